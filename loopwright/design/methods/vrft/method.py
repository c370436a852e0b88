"""The method "vrft": its keys, its reference model and its logs."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Literal

import numpy as np
from pydantic import Field

from loopwright.design.automatic.parameters import TuningParameter
from loopwright.design.method import Method, Problem, Proposal, Tuning, TuningSpace, Workings, for_each
from loopwright.design.methods.vrft.experiment import VrftData
from loopwright.design.methods.vrft.tune import Criterion, VrftResult, VrftSettings, first_order_reference, tune
from loopwright.design.options import GIVE_PER_CV, GIVE_SWITCH, ControllerTable, Positives, Transfers
from loopwright.errors import InputError, located
from loopwright.laws.law import BlockSpec
from loopwright.laws.pid import PidLaw
from loopwright.logs.log import Log, joins_of
from loopwright.models.convert import sampled_model
from loopwright.models.sampled import SampledModel
from loopwright.models.sampling import assemble, slowed
from loopwright.support.arrays import Array
from loopwright.support.findings import Finding
from loopwright.support.numbers import significant

_TRANSFERS = 'a list for the diagonal, such as ["0.03/(z-0.97)", "1/(50*s+1)"], or a matrix'
_EARLY_RESPONSE = 0.2
_CONVINCING = 0.9


class VrftTable(ControllerTable):
    log_keys = ("instrument",)

    method: Literal["vrft"]
    structure: str | list[str] | list[list[str]] = Field(
        "pi", description='one of "pid", "pi", "pd", "p", "i" and "0", or a matrix of them'
    )
    reference: Transfers | None = Field(None, description=_TRANSFERS)
    settling_time: Positives | None = Field(None, description=f"a positive time: {GIVE_PER_CV}")
    filter: Transfers | None = Field(None, description=_TRANSFERS)
    spectral_correction: bool = Field(False, description=GIVE_SWITCH)
    instrument: str | None = Field(None, description="the path of a second log of the same test, in quotes")
    criterion: Criterion = Field("unbiased", description='"unbiased" or "older"')


def _design(table: VrftTable, problem: Problem, faster: Sequence[float] = (1.0,)) -> Tuning:
    """Tune for a reference that is `faster` by a factor for each CV, or by one for all."""
    spec, log, size = problem.spec, problem.log, len(problem.spec.outputs)
    if log is None:
        raise InputError(
            'VRFT tunes from a log. Add a [data] table with file = "your_log.csv", or in Python pass `log`.'
        )
    if len(spec.inputs) != size:
        raise InputError(
            f"VRFT needs as many MVs as CVs, and there are {len(spec.inputs)} and {size}. "
            "Leave signals out until they match."
        )
    reference, workings = _reference(table, problem, np.array(faster))
    own_filter = None if table.filter is None else _square_model("filter", table.filter, spec)
    settings = VrftSettings(reference, table.structure, own_filter, table.spectral_correction, table.criterion)
    input_names, output_names = [mv.name for mv in spec.inputs], [each.name for each in spec.outputs]
    inputs, outputs = log.matrix(input_names), log.matrix(output_names)
    warnings = []
    for dv in spec.disturbances:
        if np.ptp(log.signals[dv.name]):
            text = f"{dv.name} moves in {log.name}, and VRFT takes its effect for noise."
            warnings.append(Finding("dv-moves-in-log", text, "Record the test while it is steady."))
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
    logged = VrftData(inputs, outputs, input_names, output_names, log.name, instrument, joins, restarts, log.is_cut)
    nominal = np.array([mv.nominal for mv in spec.inputs])
    result = tune_logged(logged, settings, spec.sample_time, nominal)
    law = PidLaw(**spec.common_fields(), gains=result.gains)
    return Tuning(law, warnings + result.warnings, reference, result.explained, workings)


def tune_logged(logged: VrftData, settings: VrftSettings, sample_time: float, nominal: Array) -> VrftResult:
    """Tune on values in engineering units, taking the plant to be at rest on the first row.

    A log may also begin on the very row where the test leaves the `nominal` MVs. Those are then the MVs at rest,
    but only if the data supports that: a nominal value can as well be some other operating point.
    """

    def stepped_on_first_row() -> VrftResult | None:
        if np.array_equal(nominal, logged.inputs[0]):
            return None
        try:
            result = tune(logged.less_baseline(nominal), settings, sample_time)
        except InputError:
            return None
        text = f"{logged.source} fits best if its MVs left their `nominal` values on its first row"
        remedy = "To be sure, begin the log before the test."
        finding = Finding("step-on-first-row", f"{text}, so it is read that way.", remedy)
        return replace(result, warnings=[finding, *result.warnings])

    try:
        usual = tune(logged.less_baseline(logged.inputs[0]), settings, sample_time)
    except InputError:
        other = stepped_on_first_row() if _responds_before_any_move(logged) else None
        if other is None or min(other.explained.values()) < _CONVINCING:
            raise
        return other
    other = stepped_on_first_row()
    return other if other and sum(other.explained.values()) > sum(usual.explained.values()) else usual


def _responds_before_any_move(logged: VrftData) -> bool:
    moved = np.flatnonzero((logged.inputs != logged.inputs[0]).any(axis=1))
    early = logged.outputs[: moved[0] + 1] if len(moved) else logged.outputs
    # The mean decides, which noise hardly moves.
    shift = np.abs(early[len(early) // 2 :].mean(axis=0) - early[0])
    return bool(np.any(shift > _EARLY_RESPONSE * np.ptp(logged.outputs, axis=0)))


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
        times = [significant(each * period, 3) for each in problem.trial().dynamics.settling_times]
    if table.reference is not None or times is None:
        raise InputError("VRFT needs the response that you want. Give either `settling_time` or `reference`.")
    times = for_each("settling_time", times, spec.outputs).tolist()
    if table.settling_time is not None and np.all(faster == 1):
        return first_order_reference(times, period), {}
    times = [significant(time / factor, 6) for time, factor in zip(times, np.resize(faster, size), strict=True)]
    workings: Workings = {each.name: {"settling_time": time} for each, time in zip(spec.outputs, times, strict=True)}
    return first_order_reference(times, period), workings


def _square_model(key: str, entries: Transfers, spec: BlockSpec) -> SampledModel:
    size = len(spec.outputs)
    with located(key):
        return sampled_model(entries, (size, size), spec.sample_time)


def _instrument_warnings(log: Log, outputs: Array, second: Log, instrument: Array, shared: int) -> Iterator[Finding]:
    yield from (replace(each, place="instrument") for each in second.warnings)
    if shared < max(len(outputs), len(instrument)):
        text = (
            f"{log.name} has {len(outputs)} rows and {second.name} has {len(instrument)}, so only the "
            f"{'' if log.joins or second.joins else 'first '}{shared} that both have are used."
        )
        yield Finding("instrument-length", text, "To use every row, record both for the same time.", "instrument")
    if np.array_equal(outputs, instrument):
        text = f"{second.name} equals {log.name}, so it removes no bias."
        yield Finding("instrument-equals-log", text, "Record the same test a second time.", "instrument")


def _space(table: VrftTable, problem: Problem) -> TuningSpace:
    if table.tune:
        # A fault of the log is an error. Within the search it would only be a tuning that gives no law.
        _design(table, problem)
    speed = TuningParameter(np.ones(len(problem.spec.outputs) if table.reference is None else 1), 1)
    return TuningSpace({"speed": speed}, lambda values: _design(table, problem, values["speed"].tolist()))


_PROPOSALS = {"vrft": [Proposal("a PI from every CV to every MV, fitted to the log itself")]}
VRFT = Method(VrftTable, _design, _space, lambda _: _PROPOSALS, speed_keys=("reference", "settling_time"))
