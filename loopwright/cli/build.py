"""The `build` command, for one project or for many."""

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from loopwright.cli.options import Force, Jobs, Out, Targets
from loopwright.cli.running import BOTH, progress, run, show


def build(
    projects: Annotated[list[Path], typer.Argument(metavar="PROJECT...", help="A project file, or many.")],
    out: Out,
    target: Targets = None,
    force: Force = False,
    jobs: Jobs = None,
) -> None:
    """Design, generate, verify over Modbus, and write the report. Many projects each get a folder, and an index."""
    from loopwright.pipeline.batch import expanded

    paths, targets = expanded(projects), (*BOTH, *(target or ()))
    if len(paths) == 1:
        run(paths[0], out, force, targets=targets, link="modbus", report=True, jobs=jobs)
    else:
        _build_many(paths, out, targets, force, jobs)


def _build_many(paths: Sequence[Path], out: Path, targets: Sequence[str], force: bool, jobs: int | None) -> None:
    from loopwright.cli.summary import aligned
    from loopwright.pipeline.batch import INDEX, build_many
    from loopwright.pipeline.stages import Stages
    from loopwright.support.workers import usual_jobs

    stages = Stages(targets, "modbus", report=True)
    entries = build_many(paths, out, stages, force=force, jobs=jobs or usual_jobs(), progress=progress)
    show([], [f"{each.folder}: {warning}" for each in entries for warning in each.warnings])
    for each in entries:
        if each.error:
            print(f"error: {each.folder}: {each.error}", file=sys.stderr, flush=True)
    rows = [[each.folder, each.result, each.recommended or "-", "; ".join(each.cautions)] for each in entries]
    passed = sum(not each.status for each in entries)
    ending = f"{passed} of {len(entries)} projects passed. Open {out / INDEX}."
    show([*aligned([["project", "build", "recommended", ""], *rows]), ending], [])
    raise typer.Exit(max(each.status for each in entries))
