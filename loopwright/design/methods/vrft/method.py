"""The method "vrft": its keys, its reference model and its logs."""

from typing import Literal

import numpy as np
from pydantic import Field

from loopwright.design.automatic.parameters import TuningParameter
from loopwright.design.method import (
    Method,
    Problem,
    Proposal,
    Proposals,
    Tuning,
    TuningSpace,
    Workings,
)
from loopwright.design.methods.vrft.baseline import tune_logged
from loopwright.design.methods.vrft.experiment import Experiment
from loopwright.design.methods.vrft.tune import Criterion, VrftSettings, first_order_reference
from loopwright.design.options import (
    GIVE_PER_OUTPUT,
    GIVE_SWITCH,
    ControllerTable,
    Positives,
    Transfers,
)
from loopwright.errors import InputError, located
from loopwright.laws.law import BlockSpec
from loopwright.laws.pid import PidLaw
from loopwright.logs.log import Log, joins_of
from loopwright.models.convert import sampled_model
from loopwright.models.sampled import SampledModel
from loopwright.models.sampling import assemble, slowed
from loopwright.support.arrays import Array
from loopwright.support.numbers import significant

_TRANSFERS = 'a list for the diagonal, such as ["0.03/(z-0.97)", "1/(50*s+1)"], or a matrix'


class VrftTable(ControllerTable):
    method: Literal["vrft"]
    structure: str | list[str] | list[list[str]] = Field(
        "pi", description='one of "pid", "pi", "pd", "p", "i" and "0", or a matrix of them'
    )
    reference: Transfers | None = Field(None, description=_TRANSFERS)
    settling_time: Positives | None = Field(None, description=f"a positive time: {GIVE_PER_OUTPUT}")
    filter: Transfers | None = Field(None, description=_TRANSFERS)
    spectral_correction: bool = Field(False, description=GIVE_SWITCH)
    instrument: str | None = Field(None, description="the path of a second log of the same test, in quotes")
    criterion: Criterion = Field("unbiased", description='"unbiased" or "older"')


def _design(table: VrftTable, problem: Problem, faster: Array = np.ones(1)) -> Tuning:  # noqa: B008 - it is only read
    """Tune for a reference that is `faster` by a factor for each CV, or by one for all."""
    spec, log, size = problem.spec, problem.log, len(problem.spec.outputs)
    if log is None:
        raise InputError('VRFT tunes from a log. Add a [data] table with file = "your_log.csv".')
    if len(spec.inputs) != size:
        raise InputError(
            f"VRFT needs as many inputs as outputs, and there are {len(spec.inputs)} and {size}. "
            "Leave signals out until they match."
        )
    reference, workings = _reference(table, problem, faster)
    settings = VrftSettings(
        reference,
        table.structure,
        None if table.filter is None else _square_model("filter", table.filter, spec),
        table.spectral_correction,
        table.criterion,
    )
    input_names, output_names = [valve.name for valve in spec.inputs], [each.name for each in spec.outputs]
    inputs, outputs = log.matrix(input_names), log.matrix(output_names)
    warnings = [
        f"{load.name} moves in {log.name}, and VRFT takes its effect for noise. Record the test while it is steady."
        for load in spec.disturbances
        if np.ptp(log.signals[load.name])
    ]
    instrument, joins, restarts = None, log.joins, log.restarts
    if table.instrument is not None:
        with located("instrument"):
            second = problem.read_log(table.instrument, spec.outputs)
        instrument = second.matrix(output_names)
        # Rows are paired by their time since the start, so a gap in either log is one in both.
        samples, own, others = np.intersect1d(log.samples, second.samples, return_indices=True)
        warnings += _instrument_warnings(log, outputs, second, instrument, len(samples))
        inputs, outputs, instrument = inputs[own], outputs[own], instrument[others]
        joins, restarts = joins_of(samples), ()
    logged = Experiment(inputs, outputs, input_names, output_names, log.name, instrument, joins, restarts, log.is_cut)
    nominal = np.array([valve.nominal for valve in spec.inputs])
    result = tune_logged(logged, settings, spec.sample_time, nominal)
    return Tuning(
        PidLaw(**spec.common_fields(), gains=result.gains),
        warnings + result.warnings,
        settings.reference,
        result.explained,
        workings,
    )


def _reference(table: VrftTable, problem: Problem, faster: Array) -> tuple[SampledModel, Workings]:
    """Return the reference model, and the workings that say what the table does not."""
    spec = problem.spec
    size, period, times = len(spec.outputs), spec.sample_time, table.settling_time
    if table.reference is not None and times is None:
        model = _square_model("reference", table.reference, spec)
        if faster[0] == 1:
            return model, {}
        return assemble([slowed(part, 1 / faster[0]) for part in model.origin], 0), {"reference": {"speed": faster[0]}}
    if times is None and problem.plant:
        times = [significant(each * period, 3) for each in problem.trial().pace.settling_times]
    if table.reference is not None or times is None:
        raise InputError("VRFT needs the response that you want. Give either `settling_time` or `reference`.")
    times = times if isinstance(times, list) else [times] * size
    if len(times) != size:
        raise InputError(f"`settling_time` has {len(times)} values. Give one, or one for each of the {size} outputs.")
    if table.settling_time is not None and np.all(faster == 1):
        return first_order_reference(times, period), {}
    times = [significant(time / factor, 6) for time, factor in zip(times, np.resize(faster, size), strict=True)]
    workings: Workings = {each.name: {"settling_time": time} for each, time in zip(spec.outputs, times, strict=True)}
    return first_order_reference(times, period), workings


def _square_model(key: str, entries: Transfers, spec: BlockSpec) -> SampledModel:
    size = len(spec.outputs)
    with located(key):
        return sampled_model(entries, (size, size), spec.sample_time)


def _instrument_warnings(log: Log, outputs: Array, second: Log, instrument: Array, shared: int) -> list[str]:
    warnings = list(second.warnings)
    if shared < max(len(outputs), len(instrument)):
        warnings.append(
            f"{log.name} has {len(outputs)} rows and {second.name} has {len(instrument)}, so only the "
            f"{'' if log.joins or second.joins else 'first '}{shared} that both have are used."
        )
    if np.array_equal(outputs, instrument):
        warnings.append(f"{second.name} equals {log.name}, so it removes no bias. Record the same test a second time.")
    return warnings


def _space(table: VrftTable, problem: Problem) -> TuningSpace:
    if table.tune:
        # A fault of the log is an error. Within the search it would only be a tuning that gives no law.
        _design(table, problem)
    speed = TuningParameter(np.ones(len(problem.spec.outputs) if table.reference is None else 1), 1)
    return TuningSpace({"speed": speed}, lambda values: _design(table, problem, values["speed"]))


def _proposals(problem: Problem) -> Proposals:
    return {"vrft": [Proposal("a PI from every CV to every MV, fitted to the log itself")]}


VRFT = Method(VrftTable, _design, _space, _proposals, paced_keys=("reference", "settling_time"))
