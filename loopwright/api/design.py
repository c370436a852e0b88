"""The design methods."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from loopwright.analysis.loop import ClosedLoop
from loopwright.api.arguments import frame_of, plain, process_of, samples, warn
from loopwright.design.methods.design import Tuning
from loopwright.design.methods.vrft.experiment import Experiment
from loopwright.design.methods.vrft.tune import Criterion, VrftSettings
from loopwright.design.methods.vrft.tune import tune as tune_vrft
from loopwright.errors import InputError, located
from loopwright.laws.imc import ImcLaw
from loopwright.laws.law import Law, Precision
from loopwright.laws.pid import PidGains, PidLaw
from loopwright.laws.predictive import PredictiveLaw
from loopwright.logs.log import Log, LogFormat, read_log
from loopwright.models.convert import sampled_model
from loopwright.models.signals import Disturbance, Input, Output
from loopwright.project.methods import tune_on
from loopwright.project.parsing import parse_controller
from loopwright.project.schema import ImcTable, MupmTable, PidTable, PredictiveTable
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
    if not isinstance(table, PredictiveTable):
        raise InputError(f'`method` is "{method}". Choose "gpc", "mpc", "dmpc" or "pfc".')
    frame = frame_of(name, method, sample_time, inputs, outputs, disturbances, time_unit=time_unit, precision=precision)
    tuning = _checked(table, frame, plant)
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
) -> PidLaw | ImcLaw:
    """Design a "pid", "mupm" or "imc" law. `keys` are those of its table in a project file, and `plant` may be None.

    >>> signals = {"inputs": [Input(name="valve", min=0, max=100)], "outputs": [Output(name="level")]}
    >>> tune("pid", "2*exp(-3*s)/(12*s+1)", rule="simc", name="tank", sample_time=1.0, **signals).gains.kp.tolist()
    [[1.0]]
    """
    table = parse_controller({"method": method} | {key: plain(value) for key, value in keys.items()})
    if not isinstance(table, PidTable | MupmTable | ImcTable):
        raise InputError(f'`method` is "{method}". Choose "pid", "mupm" or "imc", or call `predictive` or `vrft`.')
    frame = frame_of(name, method, sample_time, inputs, outputs, disturbances, time_unit=time_unit, precision=precision)
    tuning = _checked(table, frame, plant)
    warn(tuning.warnings)
    assert not isinstance(tuning.law, PredictiveLaw)
    return tuning.law


def _checked(table: PidTable | MupmTable | ImcTable | PredictiveTable, frame: Law, plant: Any) -> Tuning:
    def read(path: str) -> Log:
        columns = {signal.name: signal.name for signal in (*frame.inputs, *frame.outputs)}
        return read_log(
            Path(path), columns, LogFormat(frame.sample_time, frame.time_unit), [each.name for each in frame.inputs]
        )

    process = None if plant is None else process_of(frame, plant)
    tuning = tune_on(table, frame, process, read)
    notes = [*process.warnings, *ClosedLoop(tuning.law, process.linear).check()] if process else []
    return replace(tuning, warnings=notes + tuning.warnings)
