"""The signals in a table with a column for each, and the clock that goes with each of them."""

import re
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from loopwright.errors import InputError, located
from loopwright.logs.cells import TIME_NAME
from loopwright.logs.clocks import ClockReader, TimeAxis, is_period, parts_of, usual_step
from loopwright.logs.form import LogFormat, Named, Remarks, count_of
from loopwright.logs.numbers import NumberReader
from loopwright.logs.quality import good_rows, is_quality, warn_of_unused
from loopwright.logs.table import LogTable, folded, without_unit
from loopwright.support.arrays import Array, Flags, Indices
from loopwright.support.findings import Finding

_FURTHER_TIME = re.compile(r"(^|[\W_])(time|timestamp|zeit)\d*($|[\W_])|^t(_\w+|\d+)$")
_OVERLAP = 0.5


@dataclass(frozen=True, eq=False)
class Channel:
    """One signal, in the file's order. `rows` pick its own from the clock's; channels that share both share times."""

    unit: str
    clock: TimeAxis
    values: Array
    faulty: Flags
    rows: Indices | None = None
    words: tuple[str, ...] = ()

    def note_words(self, subject: str, remarks: Remarks) -> None:
        if self.words:
            remarks.note(f"In {subject}, these count as missing: {', '.join(map(repr, self.words))}.")


def time_candidates(table: LogTable) -> list[int]:
    """Return the columns that look like time: stamps first, then by name."""
    stamped = [k for k in range(len(table.columns)) if any(parts_of(table, k))]
    stamped.sort(key=lambda k: not parts_of(table, k)[1])
    return stamped + [k for k, name in enumerate(table.names) if TIME_NAME.search(folded(name)) and k not in stamped]


