"""The signals of a plant, in engineering units."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from typing import Any, Self

import numpy as np

from loopwright.errors import InputError
from loopwright.support.arrays import Array
from loopwright.support.units import LARGEST, SECONDS, TimeUnit, check_sample_time

LONGEST_SIGNAL_NAME = 31
"""Leaves room for `_max_move` within the 40 characters of a PLC name."""

_OPEN = {"min": -math.inf, "max": math.inf, "max_move": math.inf}


def is_legal_name(name: str, longest: int) -> bool:
    return len(name) <= longest and re.fullmatch(r"[A-Za-z](_?[A-Za-z0-9])*", name) is not None


def check_name(name: str, longest: int) -> None:
    """Refuse a name that C or a PLC would not take."""
    if not is_legal_name(name, len(name)):
        raise InputError(
            f"{name!r} cannot be a name in generated code. Start with a letter, and use only A to Z, "
            "digits and single underscores between them."
        )
    if len(name) > longest:
        raise InputError(f"the name {name!r} has {len(name)} characters. Shorten it to {longest}.")


def with_unit(text: str, unit: str) -> str:
    return f"{text} [{unit}]" if unit else text


def _check_order(low: float, high: float) -> None:
    if not low < high:
        raise InputError(f"`min` ({low:g}) is not below `max` ({high:g}). Correct the limits.")


def _check_size(key: str, value: float) -> None:
    if not abs(value) <= LARGEST:
        raise InputError(f"`{key}` is {value}. Give a number within ±{LARGEST:g}.")


def _plain(value: Any) -> Any:
    if isinstance(value, str):
        return value
    if isinstance(value, tuple | list):
        return [_plain(item) for item in value]
    return float(value) if math.isfinite(value) else None


@dataclass(frozen=True, kw_only=True)
class Signal:
    """What MVs, CVs and DVs have in common. `nominal` is the operating point.

    `tag` is what the plant calls the signal, where that could not be its `name`.
    """

    name: str
    unit: str = ""
    nominal: float = 0.0
    tag: str = field(default="", repr=False)

    def __post_init__(self) -> None:
        check_name(self.name, LONGEST_SIGNAL_NAME)
        _check_size("nominal", self.nominal)

    @property
    def title(self) -> str:
        return with_unit(self.name, self.unit)

    def stored(self) -> dict[str, Any]:
        """Return the signal for JSON, which has no infinity, so that an open limit is null."""
        # A tag is there only where it is set, so that the hashes of other laws do not depend on that key.
        return {each.name: _plain(getattr(self, each.name)) for each in fields(self) if each.name != "tag" or self.tag}

    @classmethod
    def from_stored(cls, entry: dict[str, Any]) -> Self:
        values: dict[str, Any] = {key: _OPEN[key] if value is None else value for key, value in entry.items()}
        if "valid" in values:
            low, high = values["valid"]
            values["valid"] = (-math.inf if low is None else low, math.inf if high is None else high)
        return cls(**values)


@dataclass(frozen=True, kw_only=True)
class Input(Signal):
    """A manipulated variable (MV). `max_move` is its rate limit, per sample."""

    min: float
    max: float
    max_move: float = math.inf

    def __post_init__(self) -> None:
        super().__post_init__()
        _check_order(self.min, self.max)
        if not self.max_move > 0:
            raise InputError(f"`max_move` is {self.max_move:g}. Make it positive, or leave it out.")
        for key in ("min", "max", "max_move"):
            if math.isfinite(getattr(self, key)):
                _check_size(key, getattr(self, key))

    @property
    def start(self) -> float:
        """The value that a block holds until it has had a good track value."""
        return float(min(max(self.nominal, self.min), self.max))

    @property
    def span(self) -> float:
        """max − min. An MV with an open end has none, so the size of its own numbers stands in."""
        if math.isfinite(self.max - self.min):
            return self.max - self.min
        return max(abs(value) for value in (1.0, self.nominal, self.min, self.max) if math.isfinite(value))


@dataclass(frozen=True, kw_only=True)
class Measurement(Signal):
    """A signal that the block reads. A PV outside `valid` is bad."""

    valid: tuple[float, float] = (-math.inf, math.inf)

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.valid_range[0] < self.valid_range[1]:
            raise InputError(f"`valid` is {list(self.valid)}. Write it as [lowest, highest].")

    @property
    def valid_range(self) -> tuple[float, float]:
        return float(max(self.valid[0], -LARGEST)), float(min(self.valid[1], LARGEST))


@dataclass(frozen=True, kw_only=True)
class Output(Measurement):
    """A controlled variable (CV). `min` and `max` are soft limits, which a PID law does not use."""

    min: float = -math.inf
    max: float = math.inf

    def __post_init__(self) -> None:
        super().__post_init__()
        _check_order(self.min, self.max)

    @property
    def has_soft_limits(self) -> bool:
        return math.isfinite(self.min) or math.isfinite(self.max)


@dataclass(frozen=True, kw_only=True)
class Disturbance(Measurement):
    """A measured disturbance (DV)."""


@dataclass(frozen=True, kw_only=True, eq=False)
class SignalSet:
    """A plant's MVs (`inputs`), CVs (`outputs`) and DVs (`disturbances`), and the time between their samples."""

    sample_time: float
    inputs: Sequence[Input]
    outputs: Sequence[Output]
    disturbances: Sequence[Disturbance] = ()
    time_unit: TimeUnit = "s"

    def __post_init__(self) -> None:
        check_sample_time(self.sample_time)
        check_distinct(self.signals)
        if not (self.inputs and self.outputs):
            raise InputError("a law needs at least one MV and one CV. Add the missing signals.")
        if self.time_unit not in SECONDS:
            raise InputError(f"`time_unit` is {self.time_unit!r}. Choose one of {', '.join(SECONDS)}.")

    @property
    def sample_seconds(self) -> float:
        return self.sample_time * SECONDS[self.time_unit]

    @property
    def signals(self) -> list[Signal]:
        return [*self.inputs, *self.outputs, *self.disturbances]

    @property
    def spans(self) -> Array:
        return np.array([mv.span for mv in self.inputs])


def check_distinct(signals: Sequence[Signal]) -> None:
    """Refuse two signals whose names differ only in case, which PLCs ignore."""
    seen: set[str] = set()
    for signal in signals:
        if signal.name.lower() in seen:
            raise InputError(f"two signals are named {signal.name!r} (PLCs ignore case). Rename one.")
        seen.add(signal.name.lower())
