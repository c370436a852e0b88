"""What the log's values suggest: the MVs' limits, and the operating point."""

import math
from collections.abc import Callable

import numpy as np

from loopwright.pipeline.starter.draft import DraftSignal
from loopwright.support.arrays import Array
from loopwright.support.numbers import significant

_ROOM = 0.1
"""Of its span, for an MV to move either way."""


def guess_limits(mv: DraftSignal, values: Array) -> None:
    """Take the limits from the unit, or else from what the test did, which is all that is known to be possible."""
    low, high = float(values.min()), float(values.max())
    if mv.unit.lower() in ("%", "percent") and 0 <= low <= high <= 100:
        mv.limits, mv.limits_from = (0.0, 100.0), "from its unit"
    else:
        size = (high - low) or 1.0
        mv.limits = (_to_digit(low, size, math.floor), _to_digit(low + size, size, math.ceil))
        mv.limits_from = "as the range in the log"


def choose_operating_point(inputs: list[tuple[DraftSignal, Array]], others: list[tuple[DraftSignal, Array]]) -> None:
    """Take the first row, where the plant rested, or if a controller has no room there the middle of the test."""

    def share(mv: DraftSignal, value: float) -> float:
        assert mv.limits
        return (value - mv.limits[0]) / (mv.limits[1] - mv.limits[0])

    has_room = all(_ROOM <= share(mv, values[0]) <= 1 - _ROOM for mv, values in inputs)
    for signal, values in inputs + others:
        middle = float(values.mean())
        if signal.limits:
            middle = float(np.interp(np.clip(share(signal, middle), _ROOM, 1 - _ROOM), (0, 1), signal.limits))
        is_kept = has_room and signal.limits
        signal.nominal = (
            float(values[0]) if is_kept else _to_digit(values[0] if has_room else middle, np.ptp(values), round)
        )


def _to_digit(value: float, size: float, rounding: Callable[[float], int]) -> float:
    """Round to the third digit of `size`."""
    step = 10.0 ** (math.floor(math.log10(size or 1.0)) - 2)
    return significant(rounding(round(float(value) / step, 6)) * step, 14)
