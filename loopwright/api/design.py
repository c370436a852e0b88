"""The design methods."""

import math
from collections.abc import Sequence
from functools import cache, partial
from pathlib import Path
from threading import Event
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from loopwright.analysis.loop import ClosedLoop
from loopwright.api.arguments import process_of, samples, spec_of, warn
from loopwright.design.automatic.trial import Trial, trial_of
from loopwright.design.method import Problem
from loopwright.design.methods.vrft.experiment import VrftData
from loopwright.design.methods.vrft.tune import Criterion, VrftSettings, tune as tune_vrft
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
from loopwright.support.arrays import plain
from loopwright.support.progress import cancellable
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
    """Return the gains that minimise Σ‖F·(u − C·(Td⁻¹ − I)·y)‖² (Campestrini, Eckhard, Chía and Boeira, 2016).

    The arrays have a row for each sample; `instrument` holds the CVs of a repeated test. Pass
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
    names = [[f"{kind} {number}" for number in range(1, size + 1)] for kind in ("MV", "CV")]
    data = VrftData(u, y, names[0], names[1], "the data", second)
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
    cancel: Event | None = None,
    **keys: Any,
) -> PredictiveLaw:
    """Design a "gpc", "mpc", "dmpc" or "pfc" law. `keys` are those of its table in a project file.

    >>> signals = {"inputs": [Input(name="valve", min=0, max=100)], "outputs": [Output(name="level")]}
    >>> predictive("mpc", "2*exp(-3*s)/(10*s+1)", name="tank", sample_time=1.0, **signals).prediction_horizon
    18
    """
    table = parse_controller({"method": method} | plain(keys))
    if method not in ("gpc", "mpc", "dmpc", "pfc"):
        raise InputError(f'`method` is "{method}". Choose "gpc", "mpc", "dmpc" or "pfc".')
    spec = spec_of(name, method, sample_time, inputs, outputs, disturbances, time_unit=time_unit, precision=precision)
    law = _designed(table, spec, plant, None, cancel)
    assert isinstance(law, PredictiveLaw)
    return law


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
    log: Any = None,
    cancel: Event | None = None,
    **keys: Any,
) -> Law:
    """Design a law by any method. `keys` are those of its table in a project file.

    `plant` may be None where the method needs no model. `log` is a path, a `Log`, or a dict of arrays by signal.

    >>> signals = {"inputs": [Input(name="valve", min=0, max=100)], "outputs": [Output(name="level")]}
    >>> tune("pid", "2*exp(-3*s)/(12*s+1)", rule="simc", name="tank", sample_time=1.0, **signals).gains.kp.tolist()
    [[1.0]]
    """
    table = parse_controller({"method": method} | plain(keys))
    spec = spec_of(name, method, sample_time, inputs, outputs, disturbances, time_unit=time_unit, precision=precision)
    return _designed(table, spec, plant, log, cancel)


def problem_of(spec: BlockSpec, process: Process | None, log: Log | None = None) -> Problem:
    """Return the problem of a call without a project, whose logs have the signals' names as headers."""

    @cache
    def trial() -> Trial:
        assert process
        return trial_of(spec, process, [None] * len(spec.outputs), log)

    return Problem(spec, process, trial, partial(_read_log, spec), log)


def _designed(table: ControllerTable, spec: BlockSpec, plant: Any, data: Any, cancel: Event | None) -> Law:
    with cancellable(cancel):
        process, log = None if plant is None else process_of(spec, plant), _log_of(spec, data)
        tuning = run_method(table, problem_of(spec, process, log))
        checks = [*process.warnings, *ClosedLoop(tuning.law, process.linear).check()] if process else []
    warn([*(log.warnings if log and log is not data else ()), *checks, *tuning.warnings], stacklevel=4)
    return tuning.law


def _read_log(spec: BlockSpec, path: str | Path, signals: Sequence[Signal]) -> Log:
    held = [each.name for each in signals if each not in spec.outputs]
    return read_log(
        Path(path), {each.name: each.name for each in signals}, LogFormat(spec.sample_time, spec.time_unit), held
    )


def _log_of(spec: BlockSpec, data: Any) -> Log | None:
    """Return the `log` argument as a log of the law's signals, at the law's sample time."""
    if data is None:
        return None
    if isinstance(data, str | Path):
        return _read_log(spec, data, spec.signals)
    if isinstance(data, Log) and not math.isclose(data.sample_seconds, spec.sample_seconds, rel_tol=1e-9):
        raise InputError(
            f"`log` has a sample every {data.sample_seconds:g} s, and the law one every {spec.sample_seconds:g} s. "
            f"Read the log with sample_time={spec.sample_seconds:g}."
        )
    columns, names = data.signals if isinstance(data, Log) else data, [each.name for each in spec.signals]
    if not hasattr(columns, "keys"):
        raise InputError("`log` has no names for its columns. Give a path, a `Log`, or a dict of arrays by signal.")
    if missing := [name for name in names if name not in columns]:
        raise InputError(
            f"`log` has no {missing[0]}, only {', '.join(map(str, columns))}. Name its columns like the signals."
        )
    if isinstance(data, Log):
        return data
    rows = len(samples(f"log.{names[0]}", columns[names[0]]))
    signals = {name: samples(f"log.{name}", columns[name], (rows, 1))[:, 0] for name in names}
    return Log("the data", signals, np.arange(rows), spec.sample_seconds)
