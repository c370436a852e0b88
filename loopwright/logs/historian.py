"""The signals in a historian's export, which has a row for each tag and time."""

import re
from collections.abc import Collection
from dataclasses import replace
from functools import cached_property

import numpy as np

from loopwright.errors import InputError, located
from loopwright.logs.channels import Channel, WideTable, time_candidates
from loopwright.logs.clocks import EXCEL_1970, ClockReader, TimeAxis
from loopwright.logs.form import LogFormat, Named, Remarks
from loopwright.logs.limits import MOST_COLUMNS, check_limit
from loopwright.logs.numbers import NumberReader
from loopwright.logs.quality import QUALITY_NAME, good_rows, is_quality, warn_of_unused
from loopwright.logs.stamps import DAY, read_stamps
from loopwright.logs.table import Column, LogTable, find_name, folded, matching, without_unit
from loopwright.support.arrays import Flags, Indices

_TAG = re.compile(
    r"(var|variable|tag|item|point|signal|channel|sensor|parameter|node)[ _]?(name|id|path)?"
    r"|value[ _]?(name|id)|name|_field|messstelle"
)
_VALUE = re.compile(r"(var|real|tag|float|process|_)?[ _]?value|val|(mess)?wert|valeur|valor")
_MARKER = re.compile(r"\$RT_\w+\$")
"""WinCC's rows for the runtime's own events."""
_WINCC_TIME = "time_ms"


def signals_in(
    table: LogTable, form: LogFormat, wanted: Collection[Named], remarks: Remarks
) -> "WideTable | LongTable":
    """Return the table's signals, whether it has a column for each tag or a row for each tag and time."""
    tag, value = _column(table, "tag", form.tag, _TAG), _column(table, "value", form.value, _VALUE)
    if form.tag is not None or form.value is not None:
        if tag is None or value is None or tag == value:
            raise InputError(f"`tag` and `value` are two columns of {table.source}. Name both under [data].")
    elif tag is None or value is None or any(isinstance(each, str) and matching(each, table.names) for each in wanted):
        return WideTable(table, form, remarks)
    return LongTable(table, form, remarks, tag, value)


def _column(table: LogTable, key: str, stated: Named | None, pattern: re.Pattern[str]) -> int | None:
    if stated is not None:
        with located(f"`{key}`"):
            return table.find(stated)
    found = (k for k, name in enumerate(table.names) if pattern.fullmatch(without_unit(name)))
    return next((k for k in found if table.columns[k].blocks), None)


