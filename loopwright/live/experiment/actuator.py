"""One MV under test: what may be written to it, in what steps, and whether it follows."""

import math
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from loopwright.comms.maps import read_node_map, read_register_map
from loopwright.live.experiment.limits import amount
from loopwright.models.signals import Input

_TOLERANCE = 0.02
"""How far an MV may be from the value written, as a share of the amplitude. Devices round."""
_FOREIGN = 2.0
"""In amplitudes from home. An MV that is further has been put there by someone else."""
_EXACT = 1e-6
"""Of a count."""
_FEWEST_COUNTS = 100


class Actuator:
    """An MV under test, whose `home` is its value before. It is `away` from a write until it is read at home again.

    `count` is the step between the values of an integer register, and 0 for a real.
    """

    def __init__(self, signal: Input, point: str, home: float, amplitude: float, count: float) -> None:
        self.signal, self.home, self.amplitude, self._count = signal, home, amplitude, count
        self.name, self.point = signal.name, point
        self.written = self._known = home
        self._unanswered: list[float] = []
        self.away = False
        self.overruled = False
        """Someone else has moved it, perhaps an operator or an interlock, so it is theirs."""
        self.unconfirmed = False
        """It has been written since it was last read."""
        self._lowest = self._highest = home

    @property
    def is_ramped(self) -> bool:
        return math.isfinite(self.signal.max_move)

    def step_towards(self, target: float) -> float:
        """Return the next value: within its limits, and within `max_move` of every value that it may have now."""
        signal = self.signal
        low, high = self._highest - signal.max_move, self._lowest + signal.max_move
        low, high = (min(max(end, signal.min), signal.max) for end in (low, high))
        if target == self.home and low <= target <= high:
            return target
        # Rounded here, and inwards, because the device's own rounding could pass a limit.
        wanted = min(max(target, low), high)
        value = self._in_counts(wanted, low, high) if self._count else _in_float32(wanted, low, high)
        return min(max(value, low), high)

    def _in_counts(self, value: float, low: float, high: float) -> float:
        counts, least, most = ((each - self.home) / self._count for each in (value, low, high))
        whole = np.trunc(counts + math.copysign(_EXACT, counts))
        return self.home + self._count * float(np.clip(whole, np.ceil(least - _EXACT), np.floor(most + _EXACT)))

    def sending(self, value: float) -> None:
        """Note a value before it is written, because a write may take effect even though it fails."""
        self.written, self.away, self.unconfirmed = value, True, True
        self._lowest, self._highest = min(self._lowest, value), max(self._highest, value)
        self._unanswered.append(value)

    def sent(self) -> None:
        self._known, self._unanswered = self.written, []

    def assume_taken(self) -> None:
        self._lowest = self._highest = self.written

    def observe(self, readback: float) -> str | None:
        """Take note of its value on the plant. Return the fault, if that is not what was written."""
        was_written, self.unconfirmed = self.unconfirmed, False
        self._known, self._unanswered = readback, []
        if abs(readback - self.written) <= _TOLERANCE * self.amplitude:
            self.away = self.written != self.home
            self.assume_taken()
            return None
        # A server may show a write late. Where one move can be right for both values, it is made so.
        doubtful = self.written if abs(readback - self.written) < 1.5 * self.signal.max_move else readback
        self._lowest, self._highest = sorted((readback, doubtful))
        if not self.away or abs(readback - self.home) > _FOREIGN * self.amplitude:
            self.away, self.overruled = False, True
        found, told = amount(readback, self.signal), amount(self.written, self.signal)
        if was_written:
            return (
                f"{self.name} was set to {told}, but reads {found}. Check that its loop is in manual, and that "
                "nothing else limits, rounds or writes it."
            )
        return f"{self.name} went from {told} to {found} by itself. Find out who or what else writes it."

    def instruction(self) -> str:
        """Return what the user must know, if it is still away or has been overruled."""
        home = amount(self.home, self.signal)
        if self.overruled:
            known = amount(self._known, self.signal)
            return f"{self.name} IS LEFT AT {known}, where someone else put it. Before the test it was at {home}."
        values = dict.fromkeys(amount(value, self.signal) for value in (self._known, *self._unanswered))
        if not (others := [value for value in values if value != home]):
            return f"CHECK THAT {self.name} IS AT {home}. It could not be read back."
        return f"SET {self.name} TO {home} BY HAND. It is left at {' or '.join(others)}, as far as is known."


def _in_float32(value: float, low: float, high: float) -> float:
    single = np.float32(value)
    if not low <= float(single) <= high:
        single = np.nextafter(single, np.float32(math.inf if float(single) < low else -math.inf))
    return float(single)


def register_counts(mvs: Mapping[str, Input], map_: str | Path | None) -> dict[str, float]:
    """Return the smallest step of each MV in an integer register. `mvs` are by the names of their points."""
    registers = read_register_map(map_) if map_ else {}
    integers = {point: here for point, here in registers.items() if not here.type.startswith("float")}
    return {mv.name: abs(integers[point].scaling.scale) for point, mv in mvs.items() if point in integers}


def node_counts(mvs: Mapping[str, Input], map_: str | Path | None, present: Mapping[str, float]) -> dict[str, float]:
    """Return the same for OPC UA. Scaling hides a node's type, so a whole number of fine steps counts as an integer."""
    nodes, counts = read_node_map(map_) if map_ else {}, {}
    for point, mv in mvs.items():
        if isinstance(value := present[mv.name], int):
            counts[mv.name] = 1.0
        elif (node := nodes.get(point)) and (scale := abs(node.scaling.scale)) != 1:
            stored = (value - node.scaling.offset) / scale
            if math.isfinite(stored) and abs(stored - round(stored)) < 1e-6 and scale * _FEWEST_COUNTS <= mv.span:
                counts[mv.name] = scale
    return counts
