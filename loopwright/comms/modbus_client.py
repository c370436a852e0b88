"""Named values over Modbus, on any wire."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import product

from pymodbus.pdu import ModbusPDU
from pymodbus.pdu.bit_message import WriteMultipleCoilsRequest
from pymodbus.pdu.register_message import WriteMultipleRegistersRequest

from loopwright.comms.connection import LinkError, TransientError, persist
from loopwright.comms.maps import missing_from
from loopwright.comms.options import WORD_ORDERS, LinkOptions
from loopwright.comms.values import Location, RegisterMap
from loopwright.comms.wires import READS, Wire

_MOST_REGISTERS = 123
_BITS = ("coil", "discrete")
_EXCEPTIONS = {
    1: ("illegal function", "Check `table` in the map, and that the device allows this access."),
    2: ("illegal address", "Check the map: `address` counts from 0, and `reference` from 40001 or 30001."),
    3: ("illegal value", "Check the value, and `type` in the map."),
    4: ("device failure", "Look at the device's own diagnostics."),
    5: ("still working", "Raise --timeout."),
    6: ("device busy", "Raise --timeout, or take other clients off the device."),
    10: ("the gateway has no path", "Check --unit and the gateway's settings."),
    11: ("no reply behind the gateway", "Check --unit, and the line behind the gateway."),
}
_PASSING = (5, 6, 10, 11)


class ModbusConnection:
    def __init__(self, wire: Wire, registers: RegisterMap, options: LinkOptions, *, retry: bool = True) -> None:
        self._wire, self._registers, self._options, self._retry = wire, registers, options, retry
        # Each scan asks for the same names.
        self._runs = lru_cache(maxsize=64)(self._find_runs)

    def has(self, name: str) -> bool:
        return name in self._registers

    def can_write(self, name: str) -> bool:
        return name in self._registers and self._registers[name].writable

    def read(self, names: Sequence[str]) -> dict[str, float]:
        found = {}
        # Values that are read after `scan_done` are at least as new as it says.
        for run in sorted(self._runs(tuple(names)), key=lambda run: "scan_done" not in run):
            first = self._registers[run[0]]
            words = self._read_words(first, self._registers[run[-1]].end - first.address, run)
            for name in run:
                here = self._registers[name]
                own = words[here.address - first.address : here.end - first.address]
                found[name] = here.decode(own, self._options.word_order)
        return {name: found[name] for name in names}

    def write(self, values: Mapping[str, float]) -> None:
        # The request that holds the counter starts the scan, so it goes last.
        runs = sorted(self._runs(tuple(values)), key=lambda run: "scan_request" in run)
        encoded = {name: self._encoded(name, value) for name, value in values.items()}
        for run in runs:
            first, words = self._registers[run[0]], [word for name in run for word in encoded[name]]
            if first.table == "coil":
                request: ModbusPDU = WriteMultipleCoilsRequest(address=first.address, bits=list(map(bool, words)))
            else:
                request = WriteMultipleRegistersRequest(address=first.address, registers=words)
            self._ask(request, len(words), f"writing {_described(run, first)}")

    def remedy_for(self, name: str, expected: Sequence[float]) -> str | None:
        """Return the word order, the shift of the map by one, or the precision with which a real reads as expected."""
        mapped = self._registers[name]
        for shift, type_ in product((0, -1, 1), dict.fromkeys((mapped.type, "float32", "float64"))):
            here = replace(mapped, address=mapped.address + shift, type=type_)
            try:
                words = self._read_words(here, here.size, [name]) if 0 <= here.address <= 2**16 - here.size else []
            except Refusal:
                continue
            if order := next((each for each in WORD_ORDERS if words and here.decode(words, each) in expected), None):
                move = "Subtract 1 from" if shift < 0 else "Add 1 to"
                remedies = {
                    f"The map is off by one: {name} is at address {here.address}. {move} every address.": shift,
                    f"The device has another word order. Pass --word-order {order}.": order != self._options.word_order,
                    f"The device has {type_} there, so it runs old code or needs another map.": type_ != mapped.type,
                }
                return " ".join(remedy for remedy, applies in remedies.items() if applies) or None
        return None

    def _encoded(self, name: str, value: float) -> list[int]:
        location = self._registers[name]
        if not location.writable:
            raise LinkError(
                f"{self._wire.address}: {name} can only be read. Check its `table` and `access` in the map."
            )
        try:
            return location.encode(value, self._options.word_order)
        except ValueError:
            raise LinkError(
                f"{self._wire.address}: {name} = {value:g} does not fit its {location.type}, and nothing was written. "
                "Check its `type`, `scale` and `offset` in the map."
            ) from None

    def _read_words(self, first: Location, count: int, names: Sequence[str]) -> list[int]:
        request = READS[first.table](address=first.address, count=count)
        reply = self._ask(request, count, f"reading {_described(names, first)}")
        return list(map(int, reply.bits[:count] if first.table in _BITS else reply.registers))

    def _ask(self, request: ModbusPDU, count: int, action: str) -> ModbusPDU:
        request.dev_id = self._options.unit

        def attempt(deadline: float) -> ModbusPDU:
            reply = self._wire.exchange(request, deadline)
            if reply.function_code == request.function_code | 0x80:
                code = reply.exception_code
                meaning, remedy = _EXCEPTIONS.get(code, ("not a standard one", _EXCEPTIONS[4][1]))
                cause = f"the device answered with Modbus exception {code} ({meaning})"
                raise TransientError(cause, remedy) if code in _PASSING else Refusal(f"{place}: {cause}. {remedy}")
            if not _answers(reply, request, count):
                raise TransientError(
                    "the reply does not fit the request", "Check the device, and any gateway before it."
                )
            return reply

        place = f"{self._wire.address}, {action}"
        return persist(place, self._options.timeout, attempt, retry=self._retry)

    def _find_runs(self, names: tuple[str, ...]) -> list[list[str]]:
        """Group neighbouring values into requests. A gap is never bridged, as it may hold someone else's value."""
        registers = self._registers
        for name in names:
            if name not in registers:
                raise LinkError(f"{self._wire.address}: the register map {missing_from(registers, name)}. Add its row.")
        runs: list[list[str]] = []
        for name in sorted(set(names), key=lambda name: (registers[name].table, registers[name].address)):
            here = registers[name]
            last = registers[runs[-1][-1]] if runs else None
            adjoins = last and (last.table, last.end) == (here.table, here.address)
            if not adjoins or here.end - registers[runs[-1][0]].address > _MOST_REGISTERS:
                runs.append([])
            runs[-1].append(name)
        return runs


class Refusal(LinkError):
    """An exception reply that asking again would not change."""


def _described(names: Sequence[str], first: Location) -> str:
    span = names[0] if len(names) == 1 else f"{names[0]} to {names[-1]}"
    return f"{span} at {first.table} address {first.address}"


def _answers(reply: ModbusPDU, request: ModbusPDU, count: int) -> bool:
    if reply.function_code != request.function_code:
        return False
    if request.function_code in (1, 2):
        return len(reply.bits) == count + -count % 8
    if request.function_code in (3, 4):
        return len(reply.registers) == count
    return (reply.address, reply.count) == (request.address, count)
