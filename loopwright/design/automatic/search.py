"""The least cost within bounds, by sequential linear programming with a trust region.

A point is the logarithm, to base 2, of the factors on a method's parameters. Points keep to a lattice, so that the last
digits of a linear algebra library seldom change the answer.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import linprog

from loopwright.support.arrays import Array
from loopwright.support.progress import checkpoint

REACH = 10.0
_LATTICE = 1 / 512
_PROBE = 1 / 32
_MARGIN = 0.003
"""The search aims this far within each bound, so that a bound which curves is still kept."""

_START_PENALTY = 2.0
_PENALTIES = (8.0, 80.0)
"""On a bound that is exceeded, against the cost."""

_LEADERS = 2
_FIRST_ROUNDS = 3
_MOST_ROUNDS = 20
_WORTHWHILE = 4e-3
_INERTIA = 1e-3


@dataclass(frozen=True)
class SearchScore:
    """Logarithms: of the cost, and of each bounded figure over its bound."""

    cost: float
    excesses: Array

    @property
    def is_within(self) -> bool:
        return bool(self.excesses.max() <= 0)

    def merit(self, penalty: float) -> float:
        return round(self.cost + penalty * max(float(self.excesses.max()) + _MARGIN, 0.0), 7)


Evaluate = Callable[[Array], SearchScore | None]
"""None where the point gives no law."""


class Search:
    def __init__(self, evaluate: Evaluate, is_allowed: Callable[[Array], bool]) -> None:
        """Prepare a search. `is_allowed` is asked only of points that it would move to."""
        self._evaluate, self._is_allowed = evaluate, is_allowed
        self._evaluations: dict[bytes, SearchScore | None] = {}
        self._visited: list[tuple[Array, SearchScore]] = []

    def any_allowed(self, starts: list[list[Array]]) -> Array | None:
        return next((point for group in starts for point in group if self._at(point) and self._is_allowed(point)), None)

    def best(self, starts: list[list[Array]]) -> Array | None:
        """Return the best point. It starts from the best of each group, and follows the most promising to its end.

        If no point is found within the bounds, it is a compromise between them and the cost. None without a start.
        """
        penalty, high_penalty = _PENALTIES
        self._visited = [found for group in starts if (found := self._start(group))]
        if not self._visited:
            return None
        leaders = sorted(self._visited, key=lambda each: each[1].merit(_START_PENALTY))[:_LEADERS]
        if len(leaders) > 1:
            leaders = [self._descend(*each, penalty, _FIRST_ROUNDS) for each in leaders]
        compromise = self._descend(*min(leaders, key=lambda each: each[1].merit(penalty)), penalty, _MOST_ROUNDS)
        if not compromise[1].is_within:
            self._descend(*compromise, high_penalty, _MOST_ROUNDS)
        within = [each for each in self._visited if each[1].is_within]
        return min(within, key=lambda each: round(each[1].cost, 7))[0] if within else compromise[0]

    def _start(self, points: list[Array]) -> tuple[Array, SearchScore] | None:
        evaluated = [(point, found) for point in points if (found := self._at(point))]
        evaluated.sort(key=lambda each: each[1].merit(_START_PENALTY))
        return next((each for each in evaluated if self._is_allowed(each[0])), None)

    def _at(self, point: Array) -> SearchScore | None:
        checkpoint()
        if (key := point.tobytes()) not in self._evaluations:
            self._evaluations[key] = self._evaluate(point)
        return self._evaluations[key]

    def _descend(self, point: Array, here: SearchScore, penalty: float, rounds: int) -> tuple[Array, SearchScore]:
        radii, last, idle = np.ones(len(point)), np.zeros(len(point)), 0
        for _ in range(rounds):
            slopes, merit = self._slopes(point, here), here.merit(penalty)
            while True:
                low, high = np.maximum(-radii, -REACH - point), np.minimum(radii, REACH - point)
                step = _best_step(here, slopes, penalty, low, high)
                following = _on_lattice(point + step)
                found = self._at(following)
                if found and found.merit(penalty) > merit and not found.is_within:
                    # Back to a bound that has curved away, by the shortest step, or steps along it would stay tiny.
                    only_bounds = np.vstack([np.zeros(len(point)), slopes[1:]])
                    following = _on_lattice(following + _best_step(found, only_bounds, penalty, -radii / 2, radii / 2))
                    found = self._at(following)
                if found and found.merit(penalty) < merit and self._is_allowed(following):
                    break
                radii = np.minimum(radii, np.abs(step).max()) / 2
                if radii.max() < 4 * _LATTICE:
                    return point, here
            idle = idle + 1 if merit - found.merit(penalty) < _WORTHWHILE else 0
            # A parameter that turns back is near its best, and one that keeps going may go further.
            radii = np.clip(np.where(step * last < 0, radii / 2, radii * np.where(step * last > 0, 1.5, 1)), 0, 2)
            point, here, last = following, found, step
            self._visited.append((point, here))
            if idle == 2:
                break
        return point, here

    def _slopes(self, point: Array, here: SearchScore) -> Array:
        """Return the gradients by finite differences: [cost, then each excess][parameter]."""
        columns = []
        for probe in _PROBE * np.eye(len(point)):
            side, found = next(((s, m) for s in (1, -1) if (m := self._at(point + s * probe))), (1, here))
            columns.append(np.append(found.cost - here.cost, found.excesses - here.excesses) * side / _PROBE)
        return np.round(np.column_stack(columns), 6)


def _best_step(here: SearchScore, slopes: Array, penalty: float, low: Array, high: Array) -> Array:
    """Solve the linear program whose variables are the steps up, the steps down, and the largest excess."""
    size, signed = len(low), np.hstack([slopes, -slopes])
    solved = linprog(
        np.append(signed[0] + _INERTIA, penalty),
        A_ub=np.column_stack([signed[1:], -np.ones(len(here.excesses))]),
        b_ub=-np.round(here.excesses, 7) - _MARGIN,
        bounds=[*((0.0, max(float(end), 0.0)) for end in (*high, *-low)), (0.0, math.inf)],
    )
    return np.zeros(size) if solved.x is None else np.asarray(solved.x[:size] - solved.x[size:-1], float)


def _on_lattice(point: Array) -> Array:
    return np.asarray(np.round(point / _LATTICE) * _LATTICE + 0.0, float)
