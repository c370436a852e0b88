"""What every law has: a name, a sample time, signals, and the pins that follow from them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from enum import IntFlag
from functools import cached_property
from typing import Any, ClassVar, Literal

import numpy as np

from loopwright.errors import InputError
from loopwright.models.signals import Disturbance, Input, Output, Signal, check_name
from loopwright.support.arrays import Array
from loopwright.support.units import LARGEST, SECONDS, TimeUnit, check_sample_time

Precision = Literal["float32", "float64"]
PinType = Literal["real", "bool", "int"]

LONGEST_NAME = 40


class Status(IntFlag):
    """The bits of the `status` pin."""

    INITIALISING = 1
    MANUAL = 2
    BAD_INPUT = 4
    AT_LIMIT = 8
    SOLVER_FELL_BACK = 16
    SOFT_LIMIT_EXCEEDED = 32


@dataclass(frozen=True)
class Pin:
    name: str
    type: PinType
    meaning: str
    unit: str = ""


@dataclass(frozen=True)
class Tunable:
    """A number, or a matrix stored row by row, that can be changed while the block runs."""

    name: str
    value: Array
    meaning: str
    unit: str = ""


def check_distinct(signals: Sequence[Signal]) -> None:
    """PLC names ignore case, so two signals must differ by more than that."""
    seen: set[str] = set()
    for signal in signals:
        if signal.name.lower() in seen:
            raise InputError(f"two signals are named {signal.name!r} (PLCs ignore case). Rename one.")
        seen.add(signal.name.lower())


def check_faults(faults: Mapping[str, bool]) -> None:
    """For a law that was read from a file. Each key completes "the law's ..."."""
    for fault, found in faults.items():
        if found:
            raise InputError(f"the law's {fault}. Design it again with `loopwright design`.")


@dataclass(frozen=True, kw_only=True, eq=False)
class Law:
    """The part of a controller that does not depend on its kind. `name` names the generated block."""

    kind: ClassVar[str]

    name: str
    sample_time: float
    inputs: Sequence[Input]
    outputs: Sequence[Output]
    disturbances: Sequence[Disturbance] = ()
    time_unit: TimeUnit = "s"
    precision: Precision = "float32"
    method: str = "pid"

    def __post_init__(self) -> None:
        check_name(self.name, LONGEST_NAME)
        check_sample_time(self.sample_time)
        check_distinct(self.signals)
        if not (self.inputs and self.outputs):
            raise InputError("a law needs at least one input and one output. Add the missing signals.")
        if self.time_unit not in SECONDS:
            raise InputError(f"`time_unit` is {self.time_unit!r}. Choose one of {', '.join(SECONDS)}.")
        if self.precision not in ("float32", "float64"):
            raise InputError(f'`precision` is {self.precision!r}. Choose "float32" or "float64".')

    @property
    def sample_seconds(self) -> float:
        return self.sample_time * SECONDS[self.time_unit]

    @property
    def signals(self) -> list[Signal]:
        return [*self.inputs, *self.outputs, *self.disturbances]

    @cached_property
    def input_pins(self) -> tuple[Pin, ...]:
        """`reset` is always the last."""
        return self.common_input_pins()

    @cached_property
    def output_pins(self) -> tuple[Pin, ...]:
        """The commands come first, and `status` is always the last."""
        return self.common_output_pins()

    @property
    def spans(self) -> Array:
        return np.array([valve.span for valve in self.inputs])

    @property
    def scaled_like(self) -> list[int]:
        """For each real output pin, the input in whose unit it is."""
        return list(range(len(self.inputs)))

    @property
    def parts(self) -> dict[str, "Law"]:
        """The laws of further blocks that together do this one's work, by their folder within its own."""
        return {}

    def settings(self) -> list[tuple[str, str]]:
        """The tuning in words, apart from PID gains: for the header of the code, the report and the terminal."""
        return []

    def exceeds_soft_limits(self, pins: Array) -> bool:
        """Whether these input pins, if they are good, set that status bit."""
        return False

    def common_fields(self) -> dict[str, Any]:
        """The arguments that every kind of law takes."""
        return {field.name: getattr(self, field.name) for field in fields(Law)}

    def common_input_pins(self) -> tuple[Pin, ...]:
        pins = []
        for output in self.outputs:
            pins += [
                Pin(f"{output.name}_sp", "real", "Set point", output.unit),
                Pin(f"{output.name}_pv", "real", "Measurement", output.unit),
                Pin(f"{output.name}_bad", "bool", "The measurement is not to be trusted"),
            ]
        pins += [Pin(f"{load.name}_pv", "real", "Measured disturbance", load.unit) for load in self.disturbances]
        for valve in self.inputs:
            pins += [
                Pin(f"{valve.name}_man", "bool", "Manual mode"),
                Pin(f"{valve.name}_track", "real", "The actuator's value, in manual and at a start", valve.unit),
            ]
        return (*pins, Pin("reset", "bool", "Start again"))

    def common_output_pins(self) -> tuple[Pin, ...]:
        commands = [Pin(f"{valve.name}_mv", "real", "Command to the actuator", valve.unit) for valve in self.inputs]
        return (*commands, Pin("status", "int", "Bits: 1 initialising, 2 manual, 4 bad input, 8 at a limit"))

    def columns(self, signals: Sequence[Signal], suffix: str) -> list[int]:
        """Where the pins `<signal>_<suffix>` stand in a row of input pins."""
        names = [pin.name for pin in self.input_pins]
        return [names.index(f"{signal.name}_{suffix}") for signal in signals]

    def resting_scan(self) -> Array:
        """A row of input pins for the plant at its operating point, in automatic."""
        row = np.zeros(len(self.input_pins))
        row[self.columns(self.outputs, "sp")] = [output.nominal for output in self.outputs]
        measured = [*self.outputs, *self.disturbances]
        row[self.columns(measured, "pv")] = [signal.nominal for signal in measured]
        row[self.columns(self.inputs, "track")] = [valve.start for valve in self.inputs]
        return row

    def tunables(self) -> list[Tunable]:
        limits = []
        for valve in self.inputs:
            for key, meaning in (
                ("min", "Lowest command"),
                ("max", "Highest command"),
                ("max_move", "Largest change per scan"),
            ):
                limit = getattr(valve, key)
                meaning += " (none)" if math.isinf(limit) else ""
                value = np.array(np.clip(limit, -LARGEST, LARGEST), dtype=float)
                limits.append(Tunable(f"{valve.name}_{key}", value, meaning, valve.unit))
        return limits

    def pairing(self, index: tuple[int, ...]) -> str:
        """What to add to a tunable's meaning for one element of its matrix."""
        return f": {self.inputs[index[0]].name} from {self.outputs[index[1]].name}" if index else ""

    def representable(self, values: Array) -> Array:
        """`values` as the block sees them, once rounded to its precision."""
        with np.errstate(over="ignore"):
            return values.astype(self.precision).astype(np.float64)
