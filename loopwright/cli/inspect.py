"""The `inspect` command."""

import os
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated

import typer

import loopwright as lw
from loopwright.cli import log_options as keys
from loopwright.cli.options import Force, Json, Plots
from loopwright.cli.printing import show


def inspect(
    context: typer.Context,
    log: Annotated[Path, typer.Argument(metavar="LOG", help="A log; or a project, to see its log as it is used.")],
    as_json: Json = False,
    out: Plots = None,
    time: keys.Time = None,
    time_unit: keys.TimeUnit = None,
    decimal: keys.Decimal = None,
    date_order: keys.DateOrder = None,
    sheet: keys.Sheet = None,
    encoding: keys.Encoding = None,
    tag: keys.Tag = None,
    value: keys.Value = None,
    quality: keys.Quality = None,
    good: keys.Good = None,
    force: Force = False,
) -> None:
    """Show what is read from a log, and what is assumed. The options are the keys of [data]."""
    is_project = log.suffix.lower() == ".toml" or os.path.isdir(log)  # noqa: PTH112 - it never raises
    with nullcontext() if is_project else keys.naming_options("inspect"):
        found = lw.inspect_log(log, out, force=force, **keys.data_keys(context))
    plots = f"Open {found.page} for the plots." if out else "Pass --out DIR for larger plots."
    show(found.results() if as_json else f"{found.summary()}\n{plots}", found.findings)
