"""The `flash` command."""

from functools import partial
from typing import Annotated

import typer

import loopwright as lw
from loopwright.cli import link_options as links
from loopwright.cli.options import Board, Force, Out, Project
from loopwright.cli.printing import note, progress, show_outcome


def flash(
    project: Project,
    out: Out,
    board: Board = None,
    controller: Annotated[str | None, typer.Option(metavar="NAME", help="Needed if there are several.")] = None,
    device: Annotated[
        str | None, typer.Option("--device", "--port", metavar="PORT", help="The board's serial port, such as COM3.")
    ] = None,
    programmer: Annotated[
        str | None, typer.Option(metavar="NAME", help="avrdude, openocd or pyocd. By default, the first that is found.")
    ] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Build, and only print the programmer's command.")] = False,
    emulate: Annotated[
        bool | None,
        typer.Option(
            "--emulate/--no-emulate", help="Check the image in an emulator first. By default, if there is one."
        ),
    ] = None,
    timeout: links.Timeout = links.DEFAULTS.timeout,
    force: Force = False,
) -> None:
    """Verify the code, build its firmware, program a board, and read the law's hash back."""
    every_step = partial(progress, fewest=1)
    flashed = lw.flash(
        project,
        out,
        board=board,
        controller=controller,
        device=device,
        programmer=programmer,
        dry_run=dry_run,
        emulate=emulate,
        timeout=timeout,
        force=force,
        progress=every_step,
        tell=note,
        on_outcome=show_outcome,
    )
    print(flashed.message, flush=True)
