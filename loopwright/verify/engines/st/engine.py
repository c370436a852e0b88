"""The ST engine: a law's emitted function block, behind the same calls as the reference."""

from pathlib import Path

import numpy as np

from loopwright.errors import located
from loopwright.laws.law import Law
from loopwright.support.arrays import Array
from loopwright.support.text import read_text
from loopwright.verify.engines.st.machine import FunctionBlock
from loopwright.verify.engines.st.syntax import StError


def st_file(law: Law, folder: Path) -> Path:
    return folder / "st" / f"{law.name}.st"


class StEngine:
    def __init__(self, law: Law, folder: Path) -> None:
        path = st_file(law, folder)
        text = read_text(path)
        self._law, self._file = law, path.name
        self.operations: list[int] = []
        """The operators and assignments of each scan so far."""
        with located(self._file):
            self._block = FunctionBlock(text)
            check_interface(law, self._block)

    def scan(self, pins: Array) -> Array:
        for pin, value in zip(self._law.interface.inputs, pins.tolist(), strict=True):
            self._block[pin.name] = value
        with located(self._file):
            self.operations.append(self._block.scan())
        return np.array([self._block[pin.name] for pin in self._law.interface.outputs], dtype=float)

    def tune(self, name: str, value: Array) -> None:
        self._block[name] = value.ravel().tolist() if value.ndim else float(value)

    def read_tuning(self, name: str) -> Array:
        return np.array(self._block[name], dtype=float)


def check_interface(law: Law, block: FunctionBlock) -> None:
    if block.name.upper() != law.name.upper():
        raise StError(f"the block is named {block.name}, not {law.name}.")
    types = {"real": "REAL" if law.precision == "float32" else "LREAL", "bool": "BOOL", "int": "DINT"}
    expected = [
        *((pin.name, "input", types[pin.type], None) for pin in law.interface.inputs),
        *((pin.name, "output", types[pin.type], None) for pin in law.interface.outputs),
        *(
            (each.name, "static", types["real"], each.value.size if each.value.ndim else None)
            for each in law.interface.tunables
        ),
    ]
    for name, section, type_, size in expected:
        found = block.variables.get(name.upper())
        if not found or (found.section, found.type, found.size) != (section, type_, size):
            shape = type_ if size is None else f"ARRAY[0..{size - 1}] OF {type_}"
            raise StError(f"the block has no {section} variable {name} of type {shape}.")
