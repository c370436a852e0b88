"""From the table of a VRFT controller to its law."""

import numpy as np

from loopwright.design.methods.design import Tuning, Workings
from loopwright.design.methods.vrft.baseline import tune_logged
from loopwright.design.methods.vrft.experiment import Experiment
from loopwright.design.methods.vrft.tune import VrftSettings, first_order_reference
from loopwright.errors import InputError, located
from loopwright.laws.law import Law
from loopwright.laws.pid import PidLaw
from loopwright.logs.log import Log, joins_of
from loopwright.models.convert import sampled_model
from loopwright.models.sampled import SampledModel
from loopwright.models.sampling import assemble, slowed
from loopwright.project.loading import Project
from loopwright.project.logs import read_further_log
from loopwright.project.schema import Transfers, VrftTable
from loopwright.support.arrays import Array
from loopwright.support.numbers import significant


def vrft_tuning(table: VrftTable, frame: Law, project: Project, faster: Array) -> Tuning:
    """`faster` are factors on the speed of the reference."""
    log, size = project.log, len(project.outputs)
    if log is None:
        raise InputError('VRFT tunes from a log. Add a [data] table with file = "your_log.csv".')
    if len(project.inputs) != size:
        raise InputError(
            f"VRFT needs as many inputs as outputs, and there are {len(project.inputs)} and {size}. "
            "Leave signals out until they match."
        )
    reference, workings = _reference(table, project, faster)
    settings = VrftSettings(
        reference,
        table.structure,
        None if table.filter is None else _square_model("filter", table.filter, project),
        table.spectral_correction,
        table.criterion,
    )
    input_names, output_names = [valve.name for valve in project.inputs], [each.name for each in project.outputs]
    inputs, outputs = log.matrix(input_names), log.matrix(output_names)
    warnings = [
        f"{load.name} moves in {log.name}, and VRFT takes its effect for noise. Record the test while it is steady."
        for load in project.disturbances
        if np.ptp(log.signals[load.name])
    ]
    instrument, joins, restarts = None, log.joins, log.restarts
    if table.instrument is not None:
        with located("instrument"):
            second = read_further_log(project.path, project.file, table.instrument, project.file.outputs)
        instrument = second.matrix(output_names)
        # Rows are paired by their time since the start, so a gap in either log is one in both.
        samples, own, others = np.intersect1d(log.samples, second.samples, return_indices=True)
        warnings += _instrument_warnings(log, outputs, second, instrument, len(samples))
        inputs, outputs, instrument = inputs[own], outputs[own], instrument[others]
        joins, restarts = joins_of(samples), ()
    logged = Experiment(inputs, outputs, input_names, output_names, log.name, instrument, joins, restarts, log.is_cut)
    nominal = np.array([valve.nominal for valve in project.inputs])
    result = tune_logged(logged, settings, project.file.sample_time, nominal)
    return Tuning(
        PidLaw(**frame.common_fields(), gains=result.gains),
        warnings + result.warnings,
        settings.reference,
        result.explained,
        workings,
    )


def _reference(table: VrftTable, project: Project, faster: Array) -> tuple[SampledModel, Workings]:
    """The workings have what the table does not say."""
    size, period, times = len(project.outputs), project.file.sample_time, table.settling_time
    if table.reference is not None and times is None:
        model = _square_model("reference", table.reference, project)
        if faster[0] == 1:
            return model, {}
        return assemble([slowed(part, 1 / faster[0]) for part in model.origin], 0), {"reference": {"speed": faster[0]}}
    if times is None and project.plant:
        times = [significant(each * period, 3) for each in project.trial.pace.settling_times]
    if table.reference is not None or times is None:
        raise InputError("VRFT needs the response that you want. Give either `settling_time` or `reference`.")
    times = times if isinstance(times, list) else [times] * size
    if len(times) != size:
        raise InputError(f"`settling_time` has {len(times)} values. Give one, or one for each of the {size} outputs.")
    if table.settling_time is not None and np.all(faster == 1):
        return first_order_reference(times, period), {}
    times = [significant(time / factor, 6) for time, factor in zip(times, faster, strict=True)]
    workings: Workings = {each.name: {"settling_time": time} for each, time in zip(project.outputs, times, strict=True)}
    return first_order_reference(times, period), workings


def _square_model(key: str, entries: Transfers, project: Project) -> SampledModel:
    size = len(project.outputs)
    with located(key):
        return sampled_model(entries, (size, size), project.file.sample_time)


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
