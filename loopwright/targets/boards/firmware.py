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
        self._signals = {signal.name: signal for signal in law.signals}
        addresses = {register.name: register.address for register in register_map(law)}
        on_pins = {analog.signal for analog in wiring.analog_inputs}
        in_registers = [each.name for each in (*law.outputs, *law.disturbances) if each.name not in on_pins]
        self._values = further | {
            "name": law.name,
            "law": law,
            "wiring": wiring,
            "timing": Timing.of(law, wiring),
            "real": printer.type_name("real"),
            "number": self._number,
            "single": lambda value: f"{real_digits(value, 'float32')}f",
            "scaled": self._scaled,
            "pin": self._pin,
            "safe_duties": [pwm.duty_at(wiring.safe[pwm.signal]) for pwm in wiring.pwm_outputs],
            "register_fed": {name: addresses[self._pin("pv", name)] for name in in_registers},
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
        wiring = self._wiring
        lines = [f"Modbus RTU: unit {wiring.unit}, {wiring.baud} baud, 8{wiring.parity[0].upper()}1."]
        for analog in wiring.analog_inputs:
            values = f"{_span(analog.range)} {self._signals[analog.signal].unit}".rstrip()
            lines.append(f"{analog.pin}: {analog.signal}, {values} at {_span(analog.counts)} counts.")
        for pwm in wiring.pwm_outputs:
            values = f"{_span(pwm.range)} {self._signals[pwm.signal].unit}".rstrip()
            safe = wiring.safe[pwm.signal]
            lines.append(f"{pwm.pin}: {pwm.signal}, {values} at a duty of {_span(pwm.duty)}. Safe: {safe:g}.")
        return [*lines, f"Wiring hash: {wiring.hash}"]

    def _pin(self, role: str, signal: str) -> str:
        """Return the name of one of the block's pins, as opposed to the board's."""
        return self._law.interface.pin(role, self._signals[signal]).name

    def _number(self, value: float) -> str:
        return self._printer.number(float(value), "real")

    def _scaled(self, value: str, given: Pair, wanted: Pair) -> str:
        """Return C that scales a value. It divides last, so that the ends of a range come out as they were written."""
        above = f"({value} - {self._number(given[0])})".replace(" - -", " + ") if given[0] else value
        text = f"{above} * {self._number(wanted[1] - wanted[0])} / {self._number(given[1] - given[0])}"
        return f"{self._number(wanted[0])} + {text}" if wanted[0] else text


def _span(pair: Pair) -> str:
    return f"{pair[0]:g} to {pair[1]:g}"
