"""The pins and the registers of all of a project's blocks, each row once."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import TypeVar

from loopwright.laws.interface import Pin
from loopwright.laws.law import Law
from loopwright.report.outcome import Controller
from loopwright.targets.registers import register_rows

Item = TypeVar("Item", bound=Hashable)

_ST_TYPES = {"bool": "BOOL", "int": "DINT", "float32": "REAL", "float64": "LREAL"}


@dataclass(frozen=True)
class PinRow:
    pin: Pin
    direction: str
    type: str


def pins(controllers: Sequence[Controller]) -> list[tuple[PinRow, str]]:
    """Return the pins, each with the controllers that have it, or "" for all."""

    def rows(law: Law) -> Iterable[PinRow]:
        for direction, own in (("in", law.interface.inputs), ("out", law.interface.outputs)):
            for pin in own:
                yield PinRow(pin, direction, _ST_TYPES[law.precision if pin.type == "real" else pin.type])

    return sorted(_shared(controllers, rows), key=lambda each: each[0].direction)


def registers(controllers: Sequence[Controller]) -> list[tuple[dict[str, str | int], str]]:
    """Return the registers likewise. A pin's meaning is not repeated."""

    def rows(law: Law) -> Iterable[tuple[tuple[str, str | int], ...]]:
        names = {pin.name for pin in (*law.interface.inputs, *law.interface.outputs)}
        for row in register_rows(law):
            yield tuple((row | {"description": "The pin"} if row["name"] in names else row).items())

    found = [(dict(row), owners) for row, owners in _shared(controllers, rows)]
    return sorted(found, key=lambda each: (each[0]["table"], each[0]["address"]))


def _shared(controllers: Sequence[Controller], items: Callable[[Law], Iterable[Item]]) -> list[tuple[Item, str]]:
    owners: dict[Item, list[str]] = {}
    for controller in controllers:
        for item in items(controller.law):
            owners.setdefault(item, []).append(controller.name)
    return [(item, ", ".join(names) if len(names) < len(controllers) else "") for item, names in owners.items()]
