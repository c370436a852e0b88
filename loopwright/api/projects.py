"""Running a project's stages, as the commands from `design` to `flash` do.

Each function takes a `Project`, a project file, or a folder with a project.toml. `on_outcome` is given the outcome
before a failure is raised or a board is programmed, and `tell` hears what happens on a device.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from threading import Event
from typing import Any

from loopwright.api.arguments import as_list, warn
from loopwright.api.code import check_link
from loopwright.comms.options import LinkOptions
from loopwright.errors import InputError
from loopwright.firmware.checking import BoardCheck
from loopwright.firmware.flashing import Flasher
from loopwright.laws.law import Law
from loopwright.live.device import DeviceCheck
from loopwright.pipeline.batch import build_many, expanded
from loopwright.pipeline.stages import Stages, raise_failures, run_project
from loopwright.project.document import Project, as_project
from loopwright.project.loading import LoadedProject, load_project
from loopwright.report.index import Index
from loopwright.report.outcome import Outcome
from loopwright.support.progress import Progress, cancellable
from loopwright.support.workers import usual_jobs
from loopwright.targets import DEFAULT_TARGETS
from loopwright.verify.cosimulation import Link

Source = Project | str | Path
Tell = Callable[[str], None]
OnOutcome = Callable[[Outcome], None]


def design_project(
    project: Source, *, jobs: int | None = 1, progress: Progress | None = None, cancel: Event | None = None
) -> dict[str, Law]:
    """Return the law of each controller. Nothing is written."""
    return _run(as_project(project), None, Stages(), False, jobs, progress, cancel).laws


def generate_project(
    project: Source,
    out: str | Path,
    *,
    targets: Iterable[str] = DEFAULT_TARGETS,
    force: bool = False,
    jobs: int | None = 1,
    progress: Progress | None = None,
    cancel: Event | None = None,
) -> Outcome:
    """Write each controller.json, and for any `targets` the code and golden.csv. Nothing is verified."""
    return _run(as_project(project), out, Stages(as_list(targets)), force, jobs, progress, cancel)


def compare(
    project: Source,
    out: str | Path | None = None,
    *,
    force: bool = False,
    jobs: int | None = 1,
    progress: Progress | None = None,
    cancel: Event | None = None,
) -> Outcome:
    """Design and simulate every controller, and recommend one. With `out`, the report is written there."""
    return _run(as_project(project), out, Stages(report=True), force, jobs, progress, cancel)


def verify_project(
    project: Source,
    out: str | Path,
    *,
    link: Link = "direct",
    targets: Iterable[str] = (),
    board: str | None = None,
    emulate: bool = False,
    device: str | None = None,
    controller: str | None = None,
    options: LinkOptions = LinkOptions(),
    force: bool = False,
    jobs: int | None = 1,
    progress: Progress | None = None,
    cancel: Event | None = None,
    tell: Tell = lambda _: None,
    on_outcome: OnOutcome | None = None,
) -> Outcome:
    """Generate, verify and compare, with `targets` besides c and st. A check on a `device` drives its MVs."""
    stages = _verifying(check_link(link), targets)
    if board is not None and replace(options, timeout=LinkOptions.timeout) != LinkOptions():
        raise InputError(
            "a --board has its own register map and word order, and its `unit` is in the project. Of the options "
            "of a link, leave out all but --timeout."
        )
    if board is None and emulate:
        raise InputError("--emulate needs a board. Add --board stm32f405, or --board arduino.")
    if board is None and device is None:
        if controller is not None or options != LinkOptions():
            raise InputError("--controller, --map and the other options of a link describe a device. Add --device URL.")
        return _run(as_project(project), out, stages, force, jobs, progress, cancel, on_outcome)
    with cancellable(cancel):
        loaded = load_project(project, progress=progress)
    loaded.check_controller(controller)
    if board is not None:
        check = BoardCheck(
            loaded, board, tell, controller=controller, emulate=emulate, device=device, timeout=options.timeout
        )
        stages = replace(stages, board=check)
    elif device is not None:
        stages = replace(stages, device=DeviceCheck(device, options, controller, tell))
    return _run(loaded, out, stages, force, jobs, progress, cancel, on_outcome)


def build_project(
    project: Source,
    out: str | Path,
    *,
    targets: Iterable[str] = (),
    force: bool = False,
    jobs: int | None = 1,
    progress: Progress | None = None,
    cancel: Event | None = None,
) -> dict[str, Any]:
    """Do what `loopwright build` does, with `targets` besides c and st, and return the contents of results.json."""
    return _run(as_project(project), out, _verifying("modbus", targets), force, jobs, progress, cancel).results()


def build_projects(
    projects: Iterable[str | Path],
    out: str | Path,
    *,
    targets: Iterable[str] = (),
    force: bool = False,
    jobs: int | None = 1,
    progress: Progress | None = None,
    cancel: Event | None = None,
) -> Index:
    """Build each project file into a folder of its own, and write the index. A failure does not stop the others."""
    if not (paths := find_projects(projects)):
        raise InputError("`projects` is empty. Name at least one project file.")
    stages = _verifying("modbus", targets)
    with cancellable(cancel):
        index = build_many(paths, Path(out), stages, force=force, jobs=_jobs(jobs), progress=progress)
    warn(index.findings)
    return index


def find_projects(patterns: Iterable[str | Path]) -> list[Path]:
    """Return the paths, with wildcards such as loops/*.toml filled in."""
    return expanded([Path(patterns)] if isinstance(patterns, str | Path) else list(map(Path, patterns)))


@dataclass(frozen=True)
class Flashed:
    """The `image` that was built, and a `message` that says what was done with it."""

    outcome: Outcome
    image: Path
    message: str


def flash(
    project: Source,
    out: str | Path,
    *,
    board: str | None = None,
    controller: str | None = None,
    device: str | None = None,
    programmer: str | None = None,
    dry_run: bool = False,
    emulate: bool | None = None,
    timeout: float = LinkOptions.timeout,
    force: bool = False,
    progress: Progress | None = None,
    cancel: Event | None = None,
    tell: Tell = lambda _: None,
    on_outcome: OnOutcome | None = None,
) -> Flashed:
    """Verify the code, build its firmware, program a board, and read the law's hash back from its port, `device`."""
    with cancellable(cancel):
        loaded = load_project(project, progress=progress)
        names, boards = list(loaded.file.controllers), list(loaded.file.boards)
        if controller is None and len(names) > 1:
            raise InputError(f"a board runs one controller. Add --controller, with one of {', '.join(names)}.")
        if not board and len(boards) != 1:
            raise InputError("which board is it? Add --board stm32f405, or --board arduino.")
        emulate = False if dry_run and emulate is None else emulate
        check = BoardCheck(loaded, board or boards[0], tell, controller=controller, emulate=emulate)
        flasher = Flasher(check.wiring, device, programmer, timeout, tell, dry_run=dry_run)
        stages = replace(_verifying("direct"), board=check)
        outcome = _run(loaded, out, stages, force, 1, progress, cancel, on_outcome)
        ((chosen, firmware),) = [(each, each.code.firmware) for each in outcome.controllers if each.code.firmware]
        image = Path(out, chosen.name, firmware.image)
        return Flashed(outcome, image, flasher.program(image, chosen.law, progress))


def _verifying(link: Link, targets: Iterable[str] = ()) -> Stages:
    return Stages([*DEFAULT_TARGETS, *as_list(targets)], link, report=True)


def _jobs(jobs: int | None) -> int:
    if jobs is not None and not (isinstance(jobs, int) and jobs >= 1):
        raise InputError(f"`jobs` is {jobs!r}. Give a number of processes, or None for one on each core.")
    return jobs or usual_jobs()


def _run(
    project: Project | LoadedProject,
    out: str | Path | None,
    stages: Stages,
    force: bool,
    jobs: int | None,
    progress: Progress | None,
    cancel: Event | None,
    on_outcome: OnOutcome | None = None,
) -> Outcome:
    folder = None if out is None else Path(out)
    with cancellable(cancel):
        outcome = run_project(project, folder, stages, force=force, jobs=_jobs(jobs), progress=progress)
    warn(outcome.findings, stacklevel=4)
    if on_outcome:
        on_outcome(outcome)
    if folder:
        raise_failures(outcome, folder)
    return outcome
