"""Map files, which say where each named value is on a device. Users write them, often in a spreadsheet."""

import csv
import math
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import TypeVar

from loopwright.comms.values import FORMATS, TABLES, LinearScale, Location
from loopwright.errors import InputError, located, nearest
from loopwright.support.text import read_text

Row = Mapping[str, str]
Mapped = TypeVar("Mapped")

_PLC_TYPES = {"int": "int16", "uint": "uint16", "word": "uint16", "dint": "int32", "udint": "uint32"}
_PLC_TYPES |= {"dword": "uint32", "real": "float32", "float": "float32", "lreal": "float64", "double": "float64"}
_COLUMNS = ("name", "table", "address", "reference", "type", "access", "scale", "offset", "node")
_ACCESS = {"read": False, "r": False, "ro": False, "read/write": True, "rw": True, "r/w": True, "write": True}


@dataclass(frozen=True)
class MappedNode:
    node: str
    scaling: LinearScale


def read_register_map(path: str | Path) -> dict[str, Location]:
    """Read a user's map, and refuse the slips that would send a value to the wrong register."""
    text = read_text(Path(path))
    registers = parse_register_map(text, path)
    # If check_value has moved too, reading it shows that `address` is the column that was edited.
    if not _entries(text, path, _columns_differ).get("check_value"):
        _entries(text, path, _check_reference)
    by_place = sorted(registers.items(), key=lambda each: (each[1].table, each[1].address))
    for (first, before), (second, after) in pairwise(by_place):
        if before.table == after.table and after.address < before.end:
            raise InputError(
                f"{path}: {first} and {second} share {after.table} address {after.address}. Correct one of them; "
                f"a {before.type} takes {before.size}."
            )
    return registers


def parse_register_map(text: str, place: object) -> dict[str, Location]:
    return _entries(text, place, _location)


def read_node_map(path: str | Path) -> dict[str, MappedNode]:
    return _entries(read_text(Path(path)), path, lambda row: MappedNode(_cell(row, "node"), _scaling(row)))


def missing_from(known: Iterable[str], name: str) -> str:
    """Return the end of a sentence that says what lacks `name`."""
    similar = nearest(name, known, 0.8)
    return f"has no {name}" + (f" (it has {similar})" if similar else "")


def _entries(text: str, place: object, entry: Callable[[Row], Mapped]) -> dict[str, Mapped]:
    # Excel's own first line, and comments, are blanked so that the other lines keep their numbers.
    lines = ["" if re.match(r"\s*#|sep=", line) else line for line in text.split("\n")]
    header = next((line for line in lines if line.strip()), "")
    rows = csv.reader(lines, delimiter=max(",;\t", key=header.count), skipinitialspace=True)
    columns: list[str] = []
    entries: dict[str, Mapped] = {}
    try:
        for cells in ([cell.strip() for cell in row] for row in rows if "".join(row).strip()):
            with located(f"{place}, line {rows.line_num}"):
                if not columns:
                    columns = _columns(cells)
                    continue
                if any(cells[len(columns) :]):
                    raise InputError("there are more cells than columns. Put quotes around a cell with a separator.")
                row = dict.fromkeys(columns, "") | dict(zip(columns, cells, strict=False))
                if (name := _cell(row, "name")) in entries:
                    raise InputError(f"{name} is there twice. Remove one of its rows.")
                entries[name] = entry(row)
    except csv.Error as error:
        raise InputError(f"{place}, line {rows.line_num}: {error}. Save the map as CSV.") from None
    if not entries:
        raise InputError(f"{place} lists no values. Give it a header, and a row for each value.")
    return entries


def _columns(cells: list[str]) -> list[str]:
    columns = [cell.lower() for cell in cells]
    for column in columns:
        if column in _COLUMNS and columns.count(column) > 1:
            raise InputError(f"the column `{column}` is there twice. Remove one.")
        # A misspelt `scale` that was ignored would give wrong numbers.
        meant = nearest(column, set(_COLUMNS) - set(columns), 0.65)
        if column not in _COLUMNS and meant in ("scale", "offset"):
            raise InputError(f"the column `{column}` is unknown. Did you mean `{meant}`?")
    return columns


