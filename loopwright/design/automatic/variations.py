"""Plants that differ from the model in gain, time constants and dead times."""

import random
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from loopwright.models.sampled import LONGEST_DELAY, MARGINAL, SampledModel
from loopwright.models.sampling import assemble, slowed

_LEAST_DELAY = 0.5
"""In samples: what a path may be late by, however short its own dead time."""

HIDDEN_SHARE = 0.1
"""Of the quickest response time: the lag of a sensor or an actuator that a poor log can hide from the fit."""


@dataclass(frozen=True)
class Uncertainty:
    """The model's uncertainty. Each share is the most by which such a number may differ, either way."""

    runs: int
    gain: float
    time_constant: float
    delay: float
    seed: int
    hidden_delay: float = 0.0
    """In samples: what any path may be late by, where the model is not to be trusted."""


def varied_plants(model: SampledModel, controlled: int, spread: Uncertainty) -> Iterator[SampledModel]:
    """Yield the plants. The first is strong, quick and late in every path, the second the opposite, the rest random."""
    # Only random() is promised to give the same numbers in every Python.
    chance = random.Random(spread.seed).random
    draws = [lambda: 1.0, lambda: -1.0, lambda: 2 * chance() - 1]
    for run in range(spread.runs):
        yield _varied(model, controlled, spread, draws[min(run, 2)])


def _varied(model: SampledModel, controlled: int, spread: Uncertainty, draw: Callable[[], float]) -> SampledModel:
    gains = np.array([1 + spread.gain * draw() * (j < controlled) for j in range(model.inputs)])
    # Paths that share a pole which does not decay must go on sharing it, or no controller could hold them.
    shared = None if model.spectral_radius < 1 - MARGINAL else 1 - spread.time_constant * draw()
    varied = []
    for part in model.parts(model.inputs):
        own = slowed(part, shared or 1 - spread.time_constant * draw())
        delays = np.array([_late(delay, spread, draw()) for delay in part.delays])
        delays = np.minimum(delays if part.continuous else np.round(delays), LONGEST_DELAY)
        varied.append(replace(own, b=own.b * gains, d=own.d * gains, delays=delays))
    return assemble(varied, controlled)


def _late(delay: float, spread: Uncertainty, draw: float) -> float:
    least = max(_LEAST_DELAY, spread.hidden_delay) if spread.delay and draw > 0 else 0.0
    return delay + draw * max(spread.delay * delay, least)
