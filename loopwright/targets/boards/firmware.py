"""The sources that every board's firmware has."""

from collections.abc import Mapping
from typing import Any

from loopwright.codegen.c_printer import CPrinter
from loopwright.codegen.literals import real_digits
from loopwright.laws.interface import Status
from loopwright.laws.law import Law
from loopwright.support.units import LARGEST
from loopwright.targets import c
from loopwright.targets.boards.board import Board, Pair, Wiring
from loopwright.targets.boards.registers import FIRMWARE_ADDRESS, FirmwareStatus, firmware_registers, has_room
from loopwright.targets.boards.timing import Timing, untimeable
from loopwright.targets.header import companion_header
from loopwright.targets.modbus import protocol_files
from loopwright.targets.registers import register_csv, register_map
from loopwright.templates import render

_RTU = "Modbus RTU framing. Noise or a broken frame costs that frame, and no other."
_FIRMWARE = "Runs the block on a timer or in lock step, keeps the MVs safe, and answers Modbus requests."
_SHARED = {
    "board.h": "What the firmware needs of a board.",
    "rtu.h": _RTU,
    "rtu.c": _RTU,
    "firmware.h": _FIRMWARE,
    "firmware.c": _FIRMWARE,
}


def unfit(law: Law, board: Board) -> str | None:
    """Return why this law can have no firmware, whatever its size."""
    if law.precision not in board.seconds_per_operation:
        return (
            f"The {board.title} has no {law.precision}, because its `double` has 32 bits. "
            'Set precision = "float32", or choose another board.'
        )
    if not has_room(law):
        return f"The block's registers reach the firmware's own, at {FIRMWARE_ADDRESS}. Split the plant in two."
    return untimeable(law, board)


class Sources:
    """The templates of one law's firmware, with their values."""

    def __init__(self, law: Law, printer: CPrinter, wiring: Wiring, **further: Any) -> None:
        self._law, self._printer, self._wiring = law, printer, wiring
        addresses = {register.name: register.address for register in register_map(law)}
        on_pins = {reading.signal for reading in wiring.readings}
        pvs = {each.name: law.interface.pin("pv", each).name for each in (*law.outputs, *law.disturbances)}
        self._values = further | {
            "name": law.name,
            "law": law,
            "wiring": wiring,
            "timing": Timing.of(law, wiring),
            "real": printer.type_name("real"),
            "number": self._number,
            "single": lambda value: f"{real_digits(value, 'float32')}f",
            "scaled": self._scaled,
            "safe_duties": [drive.duty_at(wiring.safe[drive.signal]) for drive in wiring.drives],
            "register_fed": {name: addresses[pin] for name, pin in pvs.items() if name not in on_pins},
            "status_bits": list(FirmwareStatus),
            "largest": LARGEST,
            "bad_input": Status.BAD_INPUT.value,
            "firmware_address": FIRMWARE_ADDRESS,
        }

    def render(self, template: str, *purpose: str) -> str:
        return render(f"{template}.j2", header=companion_header(self._law, *purpose), **self._values)

    def shared(self) -> dict[str, str]:
        """Return the files of the block, its Modbus server, and what runs them."""
        law, printer = self._law, self._printer
        extra = firmware_registers(law)
        initial = {each.member: printer.number(0, "real" if each.type == "real" else "int") for each in extra}
        initial["wiring_hash"] = f"UINT64_C(0x{self._wiring.hash})"
        own = {f"{law.name}_{file}": self.render(f"firmware/{file}", purpose) for file, purpose in _SHARED.items()}
        return c.law_files(law, printer) | protocol_files(law, printer, extra, initial) | own

    def register_list(self) -> Mapping[str, str]:
        return {f"{self._law.name}_registers.csv": register_csv(self._law, firmware_registers(self._law))}

    def wiring_lines(self) -> list[str]:
        """Return the wiring in words, for whoever connects the board."""
        wiring, units = self._wiring, {each.name: each.unit for each in self._law.signals}
        lines = [f"Modbus RTU: unit {wiring.unit}, {wiring.baud} baud, 8{wiring.parity[0].upper()}1."]
        for reading in wiring.readings:
            values = f"{_span(reading.range)} {units[reading.signal]}".rstrip()
            lines.append(f"{reading.pin}: {reading.signal}, {values} at {_span(reading.counts)} counts.")
        for drive in wiring.drives:
            values = f"{_span(drive.range)} {units[drive.signal]}".rstrip()
            safe = wiring.safe[drive.signal]
            lines.append(f"{drive.pin}: {drive.signal}, {values} at a duty of {_span(drive.duty)}. Safe: {safe:g}.")
        return [*lines, f"Wiring hash: {wiring.hash}"]

    def _number(self, value: float) -> str:
        return self._printer.number(float(value), "real")

    def _scaled(self, value: str, given: Pair, wanted: Pair) -> str:
        """Return C that scales a value. It divides last, so that the ends of a range come out as they were written."""
        above = f"({value} - {self._number(given[0])})".replace(" - -", " + ") if given[0] else value
        text = f"{above} * {self._number(wanted[1] - wanted[0])} / {self._number(given[1] - given[0])}"
        return f"{self._number(wanted[0])} + {text}" if wanted[0] else text


def _span(pair: Pair) -> str:
    return f"{pair[0]:g} to {pair[1]:g}"
