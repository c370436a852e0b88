"""Running the pipeline for a command, and printing what it found."""

import json
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from loopwright.pipeline.board import BoardStage
    from loopwright.pipeline.device import DeviceVerifier
    from loopwright.report.outcome import Outcome
    from loopwright.verify.cosimulation import Link

BOTH = ("c", "st")


def note(text: str) -> None:
    print(f"note: {text}", file=sys.stderr, flush=True)


def warn(text: str) -> None:
    print(f"warning: {text}", file=sys.stderr, flush=True)


def progress(step: int, steps: int, title: str) -> None:
    """On standard output, because a PowerShell script may take anything on standard error for a failure."""
    if steps > 1:
        print(f"[{step}/{steps}] {title}", flush=True)


def show(content: dict[str, Any] | Iterable[str], warnings: Iterable[str]) -> None:
    """JSON, or lines of text."""
    if text := json.dumps(content, indent=2) if isinstance(content, dict) else "\n".join(content):
        print(text, flush=True)
    for warning in warnings:
        warn(warning)


def run(
    project: Path,
    out: Path,
    force: bool,
    *,
    targets: tuple[str, ...] = (),
    link: "Link | None" = None,
    report: bool = False,
    device: "DeviceVerifier | None" = None,
    board: "BoardStage | None" = None,
    jobs: int | None = None,
) -> "Outcome":
    from loopwright.cli.summary import ending, summary
    from loopwright.pipeline.stages import REPORT, Stages, raise_failures, run_project
    from loopwright.support.workers import usual_jobs

    stages = Stages(targets, link, report, device.checks if device else None, board)
    outcome = run_project(project, out, stages, force=force, jobs=jobs or usual_jobs(), progress=progress)
    show(summary(outcome), outcome.all_warnings)
    show(ending(outcome) if report else [], [])
    if device or board:
        from loopwright.cli.device import raise_device_failure

        raise_device_failure(outcome, out)
    raise_failures(outcome, out)
    print(f"Wrote {out}." + (f" Open {out / REPORT}." if report else ""), flush=True)
    return outcome
