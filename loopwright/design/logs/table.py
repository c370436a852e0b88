"""Finding the table in a delimited text file: its separator, its header and its rows."""

import csv
import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from loopwright.design.text import read_text
from loopwright.errors import InputError, nearest

Row = tuple[int, list[str]]
"""A line number, and the cells on that line."""

# A comma comes after the others because it may also be a decimal mark.
_SEPARATORS = ("\t", ";", "|", ",", " ")
_SAMPLE_LINES = 400
_DATUM = re.compile(r"[-+−]?[.,]?\d[\d.,:/\sTZeE+-]*|(?i:nan|[-+]?inf(inity)?|true|false)")
_TRAILING_UNIT = re.compile(r"\s*[(\[][^()\[\]]*[)\]]$")
_TIME_NAME = re.compile(r"(?i)^(time|zeit|date|elapsed)|stamp|^t\s*([(\[/](m?s|sec|min|h)[)\]]?)?$")
_TIME_STAMP = re.compile(r"\d{4}-\d\d-\d\d[ T]\d")


@dataclass(frozen=True)
class Table:
    """`header` and `units` are empty where the file has no such row. Cells are still text."""

    path: Path
    header: list[str]
    rows: list[Row]
    width: int
    units: list[str]

    def find(self, column: str | int) -> int:
        """The index of a column given by its header, or by its position counted from 1."""
        if isinstance(column, int):
            if not 1 <= column <= self.width:
                raise InputError(f"{self.path.name} has no column {column}. Give a position from 1 to {self.width}.")
            return column - 1
        if not self.header:
            raise InputError(
                f"{self.path.name} has no header with a name for each of its {self.width} columns, "
                f"so {column!r} cannot be found. Give the column's position."
            )
        for normalise in (str, _folded, _without_unit):
            found = [i for i, name in enumerate(self.header) if normalise(name) in (column, _folded(column))]
            if len(found) > 1:
                positions = " and ".join(str(i + 1) for i in found)
                raise InputError(f"columns {positions} of {self.path.name} match {column!r}. Give a position.")
            if found:
                return found[0]
        raise InputError(
            f"{self.path.name} has no column {column!r}. Its columns are {', '.join(self.header)}. "
            f"Did you mean {nearest(column, self.header)!r}? Give a header or a position."
        )

    def cells(self, index: int) -> list[str]:
        return [cells[index] if index < len(cells) else "" for _, cells in self.rows]

    def check_for_summaries(self) -> None:
        """Rows such as Min, Max or Total stand at either end, with a label where the others have a number."""
        _, middle = self.rows[len(self.rows) // 2]
        if _count_data(middle[:1]):
            for line, cells in (*self.rows[:5], *self.rows[-5:]):
                if cells[0] and not _count_data(cells[:1]):
                    raise InputError(
                        f"{self.path.name}, line {line}, begins with {cells[0]!r} where the other rows have a number "
                        "or a time, so it does not look like a sample. Remove that line."
                    )

    def is_temporal(self, index: int) -> bool:
        name = self.header[index] if index < len(self.header) else ""
        _, first = self.rows[0]
        return bool(_TIME_NAME.search(name) or (index < len(first) and _TIME_STAMP.match(first[index])))

    def place(self, row: int, index: int) -> str:
        column = repr(self.header[index]) if index < len(self.header) else index + 1
        return f"{self.path.name}, line {self.rows[row][0]}, column {column}"


def read_table(path: Path, names: Collection[str] = ()) -> Table:
    """The table in a file. Title lines above it, a row of units, empty rows and comments are passed over.

    The `names` that the caller will look for tell the header from the lines around it.
    """
    lines = read_text(path).split("\n")
    try:
        separator = _separator(lines)
        rows = list(_split(lines, separator))
    except csv.Error as error:
        raise InputError(f"{path.name} is not a delimited table ({error}). Export it as CSV.") from None
    usual = _usual_shape(rows[:_SAMPLE_LINES])
    if usual is None:
        raise InputError(f"{path.name} has no rows of numbers. Export the log as a delimited table.")
    width = usual[0]
    if separator == " ":
        rows = [(line, _with_units_joined(cells) if len(cells) > width else cells) for line, cells in rows]
    lines_of_cells = [cells for _, cells in rows]
    above, first = _locate(lines_of_cells, usual, names)
    # With spaces, a name of two words would put every later name over the wrong column.
    named = above is not None and (separator != " " or len(lines_of_cells[above]) == width)
    header = _titles(lines_of_cells[above]) if above is not None and named else []
    between = [] if above is None else rows[above + 1 : first]
    # A first row that is mostly gaps still belongs to the table.
    body = [row for row in between if _count_data(row[1])] + [row for row in rows[first:] if not _is_comment(row[1])]
    units = next((cells for _, cells in between if all(map(_is_unit, cells))), [])
    table = Table(path, header, body, max(width, len(header)), units)
    for line, cells in body:
        # With spaces, a missing cell moves the ones after it; an extra cell does so with any separator.
        if len(cells) > table.width or (separator == " " and len(cells) != width):
            raise InputError(
                f"{path.name}, line {line}, has {len(cells)} cells where the table has {table.width}. "
                "Correct or remove that line."
            )
    if not header and first and separator == "," and 1 < len(rows[first - 1][1]) < width:
        raise InputError(
            f"{path.name}, line {rows[first][0]}, has {width} cells, more than the line above names. If commas "
            "are both separator and decimal mark, export with semicolons; if that line is a title, remove it."
        )
    return table


def _folded(name: str) -> str:
    return " ".join(name.casefold().split())


def _without_unit(name: str) -> str:
    return _folded(_TRAILING_UNIT.sub("", name))


def _split(lines: Iterable[str], separator: str) -> Iterator[Row]:
    for number, line in enumerate(lines, 1):
        if '"' in line:
            line = " ".join(line.split()) if separator == " " else line
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        else:
            cells = line.split(None if separator == " " else separator)
        cells = [cell.strip() for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        if separator == " " and cells[:1] in (["#"], ["%"]) and not _count_data(cells):
            cells = [f"{cells[0]}{cell}" for cell in cells[1:]]
        if cells:
            yield number, cells


def _count_data(cells: list[str]) -> int:
    return 0 if _is_comment(cells) else sum(_DATUM.fullmatch(cell) is not None for cell in cells)


def _is_comment(cells: list[str]) -> bool:
    # A spreadsheet's #N/A or #DIV/0! is a missing value, which must not pass as a comment.
    return cells[0].startswith(("#", "%", "//")) and not re.fullmatch(r"#[A-Z#/0]+[!?]?", cells[0])


def _titles(cells: list[str]) -> list[str]:
    return [name.lstrip("#% ") for name in cells]


def _with_units_joined(cells: list[str]) -> list[str]:
    joined: list[str] = []
    for cell in cells:
        if joined and _TRAILING_UNIT.fullmatch(cell):
            cell = f"{joined.pop()} {cell}"
        joined.append(cell)
    return joined


def _locate(rows: list[list[str]], usual: tuple[int, int], names: Collection[str]) -> tuple[int | None, int]:
    """The header's row, if there is one, and the first row of numbers."""
    width, data = usual
    wanted = set(map(_folded, names))
    matches = {
        row: len(wanted & {form(title) for title in _titles(cells) for form in (_folded, _without_unit)})
        for row, cells in enumerate(rows[:_SAMPLE_LINES])
        if len(cells) >= width
    }
    numeric = [2 * _count_data(cells) > data for cells in rows[: 2 * _SAMPLE_LINES]]
    best = [row for row, count in matches.items() if count and count == max(matches.values())]
    if best and any(numeric[best[0] + 1 :]):
        first = numeric.index(True, best[0] + 1)
        return max(row for row in best if row < first), first
    # A title may hold numbers too, but a line of text follows it sooner or later.
    first = next(row for row, cells in enumerate(rows) if (len(cells), _count_data(cells)) == usual)
    while first and numeric[first - 1]:
        first -= 1
    if width > 2 and rows[first] in ([str(start + k) for k in range(width)] for start in (0, 1)):
        return first, first + 1
    last = first - 1
    if last - 1 in matches and len(rows[last - 1]) >= len(rows[last]) and all(map(_is_unit, rows[last])):
        return last - 1, first
    return last if last in matches else None, first


def _is_unit(cell: str) -> bool:
    return bool(re.fullmatch(r"[(\[].*[)\]]|\D{0,5}|\S*[/%°]\S*|(?i:seconds|minutes|percent|units?)", cell))


def _usual_shape(rows: Iterable[Row]) -> tuple[int, int] | None:
    """The commonest number of cells, and of numbers among them, in the lines that hold any numbers."""
    shapes = Counter((len(cells), data) for _, cells in rows if (data := _count_data(cells)))
    return max(shapes, key=lambda shape: (shapes[shape], shape)) if shapes else None


def _separator(lines: list[str]) -> str:
    sample = list(islice((line for line in lines if line.strip()), _SAMPLE_LINES))
    for separator in _SEPARATORS:
        rows = list(_split(sample, separator))
        split = [cells for _, cells in rows[len(rows) // 2 :] if len(cells) > 1 and _count_data(cells)]
        # In "1,5 2,5" the comma is a decimal mark, which leaves a space inside the cell "5 2".
        spaced = separator == "," and any(re.fullmatch(r"\d+\s+-?\d+", cell) for row in split for cell in row)
        if 4 * len(split) >= len(rows) > 0 and not spaced:
            return separator
    return ","
