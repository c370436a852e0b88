"""Whether a log bears out the richer of two fits. Every optional term is admitted or dropped by this one rule."""

from collections.abc import Callable, Iterable

import numpy as np

from loopwright.identification.noise import Noise, Span
from loopwright.identification.regression import Baseline, OutputFit
from loopwright.support.arrays import Array

_IMMATERIAL = 1e-4
_MATERIAL = 5e-3
_MAJOR = 0.08
"""These are falls in the error, as a share of the output's spread."""
_BETTER = 0.8
_FAR_BETTER = 0.65
"""Ratios of errors."""
_SUGGESTIVE = 0.5
_AGAINST_DRIFT = 2.5
_BEYOND_DOUBT = 10.0
"""Strengths of evidence."""
_VISIBLE = 0.25
_DISTINCT = 0.5
"""Both are shares of a baseline's movement."""


def needed(parameters: int) -> float:
    """Well above the χ² limits, because a search over dead times and lags gives chance many tries."""
    return 10.0 + 3.5 * max(parameters, 1)


def strength(simple: Array, rich: Array, noise: Noise, parameters: int) -> float:
    """Above 1 where the `rich` residual is worth its further parameters."""
    before, after = (float(np.sqrt(np.mean(each**2))) for each in (simple, rich))
    if before - after < _IMMATERIAL:
        return 0.0
    ratio = noise.evidence(simple, rich) / needed(parameters)
    # A term that explains much stays even where wander could have faked it. The warnings then say how sure it is.
    enough = _BETTER if ratio > _SUGGESTIVE or before - after > _MAJOR else _FAR_BETTER
    plain = after < enough * before and before - after > _MATERIAL and len(rich) > 20 * parameters
    return max(ratio, 1.01) if plain else ratio


def bears_out(rich: OutputFit, simple: OutputFit) -> bool:
    if rich.cost >= simple.cost:
        return False
    found = strength(simple.residual, rich.residual, rich.noise, rich.size - simple.size)
    further = rich.baseline.drift > simple.baseline.drift or rich.baseline.start > simple.baseline.start
    if further and not baseline_is_distinct(rich):
        claimed = rich.own_movement - simple.own_movement
        return found > baseline_hurdle(simple.residual, rich.residual, rich.noise, claimed)
    # A drift is a likelier account of a slow trend than elements that mimic one.
    mimics = simple.baseline.drift > rich.baseline.drift and rich.error > _BETTER * simple.error
    return found > (_AGAINST_DRIFT if mimics else 1)


def baseline_is_distinct(fit: OutputFit) -> bool:
    """Whether no change to the elements could mimic the drift and start, as in a test with many moves."""
    bare = fit.on(Baseline())
    own = fit.own_movement
    mimics = Span(np.vstack([bare.span.signals, fit.slopes]))
    return bool(np.std(mimics.remainder(own)) > _DISTINCT * np.std(own))


def baseline_hurdle(simple: Array, rich: Array, noise: Noise, claimed: Array) -> float:
    """The strength that a further drift or start needs. `claimed` is what it adds to the baseline.

    One that mostly takes over what the inputs explained can soak up a little nonlinearity at the price of a very
    different gain, so it needs far more unless the model is then exact.
    """
    visible = float(simple @ simple - rich @ rich) / len(rich)
    return _BEYOND_DOUBT if not noise.is_white and visible < _VISIBLE**2 * np.var(claimed) else 1.0


def preferred(one: OutputFit, other: OutputFit) -> OutputFit:
    if one.size == other.size:
        return other if other.error < one.error - _IMMATERIAL else one
    simple, rich = sorted((one, other), key=lambda fit: fit.size)
    return rich if bears_out(rich, simple) else simple


def pruned(fit: OutputFit, simplifications: Callable[[OutputFit], Iterable[OutputFit]]) -> OutputFit:
    """Backward elimination, trying first what a linearisation says would be missed least."""
    while True:
        ranked = [
            (strength(each.tangent.remainder(each.residual), fit.residual, fit.noise, fit.size - each.size), k, each)
            for k, each in enumerate(simplifications(fit))
        ]
        trials = (each.refined() for missed, _, each in sorted(ranked) if missed < _BEYOND_DOUBT)
        simpler = next((each for each in trials if not bears_out(fit, each)), None)
        if simpler is None:
            return fit
        fit = simpler
