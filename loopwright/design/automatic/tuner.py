"""The tuning with the least IAE in a trial, within a peak sensitivity and a bound on the MV noise."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from loopwright.analysis.margins import LoopResponse
from loopwright.analysis.stability import is_unstable
from loopwright.design.automatic.evaluator import LinearEvaluator, LinearFigures
from loopwright.design.automatic.parameters import starting_points, values_at
from loopwright.design.automatic.search import Search, SearchScore
from loopwright.design.kinds import TRAITS
from loopwright.design.method import Problem, TuningSpace
from loopwright.errors import DesignError, LoopwrightError
from loopwright.laws.law import Law
from loopwright.support.arrays import Array

_BANDS = 24
_EXCURSION = 25.0
"""The most that a predictive law's MV may go in a set-point step, as a multiple of the noise that is allowed."""


@dataclass(frozen=True)
class SearchBounds:
    peak_sensitivity: float
    actuator_noise: float
    """The standard deviation of an MV, as a share of its span."""


def best_tuning(
    space: TuningSpace, problem: Problem, bounds: SearchBounds, start_only: bool
) -> tuple[Array, SearchBounds]:
    """Return a local optimum and the figures that it reaches, which exceed the `bounds` where no tuning keeps them."""
    plant = problem.model
    evaluator = LinearEvaluator(problem.spec, plant, problem.trial())

    @lru_cache(maxsize=16)
    def law_at(point: tuple[float, ...]) -> Law:
        return space.tuning(values_at(space.parameters, np.array(point))).law

    def searched(within: SearchBounds, starts: list[list[Array]]) -> tuple[Array, SearchBounds]:
        def evaluate(point: Array) -> SearchScore | None:
            try:
                with np.errstate(all="ignore"):
                    law = law_at(tuple(point))
                    figures = evaluator.figures(law)
            except (LoopwrightError, np.linalg.LinAlgError):
                return None
            # A peak for each band, so that the search sees a second one coming.
            peaks = [band.max() / within.peak_sensitivity for band in np.array_split(figures.sensitivity, _BANDS)]
            noise = figures.noise / within.actuator_noise
            shares = np.concatenate([peaks, noise, _practical_bounds(law, figures, within)])
            usable = 0 < figures.iae < math.inf and np.isfinite(shares).all()
            return SearchScore(math.log(figures.iae), np.log(np.maximum(shares, 1e-9))) if usable else None

        search = Search(evaluate, lambda each: not is_unstable(law_at(tuple(each)), plant))
        point = search.any_allowed(starts) if start_only else search.best(starts)
        if point is None:
            raise DesignError(
                "the search found no stable tuning to start from. Check the `pairing`, or choose another method."
            )
        law = law_at(tuple(point))
        return point, SearchBounds(LoopResponse(law, plant).peak_sensitivity, float(evaluator.figures(law).noise.max()))

    point, reached = searched(bounds, starting_points(space.parameters))
    # The search's own grid of frequencies can miss the very top of a peak.
    if not start_only and 1 < (excess := reached.peak_sensitivity / bounds.peak_sensitivity) < 1.05:
        again = searched(replace(bounds, peak_sensitivity=bounds.peak_sensitivity / excess / 1.005), [[point]])
        if again[1].peak_sensitivity <= bounds.peak_sensitivity:
            return again
    return point, reached


def _practical_bounds(law: Law, figures: LinearFigures, bounds: SearchBounds) -> Array:
    """Return further figures over their bounds. Without them a linear analysis promises what no block can keep."""
    # Within its rate limit, an MV must get there in about the time that the loop takes.
    most: Array = np.array([mv.max_move for mv in law.inputs]) / law.spans * figures.iae / law.sample_time / 2
    traits = TRAITS.of(law)
    if traits.filters_noise:
        most = np.minimum(most, _EXCURSION * bounds.actuator_noise)
    return np.append(figures.excursions / most, traits.conditioning(law))
