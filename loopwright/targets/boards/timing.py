"""A sample time as a whole number of a timer's ticks."""

import math
from dataclasses import dataclass

from loopwright.laws.law import Law
from loopwright.targets.boards.board import Board, Wiring

LONGEST_PERIOD = 1e6
"""Seconds. Twice as many ticks still fit 32 bits."""

_LONGEST_TICK = 1000
_PERIOD_TOLERANCE = 1e-3
_WATCHDOG_MARGIN = 2_000_000


def _ticks(law: Law) -> tuple[int, int]:
    """Return a tick's microseconds, and how many make a sample."""
    period = round(law.sample_seconds * 1e6, 3)
    count = math.ceil(period / _LONGEST_TICK)
    return round(period / count), count


def untimeable(law: Law, board: Board) -> str | None:
    seconds = law.sample_seconds
    if not board.shortest_period <= round(seconds, 9) <= LONGEST_PERIOD:
        return (
            f"The sample time is {seconds:g} s, and the timer of the {board.title} gives {board.shortest_period:g} to "
            f"{LONGEST_PERIOD:g} s. Check `sample_time` and `time_unit`."
        )
    if abs(math.prod(_ticks(law)) / (seconds * 1e6) - 1) > _PERIOD_TOLERANCE:
        return "The timer counts whole microseconds. Round `sample_time` to them."
    return None


@dataclass(frozen=True)
class Timing:
    """The firmware's times. `tick` and `frame_gap` are in microseconds."""

    tick: int
    ticks_per_scan: int
    watchdog_ticks: int
    frame_gap: int

    @classmethod
    def of(cls, law: Law, wiring: Wiring) -> "Timing":
        tick, count = _ticks(law)
        frame_gap = max(math.ceil(3.5 * 11e6 / wiring.baud), 1750)
        return cls(tick, count, count + _WATCHDOG_MARGIN // tick, frame_gap)
