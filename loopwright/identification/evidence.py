"""Whether a log supports the richer of two fits. Every optional term is admitted or dropped by this one rule."""

from collections.abc import Callable, Iterable

import numpy as np

from loopwright.identification.noise import Noise, Span
from loopwright.identification.regression import Baseline, OutputFit
from loopwright.support.arrays import Array

_IMMATERIAL, _MATERIAL, _MAJOR = 1e-4, 5e-3, 0.08  # falls in the error, as shares of the CV's spread
_BETTER, _FAR_BETTER = 0.8, 0.65  # ratios of errors
_SUGGESTIVE, _AGAINST_DRIFT, _BEYOND_DOUBT = 0.5, 2.5, 10.0  # strengths of evidence
_VISIBLE, _DISTINCT = 0.25, 0.5  # shares of a baseline's movement


def needed(parameters: int) -> float:
    """Return the significance threshold. It is well above the χ² limits, since a search gives chance many tries."""
    return 10.0 + 3.5 * max(parameters, 1)


def strength(simple: Array, rich: Array, noise: Noise, parameters: int) -> float:
    """Return the evidence for the `rich` residual: above 1 where it is worth its further parameters."""
    before, after = (float(np.sqrt(np.mean(each**2))) for each in (simple, rich))
    if before - after < _IMMATERIAL:
        return 0.0
    ratio = noise.evidence(simple, rich) / needed(parameters)
    # A term that explains much stays even where wander could have faked it. The warnings then say how sure it is.
    enough = _BETTER if ratio > _SUGGESTIVE or before - after > _MAJOR else _FAR_BETTER
    plain = after < enough * before and before - after > _MATERIAL and len(rich) > 20 * parameters
    return max(ratio, 1.01) if plain else ratio


def is_significant(rich: OutputFit, simple: OutputFit) -> bool:
    """Return whether the log supports the further terms of the `rich` fit."""
    if rich.cost >= simple.cost:
        return False
    found = strength(simple.residual, rich.residual, rich.noise, rich.size - simple.size)
    further = rich.baseline.drift > simple.baseline.drift or rich.baseline.start > simple.baseline.start
    if further and not baseline_is_distinct(rich):
        claimed = rich.free_response - simple.free_response
        return found > baseline_hurdle(simple.residual, rich.residual, rich.noise, claimed)
    # A drift is a likelier account of a slow trend than elements that mimic one.
    mimics = simple.baseline.drift > rich.baseline.drift and rich.error > _BETTER * simple.error
    return found > (_AGAINST_DRIFT if mimics else 1)


def baseline_is_distinct(fit: OutputFit) -> bool:
    """Return whether no change to the elements could mimic the drift and start, as in a test with many moves."""
    bare = fit.on(Baseline())
    own = fit.free_response
    mimics = Span(np.vstack([bare.span.signals, fit.jacobian]))
    return bool(np.std(mimics.remainder(own)) > _DISTINCT * np.std(own))


def baseline_hurdle(simple: Array, rich: Array, noise: Noise, claimed: Array) -> float:
    """Return the strength that a further drift or start needs. `claimed` is what it adds to the baseline.

    One that mostly takes over what the inputs explained can soak up a little nonlinearity at the price of a very
    different gain, so it needs far more unless the model is then exact.
    """
    visible = float(simple @ simple - rich @ rich) / len(rich)
    return _BEYOND_DOUBT if not noise.is_white and visible < _VISIBLE**2 * np.var(claimed) else 1.0


def preferred(one: OutputFit, other: OutputFit) -> OutputFit:
    if one.size == other.size:
        return other if other.error < one.error - _IMMATERIAL else one
    simple, rich = sorted((one, other), key=lambda fit: fit.size)
    return rich if is_significant(rich, simple) else simple


def pruned(fit: OutputFit, simplifications: Callable[[OutputFit], Iterable[OutputFit]]) -> OutputFit:
    """Simplify by backward elimination, trying first what a linearisation says would be missed least."""
    while True:
        ranked = [
            (strength(each.tangent.remainder(each.residual), fit.residual, fit.noise, fit.size - each.size), k, each)
            for k, each in enumerate(simplifications(fit))
        ]
        trials = (each.refined() for missed, _, each in sorted(ranked) if missed < _BEYOND_DOUBT)
        simpler = next((each for each in trials if not is_significant(fit, each)), None)
        if simpler is None:
            return fit
        fit = simpler
