"""The tuning with the least IAE in a trial, within a peak sensitivity and a bound on the noise in the commands."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from loopwright.design.analysis.margins import LoopResponse
from loopwright.design.arrays import Array
from loopwright.design.automatic.dials import Dials
from loopwright.design.automatic.judge import Judge
from loopwright.design.automatic.search import Mark, Search
from loopwright.design.automatic.trial import Trial
from loopwright.design.laws.law import Law
from loopwright.design.laws.storage import AnyLaw
from loopwright.design.models.sampled import SampledModel
from loopwright.design.stability import is_unstable
from loopwright.errors import DesignError, LoopwrightError

_STARTS = (0, -1, -2, -3, -5, -7, 1, 2)
"""Doublings of the method's own speed."""

_BANDS = 24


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


def best_tuning(
    dials: Dials, frame: Law, plant: SampledModel, trial: Trial, bounds: Bounds, *, at_a_glance: bool = False
) -> Found:
    """A local optimum. Where no tuning keeps the `bounds`, `reached` is beyond them."""
    judge = Judge(frame, plant, trial)

    @lru_cache(maxsize=16)
    def law_at(point: tuple[float, ...]) -> AnyLaw:
        return dials.law(dials.at(np.array(point)))

    def searched(within: Bounds, starts: list[Array]) -> Found:
        def mark(point: Array) -> Mark | None:
            try:
                with np.errstate(all="ignore"):
                    figures = judge.figures(law_at(tuple(point)))
            except (LoopwrightError, np.linalg.LinAlgError):
                return None
            # A peak for each band, so that the search sees a second one coming.
            peaks = [band.max() for band in np.array_split(figures.sensitivity, _BANDS)]
            shares = np.append(np.divide(peaks, within.peak_sensitivity), figures.noise / within.actuator_noise)
            usable = 0 < figures.iae < math.inf and np.isfinite(shares).all()
            return Mark(math.log(figures.iae), np.log(np.maximum(shares, 1e-9))) if usable else None

        search = Search(mark, lambda each: not is_unstable(law_at(tuple(each)), plant))
        point = search.start(starts[:1]) if at_a_glance else None
        point = search.start(starts) if point is None else point
        if point is None:
            raise DesignError(
                "the search found no stable tuning to start from. Check the `pairing`, or choose another method."
            )
        point = point if at_a_glance else search.best_from(point)
        law = law_at(tuple(point))
        figures = judge.figures(law)
        return Found(point, figures.iae, Bounds(LoopResponse(law, plant).peak_sensitivity, float(figures.noise.max())))

    found = searched(bounds, [doublings * dials.faster for doublings in _STARTS])
    # The search's own grid of frequencies can miss the very top of a peak.
    if 1 < (excess := found.reached.peak_sensitivity / bounds.peak_sensitivity) < 1.05:
        again = searched(replace(bounds, peak_sensitivity=bounds.peak_sensitivity / excess / 1.005), [found.point])
        return again if again.reached.peak_sensitivity <= bounds.peak_sensitivity else found
    return found
