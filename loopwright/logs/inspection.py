"""What a log holds, before any project says which of it to use."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal

import numpy as np

from loopwright.errors import InputError
from loopwright.logs.channels import Channel, WideTable
from loopwright.logs.clock_changes import check_zone, on_steady_time
from loopwright.logs.clocks import UNIT_ASSUMED, TimeAxis, usual_step
from loopwright.logs.form import LogFormat, Remarks
from loopwright.logs.gaps import Series, coverage
from loopwright.logs.historian import LongTable, signals_in
from loopwright.logs.log import Log
from loopwright.logs.ordering import samples_by_clock
from loopwright.logs.recordings import ordered
from loopwright.logs.sources import open_table
from loopwright.support.arrays import Array, extreme_rows
from loopwright.support.findings import Finding
from loopwright.support.numbers import significant

_COLUMNS_AT_ONCE = 16
_POINTS = 1200


@dataclass(frozen=True)
class Inspected:
    """One column or tag. Times are in seconds. `outline` is [time, value] for a plot, with NaN in long gaps."""

    name: str
    position: int | None = None
    unit: str = ""
    kind: Literal["time", "number", "text", "empty"] = "text"
    clock: str | None = None
    count: int = 0
    low: float | None = None
    high: float | None = None
    period: float | None = None
    filled: int = 0
    long_gaps: list[tuple[str, str]] = field(default_factory=list)
    outline: Array = field(default_factory=lambda: np.zeros((0, 2)))


@dataclass(frozen=True)
class Inspection:
    """Without a time column there is no `span`, and the outlines count rows."""

    name: str
    kind: str
    rows: int
    columns: list[Inspected]
    span: tuple[str, str] | None
    remarks: Remarks

    @property
    def assumes_seconds(self) -> bool:
        """Whether a time column of plain numbers states no unit."""
        return any(UNIT_ASSUMED in note for note in self.remarks.notes)

    @property
    def period(self) -> float | None:
        """The commonest."""
        periods = [each.period for each in self.columns if each.period]
        return max(periods, key=periods.count, default=None)


def inspect_log(path: Path, form: LogFormat) -> Inspection:
    check_zone(form.time_zone)
    remarks = Remarks()
    named = [each for each in (*form.time_columns, form.tag, form.value) if isinstance(each, str)]
    table = open_table(path, form, named, remarks)
    signals = signals_in(table, form, (), remarks)
    columns = [Inspected(title, position) for position, title in enumerate(signals.titles, 1)]
    if isinstance(signals, WideTable):
        clocks = [signals.clock_of(k) for k in range(len(columns))]
        timed = signals.time_columns
    else:
        clocks, timed = [signals.clock], set()
    has_time = bool(timed) or isinstance(signals, LongTable) or form.period is not None
    ends: list[tuple[float, TimeAxis]] = []
    for first in range(0, len(columns), _COLUMNS_AT_ONCE):
        batch = [k for k in range(first, min(first + _COLUMNS_AT_ONCE, len(columns))) if k not in timed]
        channels = {}
        for k in batch:
            channel = _channel(signals, k, remarks)
            if channel and np.isnan(channel.values).all():
                columns[k] = replace(columns[k], kind="text" if channel.words else "empty")
            elif channel:
                channel.note_words(repr(columns[k].name), remarks)
                columns[k], channels[str(k)] = replace(columns[k], kind="number", unit=channel.unit), channel
        groups = samples_by_clock(channels, table, remarks) if channels else []
        steady = [on_steady_time([(table.source, [group])], form, remarks)[0] for group in groups]
        for recording in (each for group in steady for each in ordered(table, group, remarks)):
            ends += [(end, recording.clock) for end in recording.span]
            for key, series in recording.series.items():
                columns[int(key)] = _described(columns[int(key)], series, recording.clock, form, has_time=has_time)
    if not ends:
        reason = remarks.warnings[0].text if remarks.warnings else "Export it again."
        raise InputError(f"{table.source} has no column of numbers. {reason}")
    for k in timed:
        columns[k] = replace(columns[k], kind="time", unit=table.columns[k].unit)
    if isinstance(signals, LongTable):
        columns.insert(0, Inspected(signals.clock.name, kind="time"))
    for doubt in dict.fromkeys(clock.doubt for clock in clocks if clock.doubt):
        remarks.note(f"The time between rows does not depend on it, but {doubt}")
    (start, early), (end, late) = (pick(ends, key=lambda each: each[0]) for pick in (min, max))
    columns = [replace(column, outline=column.outline - [start, 0.0]) for column in columns]
    span = (early.shown(start, form), late.shown(end, form)) if has_time else None
    return Inspection(path.name, table.kind, signals.rows, columns, span, remarks)


def inspect_samples(log: Log, units: Mapping[str, str], form: LogFormat) -> Inspection:
    """Describe a log that has been resampled. What was filled is among its warnings."""
    assert form.sample_seconds
    clock, columns = TimeAxis("the samples", log.samples.astype(float) * form.sample_seconds), []
    for name, values in log.signals.items():
        column = Inspected(name, None, units[name], "number")
        series = Series(clock.seconds, values, np.zeros(len(values), bool))
        columns.append(_described(column, series, clock, replace(form, max_gap=0.0), has_time=True))
    span = (form.duration(0), form.duration(clock.seconds[-1]))
    remarks = Remarks(list(log.notes), list(log.warnings))
    return Inspection(log.name, "shown as the project uses it", len(log.samples), columns, span, remarks)


def _channel(signals: WideTable | LongTable, index: int, remarks: Remarks) -> Channel | None:
    """Read a column, or return None if it holds no signal. A doubt about its decimal mark is still an error."""
    if isinstance(signals, WideTable):
        signals.numbers.decimal(index)
        cells = signals.table.columns[index].sample()
        if 2 * sum(cell[0].isalpha() and any(map(str.isdigit, cell)) for cell in cells) > len(cells):
            return None
    try:
        return signals.channel(index)
    except InputError as error:
        remarks.warn(Finding("unreadable-column", str(error), "Until then, do not use that column.", "file"))
        return None


def _described(column: Inspected, series: Series, clock: TimeAxis, form: LogFormat, *, has_time: bool) -> Inspected:
    """Return the column with one more recording's series counted in."""
    times, values = series.known
    if not len(values):
        return column
    period, steps = usual_step(series.logged), np.diff(series.logged)
    if period > 0 and np.mean(np.abs(steps / period - 1) < 0.5) < 0.9:
        period = float(steps[steps < 5 * period].mean())
    if has_time:
        column = replace(column, clock=clock.name, period=significant(period, 4) if period > 0 else None)
    longest = None if form.max_gap is None else form.seconds(form.max_gap)
    found = coverage(series, period if period > 0 else 1.0, longest, held=False)
    gaps, kept = found.long_gaps, extreme_rows(values, _POINTS)
    ends = [clock.shown(each, form) if has_time else f"row {each + 1:.0f}" for each in gaps[:1000].ravel().tolist()]
    breaks = np.column_stack([gaps.mean(axis=1), np.full(len(gaps), np.nan)])
    outline = np.vstack([np.column_stack([times[kept], values[kept]]), breaks])
    return replace(
        column,
        count=column.count + len(values),
        filled=column.filled + found.filled,
        low=min(float(values.min()), math.inf if column.low is None else column.low),
        high=max(float(values.max()), -math.inf if column.high is None else column.high),
        long_gaps=[*column.long_gaps, *zip(ends[::2], ends[1::2], strict=True)],
        outline=np.vstack([column.outline, outline[np.argsort(outline[:, 0], kind="stable")], [times[-1], np.nan]]),
    )
