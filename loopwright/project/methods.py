"""From a controller's table to its law."""

from dataclasses import replace
from functools import cache, partial

from loopwright.design.automatic.trial import Trial, trial_of
from loopwright.design.automatic.tuner import Bounds
from loopwright.design.methods.design import Tuning
from loopwright.design.methods.imc.tune import imc
from loopwright.design.methods.predictive.checks import design_warnings
from loopwright.errors import InputError
from loopwright.laws.law import Law
from loopwright.models.plants.process import Process
from loopwright.project.adjustment import Adjustment
from loopwright.project.loading import Project
from loopwright.project.logs import read_further_log
from loopwright.project.mupm import LogReader, mupm_tuning
from loopwright.project.pid import pairing_of, pid_tuning
from loopwright.project.predictive import predictive_law
from loopwright.project.schema import ImcTable, MethodTable, MupmTable, PidTable, PredictiveTable, VrftTable
from loopwright.project.vrft import vrft_tuning


def run_method(table: MethodTable, frame: Law, project: Project, *, at_a_glance: bool = False) -> Tuning:
    """`frame` has the law's name, times and signals."""
    file = project.file
    bounds = Bounds(file.peak_sensitivity, file.actuator_noise)
    adjustment = Adjustment(frame, project.plant, lambda: project.trial, file.speed, bounds, at_a_glance)
    if isinstance(table, VrftTable):
        return _with_unkept_limits(adjustment.of(table).vrft(table, partial(vrft_tuning, table, frame, project)))
    read = partial(read_further_log, project.path, file, signals=[*file.inputs, *file.outputs])
    return tune_on(table, frame, project.process, read, adjustment)


def tune_on(
    table: PidTable | MupmTable | ImcTable | PredictiveTable,
    frame: Law,
    process: Process | None,
    read: LogReader,
    adjustment: Adjustment | None = None,
) -> Tuning:
    """The methods that need no project, only a plant or logs of their own."""

    @cache
    def trial() -> Trial:
        assert process
        return trial_of(frame, process, [None] * len(frame.outputs))

    adjustment = adjustment or Adjustment(frame, process.linear if process else None, trial)
    return adjustment.of(table).tuning(table, partial(_as_written, frame=frame, process=process, read=read))


def _as_written(table: MethodTable, frame: Law, process: Process | None, read: LogReader) -> Tuning:
    assert not isinstance(table, VrftTable)
    plant = process.linear if process else None
    if isinstance(table, PidTable):
        return _with_unkept_limits(pid_tuning(table, frame, plant))
    if isinstance(table, MupmTable):
        return _with_unkept_limits(mupm_tuning(table, frame, process, read))
    if isinstance(table, ImcTable):
        if plant is None:
            raise InputError("imc runs a model beside the plant. Add a [plant] table.")
        pairing = pairing_of("auto" if table.pairing is None else table.pairing, frame, plant)
        return _with_unkept_limits(imc(frame, plant, pairing, table.filter_time_constant))
    law = predictive_law(table, frame, plant)
    assert plant
    return Tuning(law, design_warnings(law, plant))


def _with_unkept_limits(tuning: Tuning) -> Tuning:
    kind = "An IMC" if tuning.law.kind == "imc" else "A PID"
    limited = [output.name for output in tuning.law.outputs if output.has_soft_limits]
    unkept = [f"{kind} law does not keep {name} within its `min` and `max`." for name in limited]
    return replace(tuning, warnings=tuning.warnings + unkept)
