"""What the user asks of a test, and the reading of the options that name signals."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal

from loopwright.errors import InputError, nearest
from loopwright.support.units import LARGEST

Test = Literal["step", "prbs", "relay", "sine"]

_ONLY_FOR = {"bit_time": "prbs", "seed": "prbs", "period": "sine", "hysteresis": "relay"}


@dataclass(frozen=True)
class Request:
    """The options as they were typed. Times are in the project's unit."""

    test: Test
    inputs: str | None = None
    amplitude: Sequence[str] | None = None
    limit: Sequence[str] | None = None
    duration: float | None = None
    rest: float | None = None
    bit_time: float | None = None
    seed: int | None = None
    period: float | None = None
    hysteresis: Sequence[str] | None = None

    def __post_init__(self) -> None:
        for key, test in _ONLY_FOR.items():
            if self.test != test and getattr(self, key) is not None:
                raise InputError(f"--{key.replace('_', '-')} belongs to --test {test}. Leave it out.")

    def with_identifiers(self, by_tag: Mapping[str, str]) -> "Request":
        """An option may call a signal by its tag."""

        def renamed(entries: Sequence[str] | None) -> list[str] | None:
            parts = (entry.rpartition("=") for entry in entries or ())
            return [by_tag.get(name.strip(), name) + equals + text for name, equals, text in parts] or None

        return replace(
            self,
            inputs=self.inputs and ",".join(by_tag.get(name.strip(), name) for name in self.inputs.split(",")),
            amplitude=renamed(self.amplitude),
            limit=renamed(self.limit),
            hysteresis=renamed(self.hysteresis),
        )


def chosen_inputs(text: str | None, names: Sequence[str]) -> list[str]:
    if text is None:
        return list(names)
    chosen = [_known("--inputs", name, names) for name in text.split(",")]
    if len(set(chosen)) < len(chosen):
        raise InputError(f"--inputs {text} names an input twice. Name each once.")
    return chosen


def sizes(option: str, entries: Sequence[str] | None, names: Sequence[str]) -> dict[str, float]:
    """From entries such as "5", which is for all, and "valve1=5". None is negative."""
    texts = dict(_named(option, entries, names))
    if None in texts:
        texts = dict.fromkeys(names, texts[None]) | texts
    found = {name: _number(option, text) for name, text in texts.items() if name}
    for name, value in found.items():
        if value < 0:
            raise InputError(f"{option} of {name} is {value:g}. It counts both ways, so give it without a sign.")
    return found


def ranges(
    option: str, entries: Sequence[str] | None, names: Sequence[str]
) -> dict[str, tuple[float | None, float | None]]:
    """From entries such as "level=10:30". An end that is left out is None."""
    found = {}
    for name, text in _named(option, entries, names):
        ends = text.split(":")
        if name is None or len(ends) != 2 or not text.strip(": "):
            raise InputError(f"{option} needs a name and a range, such as {names[0]}=10:30 or {names[0]}=:30.")
        low, high = (_number(option, end) if end.strip() else None for end in ends)
        found[name] = (low, high)
    return found


def _named(option: str, entries: Sequence[str] | None, names: Sequence[str]) -> Iterator[tuple[str | None, str]]:
    seen = set()
    for entry in entries or ():
        before, equals, text = entry.rpartition("=")
        if entry.count("=") > 1:
            raise InputError(f"{option} {entry} has several values. Repeat {option} for each signal.")
        name = _known(option, before, names) if equals else None
        if name in seen:
            raise InputError(f"{option} is given twice for {name or 'all signals'}. Give each once, as NAME=VALUE.")
        seen.add(name)
        yield name, text


def _known(option: str, name: str, names: Sequence[str]) -> str:
    if (found := nearest(name.strip(), names, cutoff=1.0)) is None:
        raise InputError(
            f"{option} names {name.strip()!r}, which is not one of {', '.join(names)}. "
            f"Did you mean {nearest(name, names)}?"
        )
    return found


def _number(option: str, text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    # "2,5" is refused rather than split, because it is one number to half of the world.
    if not abs(value) <= LARGEST:
        raise InputError(
            f"{option}: {text!r} is not a number. Write decimals with a point, and repeat {option} for each signal."
        )
    return value
