"""The ranges that blocks scale by, and what is assumed where the project gives none."""

import math
from dataclasses import dataclass

from loopwright.models.signals import Input, Output
from loopwright.support.units import LARGEST


@dataclass(frozen=True)
class Range:
    low: float
    high: float
    is_assumed: bool = False

    @property
    def span(self) -> float:
        return self.high - self.low


def output_range(output: Output, *, is_needed: bool = True) -> Range:
    """A block that needs no range gets the widest."""
    return _closed(*output.valid, output.nominal, is_needed)


def input_range(valve: Input, *, is_needed: bool = True) -> Range:
    return _closed(valve.min, valve.max, valve.nominal, is_needed)


def _closed(low: float, high: float, nominal: float, is_needed: bool) -> Range:
    """An open end is put as far from the operating point as the signal's own numbers are large."""
    if math.isfinite(high - low) or not is_needed:
        return Range(float(max(low, -LARGEST)), float(min(high, LARGEST)))
    centre = min(max(nominal, low), high)
    size = max(abs(value) for value in (1.0, centre, low, high) if math.isfinite(value))
    # Whole numbers are easier to type, and make it plain that nobody measured them.
    low = low if math.isfinite(low) else math.floor(centre - size)
    high = high if math.isfinite(high) else math.ceil(centre + size)
    return Range(float(low), float(high), is_assumed=True)
