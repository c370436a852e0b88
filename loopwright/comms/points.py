"""The values that a served block or plant shows. Users' SCADAs depend on their names and addresses."""

import math
from dataclasses import dataclass

from loopwright.comms.connection import CHECK_VALUE
from loopwright.comms.values import Location
from loopwright.laws.interface import Pin, Tunable
from loopwright.laws.law import BlockSpec, Law

MAP_VERSION = 1


@dataclass(frozen=True)
class Point:
    """`limits` is the range for a display, where both of its ends are known."""

    name: str
    type: str
    writable: bool
    meaning: str
    unit: str = ""
    limits: tuple[float, float] | None = None


_REQUEST = Point("scan_request", "uint16", True, "In lock step, a new value runs one scan after the rest of the write")
_DONE = Point("scan_done", "uint16", False, "The scan_request that the outputs belong to; in real time, a count")
_VERSION = Point("map_version", "uint16", False, f"The version of this layout: {MAP_VERSION}")
_LOCK_STEP = Point("lock_step", "uint16", False, "1 in lock step, 0 in real time")


def elements(tunable: Tunable) -> list[str]:
    """The names of a tunable's points."""
    return [f"{tunable.name}[{k}]" for k in range(tunable.value.size)] if tunable.value.ndim else [tunable.name]


def block_points(law: Law) -> list[Point]:
    limits = _limits(law)

    def point(pin: Pin, writable: bool) -> Point:
        type_ = {"real": law.precision, "bool": "bool", "int": "uint16"}[pin.type]
        return Point(pin.name, type_, writable, pin.meaning, pin.unit, limits.get(pin.name))

    return [
        _REQUEST,
        *(point(pin, True) for pin in law.interface.inputs),
        *(
            Point(name, law.precision, True, each.meaning, each.unit)
            for each in law.interface.tunables
            for name in elements(each)
        ),
        _VERSION,
        Point("law_hash", "uint64", False, "The hash in controller.json"),
        _LOCK_STEP,
        _check_value(law),
        _DONE,
        *(point(pin, False) for pin in law.interface.outputs),
    ]


def plant_points(spec: BlockSpec) -> list[Point]:
    """`spec` has the project's signals and precision, as `Project.spec()` gives them."""
    limits = _limits(spec)

    def point(name: str, writable: bool, meaning: str, unit: str) -> Point:
        return Point(name, spec.precision, writable, meaning, unit, limits.get(name))

    return [
        _REQUEST,
        *(point(f"{valve.name}_mv", True, "Command to the actuator", valve.unit) for valve in spec.inputs),
        *(point(f"{load.name}_pv", True, "Measured disturbance", load.unit) for load in spec.disturbances),
        _VERSION,
        _LOCK_STEP,
        _check_value(spec),
        _DONE,
        *(point(f"{output.name}_pv", False, "Measurement", output.unit) for output in spec.outputs),
    ]


def plant_map(spec: BlockSpec) -> dict[str, Location]:
    """The Modbus map of a served plant: its points in order, from address 0 of each table."""
    registers, free = {}, {"holding": 0, "input": 0}
    for point in plant_points(spec):
        table = "holding" if point.writable else "input"
        registers[point.name] = Location(table, free[table], point.type, point.writable)
        free[table] = registers[point.name].end
    return registers


def _check_value(law: BlockSpec) -> Point:
    return Point("check_value", law.precision, False, f"Reads {CHECK_VALUE} when the word order is right")


def _limits(law: BlockSpec) -> dict[str, tuple[float, float]]:
    limits = {f"{valve.name}_{pin}": (valve.min, valve.max) for valve in law.inputs for pin in ("mv", "track")}
    limits |= {f"{each.name}_{pin}": each.valid for each in (*law.outputs, *law.disturbances) for pin in ("sp", "pv")}
    return {name: ends for name, ends in limits.items() if all(map(math.isfinite, ends))}
