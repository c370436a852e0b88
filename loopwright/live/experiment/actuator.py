"""One input under test: what it may be told, and whether it does as it is told."""

import math

import numpy as np

from loopwright.live.experiment.limits import amount
from loopwright.models.signals import Input

_TOLERANCE = 0.02
"""How far an input may be from its command, as a share of the amplitude. Devices round."""
_FOREIGN = 2.0
"""In amplitudes from home. An input that is further has been put there by someone else."""
_EXACT = 1e-6
"""Of a count."""


class Actuator:
    """`home` is its value before the test. It is `away` from a write until it has been read at home again.

    `count` is the step between the values of an integer register, and 0 for a real.
    """

    def __init__(self, signal: Input, home: float, amplitude: float, count: float) -> None:
        self.signal, self.home, self.amplitude, self._count = signal, home, amplitude, count
        self.name, self.point = signal.name, f"{signal.name}_mv"
        self.command = self._known = home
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
        """Within its limits, and within `max_move` of every value that it may have now."""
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
        """Call it before the write, which may take effect even though it fails."""
        self.command, self.away, self.unconfirmed = value, True, True
        self._lowest, self._highest = min(self._lowest, value), max(self._highest, value)
        self._unanswered.append(value)

    def sent(self) -> None:
        self._known, self._unanswered = self.command, []

    def assume_taken(self) -> None:
        self._lowest = self._highest = self.command

    def observe(self, reading: float) -> str | None:
        """Take note of its value on the plant. Returns the fault, if that is not its command."""
        was_written, self.unconfirmed = self.unconfirmed, False
        self._known, self._unanswered = reading, []
        if abs(reading - self.command) <= _TOLERANCE * self.amplitude:
            self.away = self.command != self.home
            self.assume_taken()
            return None
        # A server may show a write late. Where one move can be right for both values, it is made so.
        doubtful = self.command if abs(reading - self.command) < 1.5 * self.signal.max_move else reading
        self._lowest, self._highest = sorted((reading, doubtful))
        if not self.away or abs(reading - self.home) > _FOREIGN * self.amplitude:
            self.away, self.overruled = False, True
        found, told = amount(reading, self.signal), amount(self.command, self.signal)
        if was_written:
            return (
                f"{self.name} was set to {told}, but reads {found}. Check that its loop is in manual, and that "
                "nothing else limits, rounds or writes it."
            )
        return f"{self.name} went from {told} to {found} by itself. Find out who or what else writes it."

    def instruction(self) -> str:
        """What the user must know, if it is still away or has been overruled."""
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
