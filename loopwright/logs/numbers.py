"""Turning a column's cells into numbers, without guessing."""

import math
import re
import unicodedata
from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice

import numpy as np

from loopwright.errors import InputError
from loopwright.logs.cells import says_no_value
from loopwright.logs.form import Decimal, LogFormat, Remarks
from loopwright.logs.table import Column, LogTable, folded
from loopwright.support.arrays import Array, Flags
from loopwright.support.findings import Finding
from loopwright.support.progress import checkpoint
from loopwright.support.units import LARGEST

_OTHER: dict[Decimal, Decimal] = {".": ",", ",": "."}
_NUMBER = {
    mark: re.compile(
        rf"([-+]?(?:\d+|[1-9]\d{{0,2}}([ '’{other}])\d{{3}}(?:\2\d{{3}})*)?(?:[{mark}]\d*)?(?:[eEdD][-+]?\d+)?)"
        r" ?([%°a-zA-Zµμ][^\s.,]{0,11})?"
    )
    for mark, other in _OTHER.items()
}
_EITHER = r" *[-+−]?[1-9]\d{0,2}[.,]\d{3}(?: ?[%°a-df-zA-DF-Zµ]\S*)? *$"
_AMBIGUOUS = re.compile(f"^{_EITHER}", re.MULTILINE)
_TELLING = re.compile(rf"^(?!{_EITHER})[^.,\n]{{0,40}}[.,].{{0,40}}$", re.MULTILINE)
_HUNDREDS = re.compile(r"^ *-?[1-9]\d\d *$", re.MULTILINE)
_DOTTED_DATE = re.compile(r"\d\d?\.\d\d?\.\d\d")
_SWITCHES = {"true": 1.0, "false": 0.0, "wahr": 1.0, "falsch": 0.0}
_VOTES = 200


@dataclass(frozen=True, eq=False)
class NumberColumn:
    """`values` are NaN where there is none. `faulty` marks those cells that say so, unlike the empty ones."""

    values: Array
    faulty: Flags
    unit: str = ""
    words: tuple[str, ...] = ()
    """The commonest texts that stand in place of a number."""


def parse_number(cell: str, decimal: Decimal) -> float | None:
    """Return the number in a cell, which may be NaN or infinite, or None where it holds no number."""
    if _OTHER[decimal] in cell or "_" in cell:
        return None
    try:
        return float(cell.replace(",", ".").replace("−", "-"))
    except ValueError:
        return None


def _with_unit(cell: str, decimal: Decimal) -> tuple[float, str] | None:
    """Parse what `parse_number` leaves: thousands separators, and a unit after the number."""
    found = _NUMBER[decimal].fullmatch(unicodedata.normalize("NFKC", cell[:80]).replace("−", "-"))
    if not found or len(cell) > 80:
        return None
    digits = found[1].replace(found[2] or " ", "").lower().replace("d", "e")
    value = parse_number(digits, decimal)
    return None if value is None else (value, found[3] or "")


def _own_mark(column: Column) -> Decimal | None:
    """Return the decimal mark that the column's own cells prove."""
    marked = (block for block in column.blocks if "," in block or "." in block)
    cells = islice((cell[0].strip() for block in marked for cell in _TELLING.finditer(block)), _VOTES)
    votes = Counter(mark for cell in cells for mark in _OTHER if _with_unit(cell, mark))
    return None if votes["."] == votes[","] == 0 else "," if votes[","] > votes["."] else "."


