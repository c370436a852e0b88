"""The Modbus register map of a block. Users' masters depend on these addresses, so they never move."""

import csv
import io
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from loopwright.codegen.literals import one_line
from loopwright.errors import InputError
from loopwright.laws.law import Law

MAP_VERSION = 1
CHECK_VALUE = 1234.5678
TUNING_BOUNDARY = 1000

RegisterTable = Literal["holding", "input"]


@dataclass(frozen=True)
class Register:
    """One value, or a matrix of them. `member` is its place in the C server; `address` counts from 0."""

    name: str
    table: RegisterTable
    address: int
    type: str
    words: int
    member: str
    meaning: str
    unit: str = ""
    shape: tuple[int, ...] = ()

    @property
    def count(self) -> int:
        return int(np.prod(self.shape))


def words_of(law: Law, type_: str) -> int:
    return {"bool": 1, "uint16": 1, "status": 1, "uint64": 4, "real": np.dtype(law.precision).itemsize // 2}[type_]


def register_map(law: Law) -> list[Register]:
    registers: list[Register] = []
    free: dict[RegisterTable, int] = {"holding": 0, "input": 0}

    def add(table: RegisterTable, member: str, type_: str, meaning: str, unit: str = "", shape: Any = ()) -> None:
        name, words = member.rpartition(".")[2], words_of(law, type_)
        registers.append(Register(name, table, free[table], type_, words, member, meaning, unit, shape))
        free[table] += words * registers[-1].count

    add("holding", "scan_request", "uint16", "A new value runs one scan, after the rest of the same write")
    for pin in law.interface.inputs:
        add("holding", f"in.{pin.name}", pin.type, pin.meaning, pin.unit)
    free["holding"] += -free["holding"] % TUNING_BOUNDARY
    for tunable in law.interface.tunables:
        add("holding", f"state.tuning.{tunable.name}", "real", tunable.meaning, tunable.unit, tunable.value.shape)

    add("input", "map_version", "uint16", f"The version of this layout: {MAP_VERSION}")
    add("input", "law_hash", "uint64", "The hash in controller.json")
    add("input", "check_value", "real", f"Reads {CHECK_VALUE} when the word order is right")
    add("input", "scan_done", "uint16", "The scan_request that the outputs belong to")
    for pin in law.interface.outputs:
        add("input", f"out.{pin.name}", "status" if pin.type == "int" else pin.type, pin.meaning, pin.unit)
    if free["holding"] > 2**16:
        raise InputError(f"the block needs {free['holding']} Modbus registers, of 65536. Split the plant in two.")
    return registers


def register_rows(law: Law, further: Sequence[Register] = ()) -> Iterator[dict[str, str | int]]:
    """Yield a row for each value, with its address as sent on the wire and as counted from 40001 or 30001."""
    for register in (*register_map(law), *further):
        for position, index in enumerate(np.ndindex(register.shape)):
            address = register.address + position * register.words
            prefix = 4 if register.table == "holding" else 3
            yield {
                "name": f"{register.name}[{position}]" if index else register.name,
                "table": register.table,
                "address": address,
                "reference": f"{prefix}{address + 1:0{4 if address < 9999 else 5}d}",
                "registers": register.words,
                "type": {"real": law.precision, "status": "uint16"}.get(register.type, register.type),
                "access": "read/write" if register.table == "holding" else "read",
                "unit": register.unit,
                "description": register.meaning + law.pairing(index),
            }


def register_csv(law: Law, further: Sequence[Register] = ()) -> str:
    return csv_text(list(register_rows(law, further)))


def csv_text(rows: Sequence[Mapping[str, str | int]]) -> str:
    """Return the rows of a register map as CSV, in which users' text stays text."""
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]), lineterminator="\n")
    writer.writeheader()
    for row in rows:
        writer.writerow({key: _inert(cell) if isinstance(cell, str) else cell for key, cell in row.items()})
    return text.getvalue()


def _inert(cell: str) -> str:
    """Return the cell as text: a spreadsheet would run one that begins like a formula."""
    cell = one_line(cell)
    return f"'{cell}" if cell[1:] and cell[0] in "=+-@" else cell
