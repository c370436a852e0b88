"""Runs the stages of a command, and writes their output only once all of them are through."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from loopwright.errors import VerificationError, located
from loopwright.project.delivery import Delivery, Extra
from loopwright.project.firmware.stage import BoardStage
from loopwright.project.loading import load_project
from loopwright.project.output import Changes, Folder, commit
from loopwright.project.study import Study
from loopwright.report.content import Controller, Outcome
from loopwright.report.results import results_json
from loopwright.targets import check_fit, chosen_targets
from loopwright.targets.boards import BOARD_TARGETS
from loopwright.verify.comparison import Check
from loopwright.verify.cosimulation import Link, Tools, Verification
from loopwright.verify.golden import make_golden

REPORT = "report.html"


@dataclass(frozen=True)
class Stages:
    """What follows the design: code for `targets`, verification over `link`, simulation and the `report`."""

    targets: Sequence[str] = ()
    link: Link | None = None
    report: bool = False
    extra_checks: Callable[[Controller, Path, Verification], Sequence[Check]] | None = None
    board: BoardStage | None = None


def run_project(path: Path, out: Path, stages: Stages, *, force: bool = False) -> Outcome:
    """A failed verification is written out, marked as such, and is for the caller to `raise_failures`."""
    chosen_targets(stages.targets)
    project = load_project(path)
    board = stages.board
    wirings = board.wirings(project) if board else project.wirings()
    study = Study(project)
    check_fit([controller.law for controller in study.outcome.controllers], stages.targets, wirings)
    if board:
        board.choose(study)
    tools = Tools.find() if stages.link else None
    deliveries = []
    for controller in study.outcome.controllers:
        delivery = Delivery(controller.law, out / controller.name, force=force)
        deliveries.append(delivery)
        if not stages.targets:
            continue
        with located(study.place(controller.name)):
            controller.golden = make_golden(controller.law, project.plant, study.scenarios, project.log)
            # A verdict covers the whole folder, so what is there already is brought up to date and checked too.
            further = [
                *(delivery.earlier_targets if stages.link else []),
                *(board.targets(controller) if board else []),
            ]
            targets = chosen_targets([*stages.targets, *further])
            controller.warnings += delivery.add_code(targets, controller.golden, wirings)
        if stages.link and tools:
            extra: Extra | None = partial(stages.extra_checks, controller) if stages.extra_checks else None
            extra = partial(board.checks, controller, delivery) if board else extra
            controller.verification = delivery.verify(controller.golden, stages.link, tools, extra)
            controller.warnings += map(_edit_warning, delivery.kept_edits)

    files = _report_files(study) if stages.report else {}
    outdated = any(delivery.alters_files for delivery in deliveries)
    changes: Changes = {}
    for delivery in deliveries:
        changes |= delivery.changes()
    commit(changes | Folder(out).changes(files, lambda _: outdated, force=force))
    return study.outcome


def raise_failures(outcome: Outcome, out: Path) -> None:
    failures = [
        f"{controller.name}: {failure}"
        for controller in outcome.controllers
        if controller.verification
        for failure in controller.verification.findings
    ]
    if failures:
        advice = f"Do not use that code. {out / REPORT} shows where it departs from the design."
        raise VerificationError("\n".join(["verification failed.", *failures, advice]))


def _edit_warning(name: str) -> str:
    treatment = "is kept" if name.partition("/")[0] in BOARD_TARGETS else "was checked"
    return f"{name} has been edited, and {treatment} as it is. Pass --force to generate it again."


def _report_files(study: Study) -> dict[str, str]:
    from loopwright.report.page import report_html

    study.simulate()
    return {"results.json": results_json(study.outcome), REPORT: report_html(study.outcome)}
