"""The `new` command."""

from pathlib import Path
from typing import Annotated, Any

import typer

import loopwright as lw
from loopwright.cli import log_options as log
from loopwright.cli.printing import progress, show


def _columns(meaning: str) -> Any:
    return typer.Option(metavar="A,B", help=f"{meaning}: headers, or positions counted from 1.")


def new(
    context: typer.Context,
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder for the project.")],
    example: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="pilot_plant (the default), quadruple_tank, temperature_lab, three_tank or wood_berry."
        ),
    ] = None,
    source: Annotated[Path | None, typer.Option("--from", metavar="LOG", help="Your log of a test.")] = None,
    inputs: Annotated[list[str] | None, _columns("The log's MVs")] = None,
    outputs: Annotated[list[str] | None, _columns("Its CVs")] = None,
    disturbances: Annotated[list[str] | None, _columns("Its DVs")] = None,
    sample_time: Annotated[
        float | None,
        typer.Option(metavar="T", help="Seconds between scans; and between rows, if the log has no time column."),
    ] = None,
    time: log.Time = None,
    time_unit: log.TimeUnit = None,
    decimal: log.Decimal = None,
    date_order: log.DateOrder = None,
    sheet: log.Sheet = None,
    encoding: log.Encoding = None,
    tag: log.Tag = None,
    value: log.Value = None,
    quality: log.Quality = None,
    good: log.Good = None,
) -> None:
    """Start a project from your log, with every method that applies, or from an example."""
    for key, given in context.params.items():
        if source is None and key not in ("folder", "example") and given not in (None, (), []):
            raise lw.InputError(f"--{key.replace('_', '-')} describes a log. Add --from LOG.")
    if source is not None and example is not None:
        raise lw.InputError("--example and --from are two ways to start. Leave one out.")
    with log.naming_options("new", "sample_time"):
        signals: dict[str, Any] = {"inputs": inputs or (), "outputs": outputs or (), "disturbances": disturbances or ()}
        project = lw.start_project(
            folder,
            source,
            sample_time=sample_time,
            example=example,
            progress=progress,
            **signals,
            **log.data_keys(context),
        )
    found, _, written = project.summary().rpartition("\n")
    show(found, project.findings)
    print(f"{written} Check its lines that say GUESSED. Next:" if source else f"{written} Next:")
    print(f'  loopwright build "{project.path}" --out "{folder / "out"}"')
    for other in project.other_projects:
        print(f'  loopwright build "{other}" --out "{folder / "out"}_{other.stem}"')
