"""The `inspect` command."""

import sys
from collections.abc import Iterator
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from loopwright.cli import log_options as keys
from loopwright.cli.options import Force, Json, Plots
from loopwright.cli.running import show
from loopwright.errors import InputError

if TYPE_CHECKING:
    from loopwright.logs.inspection import Inspected, Inspection

_WIDTH = 40
_BARS, _PLAIN_BARS = "▁▂▃▄▅▆▇█", "_.-=+*#@"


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
    from loopwright.logs.form import LogFormat
    from loopwright.pipeline.inquiry import INSPECTION, inspect_file, is_project
    from loopwright.report.inspection import inspection_results

    form = keys.log_format(context)
    if is_project(log) and form != LogFormat(None):
        raise InputError(f"{log} is a project, whose log is read as its [data] says. Leave the options out.")
    with nullcontext() if is_project(log) else keys.naming_options("inspect"):
        found = inspect_file(log, form, out, force=force)
    plots = f"Open {out / INSPECTION} for the plots." if out else "Pass --out DIR for larger plots."
    show(inspection_results(found) if as_json else [*_summary(found), plots], found.remarks.warnings)


def _summary(found: "Inspection") -> Iterator[str]:
    from loopwright.cli.summary import aligned
    from loopwright.report.inspection import HEADINGS, column_rows, overview, remarks_on

    yield overview(found)
    yield from aligned([HEADINGS, *column_rows(found)])
    bars = _BARS if _BARS.encode(sys.stdout.encoding or "ascii", "ignore") else _PLAIN_BARS
    drawn = [each for each in found.columns if len(each.outline)]
    end = max(each.outline[:, 0].max() for each in drawn)
    yield ""
    yield from aligned([[each.name, f"|{_sketch(each, end, bars)}|"] for each in drawn])
    yield ""
    yield from remarks_on(found)


def _sketch(column: "Inspected", end: float, bars: str) -> str:
    """The signal over the whole log, on one line. A long gap is blank."""
    import numpy as np

    times, values = column.outline[np.argsort(column.outline[:, 0], kind="stable")].T
    levels = np.interp(np.linspace(0, end, _WIDTH), times, values, left=np.nan, right=np.nan)
    levels[-1] = values[-2] if times[-1] >= end else np.nan
    low, high = np.nanmin(values), np.nanmax(values)
    heights = (levels - low) / (high - low or 1.0) * (len(bars) - 1)
    return "".join(" " if np.isnan(each) else bars[round(each)] for each in heights)