class WideTable:
    noun = "column"

    def __init__(self, table: LogTable, form: LogFormat, remarks: Remarks) -> None:
        self.table, self._form, self._remarks = table, form, remarks
        self.numbers = NumberReader(table, form, remarks)
        self._reader = ClockReader(table, form, self.numbers, remarks)
        self._clocks: dict[int, TimeAxis] = {}
        self._good: dict[int, Flags] = {}
        self.signals: set[int] = set()
        self.time_columns: set[int] = set()
        self.titles, self.rows = table.titles, table.rows

    def find(self, column: Named) -> int:
        return self.table.find(column)

    def channel(self, index: int, own_time: Named | None = None) -> Channel:
        """Read a column. Set `signals` first, so that none of them is taken for a time or a quality."""
        table, numbers = self.table, self.numbers.read(index)
        clock = self.clock_of(index) if own_time is None else self._clock_in(table.find(own_time))
        if len(numbers.values) != len(clock.seconds):
            raise InputError(
                f"in {table.source}, {table.title(index)} has {len(numbers.values):,} values, and {clock.name} has "
                f"{len(clock.seconds):,}. Name its own time vector as `time` in that signal's table."
            )
        bad = np.zeros(len(numbers.values), bool)
        bad[table.damaged] = True
        if (quality := self._quality_of(index)) is not None:
            if quality not in self._good:
                self._good[quality] = good_rows(table, quality, self._form, self._remarks)
            bad |= ~self._good[quality][: len(bad)]
        # A table that joins channels of different rates has NaN wherever one was not sampled.
        is_sparse = 2 * np.count_nonzero(numbers.faulty) >= len(numbers.faulty) and len(numbers.words) < 2
        values, faulty = np.where(bad, np.nan, numbers.values), bad if is_sparse else numbers.faulty | bad
        unit = table.columns[index].unit or numbers.unit
        return Channel(unit, clock, values, faulty, None, numbers.words)

    @cached_property
    def _qualities(self) -> list[int]:
        others = [k for k in range(len(self.table.columns)) if k not in self.signals]
        found = [k for k in others if is_quality(self.table, k)]
        if self.signals:
            warn_of_unused(self.table, [k for k in others if k not in found], self._remarks)
        return found

    def _quality_of(self, index: int) -> int | None:
        if self._form.quality is not None:
            with located("`quality`"):
                return self.table.find(self._form.quality)
        names = [without_unit(name) for name in self.table.names]
        if len(self._qualities) == 1 and names[self._qualities[0]] in ("quality", "status", "validity"):
            return self._qualities[0] if index not in self._qualities else None
        stem = re.compile(rf"{re.escape(names[index])}[\W_]*(quality|status)")
        named = [k for k in self._qualities if stem.fullmatch(names[k])]
        return next(iter(named or [k for k in self._qualities if k == index + 1]), None)

    def clock_of(self, index: int) -> TimeAxis:
        stated = self.table.columns[index].clock
        if self._form.period is not None:
            return self._by_rows
        if stated is not None and all(self.table.columns[k].clock == k for k in self._named_time):
            return self._clock_in(stated)
        main = self._main
        return next((clock for k, clock in reversed(self._further.items()) if k < index), main)

    @cached_property
    def _named_time(self) -> list[int]:
        with located("`time`"):
            return [self.table.find(each) for each in self._form.time_columns]

    def _clock_in(self, *indices: int) -> TimeAxis:
        if indices[0] not in self._clocks:
            columns = self._reader.columns_with(indices[0]) if len(indices) == 1 else list(indices)
            clock = self._reader.read(columns)
            same = [each for each in self._clocks.values() if np.array_equal(each.seconds, clock.seconds, True)]
            self._clocks[indices[0]] = same[0] if same else clock
            self.time_columns.update(columns)
        return self._clocks[indices[0]]

    @cached_property
    def _main(self) -> TimeAxis:
        if self._named_time:
            return self._clock_in(*self._named_time)
        index = next((k for k in time_candidates(self.table) if k not in self.signals), None)
        if index is None and self._form.sample_time is None and self._first_column_rises():
            self._remarks.note(f"{self.table.title(0)!r} rises steadily, and is shown as the time. Name it as `time`.")
            return self._clock_in(0)
        if index is None:
            return self._by_rows
        return self._clock_in(index) if self._form.sample_time is None else self._unnamed(index)

    def _first_column_rises(self) -> bool:
        """Return whether it rises as steadily as time. A count of the rows does so too, but says nothing of time."""
        try:
            steps = np.diff(self.numbers.read(0).values)
        except InputError:
            return False
        steady = len(steps) > 3 and np.mean(steps > 0) > 0.99 and np.std(steps) < 0.2 * np.mean(steps)
        return bool(steady and np.any(steps != 1) and len(self.table.columns) > 1)

    def _unnamed(self, index: int) -> TimeAxis:
        """Take the rows to be `sample_time` apart, but go by this column if it agrees, as it shows gaps and order."""
        form, table = self._form, self.table
        unset = f"`time` is not set, so the rows of {table.source} are taken to be `sample_time` apart. However"
        remarks = Remarks()
        reader = ClockReader(table, replace(form, sample_time=None), self.numbers, remarks)
        try:
            clock = reader.read(columns := reader.columns_with(index))
        except InputError as error:
            remedy = "Check that the rows are that far apart."
            self._remarks.warn(Finding("unreadable-time-column", f"{unset}: {error}", remedy, "time"))
            return self._by_rows
        step, steps = usual_step(clock.seconds), np.diff(clock.seconds[~np.isnan(clock.seconds)])
        if is_period(step, form.sample_seconds) and np.mean(np.abs(np.abs(steps) / step - 1) < 0.9) > 0.6:
            self._remarks.notes += remarks.notes
            self.time_columns.update(columns)
            return clock
        apart = f"{form.duration(step)} apart" if step > 0 else "all at one time"
        if is_period(step, form.sample_seconds):
            apart += ", and often less"
        remedy = "To go by that column, name it as `time` under [data]."
        self._remarks.warn(Finding("unused-time-column", f"{unset}, {clock.name!r} has them {apart}.", remedy, "time"))
        if np.sum(steps < 0) > 9 * np.sum(steps > 0):
            return replace(self._by_rows, seconds=self._by_rows.seconds[-1] - self._by_rows.seconds)
        return self._by_rows

    @cached_property
    def _by_rows(self) -> TimeAxis:
        form, table = self._form, self.table
        vectors = (table.columns[k].numbers for k in self.signals)
        steps = np.ones(max((len(each) for each in vectors if each is not None), default=table.rows))
        for row, absent in table.holes.items():
            steps[row : row + 1] += min(absent, 10 * table.rows + 100)
        if holes := [row for row in table.holes if row < table.rows]:
            text = (
                f"{table.source} has empty rows or a second header in {count_of(len(holes), 'place')}, first above "
                f"{table.line(holes[0])}. Without a time column, those count as gaps."
            )
            self._remarks.warn(Finding("empty-rows", text, "Remove them if no sample is missing there.", "file"))
        period = form.period or form.sample_time
        apart = f"{period:g} {form.time_unit}" if period else "`sample_time`"
        self._remarks.note(f"The rows are taken to be {apart} apart.")
        return TimeAxis("the rows", (np.cumsum(steps) - steps[0]) * form.seconds(period or 1.0))

    @cached_property
    def _further(self) -> dict[int, TimeAxis]:
        """Trend exports give each channel, or each group of them, a time column of its own to its left."""
        main, table, found = self._main, self.table, {}
        if not self.time_columns:
            return {}
        own = min(self._named_time or self.time_columns)
        for k, name in enumerate(table.names[:-1]):
            looks_it = any(parts_of(table, k)) or _FURTHER_TIME.search(without_unit(name))
            if looks_it and k not in self.signals and not {k - 1, k} & self.time_columns:
                try:
                    reader = ClockReader(table, self._form, self.numbers, Remarks())
                    seconds = reader.read(reader.columns_with(k)).seconds
                except InputError:
                    continue
                if not _same_test(main.seconds, seconds):
                    continue
                counts = [np.count_nonzero(~np.isnan(each)) for each in (main.seconds, seconds)]
                is_same = np.array_equal(main.seconds, seconds, equal_nan=True)
                if is_same or self._stem(k) == self._stem(own) or min(counts) < 0.9 * max(counts):
                    found[k] = self._clock_in(k)
                    self._remarks.note(f"The columns to the right of {table.title(k)!r} go by its times.")
                elif k + 1 in self.signals:
                    used = f"{table.title(k + 1)!r} in {table.source} goes by {main.name!r}"
                    text = f"{used}, though {table.title(k)!r} beside it may be a time too."
                    remedy = "To choose, set `time` in that signal's own table."
                    self._remarks.warn(Finding("second-time-column", text, remedy, "time"))
        return dict(sorted((found | {own: main}).items()))

    def _stem(self, index: int) -> set[str]:
        """Return the words of a time column's name, without those of the signal to its right."""
        names = [*self.table.names, ""][index : index + 2]
        own, signal = (set(re.findall(r"[^\W\d_]+", without_unit(name))) for name in names)
        return own - signal


def _same_test(one: Array, other: Array) -> bool:
    one, other = (each[~np.isnan(each)] for each in (one, other))
    if not (len(one) and len(other) > 1):
        return False
    steps = np.diff(other)
    shared = min(one.max(), other.max()) - max(one.min(), other.min())
    whole = max(one.max(), other.max()) - min(one.min(), other.min())
    in_order = max(np.mean(steps > 0), np.mean(steps < 0)) > 0.9
    return bool(in_order and shared > (_OVERLAP if len(one) == len(other) else 0.0) * whole)