class LongTable:
    noun = "tag"

    def __init__(self, table: LogTable, form: LogFormat, remarks: Remarks, tag: int, value: int) -> None:
        self.table, self._form, self._remarks, self._tag, self._value = table, form, remarks, tag, value
        self.signals: set[int] = set()
        known: dict[str, int] = {}
        self._codes = np.fromiter((known.setdefault(cell, len(known)) for cell in table.columns[tag].cells()), int)
        check_limit(table.source, len(known), 10 * MOST_COLUMNS, "tags")
        self._tags = {code: Column(name) for name, code in known.items() if name and not _MARKER.fullmatch(name)}
        if not self._tags:
            raise InputError(f"{table.source} has no tags in its column {table.title(tag)!r}. Correct `tag`.")
        # A marker's other cells are not what their columns say.
        markers = np.flatnonzero(~np.isin(self._codes, list(self._tags)))
        table.damaged = sorted({*table.damaged, *markers.tolist()})
        self.titles = [column.name for column in self._tags.values()]
        self.numbers = NumberReader(table, form, remarks)
        remarks.note(f"There is a row for each tag and time, with {table.title(tag)!r} and {table.title(value)!r}.")

    @property
    def rows(self) -> int:
        """As many as a table with a column for each tag would have."""
        return len(np.unique(self.clock.seconds[~np.isnan(self.clock.seconds)]))

    def find(self, column: Named) -> int:
        if isinstance(column, int) and str(column) in self.titles:
            return self.titles.index(str(column))
        return find_name(column, self.titles, self.table.source, "tag")

    def channel(self, index: int, own_time: Named | None = None) -> Channel:
        code = list(self._tags)[index]
        rows, column = self._rows_of(code), self._tags[code]
        # Only this tag's cells are read: another's may be text.
        own = LogTable(self.table.source, "", [Column()] * self._value + [self._cells_of(rows)], self.table.lines[rows])
        form = replace(self._form, decimal=self.numbers.decimal(self._value))
        numbers = NumberReader(own, form, self._remarks).read(self._value)
        values = np.where(self._good[rows], numbers.values, np.nan)
        return Channel(column.unit or numbers.unit, self.clock, values, np.isnan(values), rows, numbers.words)

    def _rows_of(self, code: int) -> Indices:
        """Return a tag's rows, with those of a name that differs only in case, unless both were logged at once."""
        own, seconds = self._codes == code, self.clock.seconds
        for other, column in self._tags.items():
            if other != code and folded(column.name) == folded(self._tags[code].name):
                one, two = (seconds[rows & ~np.isnan(seconds)] for rows in (own, self._codes == other))
                if len(one) and len(two) and (one.max() < two.min() or two.max() < one.min()):
                    own = own | (self._codes == other)
                    self._remarks.note(f"{column.name!r} is taken to be the same tag as {self._tags[code].name!r}.")
        return np.flatnonzero(own)

    def _cells_of(self, rows: Indices) -> Column:
        column, first = Column(self.table.title(self._value)), 0
        for block in self.table.columns[self._value].blocks:
            count = block.count("\n") + 1
            if len(own := rows[slice(*np.searchsorted(rows, [first, first + count]))] - first):
                cells = block.split("\n")
                column.blocks.append("\n".join([cells[k] for k in own.tolist()]))
            first += count
        return column

    @cached_property
    def _good(self) -> Flags:
        names = re.compile(rf"({QUALITY_NAME.pattern})[ _]?(code)?|questionable|is_?good")
        index = _column(self.table, "quality", self._form.quality, names)
        others = [k for k in range(len(self.table.columns)) if k not in (self._tag, self._value, index)]
        if index is None:
            index = next((k for k in others if is_quality(self.table, k)), None)
        warn_of_unused(self.table, [k for k in others if k != index], self._remarks)
        if index is None:
            return np.ones(self.table.rows, bool)
        return good_rows(self.table, index, self._form, self._remarks)

    @cached_property
    def clock(self) -> TimeAxis:
        table = self.table
        reader = ClockReader(table, self._form, self.numbers, self._remarks)
        with located("`time`"):
            named = [table.find(each) for each in self._form.time_columns]
        found = [k for k in time_candidates(table) if k not in (self._tag, self._value)]
        if not (named or found):
            raise InputError(f"{table.source} has a row for each tag, and no clear time column. Name it as `time`.")
        serial = next((k for k in found if folded(table.names[k]) == _WINCC_TIME), None)
        if serial is not None and (clock := self._from_serial(serial, found[0], named == [serial])):
            return clock
        busiest = self._codes == np.bincount(self._codes).argmax()
        return reader.read(named if len(named) > 1 else reader.columns_with((named or found)[0]), busiest)

    def _from_serial(self, index: int, stamped: int, is_named: bool) -> TimeAxis | None:
        """Read WinCC's Time_ms, a million times an Excel serial date, unless saving in a spreadsheet has ruined it."""
        table = self.table
        try:
            seconds = np.round((self.numbers.read(index).values / 1e6 - EXCEL_1970 / DAY) * DAY, 3)
        except InputError:
            return None
        seconds[table.damaged] = np.nan
        if not np.any((seconds > 0) & (seconds < 5e9)):
            return None
        if stamped != index and not is_named:
            block = table.columns[stamped].blocks[0].split("\n")
            shown = read_stamps([[cell.strip() for cell in block]], len(block)).seconds
            apart = np.abs((seconds[: len(block)] - shown + DAY / 2) % DAY - DAY / 2)
            if np.isnan(apart).all() or np.nanmax(apart) > 60 or np.ptp(seconds[seconds > 0]) < 1e-3:
                return None
        self._remarks.note(f"{table.title(index)!r} is read as WinCC writes it: a million times an Excel serial date.")
        return TimeAxis(table.title(index), seconds, dated=True, is_local=True)
