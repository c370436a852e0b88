"""Runs the stages of a command, and writes their output only once all of them are through."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from loopwright.errors import InputError, LoopwrightError, VerificationError, located
from loopwright.pipeline.delivery import Delivery
from loopwright.pipeline.output import Folder
from loopwright.pipeline.study import Study
from loopwright.project.loading import load_project, read_project_file
from loopwright.project.provenance import sources_of
from loopwright.report.outcome import Controller, Outcome
from loopwright.report.results import results_json
from loopwright.support.progress import Progress, counted
from loopwright.support.transaction import Changes, commit
from loopwright.support.workers import Workers
from loopwright.targets import Wirings, check_fit, chosen_targets
from loopwright.targets.boards import BOARD_TARGETS
from loopwright.verify.comparison import Check
from loopwright.verify.cosimulation import Link, Tools, Verification
from loopwright.verify.engines.compiler import Compiler, find_compiler
from loopwright.verify.golden import make_golden

if TYPE_CHECKING:
    from loopwright.pipeline.board import BoardStage

REPORT = "report.html"

_WORTH_SHARING = 3
"""Controllers. For fewer, starting processes takes longer than it saves."""


@dataclass(frozen=True)
class Stages:
    """What follows the design: code for `targets`, verification over `link`, simulation and the `report`."""

    targets: Sequence[str] = ()
    link: Link | None = None
    report: bool = False
    extra_checks: Callable[[Controller, Verification], Sequence[Check]] | None = None
    board: "BoardStage | None" = None


def run_project(
    path: Path, out: Path, stages: Stages, *, force: bool = False, jobs: int = 1, progress: Progress | None = None
) -> Outcome:
    """A failed verification is written out, marked as such, and is for the caller to `raise_failures`."""
    chosen_targets(stages.targets)
    board = stages.board
    with Workers(_useful_jobs(path, stages, jobs)) as workers:
        workers.warm_up(partial(_import, __name__))
        project = board.project if board else load_project(path)
        wirings = board.wirings if board else project.wirings()
        study = Study(project, workers, progress)
        check_fit([controller.law for controller in study.outcome.controllers], stages.targets, wirings)
        if board:
            board.choose(study)
        tools = Tools.find() if stages.link else None
        compiler = tools.compiler if tools else _compiler_if_any(study) if stages.report and project.plant else None
        work = _Work(study, stages, wirings, tools, compiler)
        _deliver(work, out, workers, progress if stages.report else None, force=force)
    return study.outcome


def raise_failures(outcome: Outcome, out: Path) -> None:
    _raise_if_failed(outcome, f"{out / REPORT} shows where it departs from the design.")


@dataclass(frozen=True)
class _Work:
    """The stages of one controller, which may run in another process."""

    study: Study
    stages: Stages
    wirings: Wirings
    tools: Tools | None
    compiler: Compiler | None

    def __call__(self, controller: Controller, delivery: Delivery) -> tuple[Controller, Delivery]:
        stages = self.stages
        if stages.targets:
            self._generate(controller, delivery)
        if stages.link and self.tools and controller.golden:
            extra = partial(self._further_checks, controller, delivery)
            controller.verification = delivery.verify(controller.golden, stages.link, self.tools, extra)
            controller.warnings += map(_edit_warning, delivery.kept_edits)
            controller.hashes = delivery.hashes
        if stages.report:
            self.study.simulate(controller)
            # Failed code is never recommended, and the compiler may be what is at fault.
            if not controller.failed:
                self.study.stress(controller, self.compiler)
        return controller, delivery

    def _generate(self, controller: Controller, delivery: Delivery) -> None:
        study, stages = self.study, self.stages
        with located(study.place(controller.name)):
            controller.golden = make_golden(controller.law, study.project.plant, study.scenarios, study.project.log)
            # A verdict covers the whole folder, so what is there already is brought up to date and checked too.
            further = [
                *(delivery.earlier_targets if stages.link else []),
                *(stages.board.targets(controller) if stages.board else []),
            ]
            targets = chosen_targets([*stages.targets, *further])
            controller.warnings += delivery.add_code(targets, controller.golden, self.wirings)

    def _further_checks(
        self, controller: Controller, delivery: Delivery, folder: Path, host: Verification
    ) -> Sequence[Check]:
        if self.stages.board:
            return self.stages.board.checks(controller, delivery, folder, host)
        return self.stages.extra_checks(controller, host) if self.stages.extra_checks else ()


def _deliver(work: _Work, out: Path, workers: Workers, progress: Progress | None, *, force: bool) -> None:
    outcome, top = work.study.outcome, Folder(out)
    controllers = outcome.controllers
    deliveries = [Delivery(controller.law, out / controller.name, force=force) for controller in controllers]
    titles = [f"{'verifying' if work.stages.link else 'simulating'} {each.name}" for each in controllers]
    try:
        tasks = [partial(work, *each) for each in zip(controllers, deliveries, strict=True)]
        for number, done in enumerate(counted(workers.results(tasks), titles, progress)):
            controllers[number], deliveries[number] = done
        files = _report_files(work.study) if work.stages.report else {}
        outdated = any(delivery.alters_files for delivery in deliveries)
        changes: Changes = {}
        for delivery in deliveries:
            changes |= delivery.changes()
        commit(out, changes | top.changes(files, lambda _: outdated, force=force))
    except (LoopwrightError, OSError) as error:
        _withdraw_verdict(top, deliveries)
        _raise_if_failed(outcome, f"No new report was written, and an earlier one does not hold: {error}")
        raise


def _useful_jobs(path: Path, stages: Stages, jobs: int) -> int:
    """A device or a board is driven from this process alone."""
    if jobs == 1 or stages.board or stages.extra_checks:
        return 1
    tables = read_project_file(path)[1].controllers.values()
    slow = [table for table in tables if stages.link or table.tune]
    return min(jobs, len(slow)) if len(slow) >= _WORTH_SHARING else 1


def _import(module: str) -> None:
    import_module(module)


def _compiler_if_any(study: Study) -> Compiler | None:
    """A comparison needs none."""
    try:
        return find_compiler().checked()
    except InputError as error:
        study.outcome.warnings.append(f"The robustness runs use the Python reference, which is far slower: {error}")
        return None


def _raise_if_failed(outcome: Outcome, advice: str) -> None:
    failures = [
        f"{controller.name}: {failure}"
        for controller in outcome.controllers
        if controller.verification
        for failure in controller.verification.findings
    ]
    if failures:
        raise VerificationError("\n".join(["verification failed.", *failures, f"Do not use that code. {advice}"]))


def _withdraw_verdict(top: Folder, deliveries: Sequence[Delivery]) -> None:
    """Whatever else has gone wrong, code on disk that has just failed loses its report and gets the mark."""
    with suppress(InputError):
        if marks := {path: mark for each in deliveries for path, mark in each.mark_alone().items()}:
            commit(top.path, marks | top.changes({}, top.is_ours, force=False))


def _edit_warning(name: str) -> str:
    treatment = "is kept" if name.partition("/")[0] in BOARD_TARGETS else "was checked"
    return f"{name} has been edited, and {treatment} as it is. Pass --force to generate it again."


def _report_files(study: Study) -> dict[str, str]:
    from loopwright.report.page import report_html

    project, outcome = study.project, study.outcome
    outcome.warnings += study.scenario_warnings
    outcome.sources, outcome.left_out = sources_of(project), project.file.left_out
    outcome.guessed = {each.name: each.guessed for each in project.file.inputs}
    outcome.safe_values = {each.name: each.safe for each in project.file.inputs if each.safe is not None}
    if project.plant:
        outcome.trial, outcome.uncertainty = project.trial, project.uncertainty
    return {"results.json": results_json(outcome), REPORT: report_html(outcome)}
