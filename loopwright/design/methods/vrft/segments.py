"""A log in segments. Each is filtered on its own, and their least-squares problems are added up.

A segment that does not begin at rest obeys u = C·ē only up to the integrators' unknown state, and its first rows of ē
depend on what came before. Those rows are dropped, and the effect of that state is projected out.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from loopwright.design.methods.vrft.experiment import VrftData
from loopwright.design.methods.vrft.regression import (
    GainTerm,
    Regression,
    Spread,
    build_regression,
    combined,
    unit_columns,
)
from loopwright.support.arrays import Array

_MOSTLY_LOST = 0.5
"""Of the size of some combination of the regressors."""
_ALIKE = 0.03
_PLAUSIBLE = 5.0
"""A ratio of misfits. The noise on a first row alone can double one."""


@dataclass(frozen=True)
class CriterionFilters:
    """A criterion, as what it does to a stretch of the log. Both of its results forget a start within `memory` rows.

    `drifts` says that an offset of the CVs stays in the error, and so grows in its sum.
    """

    error_of: Callable[[Array], Array]
    mv_of: Callable[[Array], Array]
    spread: Spread
    memory: int
    drifts: bool


def _fits(rested: Regression, moving: Regression) -> bool:
    return bool(rested.misfit <= _PLAUSIBLE * moving.misfit + 1e-12 * np.sum(rested.targets**2))


def _needs_rest(rested: Regression, moving: Regression) -> bool:
    whole, scale = unit_columns(rested.regressors)
    kept = moving.regressors / scale @ np.linalg.pinv(np.linalg.qr(whole, mode="r"))
    return bool(_fits(rested, moving) and np.linalg.svd(kept, compute_uv=False)[-1] < _MOSTLY_LOST)


def _differ(rested: Regression, moving: Regression) -> bool:
    """Say whether their gains differ, each weighed by how much it moves the MVs."""
    scale = unit_columns(moving.regressors)[1]
    one, other = (np.linalg.lstsq(each.regressors / scale, each.targets.sum(axis=1))[0] for each in (rested, moving))
    return bool(np.linalg.norm(one - other) > _ALIKE * np.linalg.norm(other))


class SegmentedRegression:
    """The regression of a whole log. A segment needs `fewest_rows` beyond those that are dropped."""

    def __init__(self, data: VrftData, filters: CriterionFilters, fewest_rows: int) -> None:
        self._data, self._filters, self._fewest_rows = data, filters, fewest_rows
        needed = [fewest_rows + (filters.memory if rows.start else 0) for rows in data.segments]
        self._stretches = [rows for rows, n in zip(data.segments, needed, strict=True) if rows.stop - rows.start >= n]
        self._at_rest = {0}
        self.unused_rows = len(data.inputs) - sum(rows.stop - rows.start for rows in self._stretches)

    def best_regression(self, parameters: Sequence[GainTerm]) -> Regression:
        """Return the regression. Further tests begin at rest only where the gains depend on it, and the fit allows it.

        That is so for a test with one early step, which looks much like an unknown state. A log that was cut begins
        at rest unless the fit or the gains show otherwise.
        """
        regression = self.regression(parameters)
        first = self._data.segments[0]
        if self._data.is_cut and first.stop >= self._fewest_rows + self._filters.memory:
            self._at_rest = set()
            moving = self.regression(parameters)
            if _needs_rest(regression, moving) or (_fits(regression, moving) and not _differ(regression, moving)):
                self._at_rest = {0}
            else:
                regression = moving
        if restarts := set(self._data.restarts):
            self._at_rest |= restarts
            if _needs_rest(rested := self.regression(parameters), regression):
                return rested
            self._at_rest -= restarts
        return regression

    @property
    def begins_at_rest(self) -> bool:
        return 0 in self._at_rest

    def regression(self, parameters: Sequence[GainTerm]) -> Regression:
        return combined([self._of_segment(parameters, rows) for rows in self._stretches])

    def _of_segment(self, parameters: Sequence[GainTerm], rows: slice) -> Regression:
        data, filters = self._data, self._filters
        skipped = 0 if rows.start in self._at_rest else filters.memory

        def own(values: Array) -> Array:
            return values[rows] - values[rows.start] if rows.start else values[rows]

        errors = [filters.error_of(own(y))[skipped:] for y in (data.outputs, data.instrument) if y is not None]
        mvs = filters.mv_of(own(data.inputs))[skipped:]
        unknowns = list(self._unknown_start(*mvs.shape)) if skipped else []
        targets = [filters.spread(i, mv) for i, mv in enumerate(mvs.T)]
        return build_regression(parameters, errors, targets, filters.spread, unknowns)

    def _unknown_start(self, rows: int, inputs: int) -> Iterator[Array]:
        """Yield the effects of each MV's integrator state, and of the error before the segment in its derivative."""
        time = np.arange(float(rows))
        shapes = [np.ones(rows), 1.0 * (time == 0)]
        for shape in [*shapes, time] if self._filters.drifts else shapes:
            yield from (self._filters.spread(i, shape) for i in range(inputs))