def _cell(row: Row, column: str) -> str:
    if column not in row:
        raise InputError(
            f"the map has no column `{column}`. A Modbus map needs name, table, address and type, "
            "and an OPC UA map name and node."
        )
    if not row[column]:
        raise InputError(f"`{column}` is empty. Fill it in.")
    return row[column]


def _location(row: Row) -> Location:
    table, address = _referenced(row) if row.get("reference") and not row.get("address") else _addressed(row)
    bit = table in ("coil", "discrete")
    stated = (row.get("type") or "bool" if bit else _cell(row, "type")).lower()
    type_ = _PLC_TYPES.get(stated, stated)
    if type_ not in (["bool"] if bit else FORMATS):
        raise InputError(f"`type` is {stated!r}. Choose {'bool' if bit else 'one of ' + ', '.join(FORMATS)}.")
    access = (row.get("access") or "rw").lower()
    if access not in _ACCESS:
        raise InputError(f"`access` is {access!r}. Write read or read/write.")
    location = Location(table, address, type_, table in ("holding", "coil") and _ACCESS[access], _scaling(row))
    if type_ == "bool" and location.scaling != LinearScale():
        raise InputError("a bool has no `scale` or `offset`. Leave them empty.")
    if location.end > 2**16:
        raise InputError(f"the value ends beyond address 65535. If {address} is a `reference`, name the column so.")
    return location


def _table(row: Row) -> str:
    table = re.sub(r"[ _-]?registers?$|(?<=discrete)[ _-]?inputs?$|s$", "", _cell(row, "table").lower())
    if table not in TABLES:
        raise InputError(f"`table` is {row['table']!r}. Choose one of {', '.join(TABLES)}.")
    return table


def _addressed(row: Row) -> tuple[str, int]:
    if not re.fullmatch(r"[0-9]{1,6}|0x[0-9a-f]{1,4}", text := _cell(row, "address").lower()):
        raise InputError(f"`address` is {text!r}. Give a whole number, counted from 0.")
    return _table(row), int(text, 16 if "x" in text else 10)


def _referenced(row: Row) -> tuple[str, int]:
    text, stated = row["reference"], _table(row) if row.get("table") else None
    # A spreadsheet drops the zeros in front of a coil's reference.
    found = re.fullmatch(r"([0134])([0-9]{4,5})", text.zfill(5) if stated == "coil" else text)
    if not found or int(found[2]) == 0 or (stated and TABLES[stated] != found[1]):
        raise InputError(
            f"`reference` is {text!r}. Count holding registers from 40001, input registers from 30001, "
            "discrete inputs from 10001 and coils from 00001, and let `table` agree."
        )
    return next(table for table, digit in TABLES.items() if digit == found[1]), int(found[2]) - 1


def _columns_differ(row: Row) -> bool:
    if not (row.get("reference") and row.get("address")):
        return False
    return _referenced({"reference": row["reference"].zfill(5)}) != _addressed(row)


def _check_reference(row: Row) -> None:
    if _columns_differ(row):
        raise InputError(
            f"`address` {row['address']} is not `reference` {row['reference']}: holding address 0 is reference 40001. "
            "Correct one, or remove its column."
        )


def _scaling(row: Row) -> LinearScale:
    numbers = {}
    for column in ("scale", "offset"):
        if text := row.get(column):
            if re.fullmatch(r"[-+]?[1-9][0-9]{0,2},[0-9]{3}", text):
                raise InputError(f"`{column}` is {text!r}, which can be read in two ways. Write it without a comma.")
            try:
                numbers[column] = float(text.replace(",", "."))
            except ValueError:
                numbers[column] = math.nan
            if not math.isfinite(numbers[column]) or numbers.get("scale") == 0:
                raise InputError(f"`{column}` is {text!r}. Give a number; the value is scale × stored + offset.")
    return LinearScale(**numbers)
