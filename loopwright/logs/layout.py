"""Finding the table among the rows of a file or a sheet: its header, its units, and which rows are samples."""

import math
import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, zip_longest
from operator import itemgetter

from loopwright.errors import InputError
from loopwright.logs.cells import TIME_NAME, UNIT, count_data, is_comment, is_datum, says_no_value, trimmed
from loopwright.logs.form import Remarks, count_of
from loopwright.logs.limits import MOST_COLUMNS, check_limit
from loopwright.logs.table import Column, LogTable, Rows, folded, no_numbers, without_unit
from loopwright.support.findings import Finding

_END_ROWS = 8
_RAGGED = 0.1
"""Where more than this share of the rows are short, that is how the file leaves out its last cells."""
_FEWEST_ABSENT = 3
_NO_NUMBER = re.compile(r"\n(?![ +-]*\d)")
HEAD_ROWS = 400
_LONGEST_TITLE = 5000
_COUNTER = re.compile(r"[#%/].*|[ikn]|no\.?|nr\.?|id|index|row|sample|scan|step")

_Head = list[tuple[int, list[str], int]]
"""The first rows that are not empty: the line, the cells, and how many cells were written."""


@dataclass(frozen=True)
class RowLayout:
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

    def __init__(self, table: LogTable, layout: RowLayout) -> None:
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
        """Return whether every row is whole and begins with a number, which can be seen for a block at once."""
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
            if len(row) > 1:
                self._empty += 1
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
        is_label = not (any(map(str.isdigit, cells[0])) or is_datum(cells[0]) or says_no_value(cells[0]))
        if is_label and not layout.first_number:
            self._labelled[index] = cells[0]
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
            text = f"The last line of {table.source}, {self._uneven[0]}, is cut short, and is left out."
            remarks.warn(Finding("truncated-log", text, "Check that the export is complete.", "file"))
        if self._remarks:
            remarks.note(f"Passed over: {count_of(len(self._remarks), word)} of text, from {word} {self._remarks[0]}.")
        if self._short and len(self._short) <= max(_RAGGED * table.rows, 1):
            table.damaged += self._short
            text = (
                f"{table.source} has {count_of(len(self._short), word)} with too few cells, first "
                f"{table.line(self._short[0])}. Nothing shows which cell is lost, so their values are not used."
            )
            remarks.warn(Finding("short-rows", text, "Complete or remove them.", "file"))
        # Rows such as Min, Max or Total stand at either end, with a label where the others have a number.
        if ends := [row for row in self._labelled if not _END_ROWS <= row < table.rows - _END_ROWS]:
            table.damaged += ends
            text = (
                f"{table.place(ends[0])}, begins with {self._labelled[ends[0]]!r} where the others have a number or a "
                f"time. {count_of(len(ends), f'such {word}')} at the ends: not used."
            )
            remarks.warn(Finding("summary-rows", text, "Remove them, or correct them if they are samples.", "file"))
        table.damaged = sorted(set(table.damaged))


def tabulate(
    source: str, kind: str, blocks: Iterator[Rows], names: Collection[str], remarks: Remarks, separator: str | None
) -> LogTable:
    """Build the table. The wanted `names` tell the header from the lines around it. A sheet has no separator."""
    seen, head = _head(source, blocks)
    if _name_the_index(head, separator):
        text = (
            f"The header of {source} is one name short, and its first column counts the rows. "
            "The names are taken to begin at the second column."
        )
        remarks.warn(Finding("unnamed-index-column", text, "To confirm it, give the first column a name.", "file"))
    layout = _layout(source, head, names, separator)
    width = max(len(layout.header), layout.width) if layout.header else max(layout.written_width, layout.width)
    pairs = zip_longest(layout.header, layout.units[:width], range(width), fillvalue="")
    columns = [Column(str(name), str(unit)) for name, unit, _ in pairs]
    table = LogTable(source, kind, columns, row_word="line" if separator else "row", separator=separator)
    body = Body(table, layout)
    table.fill(body.samples(chain(seen, blocks)))
    while len(columns) > 1 and not (columns[-1].name or columns[-1].sample(1)):
        columns.pop()
    body.finish(remarks)
    if not layout.header:
        remarks.note(f"{source} has no header, so its columns go by position.")
    return table


def _head(source: str, blocks: Iterator[Rows]) -> tuple[list[Rows], _Head]:
    """Return the blocks that were taken, and their first rows."""
    seen, head, numeric = [], [], 0
    for numbers, rows in blocks:
        seen.append((numbers, rows))
        for line, row in zip(numbers, rows, strict=True):
            if cells := trimmed(row):
                check_limit(source, len(cells), MOST_COLUMNS, "columns")
                head.append((line, cells, len(row)))
                numeric += any(map(is_datum, cells))
            if numeric >= HEAD_ROWS or len(head) >= _LONGEST_TITLE:
                return seen, head
        if len(seen) > 20:
            break
    return seen, head


