"""What `inspect` found in a log, as JSON, as a table and as a chart."""

from typing import TYPE_CHECKING, Any

from loopwright.logs.inspection import Inspected, Inspection

if TYPE_CHECKING:
    from loopwright.report.drawing import Chart

HEADINGS = ["", "column", "unit", "values", "lowest", "highest", "period", "gaps"]

_MOST_PANELS = 24


def inspection_results(found: Inspection) -> dict[str, Any]:
    """Periods are in seconds."""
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
        "warnings": list(map(str, found.remarks.warnings)),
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
    """Under `HEADINGS`."""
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


def inspection_chart(found: Inspection) -> "Chart":
    # matplotlib is slow to import, and the terminal needs none of it.
    from loopwright.report.drawing import Line, Panel, draw

    shown = [each for each in found.columns if each.kind == "number"]
    panels = [
        Panel(each.name, [Line(each.outline[:, 1], series=0, times=each.outline[:, 0])])
        for each in shown[:_MOST_PANELS]
    ]
    caption = f"{found.name}, as it was read. A line breaks at a long gap."
    caption += f" These are the first {_MOST_PANELS} of {len(shown)} signals." * (len(shown) > _MOST_PANELS)
    return draw(caption, f"Seconds since {found.span[0]}" if found.span else "Rows since the first", 1.0, panels)
