"""The emitted Modbus server as its own process, and a pymodbus client that drives it in lock step.

The client learns the addresses from the emitted CSV, as a user would, so that file is verified too.
"""

import csv
import io
import logging
import os
import re
import struct
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from pymodbus.client import ModbusTcpClient
from pymodbus.exceptions import ModbusException

from loopwright.design.arrays import Array
from loopwright.design.laws.law import Law
from loopwright.design.laws.storage import law_hash
from loopwright.design.text import read_text
from loopwright.errors import VerificationError
from loopwright.verify.engines.c import c_files, scratch_folder
from loopwright.verify.engines.compiler import Compiler
from loopwright.verify.engines.process import PATIENCE, Child

LOOPBACK = "127.0.0.1"

_MOST_REGISTERS = 123
_FORMATS = {"bool": "H", "uint16": "H", "uint64": "Q", "float32": "f", "float64": "d"}
_CHECK_VALUE = 1234.5678
_SOURCES = (".c", "_modbus.c", "_modbus_tcp.c", "_modbus_main.c")


@dataclass(frozen=True)
class Location:
    table: str
    address: int
    format: str

    @property
    def end(self) -> int:
        return self.address + struct.calcsize(f">{self.format}") // 2


def read_register_map(path: Path) -> dict[str, Location]:
    rows = csv.DictReader(io.StringIO(read_text(path)))
    try:
        return {row["name"]: Location(row["table"], int(row["address"]), _FORMATS[row["type"]]) for row in rows}
    except (KeyError, TypeError, ValueError):
        raise VerificationError(f"{path.name}, line {rows.line_num}, is not a row of a register map.") from None


class ModbusBlock:
    def __init__(self, law: Law, client: ModbusTcpClient, registers: Mapping[str, Location]) -> None:
        self._law, self._client, self._registers = law, client, registers
        self._elements = {
            each.name: [f"{each.name}[{k}]" for k in range(each.value.size)] if each.value.ndim else [each.name]
            for each in law.tunables()
        }
        found = self._read(["law_hash", "check_value", "scan_done"])
        if not np.isclose(found["check_value"], _CHECK_VALUE):
            raise VerificationError(f"check_value reads {found['check_value']:g}: the word order or the map is wrong.")
        if f"{found['law_hash']:016x}" != law_hash(law):
            raise VerificationError(f"the server runs the law {found['law_hash']:016x}, not {law_hash(law)}.")
        self._counter = found["scan_done"]

    def scan(self, pins: Array) -> Array:
        self._counter = (self._counter + 1) % 2**16
        values = zip(self._law.input_pins, self._law.representable(pins).tolist(), strict=True)
        self._write(
            {pin.name: value if pin.type == "real" else int(value != 0) for pin, value in values}
            | {"scan_request": self._counter}
        )
        names = [pin.name for pin in self._law.output_pins]
        found = self._read(["scan_done", *names])
        if found["scan_done"] != self._counter:
            raise VerificationError(f"scan_done is {found['scan_done']} after scan_request {self._counter}.")
        return np.array([found[name] for name in names], dtype=float)

    def tune(self, name: str, value: Array) -> None:
        self._write(dict(zip(self._elements[name], value.ravel().tolist(), strict=True)))

    def read_tuning(self, name: str) -> Array:
        found = self._read(self._elements[name])
        return np.array([found[element] for element in self._elements[name]])

    def _write(self, values: Mapping[str, float]) -> None:
        # The request that holds the counter starts the scan, so it goes last.
        for names, address, layout in sorted(self._requests(list(values)), key=lambda each: "scan_request" in each[0]):
            # Packed by hand, because pymodbus has changed its word order between versions.
            data = struct.pack(layout, *(values[name] for name in names))
            _checked(self._client.write_registers(address, list(struct.unpack(f">{len(data) // 2}H", data))))

    def _read(self, wanted: Sequence[str]) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for names, address, layout in self._requests(wanted):
            holding = self._registers[names[0]].table == "holding"
            read = self._client.read_holding_registers if holding else self._client.read_input_registers
            count = struct.calcsize(layout) // 2
            words = _checked(read(address, count=count)).registers
            if len(words) != count:
                raise VerificationError(f"the server sent {len(words)} registers where {count} were asked for.")
            found.update(zip(names, struct.unpack(layout, struct.pack(f">{count}H", *words)), strict=True))
        return found

    def _requests(self, names: Sequence[str]) -> list[tuple[list[str], int, str]]:
        """Runs of neighbouring values that fit one request: their names, first address and struct layout."""
        registers = self._registers
        if missing := [name for name in names if name not in registers]:
            raise VerificationError(f"the register map has no {missing[0]}.")
        runs: list[list[str]] = []
        for name in sorted(names, key=lambda name: registers[name].address):
            here = registers[name]
            adjoins = runs and registers[runs[-1][-1]].end == here.address
            if not adjoins or here.end - registers[runs[-1][0]].address > _MOST_REGISTERS:
                runs.append([])
            runs[-1].append(name)
        return [(run, registers[run[0]].address, ">" + "".join(registers[name].format for name in run)) for run in runs]


def _checked(response: Any) -> Any:
    if response.isError():
        raise VerificationError(f"the server answered with Modbus exception {response.exception_code}.")
    return response


@contextmanager
def modbus_server(law: Law, folder: Path, compiler: Compiler, flags: Sequence[str] = ()) -> Iterator[tuple[Child, int]]:
    """The running server and its loopback port."""
    sources = c_files(law, folder, *_SOURCES)
    with ExitStack() as cleanup:
        libraries = ["-lws2_32"] if os.name == "nt" else []
        program = compiler.build(sources, scratch_folder(cleanup) / "server", [*flags, *libraries])
        # The idle exit ends the server even if this process is killed.
        child = Child([program, "--host", LOOPBACK, "--port", "0", "--idle-exit", "30"], cleanup)
        announced = re.fullmatch(r"listening on .*:(\d+)\s*", child.read_line())
        if not announced:
            raise VerificationError("the server did not announce its port.")
        yield child, int(announced.group(1))


@contextmanager
def modbus_link(law: Law, folder: Path, compiler: Compiler) -> Iterator[ModbusBlock]:
    registers = read_register_map(*c_files(law, folder, "_registers.csv"))
    # Every failure reaches the user as an exception, so pymodbus need not print it too.
    logging.getLogger("pymodbus").addHandler(logging.NullHandler())
    with modbus_server(law, folder, compiler) as (child, port):
        client = ModbusTcpClient(LOOPBACK, port=port, timeout=PATIENCE, retries=0)
        try:
            yield ModbusBlock(law, client, registers)
        except (ModbusException, ConnectionError) as error:
            if child.has_ended:
                raise child.failure() from None
            raise VerificationError(f"the Modbus connection failed: {error}") from None
        finally:
            client.close()  # type: ignore[no-untyped-call]