def _name_the_index(head: _Head, separator: str | None) -> bool:
    """Name the first column if it numbers the rows with no cell above it, as R and pandas write it, and say if so."""
    if len(head) < 4 or count_data(header := head[0][1]) or len(header) < 2 or _COUNTER.fullmatch(folded(header[0])):
        return False
    rows = [cells for _, cells, _ in head[1:]]
    counts = any([row[0] for row in rows] == [str(start + k) for k in range(len(rows))] for start in (0, 1))
    # With decimal commas, one number would be two cells.
    if not counts or {len(row) for row in rows} != {len(header) + 1} or (separator == "," and "." not in str(rows)):
        return False
    if TIME_NAME.search(folded(header[0])) and len({row[1] for row in rows}) < len(rows):
        return False
    header.insert(0, "row")
    return True


def _layout(source: str, head: _Head, names: Collection[str], separator: str | None) -> RowLayout:
    rows = [cells for _, cells, _ in head]
    shapes = [(len(cells), count_data(cells)) for cells in rows]
    tally = Counter(shape for shape in shapes if shape[1])
    if not tally:
        raise no_numbers(source)
    usual = max(tally, key=lambda shape: (tally[shape], shape))
    like_it = [row for row, shape in zip(head, shapes, strict=True) if shape == usual]
    _, cells, written = like_it[len(like_it) // 2]
    numbers = [k for k, cell in enumerate(cells) if is_datum(cell)]
    width, extent = usual[0], numbers[-1] + 1
    above, first = _locate(rows, shapes, usual, extent, names)
    # With spaces, a name of two words would put every later name over the wrong column.
    named = above is not None and (separator != " " or _fits(rows[above], width, extent))
    header = titles(rows[above]) if above is not None and named else []
    units: list[str] = []
    for row in range(first if above is None else above + 1, first):
        if not units and _could_be_units(rows[row]) and set(filter(is_datum, rows[row])) <= {"1"} and row < first:
            units = rows[row] if separator != " " or len(rows[row]) == len(header) else []
        elif shapes[row][1] or (len(rows[row]) > 1 and all(map(says_no_value, rows[row]))):
            # A first row that is mostly gaps still belongs to the table.
            first = min(first, row)
    if not header and first and separator == "," and 1 < len(rows[first - 1]) < width:
        raise InputError(
            f"{source}, line {head[first][0]}, has {width} cells, more than the line above names. If commas "
            "are both separator and decimal mark, export with semicolons; if that line is a title, remove it."
        )
    units = [] if all(map(says_no_value, units)) else units
    return RowLayout(header, units, head[first][0], width, extent, written, numbers[0])


def _could_be_units(cells: list[str]) -> bool:
    return all(len(each) < 40 and (re.fullmatch(r"\D{0,5}|1|[a-z]+\d", each) or UNIT.fullmatch(each)) for each in cells)


def _fits(header: list[str], width: int, extent: int) -> bool:
    is_remark = folded(header[-1]).startswith(("comment", "note", "remark", "kommentar", "bemerkung"))
    return len(header) == width or (len(header) == extent + 1 and is_remark)


def _locate(
    rows: list[list[str]], shapes: list[tuple[int, int]], usual: tuple[int, int], extent: int, names: Collection[str]
) -> tuple[int | None, int]:
    """Return the header's row, if there is one, and the first row of numbers."""
    wanted = set(map(folded, names))
    numeric = [2 * data > usual[1] for _, data in shapes]
    # The rows of a historian's export hold the names too, beside their numbers.
    matches = {
        row: len(wanted & {form(title) for title in titles(cells) for form in (folded, without_unit)})
        for row, cells in enumerate(rows)
        if len(cells) >= extent and (row < 20 or not numeric[row])
    }
    most = max(matches.values(), default=0)
    best = [row for row, count in matches.items() if count == most > (1 if numeric[row] and len(wanted) > 1 else 0)]
    if best and any(numeric[best[0] + 1 :]):
        first = numeric.index(True, best[0] + 1)
        return max(row for row in best if row < first), first
    # A title may hold numbers too, but a line of text follows it sooner or later.
    first = shapes.index(usual)
    while first and (numeric[first - 1] or _is_sample_with_gaps(rows[first - 1], rows[first])):
        first -= 1
    if usual[0] > 2 and rows[first] in ([str(start + k) for k in range(usual[0])] for start in (0, 1)):
        return first, first + 1
    last = first - 1
    while last > 0 and (all(set(cell) <= set("-=_ ") for cell in rows[last])):
        last -= 1
    # Short names such as "level" could be units too, so at least one must be nothing else.
    are_units = last - 1 in matches and _could_be_units(rows[last]) and any(map(UNIT.fullmatch, rows[last]))
    if are_units and len(rows[last - 1]) >= len(rows[last]):
        return last - 1, first
    return last if last >= 0 and len(rows[last]) >= extent else None, first


def _is_sample_with_gaps(cells: list[str], below: list[str]) -> bool:
    return is_datum(cells[0]) and is_datum(below[0]) and all(says_no_value(cell) for cell in cells[1:])
