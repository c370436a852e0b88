"""The least cost within bounds, by a sequence of linear programs, each within a region where it is trusted.

A point is the logarithm, to base 2, of the factors on a method's parameters. Points keep to a lattice, so that the last
digits of a linear algebra library seldom change the answer.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import linprog

from loopwright.support.arrays import Array

REACH = 10.0
_LATTICE = 1 / 512
_PROBE = 1 / 32
_MARGIN = 0.003
"""The search aims this far within each bound, so that a bound which curves is still kept."""

_START_PRICE = 2.0
_PRICES = (8.0, 80.0)
"""Of a bound that is exceeded, against the cost."""

_LEADERS = 2
_FIRST_ROUNDS = 3
_MOST_ROUNDS = 20
_WORTHWHILE = 4e-3
_INERTIA = 1e-3


@dataclass(frozen=True)
class Mark:
    """Logarithms: of the cost, and of each bounded figure over its bound."""

    cost: float
    excesses: Array

    @property
    def is_within(self) -> bool:
        return bool(self.excesses.max() <= 0)

    def merit(self, price: float) -> float:
        return round(self.cost + price * max(float(self.excesses.max()) + _MARGIN, 0.0), 7)


Marker = Callable[[Array], Mark | None]
"""None where the point gives no law."""


class Search:
    def __init__(self, mark: Marker, is_allowed: Callable[[Array], bool]) -> None:
        """`is_allowed` is asked only of points that the search would move to."""
        self._mark, self._is_allowed = mark, is_allowed
        self._marks: dict[bytes, Mark | None] = {}
        self._visited: list[tuple[Array, Mark]] = []

    def any_allowed(self, starts: list[list[Array]]) -> Array | None:
        return next((point for group in starts for point in group if self._at(point) and self._is_allowed(point)), None)

    def best(self, starts: list[list[Array]]) -> Array | None:
        """From the best of each group of `starts`, of which the most promising is followed to its end.

        If no point is found within the bounds, it is a compromise between them and the cost. None without a start.
        """
        price, dear = _PRICES
        self._visited = [found for group in starts if (found := self._start(group))]
        if not self._visited:
            return None
        leaders = sorted(self._visited, key=lambda each: each[1].merit(_START_PRICE))[:_LEADERS]
        if len(leaders) > 1:
            leaders = [self._descend(*each, price, _FIRST_ROUNDS) for each in leaders]
        compromise = self._descend(*min(leaders, key=lambda each: each[1].merit(price)), price, _MOST_ROUNDS)
        if not compromise[1].is_within:
            self._descend(*compromise, dear, _MOST_ROUNDS)
        within = [each for each in self._visited if each[1].is_within]
        return min(within, key=lambda each: round(each[1].cost, 7))[0] if within else compromise[0]

    def _start(self, points: list[Array]) -> tuple[Array, Mark] | None:
        marked = [(point, mark) for point in points if (mark := self._at(point))]
        marked.sort(key=lambda each: each[1].merit(_START_PRICE))
        return next((each for each in marked if self._is_allowed(each[0])), None)

    def _at(self, point: Array) -> Mark | None:
        if (key := point.tobytes()) not in self._marks:
            self._marks[key] = self._mark(point)
        return self._marks[key]

    def _descend(self, point: Array, mark: Mark, price: float, rounds: int) -> tuple[Array, Mark]:
        radii, last, idle = np.ones(len(point)), np.zeros(len(point)), 0
        for _ in range(rounds):
            slopes = self._slopes(point, mark)
            while True:
                step = _best_step(
                    mark, slopes, price, np.maximum(-radii, -REACH - point), np.minimum(radii, REACH - point)
                )
                following = _on_lattice(point + step)
                found = self._at(following)
                if found and found.merit(price) > mark.merit(price) and not found.is_within:
                    following, found = self._corrected(following, found, slopes, price, radii)
                if found and found.merit(price) < mark.merit(price) and self._is_allowed(following):
                    break
                radii = np.minimum(radii, np.abs(step).max()) / 2
                if radii.max() < 4 * _LATTICE:
                    return point, mark
            idle = idle + 1 if mark.merit(price) - found.merit(price) < _WORTHWHILE else 0
            # A parameter that turns back is near its best, and one that keeps going may go further.
            radii = np.clip(np.where(step * last < 0, radii / 2, radii * np.where(step * last > 0, 1.5, 1)), 0, 2)
            point, mark, last = following, found, step
            self._visited.append((point, mark))
            if idle == 2:
                break
        return point, mark

    def _corrected(
        self, point: Array, mark: Mark, slopes: Array, price: float, radii: Array
    ) -> tuple[Array, Mark | None]:
        """Back to a bound that has curved away, by the shortest step. Without it, steps along a bound stay tiny."""
        only_bounds = np.vstack([np.zeros(len(point)), slopes[1:]])
        back = _on_lattice(point + _best_step(mark, only_bounds, price, -radii / 2, radii / 2))
        return back, self._at(back)

    def _slopes(self, point: Array, mark: Mark) -> Array:
        """[cost, then each excess][parameter]."""
        columns = []
        for probe in _PROBE * np.eye(len(point)):
            side, found = next(((s, m) for s in (1, -1) if (m := self._at(point + s * probe))), (1, mark))
            columns.append(np.append(found.cost - mark.cost, found.excesses - mark.excesses) * side / _PROBE)
        return np.round(np.column_stack(columns), 6)


def _best_step(mark: Mark, slopes: Array, price: float, low: Array, high: Array) -> Array:
    """The variables are the steps up, the steps down, and the largest excess."""
    size, signed = len(low), np.hstack([slopes, -slopes])
    solved = linprog(
        np.append(signed[0] + _INERTIA, price),
        A_ub=np.column_stack([signed[1:], -np.ones(len(mark.excesses))]),
        b_ub=-np.round(mark.excesses, 7) - _MARGIN,
        bounds=[*((0.0, max(float(end), 0.0)) for end in (*high, *-low)), (0.0, math.inf)],
    )
    return np.zeros(size) if solved.x is None else np.asarray(solved.x[:size] - solved.x[size:-1], float)


def _on_lattice(point: Array) -> Array:
    return np.asarray(np.round(point / _LATTICE) * _LATTICE + 0.0, float)
