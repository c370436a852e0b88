"""What the log's values suggest: the actuators' limits, and the operating point."""

import math
from collections.abc import Callable

import numpy as np

from loopwright.pipeline.starter.draft import DraftSignal
from loopwright.support.arrays import Array
from loopwright.support.numbers import significant

_ROOM = 0.1
"""Of its span, for an input to move either way."""


def guess_limits(valve: DraftSignal, values: Array) -> None:
    """Only what the test did is known to be possible, unless the unit says more."""
    low, high = float(values.min()), float(values.max())
    if valve.unit.lower() in ("%", "percent") and 0 <= low <= high <= 100:
        valve.limits, valve.limits_from = (0.0, 100.0), "from its unit"
    else:
        size = (high - low) or 1.0
        valve.limits = (_to_digit(low, size, math.floor), _to_digit(low + size, size, math.ceil))
        valve.limits_from = "as the range in the log"


def choose_operating_point(inputs: list[tuple[DraftSignal, Array]], others: list[tuple[DraftSignal, Array]]) -> None:
    """The first row, where the plant rested. If a controller would have no room there, the middle of the test."""

    def share(valve: DraftSignal, value: float) -> float:
        assert valve.limits
        return (value - valve.limits[0]) / (valve.limits[1] - valve.limits[0])

    has_room = all(_ROOM <= share(valve, values[0]) <= 1 - _ROOM for valve, values in inputs)
    for signal, values in inputs + others:
        middle = float(values.mean())
        if signal.limits:
            middle = float(np.interp(np.clip(share(signal, middle), _ROOM, 1 - _ROOM), (0, 1), signal.limits))
        is_kept = has_room and signal.limits
        signal.nominal = (
            float(values[0]) if is_kept else _to_digit(values[0] if has_room else middle, np.ptp(values), round)
        )


def _to_digit(value: float, size: float, rounding: Callable[[float], int]) -> float:
    """To the third digit of `size`."""
    step = 10.0 ** (math.floor(math.log10(size or 1.0)) - 2)
    return significant(rounding(round(float(value) / step, 6)) * step, 14)
