"""The design methods."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from loopwright.analysis.loop import ClosedLoop
from loopwright.api.arguments import plain, process_of, samples, spec_of, warn
from loopwright.design.automatic.trial import Trial, trial_of
from loopwright.design.method import Problem, Tuning
from loopwright.design.methods.vrft.experiment import Experiment
from loopwright.design.methods.vrft.tune import Criterion, VrftSettings
from loopwright.design.methods.vrft.tune import tune as tune_vrft
from loopwright.design.options import ControllerTable
from loopwright.design.run import run_method
from loopwright.errors import InputError, located
from loopwright.laws.law import BlockSpec, Law, Precision
from loopwright.laws.pid import PidGains
from loopwright.laws.predictive import PredictiveLaw
from loopwright.logs.log import Log, LogFormat, read_log
from loopwright.models.convert import sampled_model
from loopwright.models.plants.process import Process
from loopwright.models.signals import Disturbance, Input, Output, Signal
from loopwright.project.parsing import parse_controller
from loopwright.support.units import TimeUnit, check_sample_time


def vrft(
    inputs: ArrayLike,
    outputs: ArrayLike,
    reference: Any,
    *,
    sample_time: float,
    structure: str | Sequence[str] | Sequence[Sequence[str]] = "pi",
    filter: Any = None,
    spectral_correction: bool = False,
    instrument: ArrayLike | None = None,
    criterion: Criterion = "unbiased",
    subtract_first_row: bool = True,
) -> PidGains:
    """The gains that minimise Σ‖F·(u − C·(Td⁻¹ − I)·y)‖² (Campestrini, Eckhard, Chía and Boeira, 2016).

    The arrays have a row for each sample; `instrument` holds the outputs of a repeated test. Pass
    `subtract_first_row=False` where they are deviations from rest already.

    >>> import numpy as np
    >>> valve = np.repeat([0.0, 1.0], 50)
    >>> level = np.append(np.zeros(50), 2 * (1 - 0.9 ** np.arange(50)))
    >>> gains = vrft(valve, level, "0.2/(z-0.8)", sample_time=1.0)
    >>> gains.kp.round(6).tolist(), gains.ki.round(6).tolist()
    ([[0.9]], [[0.1]])
    """
    check_sample_time(sample_time)
    u = samples("inputs", inputs)
    y = samples("outputs", outputs, u.shape)
    second = None if instrument is None else samples("instrument", instrument, u.shape)
    size = u.shape[1]
    if size > len(u):
        raise InputError(f"`inputs` has {len(u)} rows and {size} columns. Transpose it: a row is one sample.")
    with located("reference"):
        wanted = sampled_model(reference, (size, size), sample_time)
    with located("filter"):
        own = None if filter is None else sampled_model(filter, (size, size), sample_time)
    names = [[f"{kind} {number}" for number in range(1, size + 1)] for kind in ("input", "output")]
    data = Experiment(u, y, names[0], names[1], "the data", second)
    if subtract_first_row:
        data = data.less_baseline(u[0])
    result = tune_vrft(data, VrftSettings(wanted, structure, own, spectral_correction, criterion), sample_time)
    warn(result.warnings)
    return result.gains


def predictive(
    method: str,
    plant: Any,
    *,
    name: str,
    sample_time: float,
    inputs: Sequence[Input],
    outputs: Sequence[Output],
    disturbances: Sequence[Disturbance] = (),
    time_unit: TimeUnit = "s",
    precision: Precision = "float32",
    **keys: Any,
) -> PredictiveLaw:
    """Design a "gpc", "mpc", "dmpc" or "pfc" law. `keys` are those of its table in a project file.

    >>> signals = {"inputs": [Input(name="valve", min=0, max=100)], "outputs": [Output(name="level")]}
    >>> predictive("mpc", "2*exp(-3*s)/(10*s+1)", name="tank", sample_time=1.0, **signals).prediction_horizon
    18
    """
    table = parse_controller({"method": method} | {key: plain(value) for key, value in keys.items()})
    if method not in ("gpc", "mpc", "dmpc", "pfc"):
        raise InputError(f'`method` is "{method}". Choose "gpc", "mpc", "dmpc" or "pfc".')
    spec = spec_of(name, method, sample_time, inputs, outputs, disturbances, time_unit=time_unit, precision=precision)
    tuning = _checked(table, spec, plant)
    warn(tuning.warnings)
    assert isinstance(tuning.law, PredictiveLaw)
    return tuning.law


def tune(
    method: str,
    plant: Any,
    *,
    name: str,
    sample_time: float,
    inputs: Sequence[Input],
    outputs: Sequence[Output],
    disturbances: Sequence[Disturbance] = (),
    time_unit: TimeUnit = "s",
    precision: Precision = "float32",
    **keys: Any,
) -> Law:
    """Design a "pid", "mupm" or "imc" law. `keys` are those of its table in a project file, and `plant` may be None.

    >>> signals = {"inputs": [Input(name="valve", min=0, max=100)], "outputs": [Output(name="level")]}
    >>> tune("pid", "2*exp(-3*s)/(12*s+1)", rule="simc", name="tank", sample_time=1.0, **signals).gains.kp.tolist()
    [[1.0]]
    """
    table = parse_controller({"method": method} | {key: plain(value) for key, value in keys.items()})
    spec = spec_of(name, method, sample_time, inputs, outputs, disturbances, time_unit=time_unit, precision=precision)
    tuning = _checked(table, spec, plant)
    warn(tuning.warnings)
    return tuning.law


def problem_of(spec: BlockSpec, process: Process | None, log: Log | None = None) -> Problem:
    """Return the problem of a call without a project, whose logs have the signals' names as headers."""

    def read(path: str, signals: Sequence[Signal]) -> Log:
        columns, held = (
            {each.name: each.name for each in signals},
            [each.name for each in signals if each not in spec.outputs],
        )
        return read_log(Path(path), columns, LogFormat(spec.sample_time, spec.time_unit), held)

    @cache
    def trial() -> Trial:
        assert process
        return trial_of(spec, process, [None] * len(spec.outputs), log)

    return Problem(spec, process, trial, read, log)


def _checked(table: ControllerTable, spec: BlockSpec, plant: Any) -> Tuning:
    process = None if plant is None else process_of(spec, plant)
    tuning = run_method(table, problem_of(spec, process))
    notes = [*process.warnings, *ClosedLoop(tuning.law, process.linear).check()] if process else []
    return replace(tuning, warnings=notes + tuning.warnings)
