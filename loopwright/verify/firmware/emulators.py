"""Choosing the emulator for a board, and booting an image in it."""

import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from loopwright.comms.addresses import SerialAddress
from loopwright.comms.modbus_client import ModbusConnection
from loopwright.comms.options import LinkOptions
from loopwright.comms.values import RegisterMap
from loopwright.comms.wires import SerialWire
from loopwright.errors import InputError
from loopwright.verify.engines.c import scratch_folder
from loopwright.verify.engines.compiler import Compiler
from loopwright.verify.firmware.qemu import CLOCKS, QemuPort, qemu_program
from loopwright.verify.firmware.simavr import SimavrPort, build_simavr, has_simavr

_PACKAGES = {"arm": "qemu-system-arm", "avr": "qemu-system-misc"}
_TIMEOUT = 10.0
_REPEAT_AFTER = 0.5
"""Seconds. QEMU drops bytes until the firmware listens, and a busy PC can stall it within a frame."""


@dataclass(frozen=True)
class Emulator:
    """simavr if there is a `chip`, and else QEMU. `machine` is QEMU's architecture and its name for the board."""

    machine: tuple[str, str]
    compiler: Compiler
    chip: str | None = None

    @classmethod
    def find(cls, machine: tuple[str, str], chip: str | None, compiler: Compiler) -> "Emulator":
        if chip and has_simavr(compiler):
            return cls(machine, compiler, chip)
        if shutil.which(name := qemu_program(machine)):
            return cls(machine, compiler)
        missing = f"neither simavr's library nor {name} was" if chip else f"{name} was not"
        packages = f"libsimavr-dev or {_PACKAGES[machine[0]]}" if chip else _PACKAGES[machine[0]]
        raise InputError(f"{missing} found. Install the Debian package {packages}, or put QEMU on the PATH.")

    @property
    def name(self) -> str:
        return "simavr" if self.chip else "QEMU"

    @property
    def clock(self) -> str | None:
        """How its times come about, or None where they say nothing about a board."""
        return "in simavr, cycle by cycle" if self.chip else CLOCKS.get(self.machine[0])

    @contextmanager
    def boot(self, elf: Path, baud: int, unit: int, registers: RegisterMap) -> Iterator[ModbusConnection]:
        with ExitStack() as cleanup:
            port: SimavrPort | QemuPort
            if self.chip:
                program = build_simavr(self.compiler, scratch_folder(cleanup))
                port = SimavrPort(program, self.chip, elf.with_suffix(".hex"), baud, cleanup)
            else:
                port = QemuPort(self.machine, elf, cleanup)
            wire = SerialWire(SerialAddress(self.name, baud), _REPEAT_AFTER, port)
            yield ModbusConnection(wire, registers, LinkOptions(unit=unit, timeout=_TIMEOUT), retry=False)
