"""What the user asks of a test."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Literal, get_args

from loopwright.errors import InputError, nearest
from loopwright.models.signals import Signal
from loopwright.support.units import LARGEST

Test = Literal["step", "prbs", "relay", "sine"]
Sizes = float | Mapping[str, float]
"""One number for all signals, or one by name or tag, where "*" stands for the rest."""
Ranges = Mapping[str, tuple[float | None, float | None]]

_ONLY_FOR = {"bit_time": "prbs", "seed": "prbs", "period": "sine", "hysteresis": "relay"}


@dataclass(frozen=True)
class ExperimentRequest:
    """The arguments of `run_experiment`. Times are in the project's unit."""

    test: Test
    inputs: Sequence[str] | None
    amplitude: Sizes | None
    limits: Ranges
    duration: float | None
    rest: float | None
    bit_time: float | None
    seed: int | None
    period: float | None
    hysteresis: Sizes | None

    def __post_init__(self) -> None:
        if self.test not in get_args(Test):
            raise InputError(f"--test is {self.test!r}. Choose one of {', '.join(get_args(Test))}.")
        for key, test in _ONLY_FOR.items():
            if self.test != test and getattr(self, key) is not None:
                raise InputError(f"--{key.replace('_', '-')} belongs to --test {test}. Leave it out.")


def signal_names(option: str, given: Iterable[str], signals: Sequence[Signal]) -> list[str]:
    """Return the names of the signals that an option calls by their tags, or by their names in any case."""
    names, by_tag = [each.name for each in signals], {each.tag: each.name for each in signals if each.tag}
    found: list[str] = []
    for word in map(str.strip, given):
        if not (name := by_tag.get(word) or nearest(word, names, cutoff=1.0)):
            raise InputError(
                f"{option} names {word!r}, which is not one of {', '.join(names)}. Did you mean {nearest(word, names)}?"
            )
        if name in found:
            raise InputError(f"{option} names {name} twice. Name each signal once.")
        found.append(name)
    return found


def sizes(option: str, given: Sizes | None, signals: Sequence[Signal]) -> dict[str, float]:
    """Return the size for each signal that is given one."""
    if given is None:
        return {}
    stated = dict(given) if isinstance(given, Mapping) else {"*": given}
    found = dict.fromkeys((each.name for each in signals), stated.pop("*")) if "*" in stated else {}
    found |= zip(signal_names(option, stated, signals), stated.values(), strict=True)
    for name, value in found.items():
        if checked_number(option, value) < 0:
            raise InputError(f"{option} of {name} is {value:g}. It counts both ways, so give it without a sign.")
    return {name: float(value) for name, value in found.items()}


def checked_number(option: str, value: object) -> float:
    if not (isinstance(value, Real) and abs(float(value)) <= LARGEST):
        raise InputError(f"{option}: {value!r} is not a number within ±{LARGEST:g}. Correct it.")
    return float(value)
