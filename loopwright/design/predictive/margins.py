"""How a predictive law fares away from its model: with a wrong gain, with noise, and without one of its inputs."""

import math
from dataclasses import replace

import numpy as np

from loopwright.analysis.integrity import is_small
from loopwright.analysis.predictive_loop import first_moves, predictive_poles
from loopwright.laws.predictive import PredictiveLaw
from loopwright.models.sampled import MARGINAL, SampledModel

GAIN_ERRORS = (1.2, 0.8)


def is_stable(law: PredictiveLaw, plant: SampledModel) -> bool:
    return bool(predictive_poles(law, plant).max(initial=0.0) <= 1 + MARGINAL)


def unstable_gain(law: PredictiveLaw, plant: SampledModel) -> float | None:
    """A factor on the plant's gain, of the `GAIN_ERRORS`, that makes the loop unstable."""
    for gain in GAIN_ERRORS if is_small(plant) else ():
        if not is_stable(law, replace(plant, b=gain * plant.b, d=gain * plant.d)):
            return gain
    return None


def is_robust(law: PredictiveLaw, plant: SampledModel) -> bool:
    """Whether the loop bears the `GAIN_ERRORS`, and one more sample of dead time."""
    later = replace(plant, taps=tuple((source, delay + 1) for source, delay in plant.taps))
    return not is_small(plant) or (unstable_gain(law, plant) is None and is_stable(law, later))


def noise_gain(law: PredictiveLaw, plant: SampledModel) -> float:
    """The largest move after a blip in a reading, over the move that would do as much within the horizon."""
    spans = law.spans
    samples, growth = law.prediction_horizon, plant.growth
    if growth:
        # What an unstable plant does later is its own doing, not the move's.
        samples = min(samples, plant.longest_delay + math.ceil(1 / growth))
    reach = np.abs(plant.step_responses(samples)[:, :, : len(spans)] * spans).max(axis=(0, 2))
    return float(np.abs(first_moves(law)[1] * reach / spans[:, None]).max())
