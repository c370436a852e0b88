"""The `loopwright` command. It reads arguments, calls the public API, and prints."""

import io
import sys
import warnings
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

import loopwright as lw
from loopwright.cli import link_options as links
from loopwright.cli.experiment import experiment
from loopwright.cli.flash import flash
from loopwright.cli.inspect import inspect
from loopwright.cli.new import new
from loopwright.cli.options import Board, Force, Jobs, Json, Out, Plots, Project, Targets
from loopwright.cli.printing import note, progress, show, show_outcome
from loopwright.cli.serve import new_certificate, serve

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"loopwright {lw.__version__}")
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
    sys.stdout.write(lw.project_schema())


@app.command()
def identify(project: Project, as_json: Json = False, out: Plots = None, force: Force = False) -> None:
    """Fit a model to the log, and show how far it can be trusted."""
    fit = lw.identify_project(project, out, force=force)
    plots = f"# Open {fit.page} for the plots." if out else "# Pass --out DIR for the plots."
    show(fit.results() if as_json else f"{fit.summary()}\n{plots}", fit.findings)


@app.command()
def analyse(project: Project, as_json: Json = False) -> None:
    """Show the plant's gains, relative gains, pairing and zeros."""
    plant = lw.analyse_project(project)
    show(plant.results() if as_json else plant.summary(), plant.findings)


@app.command()
def design(project: Project, out: Out, force: Force = False, jobs: Jobs = None) -> None:
    """Design each controller, and write its controller.json."""
    show_outcome(lw.generate_project(project, out, targets=(), force=force, jobs=jobs, progress=progress))


@app.command()
def generate(project: Project, out: Out, target: Targets = None, force: Force = False, jobs: Jobs = None) -> None:
    """Design, and write the code and golden.csv, without verifying. The default targets are c and st."""
    targets = target or ("c", "st")
    show_outcome(lw.generate_project(project, out, targets=targets, force=force, jobs=jobs, progress=progress))


@app.command()
def compare(project: Project, out: Out, force: Force = False, jobs: Jobs = None) -> None:
    """Design, simulate every controller, and write the report."""
    show_outcome(lw.compare(project, out, force=force, jobs=jobs, progress=progress))


@app.command()
def verify(
    project: Project,
    out: Out,
    link: Annotated[
        Literal["direct", "modbus", "opcua"], typer.Option(help="With modbus or opcua, the C also runs as a server.")
    ] = "direct",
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
            "This drives the block's MVs over their whole range, so disconnect them from the plant. "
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
    map_file: links.Map = None,
    unit: links.Unit = links.DEFAULTS.unit,
    word_order: links.WordOrder = links.DEFAULTS.word_order,
    timeout: links.Timeout = links.DEFAULTS.timeout,
    certificate: links.Certificate = None,
    private_key: links.PrivateKey = None,
    trust: links.Trust = None,
    user: links.User = None,
) -> None:
    """Generate, then co-simulate the code against the reference."""
    options = lw.LinkOptions(map_file, unit, word_order, timeout, links.security(certificate, private_key, trust, user))
    lw.verify_project(
        project,
        out,
        link=link,
        targets=target or (),
        board=board,
        emulate=emulate,
        device=device,
        controller=controller,
        options=options,
        force=force,
        jobs=jobs,
        progress=progress,
        tell=note,
        on_outcome=show_outcome,
    )


@app.command()
def build(
    projects: Annotated[list[Path], typer.Argument(metavar="PROJECT...", help="A project file, or many.")],
    out: Out,
    target: Targets = None,
    force: Force = False,
    jobs: Jobs = None,
) -> None:
    """Design, generate, verify over Modbus, and write the report. Many projects each get a folder, and an index."""
    paths = lw.find_projects(projects)
    common: dict[str, Any] = {"targets": target or (), "force": force, "jobs": jobs, "progress": progress}
    if len(paths) == 1:
        lw.verify_project(paths[0], out, link="modbus", on_outcome=show_outcome, **common)
        return
    index = lw.build_projects(paths, out, **common)
    show("", index.findings)
    for each in index.projects:
        if each.error:
            print(f"error: {each.folder}: {each.error}", file=sys.stderr, flush=True)
    print(index.summary(), flush=True)
    raise typer.Exit(max(each.status for each in index.projects))


@app.command()
def replay(
    controller: Annotated[Path, typer.Argument(metavar="DIR/CONTROLLER", help="A controller's output folder.")],
    scans: Annotated[Path, typer.Argument(metavar="SCANS.csv", help="A row of input pins for each scan.")],
    engine: Annotated[Literal["reference", "c", "st"], typer.Option(help="What runs the scans.")] = "reference",
) -> None:
    """Run scans through the files on disk, and print the outputs as CSV."""
    replayed = lw.replay(controller, scans, engine=engine)
    for each in replayed.notes:
        note(each)
    sys.stdout.write(replayed.csv())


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
        # The commands print each finding themselves.
        with warnings.catch_warnings(action="ignore", category=lw.LoopwrightWarning):
            app(arguments, prog_name="loopwright")
    except (lw.LoopwrightError, OSError, MemoryError) as error:
        message, status = lw.describe_error(error)
        print(f"error: {message}", file=sys.stderr)
        sys.exit(status)
