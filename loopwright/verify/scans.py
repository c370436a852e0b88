"""Scans as CSV: a column for each pin and a row for each scan."""

import csv
import io
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from loopwright.errors import InputError, nearest
from loopwright.laws.interface import Pin
from loopwright.laws.law import Law, Precision
from loopwright.logs.form import Decimal
from loopwright.logs.numbers import parse_number
from loopwright.support.arrays import Array
from loopwright.support.text import read_text

_FLAGS = {"0": 0.0, "1": 1.0, "false": 0.0, "true": 1.0}


def format_rows(pins: Sequence[Pin], rows: Array, precision: Precision) -> str:
    """Each real has the fewest digits that read back exactly in `precision`."""
    columns = [
        map(str, column.astype(precision)) if pin.type == "real" else (f"{value:.0f}" for value in column)
        for pin, column in zip(pins, rows.T, strict=True)
    ]
    lines = [[pin.name for pin in pins], *zip(*columns, strict=True)]
    return "".join(",".join(line) + "\n" for line in lines)


def read_scans(path: Path, law: Law) -> tuple[Array, list[str]]:
    """The rows of input pins in a file, and notes on what was assumed. Output pins are passed over."""
    text = read_text(path)
    first_line = text.lstrip().partition("\n")[0]
    separator = max(",;\t", key=first_line.count)
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        rows = [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader if "".join(cells).strip()]
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}. Save the scans as CSV.") from None
    if not rows:
        raise InputError(f"{path} is empty. Give a header of pin names, then a row for each scan.")
    header = [name.lower() for name in rows[0][1]]
    notes = _check_header(path, header, law)
    decimal: Decimal = "," if separator != "," and "," in text else "."
    given = [
        (k, pin, header.index(pin.name.lower()))
        for k, pin in enumerate(law.interface.inputs)
        if pin.name.lower() in header
    ]
    scans = np.tile(law.resting_scan(), (len(rows) - 1, 1))
    for scan, (line, cells) in zip(scans, rows[1:], strict=True):
        if len(cells) != len(header):
            raise InputError(f"{path}, line {line}, has {len(cells)} cells under {len(header)} names. Correct it.")
        for k, pin, column in given:
            value = _FLAGS.get(cells[column].lower()) if pin.type == "bool" else None
            value = parse_number(cells[column], decimal) if value is None else value
            if value is None or (pin.type == "bool" and value not in (0, 1)):
                remedy = "Write 0 or 1" if pin.type == "bool" else "Write a number, nan or inf"
                raise InputError(f"{path}, line {line}, column {pin.name}: {cells[column]!r} does not fit. {remedy}.")
            scan[k] = value
    return scans, notes


def _check_header(path: Path, header: list[str], law: Law) -> list[str]:
    known = {pin.name.lower() for pin in (*law.interface.inputs, *law.interface.outputs)}
    absent = [pin.name for pin in law.interface.inputs if pin.name.lower() not in header]
    unknown = [name for name in header if name and name not in known]
    if repeated := [name for name in header if name in known and header.count(name) > 1]:
        raise InputError(f"{path} has two columns named {repeated[0]}. Remove one.")
    for name in unknown:
        if meant := nearest(name, absent, cutoff=0.75):
            raise InputError(f"{path}: the column {name!r} is not a pin. Did you mean {meant}?")
    if needed := [name for name in absent if name.endswith(("_sp", "_pv"))]:
        raise InputError(f"{path} has no column {', '.join(needed)}. Add a column for every set point and measurement.")
    notes = [f"The column {name!r} is not a pin, and is passed over." for name in unknown]
    return notes + [
        f"There is no column {name}, so it is the nominal value." for name in absent if name.endswith("_track")
    ]