class NumberReader:
    def __init__(self, table: LogTable, form: LogFormat, remarks: Remarks) -> None:
        self._table, self._form, self._remarks = table, form, remarks

    @cached_property
    def _marks(self) -> set[Decimal]:
        return {mark for column in self._table.columns if (mark := _own_mark(column))}

    def decimal(self, index: int) -> Decimal:
        """Return the column's decimal mark. If it could group thousands, other columns or the user must settle it."""
        table, column = self._table, self._table.columns[index]
        if mark := self._form.decimal or table.decimal or _own_mark(column):
            return mark
        marked = (block for block in column.blocks if "," in block or "." in block)
        cell = next((found[0].strip() for block in marked if (found := _AMBIGUOUS.search(block))), "")
        used: Decimal = "," if "," in cell else "."
        # 980 beside 1.020 is how a German spreadsheet writes a thousand.
        suspect = used == "," or (cell.find(".") < 3 and any(map(_HUNDREDS.search, column.blocks)))
        if not cell or self._marks == {used}:
            return used
        subject = f"the {'comma' if used == ',' else 'point'} in {cell!r}, column {table.title(index)!r},"
        if not (suspect or "," in self._marks):
            if table.separator != ";":
                return used
            # Semicolons, and dates with points, come from where a point groups thousands.
            if not (self._form.time_columns and any(map(_DOTTED_DATE.match, table.columns[0].sample(1)))):
                doubt = "is taken to mark decimals, but in a file with semicolons it may group thousands"
                remedy = 'Under [data], set `decimal` to "." for decimals, or to "," for thousands.'
                self._warn_of_mark(f"{subject} {doubt}", remedy)
                return used
        if self._marks != {_OTHER[used]}:
            raise InputError(
                f"in {table.source}, {subject} may mark decimals or thousands. "
                f'Under [data], set `decimal` to "{used}" for decimals, or to "{_OTHER[used]}" for thousands.'
            )
        reason = f"since other columns have {_OTHER[used]!r} as their decimal mark"
        remedy = "To confirm it, set `decimal` under [data]."
        self._warn_of_mark(f"{subject} is taken to group thousands, {reason}", remedy)
        return _OTHER[used]

    def _warn_of_mark(self, doubt: str, remedy: str) -> None:
        self._remarks.warn(Finding("assumed-decimal-mark", f"In {self._table.source}, {doubt}.", remedy, "decimal"))

    def read(self, index: int) -> NumberColumn:
        column = self._table.columns[index]
        if column.numbers is not None:
            found = NumberColumn(column.numbers.copy(), np.isnan(column.numbers))
        else:
            found = self._parsed(index, self.decimal(index))
        values, faulty = found.values, found.faulty
        codes = [each for each in self._form.missing if not isinstance(each, str)]
        faulty |= (np.abs(values) > LARGEST) | np.isin(values, codes)
        values[faulty] = np.nan
        return found

    def _parsed(self, index: int, decimal: Decimal) -> NumberColumn:
        if decimal == ",":
            self._remarks.note("The decimal mark is a comma.")
        missing = {folded(each) for each in self._form.missing if isinstance(each, str)}
        cells = _CellReader(decimal, missing, either_mark=self._table.separator is None)
        values, empty, row = np.empty(self._table.rows), np.zeros(self._table.rows, bool), 0
        for block in self._table.columns[index].blocks:
            checkpoint()
            count = block.count("\n") + 1
            try:
                if cells.missing or _OTHER[decimal] in block or "_" in block:
                    raise ValueError
                values[row : row + count] = list(map(float, block.replace(",", ".").split("\n")))
                cells.units.setdefault("", row)
            except ValueError:
                texts = [cell.strip() for cell in block.split("\n")]
                values[row : row + count] = [cells.value(text, k) for k, text in enumerate(texts, row)]
                empty[row : row + count] = [not text for text in texts]
            row += count
        self._check(index, cells)
        words = tuple(word[:30] for word, _ in cells.words.most_common(3))
        return NumberColumn(values, np.isnan(values) & ~empty, next(iter(cells.units), ""), words)

    def _check(self, index: int, cells: "_CellReader") -> None:
        """Refuse mixed units, and unread cells with digits: those were meant as numbers, and are no gaps."""
        table, damaged = self._table, set(self._table.damaged)
        unread = [row for row in cells.unread if row not in damaged]
        if rows := unread[:1] or list(cells.units.values())[1:2]:
            cell = next(islice(table.columns[index].cells(), rows[0], None))
            fault = f"is not a number (the decimal mark is {cells.decimal!r})" if unread else "has another unit"
            others = f", one of {len(unread):,} such cells in that column" if len(unread) > 1 else ""
            raise InputError(
                f"{table.place(rows[0], index)}: {cell[:60]!r} {fault}{others}. Write a number there. Or, under "
                "[data], correct `decimal`, or add that text to `missing`."
            )


@dataclass
class _CellReader:
    """Reads cells one by one. `units` has the first row with each. A sheet may have `either_mark`."""

    decimal: Decimal
    missing: set[str]
    either_mark: bool
    units: dict[str, int] = field(default_factory=dict)
    words: Counter[str] = field(default_factory=Counter)
    unread: list[int] = field(default_factory=list)

    def value(self, cell: str, row: int) -> float:
        if not cell:
            return math.nan
        if cell not in self.words and not (self.missing and folded(cell) in self.missing):
            plain = parse_number(cell, self.decimal)
            if plain is None and self.either_mark and not _AMBIGUOUS.match(cell):
                plain = parse_number(cell, _OTHER[self.decimal])
            found = (plain, "") if plain is not None else _with_unit(cell, self.decimal)
            if found:
                if math.isfinite(found[0]):
                    self.units.setdefault(found[1], row)
                return found[0]
            if cell.lower() in _SWITCHES:
                return _SWITCHES[cell.lower()]
            if re.search(r"\d", cell) and not says_no_value(cell):
                self.unread.append(row)
                return math.nan
        self.words[cell] += 1
        return math.nan
