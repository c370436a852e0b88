"""A block's pins and tunables. Their names are made here, and everything else looks them up by role."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntFlag
from functools import cached_property
from typing import Literal

import numpy as np

from loopwright.models.signals import Signal, SignalSet
from loopwright.support.arrays import Array
from loopwright.support.units import LARGEST

PinType = Literal["real", "bool", "int"]

LIMITS = {"min": "Low limit of the MV", "max": "High limit of the MV", "max_move": "Rate limit, per scan"}
"""The roles of each MV's tunables, with their meanings."""


class Status(IntFlag):
    """The bits of the `status` pin."""

    INITIALISING = 1
    MANUAL = 2
    BAD_INPUT = 4
    AT_LIMIT = 8
    SOLVER_FELL_BACK = 16
    SOFT_LIMIT_EXCEEDED = 32


_STATUS_WORDS = {
    Status.INITIALISING: "initialising",
    Status.MANUAL: "manual",
    Status.BAD_INPUT: "bad input",
    Status.AT_LIMIT: "at a limit",
    Status.SOLVER_FELL_BACK: "solver fell back",
    Status.SOFT_LIMIT_EXCEEDED: "soft limit exceeded",
}


@dataclass(frozen=True)
class Pin:
    """A pin of one `signal`, or of the whole block. Where a signal has several of one role, `slot` numbers them."""

    role: str
    type: PinType
    meaning: str
    signal: Signal | None = None
    slot: int | None = None

    @cached_property
    def name(self) -> str:
        return _name(self.role, self.signal) + ("" if self.slot is None else str(self.slot))

    @property
    def unit(self) -> str:
        return self.signal.unit if self.signal and self.type == "real" else ""


@dataclass(frozen=True)
class Tunable:
    """A number, or a matrix [MV][CV] stored row by row, that can be changed while the block runs."""

    role: str
    value: Array
    meaning: str
    signal: Signal | None = None

    @cached_property
    def name(self) -> str:
        return _name(self.role, self.signal)

    @property
    def unit(self) -> str:
        return self.signal.unit if self.signal else ""


def _name(role: str, signal: Signal | None) -> str:
    return f"{signal.name}_{role}" if signal else role


@dataclass(frozen=True, eq=False)
class BlockInterface:
    """The order of `inputs` and of `outputs` is that of a scan's row, of golden.csv and of the registers.

    Each CV has the pins sp, pv and bad; each DV has pv; each MV has man, track and mv. The block has reset and status.
    """

    inputs: tuple[Pin, ...]
    outputs: tuple[Pin, ...]
    tunables: tuple[Tunable, ...]

    @classmethod
    def of(
        cls,
        signals: SignalSet,
        *,
        inputs: Sequence[Pin] = (),
        outputs: Sequence[Pin] = (),
        tunables: Sequence[Tunable] = (),
        bits: Sequence[Status] = (),
    ) -> "BlockInterface":
        """Return what every block has, with the further pins, tunables and status bits of one kind of law."""
        common: list[Pin] = []
        for cv in signals.outputs:
            common += [
                Pin("sp", "real", "Set point (SP)", cv),
                Pin("pv", "real", "Process value (PV)", cv),
                Pin("bad", "bool", "The PV is bad", cv),
            ]
        common += [Pin("pv", "real", "Measured disturbance (DV)", dv) for dv in signals.disturbances]
        limits = []
        for mv in signals.inputs:
            common += [
                Pin("man", "bool", "Manual mode", mv),
                Pin("track", "real", "Value that the MV tracks, in manual and at a start", mv),
            ]
            for role, meaning in LIMITS.items():
                limit = getattr(mv, role)
                value = np.array(np.clip(limit, -LARGEST, LARGEST), dtype=float)
                limits.append(Tunable(role, value, f"{meaning} (none)" if math.isinf(limit) else meaning, mv))
        mvs = [Pin("mv", "real", "Manipulated variable (MV)", mv) for mv in signals.inputs]
        every_bit = (Status.INITIALISING, Status.MANUAL, Status.BAD_INPUT, Status.AT_LIMIT, *bits)
        status = Pin("status", "int", "Bits: " + ", ".join(f"{bit.value} {_STATUS_WORDS[bit]}" for bit in every_bit))
        return cls(
            (*common, *inputs, Pin("reset", "bool", "Start again")), (*mvs, *outputs, status), (*limits, *tunables)
        )

    def pins(self, role: str, signal: Signal | None = None) -> list[Pin]:
        """Return a signal's pins of this role, by slot, or without a signal those of the block itself."""
        return [pin for pin, _ in self._places[_name(role, signal)]]

    def pin(self, role: str, signal: Signal | None = None) -> Pin:
        (pin,) = self.pins(role, signal)
        return pin

    def column(self, role: str, signal: Signal | None = None) -> int:
        """Return where a pin stands: an input in a row of `inputs`, and an output in a row of `outputs`."""
        ((_, column),) = self._places[_name(role, signal)]
        return column

    def columns(self, role: str, signals: Sequence[Signal]) -> list[int]:
        return [column for signal in signals for _, column in self._places[_name(role, signal)]]

    def tunable(self, role: str, signal: Signal | None = None) -> Tunable:
        return self._tunables[_name(role, signal)]

    @cached_property
    def _places(self) -> dict[str, list[tuple[Pin, int]]]:
        places: dict[str, list[tuple[Pin, int]]] = {}
        for row in (self.inputs, self.outputs):
            for column, pin in enumerate(row):
                places.setdefault(_name(pin.role, pin.signal), []).append((pin, column))
        return places

    @cached_property
    def _tunables(self) -> dict[str, Tunable]:
        return {each.name: each for each in self.tunables}
