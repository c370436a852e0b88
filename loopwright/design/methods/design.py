"""What a method hands back, and the values that several methods take."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from loopwright.errors import InputError
from loopwright.laws.storage import AnyLaw
from loopwright.models.sampled import SampledModel
from loopwright.models.signals import Signal
from loopwright.support.arrays import Array

Numbers = float | Sequence[float]

Workings = dict[str, dict[str, float | str]]
"""What a method found on its way to the law: by subject, then by figure."""


@dataclass(frozen=True)
class Tuning:
    """`reference` is the response that was asked for, and `explained` how well VRFT fitted each input."""

    law: AnyLaw
    warnings: list[str] = field(default_factory=list)
    reference: SampledModel | None = None
    explained: dict[str, float] = field(default_factory=dict)
    workings: Workings = field(default_factory=dict)
    about_gains: Sequence[str] = ()
    """Those of the warnings that no longer hold once a search has changed the gains."""


def for_each(key: str, values: Numbers, signals: Sequence[Signal]) -> Array:
    numbers = np.array(values, dtype=float)
    if numbers.shape not in ((), (len(signals),)):
        names = ", ".join(signal.name for signal in signals)
        raise InputError(f"`{key}` has {numbers.size} values. Give one, or one for each of {names}.")
    return np.full(len(signals), numbers, dtype=float)
