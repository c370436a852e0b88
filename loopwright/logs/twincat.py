"""TwinCAT Scope's CSV export: rows of properties, then groups of channels that each follow their own time column."""

import re
from collections.abc import Iterator

from loopwright.errors import InputError
from loopwright.logs.cells import is_datum, trimmed
from loopwright.logs.table import Column, LogTable, Rows, no_numbers
from loopwright.logs.text_file import TextFile

_NAMES = re.compile(r"Name([\t;,: ])")
_PROPERTY = re.compile(r'"?(Starttime of export|SampleTime\[ms\]|SymbolName)\W')
_HEAD_LINES = 40


def is_twincat(file: TextFile) -> bool:
    head = file.head[:_HEAD_LINES]
    return bool(head and _NAMES.match(head[0])) and any(map(_PROPERTY.match, head))


def read_twincat(file: TextFile) -> LogTable:
    source, separator = file.path.name, file.head[0][len("Name")]
    properties: dict[str, list[str]] = {}
    for line in file.head[:_HEAD_LINES]:
        cells = trimmed(line.split(separator))
        if cells and is_datum(cells[0]):
            break
        # The title has a Name too, which the channels' then replaces.
        properties[cells[0] if cells else ""] = cells
    else:
        raise no_numbers(source)
    names, width = properties["Name"], len(cells)
    if len(names) != width:
        raise InputError(
            f"{source} has {len(names)} names for {width} columns, so the separator {separator!r} is also part of a "
            "name or a number. Export it with tabs, and with the full header."
        )
    whole = {key: row for key, row in properties.items() if len(row) == width}
    # A time column has the row's label where a channel has its property.
    labels = whole.get("SampleTime[ms]") or whole.get("Data-Type") or names
    units = whole.get("Unit", [""] * width)
    columns, clock = [], 0
    for k, (name, unit) in enumerate(zip(names, units, strict=True)):
        if labels[k] == labels[0]:
            clock = k
            columns.append(Column(f"time of {''.join(names[k + 1 : k + 2])}", "ms", clock=k))
        else:
            columns.append(Column(name, re.sub(r"\s*\(.*\)$", "", unit), clock=clock))
    table = LogTable(source, f"a TwinCAT Scope export in {file.encoding.removesuffix('-sig')}", columns)
    table.fill(_samples(file, separator, width))
    table.decimal = "," if any("," in block for column in columns for block in column.blocks) else "."
    return table


def _samples(file: TextFile, separator: str, width: int) -> Iterator[Rows]:
    for numbers, texts in file.lines():
        lines, kept = [], []
        for line, cells in zip(numbers, (text.split(separator) for text in texts), strict=True):
            if cells[0].lstrip('"')[:1].isalpha() or not "".join(cells).strip():
                continue
            if "".join(cells[width:]).strip():
                raise InputError(f"{file.path.name}, line {line}, has more cells than channels. Export it with tabs.")
            lines.append(line)
            kept.append((cells + [""] * width)[:width])
        yield lines, kept
