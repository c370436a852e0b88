"""Finding the table among the rows of a file or a sheet: its header, its units and its first sample."""

import re
from collections import Counter
from collections.abc import Collection, Iterator
from itertools import chain, zip_longest

from loopwright.errors import InputError
from loopwright.logs.body import Body, Layout, titles
from loopwright.logs.cells import TIME_NAME, are_units, could_be_units, count_data, is_datum, says_no_value, trimmed
from loopwright.logs.form import Remarks
from loopwright.logs.limits import MOST_COLUMNS, check_limit
from loopwright.logs.table import Column, Rows, Table, folded, no_numbers, without_unit

HEAD_ROWS = 400
_LONGEST_TITLE = 5000
_COUNTER = re.compile(r"[#%/].*|[ikn]|no\.?|nr\.?|id|index|row|sample|scan|step")


def tabulate(
    source: str, kind: str, blocks: Iterator[Rows], names: Collection[str], remarks: Remarks, separator: str | None
) -> Table:
    """The `names` that the caller will look for tell the header from the lines around it. A sheet has no separator."""
    seen, head = _head(source, blocks)
    if _name_the_index(head, separator):
        remarks.warn(
            f"The header of {source} is one name short, and its first column counts the rows. "
            "The names are taken to begin at the second column."
        )
    layout = _layout(source, head, names, separator)
    width = max(len(layout.header), layout.width) if layout.header else max(layout.written_width, layout.width)
    pairs = list(zip_longest(layout.header, layout.units[:width], range(width), fillvalue=""))
    columns = [Column(str(name), str(unit)) for name, unit, _ in pairs]
    table = Table(source, kind, columns, row_word="line" if separator else "row", separator=separator)
    body = Body(table, layout)
    table.fill(body.samples(chain(seen, blocks)))
    while len(columns) > 1 and not (columns[-1].name or columns[-1].sample(1)):
        columns.pop()
    body.finish(remarks)
    if not layout.header:
        remarks.note(f"{source} has no header, so its columns go by position.")
    return table


def _head(source: str, blocks: Iterator[Rows]) -> tuple[list[Rows], list[tuple[int, list[str], int]]]:
    """The blocks that were taken, and their first rows that are not empty: line, cells, and cells as written."""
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


def _name_the_index(head: list[tuple[int, list[str], int]], separator: str | None) -> bool:
    """R and pandas write the rows' numbers without a cell above them."""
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


def _layout(
    source: str, head: list[tuple[int, list[str], int]], names: Collection[str], separator: str | None
) -> Layout:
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
        if not units and could_be_units(rows[row]) and set(filter(is_datum, rows[row])) <= {"1"} and row < first:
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
    return Layout(header, units, head[first][0], width, extent, written, numbers[0])


def _fits(header: list[str], width: int, extent: int) -> bool:
    is_remark = folded(header[-1]).startswith(("comment", "note", "remark", "kommentar", "bemerkung"))
    return len(header) == width or (len(header) == extent + 1 and is_remark)


def _locate(
    rows: list[list[str]], shapes: list[tuple[int, int]], usual: tuple[int, int], extent: int, names: Collection[str]
) -> tuple[int | None, int]:
    """The header's row, if there is one, and the first row of numbers."""
    wanted = set(map(folded, names))
    numeric = [2 * data > usual[1] for _, data in shapes]
    # The rows of a historian's export hold the names too, beside their numbers.
    matches = {
        row: len(wanted & {form(title) for title in titles(cells) for form in (folded, without_unit)})
        for row, cells in enumerate(rows)
        if len(cells) >= extent and (row < 20 or not numeric[row])
    }
    most = max(matches.values(), default=0)
    best = [row for row, count in matches.items() if count == most > (numeric[row] and len(wanted) > 1)]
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
    if last - 1 in matches and len(rows[last - 1]) >= len(rows[last]) and are_units(rows[last]):
        return last - 1, first
    return last if last >= 0 and len(rows[last]) >= extent else None, first


def _is_sample_with_gaps(cells: list[str], below: list[str]) -> bool:
    return is_datum(cells[0]) == is_datum(below[0]) is True and all(says_no_value(cell) for cell in cells[1:])
