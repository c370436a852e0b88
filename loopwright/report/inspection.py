"""What `inspect` found in a log, as JSON, as a table and as a chart."""

from typing import Any

import numpy as np

from loopwright.logs.inspection import Inspected, Inspection
from loopwright.report.analysis import finding_results
from loopwright.report.drawing import Chart, Curve, Panel, panels_chart
from loopwright.support.findings import within
from loopwright.support.summary import Summary

HEADINGS = ["", "column", "unit", "values", "lowest", "highest", "period", "gaps"]

_MOST_PANELS = 24
_SKETCH_WIDTH = 40
_BARS = "▁▂▃▄▅▆▇█"


def inspection_results(found: Inspection) -> dict[str, Any]:
    """Return the figures as JSON has them. Periods are in seconds."""
    return {
        "file": found.name,
        "kind": found.kind,
        "columns": [each.name for each in found.columns],
        "rows": found.rows,
        "units": [each.unit for each in found.columns],
        "period": found.period,
        "start": found.span and found.span[0],
        "end": found.span and found.span[1],
        "details": [_details(each) for each in found.columns],
        "notes": found.remarks.notes,
        **finding_results(within("data", found.remarks.warnings)),
    }


def _details(column: Inspected) -> dict[str, Any]:
    return {
        "name": column.name,
        "kind": column.kind,
        "time": column.clock,
        "values": column.count,
        "min": column.low,
        "max": column.high,
        "period": column.period,
        "filled": column.filled,
        "long_gaps": column.long_gaps,
    }


def overview(found: Inspection) -> str:
    span = f"from {found.span[0]} to {found.span[1]}" if found.span else "and no time column that is named as one"
    return f"{found.name} is {found.kind}. It has {found.rows:,} rows, {span}."


def column_rows(found: Inspection) -> list[list[str]]:
    """Return the rows that stand under `HEADINGS`."""
    rows = []
    for column in found.columns:
        cells = [str(column.position or ""), column.name, column.unit]
        if column.kind != "number" or column.low is None or column.high is None:
            rows.append([*cells, column.kind, "", "", "", ""])
            continue
        counts = {"filled": column.filled, "long": len(column.long_gaps)}
        gaps = [f"{count:,} {kind}" for kind, count in counts.items() if count]
        period = f"{column.period:g} s" if column.period else ""
        rows.append([*cells, f"{column.count:,}", f"{column.low:.6g}", f"{column.high:.6g}", period, ", ".join(gaps)])
    return rows


def remarks_on(found: Inspection) -> list[str]:
    gaps: dict[tuple[str, str], list[str]] = {}
    for column in found.columns:
        for gap in column.long_gaps[:3]:
            gaps.setdefault(gap, []).append(column.name)
    lines = [f"A long gap from {a} to {b}, in {', '.join(names[:6])}." for (a, b), names in gaps.items()]
    return lines[:10] + found.remarks.notes


def inspection_summary(found: Inspection) -> Summary:
    drawn = [each for each in found.columns if len(each.outline)]
    end = max(each.outline[:, 0].max() for each in drawn)
    sketches = [[each.name, f"|{_sketch(each, end)}|"] for each in drawn]
    return [overview(found), [HEADINGS, *column_rows(found)], "", sketches, "", *remarks_on(found)]


def _sketch(column: Inspected, end: float) -> str:
    """Return the signal over the whole log, on one line. A long gap is blank."""
    times, values = column.outline[np.argsort(column.outline[:, 0], kind="stable")].T
    levels = np.interp(np.linspace(0, end, _SKETCH_WIDTH), times, values, left=np.nan, right=np.nan)
    levels[-1] = values[-2] if times[-1] >= end else np.nan
    low, high = np.nanmin(values), np.nanmax(values)
    heights = (levels - low) / (high - low or 1.0) * (len(_BARS) - 1)
    return "".join(" " if np.isnan(each) else _BARS[round(each)] for each in heights)


def inspection_chart(found: Inspection) -> Chart:
    shown = [each for each in found.columns if each.kind == "number"]
    panels = [
        Panel(each.name, [Curve(each.outline[:, 1], series=0, times=each.outline[:, 0])])
        for each in shown[:_MOST_PANELS]
    ]
    caption = f"{found.name}, as it was read. A line breaks at a long gap."
    if len(shown) > _MOST_PANELS:
        caption += f" These are the first {_MOST_PANELS} of {len(shown)} signals."
    return panels_chart(
        caption, f"Seconds since {found.span[0]}" if found.span else "Rows since the first", 1.0, panels
    )
