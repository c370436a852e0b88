"""The rows below a table's header: which are samples, and what is done about the others."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from operator import itemgetter

import numpy as np

from loopwright.errors import InputError
from loopwright.logs.cells import is_comment, is_datum, says_no_value, trimmed
from loopwright.logs.form import Remarks, counted
from loopwright.logs.table import Rows, Table

_END_ROWS = 8
_RAGGED = 0.1
"""Where more than this share of the rows are short, that is how the file leaves out its last cells."""
_FEWEST_ABSENT = 3
_NO_NUMBER = re.compile(r"\n(?![ +-]*\d)")


@dataclass(frozen=True)
class Layout:
    """Of a usual row: `width` counts cells up to the last filled one, and `extent` up to the last number."""

    header: list[str]
    units: list[str]
    first_line: int
    width: int
    extent: int
    written_width: int
    first_number: int


def titles(cells: list[str]) -> list[str]:
    return [name.lstrip("#% ") for name in cells]


class Body:
    """Gives each row below the header a cell for each column, and passes over those that are no samples."""

    def __init__(self, table: Table, layout: Layout) -> None:
        self._table, self._layout = table, layout
        self._rows = self._empty = 0
        self._short: list[int] = []
        self._labelled: dict[int, str] = {}
        self._remarks: list[int] = []
        self._uneven: tuple[int, int] | None = None

    def samples(self, blocks: Iterator[Rows]) -> Iterator[Rows]:
        layout, width = self._layout, len(self._table.columns)
        probe, written = layout.first_number, layout.written_width
        for numbers, rows in blocks:
            if self._is_plain(numbers, rows):
                self._rows += len(rows)
                yield numbers, rows
                continue
            lines: list[int] = []
            kept: list[list[str]] = []
            for line, row in zip(numbers, rows, strict=True):
                if not (
                    len(row) == written
                    and line >= layout.first_line
                    and row[probe].lstrip(" -+")[:1].isdigit()
                    and not (probe and row[0].startswith(("#", "%", "//")))
                    and not (written > width and "".join(row[width:]).strip())
                ):
                    mended = self._mended(line, row, self._rows + len(kept))
                    if mended is None:
                        continue
                    row = mended
                if self._empty or self._uneven:
                    self._before_sample(self._rows + len(kept))
                lines.append(line)
                kept.append(row if len(row) == width else (row + [""] * width)[:width])
            self._rows += len(kept)
            yield lines, kept

    def _is_plain(self, numbers: Sequence[int], rows: list[list[str]]) -> bool:
        """Whether every row is whole and begins with a number, which can be seen for a block at once."""
        if self._empty or self._uneven or not rows or numbers[0] < self._layout.first_line or self._layout.first_number:
            return False
        is_whole = set(map(len, rows)) == {len(self._table.columns)} == {self._layout.written_width}
        return is_whole and not _NO_NUMBER.search("\n" + "\n".join(map(itemgetter(0), rows)))

    def _before_sample(self, index: int) -> None:
        if self._uneven:
            raise self._wrong_length(*self._uneven)
        if self._empty >= _FEWEST_ABSENT and index:
            self._table.holes.setdefault(index, self._empty)
        self._empty = 0

    def _mended(self, line: int, row: list[str], index: int) -> list[str] | None:
        layout, cells = self._layout, trimmed(row)
        if line < layout.first_line:
            return None
        if not cells:
            self._empty += len(row) > 1
            return None
        if titles(cells) == layout.header or cells == layout.units:
            self._table.holes[index] = math.inf
            return None
        if sum(name in layout.header for name in titles(cells) if name) > 1 and not any(map(is_datum, cells)):
            raise InputError(
                f"{self._table.source}, {self._table.row_word} {line}, is a second header, which differs from the "
                "first. Put each export in a file of its own, and list them as `file` under [data]."
            )
        if is_comment(cells):
            return None
        is_text = not any(is_datum(cell) or (cell and says_no_value(cell)) for cell in cells)
        if is_text and (len(cells) == 1 or self._table.separator == " " or len(row) < layout.extent):
            self._remarks.append(line)
            return None
        width = len(self._table.columns)
        if len(cells) > (width if layout.header else layout.width) and (layout.header or len(row) > width):
            beyond = next(filter(None, cells[layout.extent :]))
            if is_datum(beyond) or says_no_value(beyond):
                raise self._wrong_length(line, len(cells))
        if len(row) < layout.extent:
            if self._table.separator == " ":
                # A missing cell moves the ones after it. Only the last line may be cut short.
                self._before_sample(index)
                self._uneven = (line, len(cells))
                return None
            self._short.append(index)
        if cells[0] and not layout.first_number and not any(map(str.isdigit, cells[0])) and not is_datum(cells[0]):
            self._labelled |= {} if says_no_value(cells[0]) else {index: cells[0]}
        return cells

    def _wrong_length(self, line: int, count: int) -> InputError:
        table = self._table
        remedy = " A missing value needs a word such as NaN." if self._table.separator == " " else ""
        return InputError(
            f"{table.source}, {table.row_word} {line}, has {count} cells where the table has {len(table.columns)}. "
            f"Correct or remove that {table.row_word}.{remedy}"
        )

    def finish(self, remarks: Remarks) -> None:
        table, word = self._table, self._table.row_word
        if self._uneven:
            remarks.warn(f"The last line of {table.source}, {self._uneven[0]}, is cut short, and is left out.")
        if self._remarks:
            remarks.note(f"Passed over: {counted(len(self._remarks), word)} of text, from {word} {self._remarks[0]}.")
        if self._short and len(self._short) <= max(_RAGGED * table.rows, 1):
            table.damaged += self._short
            remarks.warn(
                f"{table.source} has {counted(len(self._short), word)} with too few cells, first {word} "
                f"{table.lines[self._short[0]]}. Nothing shows which cell is lost, so their values are not used."
            )
        # Rows such as Min, Max or Total stand at either end, with a label where the others have a number.
        ends = [row for row in self._labelled if not _END_ROWS <= row < table.rows - _END_ROWS]
        if ends:
            table.damaged += ends
            remarks.warn(
                f"{table.source}, {word} {table.lines[ends[0]]}, begins with {self._labelled[ends[0]]!r} where the "
                f"others have a number or a time. {counted(len(ends), f'such {word}')} at the ends: not used."
            )
        table.damaged = np.unique(np.array(table.damaged, int)).tolist()
