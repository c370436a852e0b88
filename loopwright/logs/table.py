"""A log as columns of cells, whatever kind of file it came from."""

import gc
import re
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import islice
from operator import itemgetter

import numpy as np

from loopwright.errors import InputError, nearest
from loopwright.logs.form import Decimal, Named
from loopwright.logs.limits import MOST_CELLS, MOST_COLUMNS, MOST_ROWS, check_limit
from loopwright.support.arrays import Array, Indices
from loopwright.support.progress import checkpoint

Rows = tuple[Sequence[int], list[list[str]]]
"""A block of rows: their line numbers, and the cells of each."""

TRAILING_UNIT = re.compile(r"[(\[]([^()\[\]]*)[)\]]$")

_LONGEST_NAME = 200
_MOST_LISTED = 30


@contextmanager
def _without_collection() -> Iterator[None]:
    """Pause the garbage collector. A list for each row makes no cycles, but sets it off again and again."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@dataclass(eq=False)
class Column:
    """Its cells are `numbers`, or text: `blocks` have a line for each, which takes far less memory than a list.

    `clock` is the index of its time column, where the kind of file says which that is.
    """

    name: str = ""
    unit: str = ""
    blocks: list[str] = field(default_factory=list)
    numbers: Array | None = None
    clock: int | None = None

    def __post_init__(self) -> None:
        printable = ("".join(each if each.isprintable() else " " for each in text) for text in (self.name, self.unit))
        self.name, self.unit = (text.strip()[:_LONGEST_NAME] for text in printable)
        stated = TRAILING_UNIT.search(self.unit or self.name)
        self.unit = stated[1].strip() if stated and (not self.unit or not stated.start()) else self.unit

    def cells(self) -> Iterator[str]:
        for block in self.blocks:
            checkpoint()
            yield from map(str.strip, block.split("\n"))

    def sample(self, count: int = 50) -> list[str]:
        """Return some of the cells that are not empty, from the start and from the middle."""
        if self.numbers is not None:
            return [f"{value!r}" for value in self.numbers[:count].tolist()]
        filled = [block for block in self.blocks if block and not block.isspace()]
        blocks = filled[:1] + filled[1:][len(filled) // 2 :][:1]
        return [cell[0].strip() for block in blocks for cell in islice(re.finditer(r"\S.*", block), count)]


@dataclass(eq=False)
class LogTable:
    """`holes` has, by row, how many samples may be absent before it. `damaged` rows have lost cells.

    A sheet's `separator` is None.
    """

    source: str
    kind: str
    columns: list[Column]
    lines: Indices = field(default_factory=lambda: np.zeros(0, int))
    row_word: str = "line"
    decimal: Decimal | None = None
    separator: str | None = ","
    holes: dict[int, float] = field(default_factory=dict)
    damaged: list[int] = field(default_factory=list)

    def __post_init__(self) -> None:
        check_limit(self.source, len(self.columns), MOST_COLUMNS, "columns")

    @property
    def rows(self) -> int:
        return len(self.lines)

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    @property
    def titles(self) -> list[str]:
        return [self.title(k) for k in range(len(self.columns))]

    def title(self, index: int) -> str:
        return self.columns[index].name or f"column {index + 1}"

    @_without_collection()
    def fill(self, blocks: Iterator[Rows]) -> None:
        """Append the rows, each of which must have a cell for each column."""
        lines, count = [self.lines], 0
        for numbers, rows in blocks:
            checkpoint()
            count += len(rows)
            check_limit(self.source, count, MOST_ROWS, "rows")
            check_limit(self.source, count * len(self.columns), MOST_CELLS, "cells")
            if rows:
                lines.append(np.fromiter(numbers, int, len(numbers)))
                for index, column in enumerate(self.columns):
                    column.blocks.append("\n".join(map(itemgetter(index), rows)))
        self.lines = np.concatenate(lines)
        if not self.rows:
            raise no_numbers(self.source)

    def find(self, column: Named) -> int:
        if isinstance(column, str) and not any(self.names) and not re.fullmatch(r"column \d+", column):
            raise InputError(
                f"{self.source} has no header with a name for each of its {len(self.columns)} columns, "
                f"so {column!r} cannot be found. Give the column's position."
            )
        return find_name(column, self.titles, self.source, "column")

    def line(self, row: int) -> str:
        return f"{self.row_word} {self.lines[row]}"

    def place(self, row: int, index: int | None = None) -> str:
        if index is None:
            return f"{self.source}, {self.line(row)}"
        return f"{self.place(row)}, column {self.columns[index].name or index + 1!r}"


class NotFoundError(InputError):
    """A column or a tag is not in this file, though it may be in another."""


def no_numbers(source: str) -> InputError:
    return InputError(f"{source} has no rows of numbers. Export the log as a table, with a row for each sample.")


def folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name[: 2 * _LONGEST_NAME]).casefold().split())


def without_unit(name: str) -> str:
    return TRAILING_UNIT.sub("", folded(name)).strip()


def matching(wanted: str, names: Sequence[str]) -> list[int]:
    """Return the names that are equal to it; else equal but for case and spaces; else but for a unit."""
    for form, target in ((str, wanted), (folded, folded(wanted)), (without_unit, folded(wanted))):
        if found := [k for k, name in enumerate(names) if form(name) == target]:
            return found
    return []


def find_name(wanted: Named, names: Sequence[str], source: str, noun: str) -> int:
    if isinstance(wanted, int):
        if not 1 <= wanted <= len(names):
            raise InputError(f"{source} has no {noun} {wanted}. Give a position from 1 to {len(names)}.")
        return wanted - 1
    found = matching(wanted, names)
    if len(found) > 1:
        positions = " and ".join(str(k + 1) for k in found[:_MOST_LISTED])
        raise InputError(f"{noun}s {positions} of {source} match {wanted!r}. Give a position.")
    if not found:
        listed = ", ".join([*names[:_MOST_LISTED], "…"] if len(names) > _MOST_LISTED else names)
        raise NotFoundError(
            f"{source} has no {noun} {wanted!r}. Its {noun}s are {listed}. "
            f"Did you mean {nearest(wanted[:_LONGEST_NAME], names)!r}? Give a header or a position."
        )
    return found[0]
