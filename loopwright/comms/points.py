"""The values that a served block or plant shows. Users' SCADAs depend on their names and addresses."""

import math
from dataclasses import dataclass

from loopwright.comms.connection import CHECK_VALUE
from loopwright.comms.values import Location
from loopwright.laws.interface import BlockInterface, Pin, Tunable
from loopwright.laws.law import BlockSpec, Law
from loopwright.models.signals import Input, Measurement, SignalSet

MAP_VERSION = 1
NAMESPACE = "urn:loopwright"
"""Of the OPC UA nodes that `serve` hosts."""


@dataclass(frozen=True)
class DataPoint:
    """A served value. `limits` is the range for a display, where both of its ends are known."""

    name: str
    type: str
    writable: bool
    meaning: str
    unit: str = ""
    limits: tuple[float, float] | None = None


_REQUEST = DataPoint("scan_request", "uint16", True, "In lock step, a new value runs one scan after the whole write")
_DONE = DataPoint("scan_done", "uint16", False, "The scan_request that the outputs belong to; in real time, a count")
_VERSION = DataPoint("map_version", "uint16", False, f"The version of this layout: {MAP_VERSION}")
_LOCK_STEP = DataPoint("lock_step", "uint16", False, "1 in lock step, 0 in real time")


def elements(tunable: Tunable) -> list[str]:
    """Return the names of a tunable's points."""
    return [f"{tunable.name}[{k}]" for k in range(tunable.value.size)] if tunable.value.ndim else [tunable.name]


def block_points(law: Law) -> list[DataPoint]:
    return [
        _REQUEST,
        *(_point(law, pin, True) for pin in law.interface.inputs),
        *(
            DataPoint(name, law.precision, True, each.meaning, each.unit)
            for each in law.interface.tunables
            for name in elements(each)
        ),
        _VERSION,
        DataPoint("law_hash", "uint64", False, "The hash in controller.json"),
        *_link_points(law),
        *(_point(law, pin, False) for pin in law.interface.outputs),
    ]


def plant_pins(signals: SignalSet) -> dict[str, Pin]:
    """Return the pin by which a plant shows each MV, CV and DV, by the signal's name."""
    pin = BlockInterface.of(signals).pin
    return {each.name: pin("mv" if isinstance(each, Input) else "pv", each) for each in signals.signals}


def plant_points(spec: BlockSpec) -> list[DataPoint]:
    pins = plant_pins(spec)
    return [
        _REQUEST,
        *(_point(spec, pins[each.name], True) for each in (*spec.inputs, *spec.disturbances)),
        _VERSION,
        *_link_points(spec),
        *(_point(spec, pins[cv.name], False) for cv in spec.outputs),
    ]


def plant_map(spec: BlockSpec) -> dict[str, Location]:
    """Return the Modbus map of a served plant: its points in order, from address 0 of each table."""
    registers, free = {}, {"holding": 0, "input": 0}
    for point in plant_points(spec):
        table = "holding" if point.writable else "input"
        registers[point.name] = Location(table, free[table], point.type, point.writable)
        free[table] = registers[point.name].end
    return registers


def _link_points(spec: BlockSpec) -> list[DataPoint]:
    check_value = DataPoint("check_value", spec.precision, False, f"Reads {CHECK_VALUE} when the word order is right")
    return [_LOCK_STEP, check_value, _DONE]


def _point(spec: BlockSpec, pin: Pin, writable: bool) -> DataPoint:
    type_, ends = {"real": spec.precision, "bool": "bool", "int": "uint16"}[pin.type], (-math.inf, math.inf)
    if isinstance(pin.signal, Input) and pin.role in ("mv", "track"):
        ends = pin.signal.min, pin.signal.max
    elif isinstance(pin.signal, Measurement) and pin.role in ("sp", "pv"):
        ends = pin.signal.valid
    return DataPoint(pin.name, type_, writable, pin.meaning, pin.unit, ends if all(map(math.isfinite, ends)) else None)
