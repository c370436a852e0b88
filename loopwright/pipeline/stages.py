"""Running the stages of a command, and writing their output only once all of them are through."""

from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from importlib import import_module
from pathlib import Path

from loopwright.errors import InputError, LoopwrightError, VerificationError, located
from loopwright.firmware.checking import FIRMWARE_ENGINES, BoardCheck, BoardResult
from loopwright.live.device import DeviceCheck
from loopwright.pipeline.delivery import Delivery
from loopwright.pipeline.output import Folder
from loopwright.pipeline.study import Study, study_of
from loopwright.project.document import Project
from loopwright.project.loading import LoadedProject, load_project
from loopwright.report import page
from loopwright.report.outcome import REPORT, Code, Controller, Design, Evaluation, Outcome
from loopwright.report.results import results_json
from loopwright.support.findings import Finding
from loopwright.support.progress import Progress, checkpoint, counted
from loopwright.support.transaction import commit
from loopwright.support.workers import Workers
from loopwright.targets import Wirings, check_fit, chosen_targets
from loopwright.verify.cosimulation import Link, Tools, verify_folder
from loopwright.verify.engines.compiler import Compiler, find_compiler
from loopwright.verify.golden import make_golden
from loopwright.verify.links.device_check import ENGINE

_WORTH_SHARING = 3
"""Controllers. For fewer, starting processes takes longer than it saves."""


@dataclass(frozen=True)
class Stages:
    """What follows the design: code for `targets`, verification over `link` and on hardware, and the `report`."""

    targets: Sequence[str] = ()
    link: Link | None = None
    report: bool = False
    device: DeviceCheck | None = None
    board: BoardCheck | None = None


def run_project(
    source: Project | LoadedProject,
    out: Path | None,
    stages: Stages,
    *,
    force: bool = False,
    jobs: int = 1,
    progress: Progress | None = None,
) -> Outcome:
    """Run the stages. A failed verification is written out and marked, and is for the caller to `raise_failures`."""
    chosen_targets(stages.targets)
    # A project is loaded already where hardware takes part, which is driven from this process alone.
    with Workers(_useful_jobs(source, stages, jobs) if isinstance(source, Project) else 1) as workers:
        workers.warm_up(partial(_import, __name__))
        project = load_project(source, progress=progress) if isinstance(source, Project) else source
        wirings = stages.board.wirings if stages.board else project.wirings()
        study = study_of(project, workers, progress)
        check_fit(list(study.laws.values()), stages.targets, wirings)
        hardware = stages.board or stages.device
        on_hardware = hardware.choose(study.laws) if hardware else ()
        tools = Tools.find() if stages.link else None
        compiler, warnings = tools.compiler if tools else None, list(study.warnings)
        if stages.report and project.plant and not compiler:
            try:
                compiler = find_compiler().checked()
            except InputError as error:
                text = "The robustness runs use the Python reference, which is far slower:"
                warnings.append(Finding("no-compiler", text, str(error)))
        if stages.report:
            warnings += study.scenario_warnings
        work = _Work(study, stages, wirings, on_hardware, tools, compiler)
        return _deliver(work, warnings, out, workers, progress if stages.report else None, force=force)


def raise_failures(outcome: Outcome, out: Path) -> None:
    """Raise the verification's failures. Where only a device or its firmware failed, the code is not to blame."""
    verified = [(each.name, each.code.verification) for each in outcome.controllers if each.code.verification]
    failed = [(name, check) for name, verification in verified for check in verification.checks if check.failure]
    engines = {check.engine for _, check in failed}
    if engines == {ENGINE}:
        raise VerificationError(
            f"the device failed verification.\n{failed[0][1].failure}\n"
            f"The code in {out} passed its own checks. {out / REPORT} lists them."
        )
    if engines and engines <= {ENGINE, *FIRMWARE_ENGINES}:
        reasons = "\n".join(f"{name}: {check.title}: {check.failure}" for name, check in failed)
        raise VerificationError(
            f"the firmware is refused.\n{reasons}\nThe C and the ST in {out} passed their own checks."
        )
    _raise_if_failed(outcome.controllers, f"{out / REPORT} shows where it departs from the design.")


