"""The readings at which a test stops."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from loopwright.errors import InputError
from loopwright.live.experiment.request import ranges
from loopwright.models.signals import Measurement, Output, Signal
from loopwright.support.units import LARGEST


@dataclass(frozen=True)
class End:
    """`source` is the key or the option that set it."""

    value: float
    source: str


@dataclass(frozen=True)
class Limit:
    signal: Measurement
    low: End
    high: End

    @property
    def is_open(self) -> bool:
        return math.isinf(self.low.value) and math.isinf(self.high.value)

    def breach(self, value: float) -> str | None:
        name = self.signal.name
        if not is_number(value):
            return f"{name} reads {value:g}, so its sensor or its link is at fault"
        for side, end, beyond in (
            ("below", self.low, value < self.low.value),
            ("above", self.high, value > self.high.value),
        ):
            if beyond:
                return f"{name} is {amount(value, self.signal)}, {side} its limit of {end.value:g} ({end.source})"
        return None


def is_number(value: float) -> bool:
    return abs(value) <= LARGEST


def is_valid(value: float, signal: Measurement) -> bool:
    return signal.valid_range[0] <= value <= signal.valid_range[1]


def amount(value: float, signal: Signal) -> str:
    return f"{value:.7g} {signal.unit}".rstrip()


def abort_limits(signals: Sequence[Measurement], entries: Sequence[str] | None) -> list[Limit]:
    """--limit takes the place of `min` and `max`, and `valid` holds in any case."""
    stated = ranges("--limit", entries, [signal.name for signal in signals])
    return [_limit(signal, *stated.get(signal.name, (None, None))) for signal in signals]


def _limit(signal: Measurement, low: float | None, high: float | None) -> Limit:
    least, most = (signal.min, signal.max) if isinstance(signal, Output) else (-math.inf, math.inf)
    lows = End(signal.valid[0], "`valid`"), End(least, "`min`") if low is None else End(low, "--limit")
    highs = End(signal.valid[1], "`valid`"), End(most, "`max`") if high is None else End(high, "--limit")
    limit = Limit(signal, max(lows, key=lambda end: end.value), min(highs, key=lambda end: end.value))
    if not limit.low.value < limit.high.value:
        raise InputError(
            f"the lower limit of {signal.name}, {limit.low.value:g} ({limit.low.source}), is not below the upper "
            f"one, {limit.high.value:g} ({limit.high.source}). Correct them; --limit is written NAME=LOW:HIGH."
        )
    return limit


def first_breach(limits: Sequence[Limit], values: Mapping[str, float]) -> str | None:
    return next(filter(None, (limit.breach(values[limit.signal.name]) for limit in limits)), None)
