"""From the events of a scenario to its samples: steps, ramps, leaks and noise."""

import math
import random
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from loopwright.errors import InputError, nearest
from loopwright.laws.law import Law
from loopwright.support.arrays import Array
from loopwright.support.progress import checkpoint

Event = Mapping[str, float | Mapping[str, float]]
"""`at`, a time, and for each signal that changes then its new value, or a ramp {to, over}."""


@dataclass(frozen=True)
class _Ramp:
    """A straight line from `old` at the time `at` to `new`, which takes `over` and holds until the time `until`."""

    at: float
    old: float
    new: float
    over: float = 0.0
    until: float = math.inf

    def values(self, times: Array) -> Array:
        if not self.over:
            return np.full(len(times), self.new)
        share = np.clip(times - self.at, 0.0, self.over) / self.over
        return np.where(share < 1, self.old + share * (self.new - self.old), self.new)

    def value(self, time: float) -> float:
        return 0.0 if time >= self.until else float(self.values(np.array([time]))[0])


def apply_events(
    key: str, events: Sequence[Event], columns: Mapping[str, Array], duration: float, sample_time: float
) -> None:
    """Write the events listed under `key` into the signals' columns, which hold their resting values."""

    def first_scan(time: float) -> int:
        return math.ceil(min(time, duration + sample_time) / sample_time - 1e-9)

    # Only leaks have `until`: elsewhere it could be the name of a signal.
    reserved = ("at", "until") if key == "leaks" else ("at",)
    timed = []
    for number, event in enumerate(events, 1):
        place = f"entry {number} of `{key}`"
        at = event.get("at", -1.0)
        if isinstance(at, Mapping) or not 0 <= at <= duration:
            raise InputError(f"{place} has no time within the scenario. Give `at` from 0 to {duration:g}.")
        until = event.get("until", math.inf) if "until" in reserved else math.inf
        if isinstance(until, Mapping) or (until < duration and first_scan(until) <= first_scan(at)) or until <= at:
            raise InputError(f"{place} ends before a scan has seen it. Give an `until` at least a sample after `at`.")
        timed.append((at, until, place, event))

    latest = {name: _Ramp(0.0, column[0], column[0]) for name, column in columns.items()}
    for at, until, place, event in sorted(timed, key=lambda entry: entry[0]):
        for name in (name for name in event if name not in reserved):
            if name not in columns:
                raise InputError(f"{place} names `{name}`, which `{key}` cannot change. {_remedy(name, columns)}")
            change = replace(_change(f"{place}: `{name}`", at, latest[name].value(at), event[name]), until=until)
            if key == "leaks" and change.new < 0:
                raise InputError(f"{place} gives `{name}` a negative leak. Give the size of an opening, or 0.")
            column, latest[name] = columns[name], change
            column[first_scan(at) :] = change.values(np.arange(first_scan(at), len(column), dtype=float) * sample_time)
            if math.isfinite(until):
                column[first_scan(until) :] = 0.0


def _change(place: str, at: float, old: float, value: float | Mapping[str, float]) -> _Ramp:
    if not isinstance(value, Mapping):
        return _Ramp(at, old, value)
    if value.keys() != {"to", "over"} or value["over"] < 0:
        raise InputError(f"{place} is not a ramp. Give its end and the time it takes, as {{ to = 0.5, over = 20 }}.")
    return _Ramp(at, old, value["to"], value["over"])


def _remedy(name: str, known: Iterable[str]) -> str:
    if not (closest := nearest(name, known)):
        return "Declare the signal."
    if name in ("over", "ramp", "to", "until"):
        return f"A ramp is written {closest} = {{ to = 0.5, over = 20 }}, and a change is undone by a second entry."
    return f"Did you mean `{closest}`?"


def measurement_noise(law: Law, deviations: float | Mapping[str, float], seed: int, samples: int) -> Array:
    """Return white noise with one standard deviation for all CVs, or one by name. Each has a stream of its own."""
    names = [cv.name for cv in law.outputs]
    by_name = deviations if isinstance(deviations, Mapping) else dict.fromkeys(names, deviations)
    noise = np.zeros((samples, len(names)))
    for name, deviation in by_name.items():
        if name not in names:
            raise InputError(f"`noise` names `{name}`, which is not a CV. Did you mean `{nearest(name, names)}`?")
        checkpoint()
        if deviation:
            # Only random() is promised to give the same numbers in every Python, and log and cos differ between
            # platforms. Twelve uniform numbers, summed exactly, have a variance of 1 and are close to normal.
            chance = random.Random(seed << 32 | names.index(name)).random
            normal = [math.fsum([chance() for _ in range(12)]) - 6 for _ in range(samples)]
            noise[:, names.index(name)] = deviation * np.array(normal)
    return noise
