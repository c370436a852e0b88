"""The tuning with the least IAE in a trial, within a peak sensitivity and a bound on the MV noise."""

import math
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from loopwright.analysis.margins import LoopResponse
from loopwright.analysis.stability import is_unstable
from loopwright.design.automatic.evaluator import LinearEvaluator, LinearFigures
from loopwright.design.automatic.parameters import starting_points, values_at
from loopwright.design.automatic.search import Search, SearchScore
from loopwright.design.kinds import TRAITS
from loopwright.design.method import Policy, Problem, TuningSpace
from loopwright.errors import DesignError, LoopwrightError
from loopwright.laws.law import Law
from loopwright.support.arrays import Array
from loopwright.support.findings import Finding

_BANDS = 24
_EXCURSION = 25.0
"""The most that a predictive law's MV may go in a set-point step, as a multiple of the noise that is allowed."""


def best_tuning(space: TuningSpace, problem: Problem, policy: Policy) -> tuple[Array, list[Finding]]:
    """Return a local optimum, and a warning for each of the policy's bounds that no tuning was found to keep."""
    plant = problem.model
    evaluator = LinearEvaluator(problem.spec, plant, problem.trial())

    @lru_cache(maxsize=16)
    def law_at(point: tuple[float, ...]) -> Law:
        return space.tuning(values_at(space.parameters, np.array(point))).law

    def searched(peak_bound: float, starts: list[list[Array]]) -> tuple[Array, float]:
        def evaluate(point: Array) -> SearchScore | None:
            try:
                with np.errstate(all="ignore"):
                    law = law_at(tuple(point))
                    figures = evaluator.figures(law)
            except (LoopwrightError, np.linalg.LinAlgError):
                return None
            # A peak for each band, so that the search sees a second one coming.
            peaks = [band.max() / peak_bound for band in np.array_split(figures.sensitivity, _BANDS)]
            noise = figures.noise / policy.actuator_noise
            shares = np.concatenate([peaks, noise, _practical_bounds(law, figures, policy)])
            usable = 0 < figures.iae < math.inf and np.isfinite(shares).all()
            return SearchScore(math.log(figures.iae), np.log(np.maximum(shares, 1e-9))) if usable else None

        search = Search(evaluate, lambda each: not is_unstable(law_at(tuple(each)), plant))
        point = search.any_allowed(starts) if policy.start_only else search.best(starts)
        if point is None:
            raise DesignError(
                "the search found no stable tuning to start from. Check the `pairing`, or choose another method."
            )
        return point, LoopResponse(law_at(tuple(point)), plant).peak_sensitivity

    point, peak = searched(policy.peak_sensitivity, starting_points(space.parameters))
    # The search's own grid of frequencies can miss the very top of a peak.
    if not policy.start_only and 1 < (excess := peak / policy.peak_sensitivity) < 1.05:
        again = searched(policy.peak_sensitivity / excess / 1.005, [[point]])
        if again[1] <= policy.peak_sensitivity:
            point, peak = again
    noise = float(evaluator.figures(law_at(tuple(point))).noise.max())
    return point, list(_missed_bounds(policy, peak, noise))


def _practical_bounds(law: Law, figures: LinearFigures, policy: Policy) -> Array:
    """Return further figures over their bounds. Without them a linear analysis promises what no block can keep."""
    # Within its rate limit, an MV must get there in about the time that the loop takes.
    most: Array = np.array([mv.max_move for mv in law.inputs]) / law.spans * figures.iae / law.sample_time / 2
    traits = TRAITS.of(law)
    if traits.filters_noise:
        most = np.minimum(most, _EXCURSION * policy.actuator_noise)
    return np.append(figures.excursions / most, traits.conditioning(law))


def _missed_bounds(policy: Policy, peak: float, noise: float) -> Iterator[Finding]:
    if peak > (wanted := policy.peak_sensitivity):
        text = f"The search found no tuning with a peak sensitivity of {wanted:g} or less, and ends at {peak:.3g}."
        remedy = "Raise `peak_sensitivity` to accept that, or choose another method."
        yield Finding("search-peak-sensitivity", text, remedy, "peak_sensitivity")
    if noise > policy.actuator_noise:
        wanted, found = 100 * policy.actuator_noise, 100 * noise
        text = f"The search found no tuning with MV noise of {wanted:.2g} % of span or less, and ends at {found:.2g} %."
        remedy = "Raise `actuator_noise` to accept that, or check each CV's `noise`."
        yield Finding("search-mv-noise", text, remedy, "actuator_noise")
