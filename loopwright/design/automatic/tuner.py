"""The tuning with the least IAE in a trial, within a peak sensitivity and a bound on the noise in the commands."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from loopwright.analysis.margins import LoopResponse
from loopwright.analysis.stability import is_unstable
from loopwright.design.automatic.judge import Figures, Judge
from loopwright.design.automatic.parameters import starting_points, values_at
from loopwright.design.automatic.search import Mark, Search
from loopwright.design.kinds import TRAITS
from loopwright.design.method import Problem, TuningSpace
from loopwright.errors import DesignError, LoopwrightError
from loopwright.laws.law import Law
from loopwright.support.arrays import Array

_BANDS = 24
_EXCURSION = 25.0
"""The most that a predictive law's command may go in a set-point step, as a multiple of the noise that is allowed."""


@dataclass(frozen=True)
class Bounds:
    peak_sensitivity: float
    actuator_noise: float
    """The standard deviation of a command, as a share of its span."""


@dataclass(frozen=True)
class Found:
    point: Array
    iae: float
    reached: Bounds


def best_tuning(space: TuningSpace, problem: Problem, bounds: Bounds, *, at_a_glance: bool = False) -> Found:
    """A local optimum. Where no tuning keeps the `bounds`, `reached` is beyond them."""
    plant = problem.model
    judge = Judge(problem.spec, plant, problem.trial())

    @lru_cache(maxsize=16)
    def law_at(point: tuple[float, ...]) -> Law:
        return space.tuning(values_at(space.parameters, np.array(point))).law

    def searched(within: Bounds, starts: list[list[Array]]) -> Found:
        def mark(point: Array) -> Mark | None:
            try:
                with np.errstate(all="ignore"):
                    figures = judge.figures(law_at(tuple(point)))
            except (LoopwrightError, np.linalg.LinAlgError):
                return None
            # A peak for each band, so that the search sees a second one coming.
            peaks = [band.max() for band in np.array_split(figures.sensitivity, _BANDS)]
            shares = np.concatenate(
                [
                    np.divide(peaks, within.peak_sensitivity),
                    figures.noise / within.actuator_noise,
                    _strains(law_at(tuple(point)), figures, within),
                ]
            )
            usable = 0 < figures.iae < math.inf and np.isfinite(shares).all()
            return Mark(math.log(figures.iae), np.log(np.maximum(shares, 1e-9))) if usable else None

        search = Search(mark, lambda each: not is_unstable(law_at(tuple(each)), plant))
        point = search.any_allowed(starts) if at_a_glance else search.best(starts)
        if point is None:
            raise DesignError(
                "the search found no stable tuning to start from. Check the `pairing`, or choose another method."
            )
        law = law_at(tuple(point))
        figures = judge.figures(law)
        return Found(point, figures.iae, Bounds(LoopResponse(law, plant).peak_sensitivity, float(figures.noise.max())))

    found = searched(bounds, starting_points(space.parameters))
    # The search's own grid of frequencies can miss the very top of a peak.
    if not at_a_glance and 1 < (excess := found.reached.peak_sensitivity / bounds.peak_sensitivity) < 1.05:
        again = searched(replace(bounds, peak_sensitivity=bounds.peak_sensitivity / excess / 1.005), [[found.point]])
        return again if again.reached.peak_sensitivity <= bounds.peak_sensitivity else found
    return found


def _strains(law: Law, figures: Figures, bounds: Bounds) -> Array:
    """Further figures over their bounds, without which a linear analysis would promise what no block can keep."""
    # An actuator must get there in about the time that the loop takes.
    most: Array = np.array([valve.max_move for valve in law.inputs]) / law.spans * figures.iae / law.sample_time / 2
    traits = TRAITS.of(law)
    if traits.filters_noise:
        most = np.minimum(most, _EXCURSION * bounds.actuator_noise)
    return np.append(figures.excursions / most, traits.conditioning(law))
