"""The time of each row: reading it from a table's time column, and the usual step between rows."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

import numpy as np

from loopwright.errors import InputError
from loopwright.logs.form import COLUMN_SECONDS, LogFormat, Remarks
from loopwright.logs.numbers import NumberReader
from loopwright.logs.stamps import DAY, HOUR, dated_seconds, iso_seconds, read_stamps, stamp_parts
from loopwright.logs.table import LogTable, folded
from loopwright.support.arrays import Array, Flags
from loopwright.support.findings import Finding

PERIOD_TOLERANCE = 0.02
UNIT_ASSUMED = "states no unit, and is taken to be in"

_SECONDS_IN = {
    word: seconds
    for seconds, words in {
        1e-9: "ns nsec nanoseconds",
        1e-6: "us μs usec microseconds micros",
        1e-3: "ms msec millis milliseconds millisekunden",
        1.0: "s sec secs second seconds sek sekunden",
        60.0: "min mins minute minutes minuten",
        HOUR: "h hr hrs hour hours stunden",
        DAY: "d day days",
    }.items()
    for word in words.split()
}
EXCEL_1970, _MATLAB_1970, _WINDOWS_1970 = 25569 * DAY, 719529 * DAY, 11644473600.0
# What a number counts, by its size: the lowest and highest value, the unit in seconds, and 1970 on that scale.
_EPOCHS = {
    "an Excel serial date": (3.2e4, 7.4e4, DAY, EXCEL_1970),
    "a MATLAB date number": (7.25e5, 7.7e5, DAY, _MATLAB_1970),
    "Unix time": (6e8, 4.2e9, 1.0, 0.0),
    "Unix time in ms": (6e11, 4.2e12, 1e-3, 0.0),
    "Unix time in µs": (6e14, 4.2e15, 1e-6, 0.0),
    "Unix time in ns": (6e17, 4.2e18, 1e-9, 0.0),
    "Windows file time": (1.2e17, 1.6e17, 1e-7, _WINDOWS_1970),
}
_DIGITS_OF_DATES = (1.99e13, 2.1e13)  # such as 20260131134500
_MILLISECONDS = re.compile(r"ms|msec|milli(tm|s|seconds?)")
_MIDNIGHT = re.compile(r"[ T]0?0:00(:00(\.0+)?)?$", re.MULTILINE)
_NO_NUMBER = re.compile(r"[#:/].*\d")
_FINEST_SECONDS = 9e-4
"""A step below this is more likely in days than in seconds."""


@dataclass(frozen=True, eq=False)
class TimeAxis:
    """`seconds` by row are as the clock showed them, or NaN. Where it is `dated`, they count from 1970.

    `offsets` from UTC are known for some. `is_local` says that the clock may be put forward or back.
    """

    name: str
    seconds: Array
    dated: bool = False
    is_local: bool = False
    offsets: Array | None = None
    doubt: str = ""

    def shown(self, seconds: float, form: LogFormat) -> str:
        if not (self.dated or self.is_local) or not -6e10 < seconds < 2e11:
            return form.duration(seconds)
        moment = datetime(1970, 1, 1) + timedelta(milliseconds=round(1000 * seconds))
        text = moment.isoformat(" ", "milliseconds").removesuffix(".000")
        return text if self.dated else text.partition(" ")[2]


def usual_step(times: Array) -> float:
    """Return the step between rows in either direction, but for gaps and repeats; NaN if the time never changes."""
    steps = np.abs(np.diff(times[~np.isnan(times)]))
    steps = steps[steps > 0]
    if not len(steps):
        return math.nan
    middle = np.quantile(steps, 0.5, method="lower")
    return float(steps[np.abs(steps - middle) < 0.5 * middle].mean()) if np.isfinite(middle) else math.nan


def is_period(step: float, period: float | None) -> bool:
    return period is not None and abs(step / period - 1) <= PERIOD_TOLERANCE


def parts_of(table: LogTable, index: int) -> tuple[bool, bool]:
    """Return whether a column has dates, and whether times of day."""
    sample = table.columns[index].sample(5) if 0 <= index < len(table.columns) else []
    parts = [each for each in map(stamp_parts, sample) if any(each)]
    if 2 * len(parts) <= len(sample):
        return False, False
    has_date = any(date for date, _ in parts)
    # A spreadsheet gives a date the time of midnight.
    return has_date, any(time for _, time in parts) and not (has_date and all(map(_MIDNIGHT.search, sample)))


class ClockReader:
    def __init__(self, table: LogTable, form: LogFormat, numbers: NumberReader, remarks: Remarks) -> None:
        self._table, self._form, self._numbers, self._remarks = table, form, numbers, remarks

    def columns_with(self, index: int) -> list[int]:
        """Return that column, with the date or the time of day beside it that it lacks."""
        own = parts_of(self._table, index)
        for other in (index - 1, index + 1):
            if own[0] != own[1] and parts_of(self._table, other) == own[::-1]:
                return [index, other] if own[0] else [other, index]
        return [index]

    def read(self, indices: Sequence[int], channel_rows: Flags | None = None) -> TimeAxis:
        """Read the time from one column, or from a date and a time of day. The `channel_rows` show its period."""
        table = self._table
        indices = sorted(indices, key=lambda index: not parts_of(table, index)[0])
        name = " and ".join(table.title(index) for index in indices)
        if any(any(parts_of(table, index)) for index in indices):
            clock = self._from_stamps(name, indices, channel_rows)
        else:
            sample = table.columns[indices[0]].sample()
            is_text = bool(sample) and all(_NO_NUMBER.search(cell) for cell in sample)
            found = [] if is_text else [self._numbers.read(index) for index in indices]
            if is_text or np.isnan(found[0].values).all():
                raise InputError(
                    f"{table.place(0, indices[0])}: there is neither a number nor a time like 2026-01-31 13:45:00. "
                    "Correct `time`, or leave it out if the rows are `sample_time` apart."
                )
            values = np.sum([each.values for each in found], axis=0)
            clock = self._from_numbers(name, indices[0], values, found[0].unit, channel_rows)
        clock.seconds[table.damaged] = np.nan
        return clock

    def _cells(self, indices: Sequence[int]) -> Iterator[list[str]]:
        columns = [self._table.columns[index].blocks for index in indices]
        for blocks in zip(*columns, strict=True):
            if len(blocks) > 1:
                blocks = (_MIDNIGHT.sub("", blocks[0]), *blocks[1:])
            cells = [list(map(str.strip, block.split("\n"))) for block in blocks]
            yield cells[0] if len(cells) == 1 else [f"{a} {b}" if a and b else "" for a, b in zip(*cells, strict=True)]

    def _from_stamps(self, name: str, indices: Sequence[int], channel_rows: Flags | None) -> TimeAxis:
        table = self._table
        if not all(table.columns[index].blocks for index in indices):
            raise InputError(f"{name} of {table.source} are not a date and a time of day. Correct `time`.")
        stamps = read_stamps(self._cells(indices), table.rows)
        undated = np.flatnonzero((stamps.day < 0) & ~np.isnan(stamps.seconds) & bool(stamps.dates))[:1]
        if unread := {*stamps.unread, *undated} - set(table.damaged):
            row = min(unread)
            cell = [cell for cells in self._cells(indices) for cell in cells][row]
            raise InputError(
                f"{table.place(row, indices[0])}: {cell[:60]!r} is not a time like the others, or like "
                "2026-01-31 13:45:00. Correct it, or remove that row."
            )
        known = ~np.isnan(stamps.seconds)
        offsets = stamps.offsets if not np.isnan(stamps.offsets[known]).any() else None
        if stamps.dates:
            seconds, doubt = dated_seconds(stamps, self._form.date_order, lambda row: table.place(row, indices[0]))
            return TimeAxis(name, seconds + self._milliseconds(max(indices) + 1), True, offsets is None, offsets, doubt)
        seconds, turn = stamps.seconds, DAY
        if stamps.pairs and self._pairs_are_minutes(indices[0], seconds, stamps.pairs_have_fractions, channel_rows):
            seconds, turn = seconds / 60, HOUR
        if known.any() and seconds[known].max() <= turn:
            seconds[known] = _unwrapped(seconds[known], turn)
        return TimeAxis(name, seconds, is_local=turn == DAY and bool(seconds[known][:1].any()), offsets=offsets)

    def _milliseconds(self, index: int) -> Array | float:
        """Return in seconds the milliseconds that some historians give a column of their own."""
        if index < len(self._table.columns) and _MILLISECONDS.fullmatch(folded(self._table.columns[index].name)):
            values = np.nan_to_num(self._numbers.read(index).values)
            if 0 <= values.min() <= values.max() < 1000 and np.any(np.diff(values) < 0):
                return values / 1000
        return 0.0

    def _pairs_are_minutes(self, index: int, seconds: Array, have_fractions: bool, channel_rows: Flags | None) -> bool:
        column, form = self._table.columns[index], self._form
        stated = form.column_unit or "".join(re.findall(r"(mm?|min|hh?):[ms]", f"{column.name} {column.unit}"))
        step = usual_step(seconds if channel_rows is None else seconds[channel_rows])
        if stated or have_fractions:
            return not stated.startswith("h")
        if is_period(step, form.sample_seconds) or is_period(step / 60, form.sample_seconds):
            return not is_period(step, form.sample_seconds)
        raise InputError(
            f"{self._table.place(0, index)}: {column.sample(1)[0]!r} may be hours and minutes, or minutes and seconds. "
            'Set `time_unit` under [data] to "h" or "min".'
        )

    def _from_numbers(self, name: str, index: int, values: Array, suffix: str, channel_rows: Flags | None) -> TimeAxis:
        form, column = self._form, self._table.columns[index]
        words = (re.split(r"[(\[_/ ]", folded(text).rstrip(")]. "))[-1] for text in (suffix, column.unit, column.name))
        stated = next((_SECONDS_IN[word] for word in words if word in _SECONDS_IN), None)
        unit = COLUMN_SECONDS[form.column_unit] if form.column_unit else stated
        step, middle = usual_step(values if channel_rows is None else values[channel_rows]), float(np.nanmedian(values))
        as_it_is = is_period(step * (unit or form.seconds(1.0)), form.sample_seconds)
        if _DIGITS_OF_DATES[0] < middle < _DIGITS_OF_DATES[1] and unit is None:
            texts = ["" if math.isnan(each) else f"{each // 1e6:.0f}T{each % 1e6:06.0f}" for each in values.tolist()]
            if None not in (seconds := [iso_seconds(text) if text else math.nan for text in texts]):
                self._remarks.note(f"{name!r} is read as year, month, day, hour, minute and second.")
                return TimeAxis(name, np.array(seconds), dated=True, is_local=True)
        for kind, (low, high, own_unit, zero) in _EPOCHS.items():
            if not low < middle < high:
                continue
            if own_unit == DAY:
                likely = step < _FINEST_SECONDS or is_period(step * DAY, form.sample_seconds) or "dat" in folded(name)
                chosen = unit == DAY or (unit is None and likely and not as_it_is)
            else:
                may_differ = (unit is None or own_unit == 1e-7) and not as_it_is
                chosen = own_unit == (unit or form.seconds(1.0)) or may_differ
            if chosen:
                self._remarks.note(f"{name!r} is read as {kind}.")
                clock = TimeAxis(name, values * own_unit - zero, dated=True, is_local=own_unit == DAY)
                return clock if clock.is_local else replace(clock, offsets=np.zeros(len(values)))
        if unit is None:
            self._check_assumed_unit(name, step)
        return TimeAxis(name, values * (unit or form.seconds(1.0)))

    def _check_assumed_unit(self, name: str, step: float) -> None:
        """Check the unit against `sample_time`. A wrong one would scale every time constant, unseen once resampled."""
        form, source = self._form, self._table.source
        assumed = f"{name!r} in {source} {UNIT_ASSUMED} {form.time_unit}."
        if form.sample_time is None or math.isnan(step) or is_period(step, form.sample_time):
            self._remarks.note(assumed)
            return
        assert form.sample_seconds
        thinning, lowest = form.sample_time / step, 1 - PERIOD_TOLERANCE
        others = {unit: form.sample_seconds / (step * seconds) for unit, seconds in COLUMN_SECONDS.items()}
        rivals = [unit for unit, each in others.items() if lowest <= each < (0.9 * thinning if thinning > 1 else 60)]
        if rivals:
            raise InputError(
                f"the rows of {source} are {step:.6g} apart, but {name!r} states no unit, and `sample_time` is "
                f'{form.sample_time:g} {form.time_unit}. Give the unit as `time_unit` under [data]: "{rivals[-1]}", '
                f'perhaps, or "{form.time_unit}".'
            )
        text = f"{assumed} Its rows are then {step:.6g} {form.time_unit} apart, and are resampled."
        remedy = "To confirm that, set `time_unit` under [data]."
        self._remarks.warn(Finding("assumed-time-unit", text, remedy, "time_unit"))


def _unwrapped(seconds: Array, turn: float) -> Array:
    """Unwrap times that run past midnight, or past the hour."""
    steps = np.diff(seconds)
    direction = 1.0 if np.sum(steps > 0) >= np.sum(steps < 0) else -1.0
    turns = (direction * steps < -0.55 * turn) * 1.0 - (direction * steps > 0.99 * turn)
    unwrapped: Array = seconds + direction * turn * np.append(0.0, np.cumsum(turns))
    return unwrapped - turn * min(np.floor(unwrapped.min() / turn), 0.0)
