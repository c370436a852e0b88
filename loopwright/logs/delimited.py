"""CSV and its relatives: finding the separator, and making sense of columns that only spaces keep apart."""

import re
from collections import Counter
from collections.abc import Collection, Iterator

from loopwright.logs.cells import count_data, is_datum, trimmed
from loopwright.logs.form import Remarks
from loopwright.logs.layout import HEAD_ROWS, tabulate
from loopwright.logs.limits import MOST_CELLS, MOST_COLUMNS, check_limit
from loopwright.logs.table import TRAILING_UNIT, LogTable, Rows
from loopwright.logs.text_file import TextFile, split_rows

# A comma comes after the others because it may also be a decimal mark.
_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_HALF_DAY = re.compile(r"(?<=:\d\d)([.,]\d+)? +(?=[AaPp]\.?[Mm]\b)")
_DATE_THEN_TIME = re.compile(r"\d+[-./]\w+[-./]\d+ \d+:\d\d")
_TWO_NUMBERS = re.compile(r"\d+\s+-?\d+|\d{3}\.\d+\s+-?[\d.]+")


def read_delimited(file: TextFile, names: Collection[str], remarks: Remarks) -> LogTable:
    sample = [line for line in file.head if re.search(r"\d", line)][: 2 * HEAD_ROWS]
    separator = _separator(sample[len(sample) // 2 :])
    kind = f"text in {file.encoding.removesuffix('-sig')}, separated by {_SEPARATORS[separator]}"
    if separator == " ":
        blocks = _spaced_rows(file, sample)
    else:
        check_limit(file.path.name, file.count(separator), MOST_CELLS, "cells")
        blocks = (split_rows(numbers, lines, separator) for numbers, lines in file.lines())
    return tabulate(file.path.name, kind, blocks, names, remarks, separator)


def _separator(lines: list[str]) -> str:
    for separator in _SEPARATORS:
        rows = [trimmed(row[: MOST_COLUMNS + 1]) for row in split_rows(range(len(lines)), lines, separator)[1]]
        split = [cells for cells in rows if len(cells) > 1 and count_data(cells)]
        # In "1,5 2,5" the comma is a decimal mark, which leaves a space inside the cell "5 2".
        spaced = separator == "," and any(_TWO_NUMBERS.fullmatch(cell) for row in split for cell in row)
        # A header with no rows under it, such as "Heater 1 (%),Heater 2 (%)", has numbers among its words.
        lone_header = separator == " " and len(rows) == 1 and 2 * count_data(rows[0]) < len(rows[0])
        if 2 * len(split) >= len(rows) > 0 and not spaced and not lone_header:
            return separator
    return ","


def _spaced_rows(file: TextFile, sample: list[str]) -> Iterator[Rows]:
    def split(numbers: range, lines: list[str]) -> Rows:
        has_half_days = any(_HALF_DAY.search(line) for line in sample[-3:])
        return split_rows(numbers, [_HALF_DAY.sub(r"\1", line) for line in lines] if has_half_days else lines, " ")

    rows = split(range(len(sample)), sample)[1]
    ((width, _),) = Counter(len(row) for row in rows[len(rows) // 2 :]).most_common(1)
    usual = next(row for row in reversed(rows) if len(row) == width)
    stamps = [k for k in range(width - 1) if _DATE_THEN_TIME.match(f"{usual[k]} {usual[k + 1]}")]
    for written, lines in file.lines():
        numbers, rows = split(written, lines)
        for k, (number, row) in enumerate(zip(numbers, rows, strict=True)):
            if row and not is_datum(row[0]):
                rows[k] = _names(lines[number - written.start], row, width, stamps)
        yield numbers, rows


def _names(line: str, words: list[str], width: int, stamps: list[int]) -> list[str]:
    """Split a line of text into a name for each column, if there is a way to read it so."""
    prefix = words[0] if words[0] in ("#", "%") else ""
    words, line = words[len(prefix) :], line.strip().removeprefix(prefix).strip()
    for names in (words, _with_units_joined(words), re.split(r"\s{2,}", line)):
        if stamps and len(names) == width - len(stamps):
            names = list(names)
            for k in stamps:
                names.insert(k + 1, "time of day")
        if len(names) == width:
            return [prefix + name for name in names]
    return [prefix + word for word in words] or [prefix]


def _with_units_joined(cells: list[str]) -> list[str]:
    joined: list[str] = []
    for cell in cells:
        if joined and TRAILING_UNIT.fullmatch(cell):
            cell = f"{joined.pop()} {cell}"
        joined.append(cell)
    return joined