@dataclass(frozen=True)
class _Work:
    """The stages of one controller, which may run in another process."""

    study: Study
    stages: Stages
    wirings: Wirings
    on_hardware: Collection[str]
    tools: Tools | None
    compiler: Compiler | None

    def __call__(self, design: Design, delivery: Delivery | None) -> tuple[Controller, Delivery | None]:
        code = self._code(design, delivery) if delivery and self.stages.targets else Code()
        if not self.stages.report:
            return Controller(design, code, Evaluation()), delivery
        # Failed code is never recommended, and the compiler may be what is at fault.
        return Controller(design, code, self.study.evaluate(design, self.compiler, varied=not code.failed)), delivery

    def _code(self, design: Design, delivery: Delivery) -> Code:
        project, link = self.study.project, self.stages.link
        board, device = (self.stages.board, self.stages.device) if design.name in self.on_hardware else (None, None)
        # A verdict covers the whole folder, so what is there already is brought up to date and checked too.
        targets = [
            *self.stages.targets,
            *(delivery.earlier_targets if link else ()),
            *([board.target] if board else ()),
        ]
        with located(project.place(design.name)):
            golden = make_golden(design.law, project.plant, self.study.scenarios, project.log)
            warnings = delivery.add_code(chosen_targets(targets), golden, self.wirings)
        if not (link and self.tools):
            return Code(golden, warnings)
        with delivery.staged() as folder:
            host = verify_folder(golden, folder, link, self.tools)
            built = board.run(golden, folder, host) if board else BoardResult()
        if board:
            delivery.set_images(board.target, built.images)
        delivery.mark(host)
        checks = [*host.checks, *built.checks, *([device.run(golden, host)] if device else ())]
        warnings = [*warnings, *built.warnings, *delivery.edit_warnings]
        return Code(golden, warnings, replace(host, checks=checks), delivery.hashes, built.firmware)


def _deliver(
    work: _Work,
    warnings: Sequence[Finding],
    out: Path | None,
    workers: Workers,
    progress: Progress | None,
    *,
    force: bool,
) -> Outcome:
    study, top = work.study, Folder(out) if out else None
    tasks = [
        partial(work, each, Delivery(each.law, out / each.name, force=force) if out else None) for each in study.designs
    ]
    titles = [f"{'verifying' if work.stages.link else 'simulating'} {name}" for name in study.laws]
    controllers, deliveries = [], []
    try:
        for controller, delivery in counted(workers.results(tasks), titles, progress):
            controllers.append(controller)
            if delivery:
                deliveries.append(delivery)
        outcome = Outcome(study.project, controllers, study.analysis, warnings, work.stages.report, out)
        if top:
            files = {"results.json": results_json(outcome), REPORT: page.report_html(outcome)} if outcome.report else {}
            outdated = any(delivery.alters_files for delivery in deliveries)
            changes = {path: content for delivery in deliveries for path, content in delivery.changes().items()}
            checkpoint()
            commit(top.path, changes | top.changes(files, lambda _: outdated, force=force))
    except (LoopwrightError, OSError) as error:
        if top:
            _withdraw_verdict(top, deliveries)
        _raise_if_failed(controllers, f"No new report was written, and an earlier one does not hold: {error}")
        raise
    return outcome


def _useful_jobs(project: Project, stages: Stages, jobs: int) -> int:
    slow = (
        [table for table in project.tables()[0].controllers.values() if stages.link or table.tune] if jobs > 1 else []
    )
    return min(jobs, len(slow)) if len(slow) >= _WORTH_SHARING else 1


def _import(module: str) -> None:
    import_module(module)


def _raise_if_failed(controllers: Sequence[Controller], advice: str) -> None:
    errors = [
        f"{one.name}: {each.labelled}" for one in controllers for each in one.findings if each.severity == "error"
    ]
    if errors:
        raise VerificationError("\n".join(["verification failed.", *errors, f"Do not use that code. {advice}"]))


def _withdraw_verdict(top: Folder, deliveries: Sequence[Delivery]) -> None:
    """Mark code on disk that has just failed, and remove its report, whatever else has gone wrong."""
    with suppress(InputError):
        if marks := {path: mark for each in deliveries for path, mark in each.mark_alone().items()}:
            commit(top.path, marks | top.changes({}, top.is_ours, force=False))
