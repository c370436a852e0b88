"""The `loopwright` command. Each command imports what it needs, so that --help is quick."""

import io
import sys
from dataclasses import replace
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from loopwright.cli.build import build
from loopwright.cli.experiment import experiment
from loopwright.cli.flash import flash
from loopwright.cli.inspect import inspect
from loopwright.cli.link_options import (
    DEFAULTS,
    Certificate,
    Map,
    PrivateKey,
    Timeout,
    Trust,
    Unit,
    User,
    WordOrder,
    security,
)
from loopwright.cli.new import new
from loopwright.cli.options import Board, Force, Jobs, Json, Out, Plots, Project, Targets
from loopwright.cli.running import BOTH, note, run, show
from loopwright.cli.serve import new_certificate, serve
from loopwright.comms.options import LinkOptions
from loopwright.errors import InputError, LoopwrightError, described
from loopwright.version import __version__

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)


class LinkChoice(StrEnum):
    DIRECT = "direct"
    MODBUS = "modbus"
    OPCUA = "opcua"


class EngineChoice(StrEnum):
    REFERENCE = "reference"
    C = "c"
    ST = "st"


def _print_version(asked: bool) -> None:
    if asked:
        print(f"loopwright {__version__}")
        raise typer.Exit


@app.callback()
def loopwright(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Show the version.")] = False,
) -> None:
    """From a plant log or a model to a verified controller in Structured Text and C.

    Exit status: 0 done, 1 a design or a verification failed, 2 bad input.
    """


app.command()(new)
app.command()(inspect)


@app.command()
def schema() -> None:
    """Print the project file's JSON Schema, with which an editor completes its keys."""
    from loopwright.project.json_schema import schema_text

    sys.stdout.write(schema_text())


@app.command()
def identify(
    project: Project,
    as_json: Json = False,
    out: Plots = None,
    force: Force = False,
) -> None:
    """Fit a model to the log, and show how far it can be trusted."""
    from loopwright.cli.identification import identification_summary
    from loopwright.pipeline.inquiry import IDENTIFICATION, identify_project
    from loopwright.report.identification import identification_results

    identified, warnings = identify_project(project, out, force=force)
    plots = f"# Open {out / IDENTIFICATION} for the plots." if out else "# Pass --out DIR for the plots."
    figures = identification_results(identified) | {"warnings": list(map(str, warnings))}
    show(figures if as_json else [*identification_summary(identified), plots], warnings)


@app.command()
def analyse(project: Project, as_json: Json = False) -> None:
    """Show the plant's gains, relative gains, pairing and zeros."""
    from loopwright.cli.analysis import plant_summary
    from loopwright.pipeline.inquiry import analyse_project
    from loopwright.report.analysis import plant_results

    analysis, warnings = analyse_project(project)
    show(
        plant_results(analysis) | {"warnings": list(map(str, warnings))} if as_json else plant_summary(analysis),
        warnings,
    )


@app.command()
def design(project: Project, out: Out, force: Force = False, jobs: Jobs = None) -> None:
    """Design each controller, and write its controller.json."""
    run(project, out, force, jobs=jobs)


@app.command()
def generate(project: Project, out: Out, target: Targets = None, force: Force = False, jobs: Jobs = None) -> None:
    """Design, and write the code and golden.csv, without verifying. The default targets are c and st."""
    run(project, out, force, targets=tuple(target or BOTH), jobs=jobs)


@app.command()
def compare(project: Project, out: Out, force: Force = False, jobs: Jobs = None) -> None:
    """Design, simulate every controller, and write the report."""
    run(project, out, force, report=True, jobs=jobs)


@app.command()
def verify(
    project: Project,
    out: Out,
    link: Annotated[
        LinkChoice, typer.Option(help="With modbus or opcua, the C also runs as a server.")
    ] = LinkChoice.DIRECT,
    target: Targets = None,
    force: Force = False,
    jobs: Jobs = None,
    board: Board = None,
    emulate: Annotated[bool, typer.Option("--emulate", help="Also check the --board's image in an emulator.")] = False,
    device: Annotated[
        str | None,
        typer.Option(
            metavar="URL",
            help="Also check the block on a device: modbus://HOST, opc.tcp://HOST or a serial port. "
            "This drives the block's outputs over their whole range, so disconnect them from the plant. "
            "With --board, it is that board's serial port, and the scans reach its registers but not its pins.",
        ),
    ] = None,
    controller: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="The one on the device, whose hash says which by default; or the only one for the --board.",
        ),
    ] = None,
    map_file: Map = None,
    unit: Unit = DEFAULTS.unit,
    word_order: WordOrder = DEFAULTS.word_order,
    timeout: Timeout = DEFAULTS.timeout,
    certificate: Certificate = None,
    private_key: PrivateKey = None,
    trust: Trust = None,
    user: User = None,
) -> None:
    """Generate, then co-simulate the code against the reference."""
    options = LinkOptions(map_file, unit, word_order, timeout, security(certificate, private_key, trust, user))
    verifier = stage = None
    if board is not None:
        from loopwright.pipeline.board import BoardStage
        from loopwright.project.loading import load_project

        if replace(options, timeout=DEFAULTS.timeout) != DEFAULTS:
            raise InputError(
                "a --board has its own register map and word order, and its `unit` is in the project. Of the options "
                "of a link, leave out all but --timeout."
            )
        stage = BoardStage(
            load_project(project), board, note, controller=controller, emulate=emulate, device=device, timeout=timeout
        )
    elif emulate:
        raise InputError("--emulate needs a board. Add --board stm32f405, or --board arduino.")
    elif device is not None:
        from loopwright.pipeline.device import DeviceVerifier

        verifier = DeviceVerifier(project, device, options, controller, note)
    elif controller is not None or options != DEFAULTS:
        raise InputError("--controller, --map and the other options of a link describe a device. Add --device URL.")
    targets = (*BOTH, *(target or ()))
    run(project, out, force, targets=targets, link=link.value, report=True, device=verifier, board=stage, jobs=jobs)


app.command()(build)


@app.command()
def replay(
    controller: Annotated[Path, typer.Argument(metavar="DIR/CONTROLLER", help="A controller's output folder.")],
    scans: Annotated[Path, typer.Argument(metavar="SCANS.csv", help="A row of input pins for each scan.")],
    engine: Annotated[EngineChoice, typer.Option(help="What runs the scans.")] = EngineChoice.REFERENCE,
) -> None:
    """Run scans through the files on disk, and print the outputs as CSV."""
    from loopwright.support.transaction import check_complete
    from loopwright.verify.replay import replay

    check_complete(controller)
    table, notes = replay(controller, scans, engine.value)
    for each in notes:
        note(each)
    sys.stdout.write(table)


app.command()(flash)
app.command()(serve)
app.command()(experiment)
app.command("certificate")(new_certificate)


def main(arguments: list[str] | None = None) -> None:
    for stream in (sys.stdout, sys.stderr):
        # A Windows pipe has a code page without every unit and sign.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        app(arguments, prog_name="loopwright")
    except (LoopwrightError, OSError, MemoryError) as error:
        message, status = described(error)
        print(f"error: {message}", file=sys.stderr)
        sys.exit(status)
