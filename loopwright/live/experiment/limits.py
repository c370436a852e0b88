"""The PVs at which a test stops."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from loopwright.errors import InputError
from loopwright.live.experiment.request import Ranges, checked_number, signal_names
from loopwright.models.signals import Measurement, Output, Signal
from loopwright.support.units import LARGEST


@dataclass(frozen=True)
class LimitEnd:
    """One end of a limit. `source` is the key or the option that set it."""

    value: float
    source: str


@dataclass(frozen=True)
class AbortLimit:
    signal: Measurement
    low: LimitEnd
    high: LimitEnd

    @property
    def is_open(self) -> bool:
        return math.isinf(self.low.value) and math.isinf(self.high.value)

    def is_valid(self, value: float) -> bool:
        return self.signal.valid_range[0] <= value <= self.signal.valid_range[1]

    def breach(self, value: float) -> str | None:
        name = self.signal.name
        if not is_number(value):
            return f"{name} reads {value:g}, so its sensor or its link is at fault"
        if self.low.value <= value <= self.high.value:
            return None
        side, end = ("below", self.low) if value < self.low.value else ("above", self.high)
        return f"{name} is {amount(value, self.signal)}, {side} its limit of {end.value:g} ({end.source})"


def is_number(value: float) -> bool:
    return abs(value) <= LARGEST


def amount(value: float, signal: Signal) -> str:
    return f"{value:.7g} {signal.unit}".rstrip()


def abort_limits(signals: Sequence[Measurement], ranges: Ranges) -> list[AbortLimit]:
    """Return each signal's limits. Its range takes the place of `min` and `max`, and `valid` holds in any case."""
    stated = dict(zip(signal_names("--limit", ranges, signals), ranges.values(), strict=True))
    return [_limit(signal, stated.get(signal.name, (None, None))) for signal in signals]


def _limit(signal: Measurement, ends: tuple[float | None, float | None]) -> AbortLimit:
    if not isinstance(ends, tuple | list) or len(ends) != 2:
        raise InputError(
            f"the limits of {signal.name} are {ends!r}. Give (low, high), with None to leave one as it is."
        )
    low, high = (None if end is None else checked_number("--limit", end) for end in ends)
    least, most = (signal.min, signal.max) if isinstance(signal, Output) else (-math.inf, math.inf)
    lows = LimitEnd(signal.valid[0], "`valid`"), LimitEnd(least, "`min`") if low is None else LimitEnd(low, "--limit")
    highs = LimitEnd(signal.valid[1], "`valid`"), LimitEnd(most, "`max`") if high is None else LimitEnd(high, "--limit")
    limit = AbortLimit(signal, max(lows, key=lambda end: end.value), min(highs, key=lambda end: end.value))
    if not limit.low.value < limit.high.value:
        raise InputError(
            f"the lower limit of {signal.name}, {limit.low.value:g} ({limit.low.source}), is not below the upper "
            f"one, {limit.high.value:g} ({limit.high.source}). Correct them; --limit is written NAME=LOW:HIGH."
        )
    return limit
