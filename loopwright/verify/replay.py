"""Runs a user's scans through the files of one controller, as they are on disk."""

import csv
import io
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray

from loopwright.errors import InputError, located, nearest
from loopwright.laws.interface import Pin
from loopwright.laws.law import Law, Precision
from loopwright.laws.storage import LAW, load_law
from loopwright.logs.form import Decimal
from loopwright.logs.numbers import parse_number
from loopwright.simulation.closed_loop import RunningBlock
from loopwright.simulation.kinds import reference_for
from loopwright.support.arrays import Array
from loopwright.support.progress import checkpoint
from loopwright.support.text import read_text
from loopwright.verify.engines.c import c_engine
from loopwright.verify.engines.compiler import find_compiler
from loopwright.verify.engines.st.engine import StEngine
from loopwright.verify.golden import format_rows

Engine = Literal["reference", "c", "st"]
_FLAGS = {"0": 0.0, "1": 1.0, "false": 0.0, "true": 1.0}


@dataclass(frozen=True, eq=False)
class Replay:
    """What a block answered, and `notes` on what was assumed of the scans."""

    notes: list[str]
    _pins: Sequence[Pin] = field(repr=False)
    _rows: Array = field(repr=False)
    _precision: Precision = field(repr=False)

    @property
    def outputs(self) -> dict[str, NDArray[Any]]:
        """Each output pin's value on every scan."""
        columns = zip(self._pins, self._rows.T, strict=True)
        return {pin.name: values if pin.type == "real" else values.astype(int) for pin, values in columns}

    def csv(self) -> str:
        return format_rows(self._pins, self._rows, self._precision)


def replay_scans(folder: Path, source: Path | Mapping[str, ArrayLike], engine: Engine) -> Replay:
    if engine not in get_args(Engine):
        raise InputError(f'`engine` is {engine!r}. Choose "reference", "c" or "st".')
    if not (folder / LAW).is_file():
        raise InputError(f"{folder} has no controller.json. Name a controller's folder, DIR/<controller>.")
    law = load_law(folder / LAW)
    name, text = (str(source), read_text(source)) if isinstance(source, Path) else ("`scans`", _as_csv(source))
    scans, notes = _parse_scans(name, text, law)
    results = np.zeros((len(scans), len(law.interface.outputs)))
    with _open(engine, law, folder) as block:
        for scan, pins in enumerate(scans):
            checkpoint()
            with located(f"scan {scan}"):
                results[scan] = block.scan(pins)
    return Replay(notes, law.interface.outputs, results, "float64" if engine == "reference" else law.precision)


def _as_csv(pins: Mapping[str, ArrayLike]) -> str:
    """Return values by pin as a file would have them, so that both get the same checks."""
    try:
        rows = np.column_stack(np.broadcast_arrays(*(np.array(pins[name], dtype=float, ndmin=1) for name in pins)))
    except (TypeError, ValueError, IndexError):
        raise InputError("`scans` does not fit. Give each pin one number, or a list of the same length.") from None
    return "\n".join(",".join(map(str, row)) for row in (pins, *rows.tolist()))


def _open(engine: Engine, law: Law, folder: Path) -> AbstractContextManager[RunningBlock]:
    if engine == "c":
        return c_engine(law, folder, find_compiler())
    return nullcontext(StEngine(law, folder) if engine == "st" else reference_for(law))


def _parse_scans(path: str, text: str, law: Law) -> tuple[Array, list[str]]:
    """Return the rows of input pins in a file, and notes on what was assumed. Output pins are passed over."""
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


def _check_header(path: str, header: list[str], law: Law) -> list[str]:
    known = {pin.name.lower() for pin in (*law.interface.inputs, *law.interface.outputs)}
    absent = [pin for pin in law.interface.inputs if pin.name.lower() not in header]
    unknown = [name for name in header if name and name not in known]
    if repeated := [name for name in header if name in known and header.count(name) > 1]:
        raise InputError(f"{path} has two columns named {repeated[0]}. Remove one.")
    for name in unknown:
        if meant := nearest(name, [pin.name for pin in absent], cutoff=0.75):
            raise InputError(f"{path}: the column {name!r} is not a pin. Did you mean {meant}?")
    if needed := [pin.name for pin in absent if pin.role in ("sp", "pv")]:
        raise InputError(f"{path} has no column {', '.join(needed)}. Add a column for every SP and PV.")
    notes = [f"The column {name!r} is not a pin, and is passed over." for name in unknown]
    return notes + [
        f"There is no column {pin.name}, so it is the nominal value." for pin in absent if pin.role == "track"
    ]
