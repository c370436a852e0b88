"""The `new` command."""

from pathlib import Path
from typing import Annotated, Any

import typer

from loopwright.cli import log_options as log
from loopwright.cli.running import progress, show
from loopwright.errors import InputError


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
    inputs: Annotated[list[str] | None, _columns("The log's actuators")] = None,
    outputs: Annotated[list[str] | None, _columns("Its measurements to control")] = None,
    disturbances: Annotated[list[str] | None, _columns("Its measured disturbances")] = None,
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
    if source is None:
        for key, given in context.params.items():
            if key not in ("folder", "example") and given not in (None, (), []):
                raise InputError(f"--{key.replace('_', '-')} describes a log. Add --from LOG.")
        _copy("pilot_plant" if example is None else example, folder)
        return
    if example is not None:
        raise InputError("--example and --from are two ways to start. Leave one out.")
    from loopwright.pipeline.starter.columns import Request
    from loopwright.pipeline.starter.start import start_from_log
    from loopwright.support.units import check_sample_time

    request = Request(inputs or (), outputs or (), disturbances or (), sample_time, log.log_format(context))
    with log.naming_options("new", "sample_time"):
        if sample_time is not None:
            check_sample_time(sample_time)
        started = start_from_log(folder, source, request, progress)
    draft = started.draft
    lines = [
        f"model: {draft.structure}. {draft.model_notes[0]}",
        f"sample time: {draft.sample_time:g} s. {draft.time_advice}",
        f"controllers: {', '.join(each.name for each in draft.controllers)}",
        *(f"left out: {name}: {reason}" for name, reason in draft.left_out.items()),
    ]
    show(lines, started.warnings)
    print(f"Wrote {started.path}. Check its lines that say GUESSED. Next:\n{_build_line(started.path, folder / 'out')}")


def _copy(example: str, folder: Path) -> None:
    from loopwright.pipeline.starter.examples import copy_example

    project, *others = copy_example(example, folder)
    print(f"Wrote {project}. Next:\n{_build_line(project, folder / 'out')}")
    for other in others:
        print(_build_line(other, folder / f"out_{other.stem}"))


def _build_line(project: Path, out: Path) -> str:
    return f'  loopwright build "{project}" --out "{out}"'
