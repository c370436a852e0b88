"""The factor of a square plant that no stable, causal controller can invert.

It is taken to be diagonal, so that the CVs stay decoupled. Each CV keeps what its column of G⁻¹ needs.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment

from loopwright.models.elements import Elements, ZpkElement, matrix_at
from loopwright.support.arrays import Array, Complex

_MOST_ZEROS = 6
_NEVER = 1e9


@dataclass(frozen=True)
class NonInvertibleFactor:
    """exp(−delay·s)·Π(zero − s)/(zero + s). With a filter of this `order`, the inverse of the rest is proper."""

    delay: float
    zeros: Complex
    order: int

    @property
    def equivalent_delay(self) -> float:
        """About the shortest time in which feedback can act."""
        return self.delay + float(np.sum(1 / self.zeros).real)

    def filtered(self, time_constant: float) -> ZpkElement:
        all_pass = ZpkElement((-1.0) ** len(self.zeros), self.zeros, -self.zeros, self.delay)
        return all_pass * ZpkElement.lag(time_constant, self.order)


def non_invertible(plant: Elements, right_zeros: Complex) -> list[NonInvertibleFactor]:
    """Return the factor of each CV. Of an endless chain of zeros, only the slowest count."""
    present = np.array([[bool(each.gain) for each in row] for row in plant])
    delays = _advances(np.where(present, [[each.delay for each in row] for row in plant], _NEVER))
    orders = _advances(np.where(present, [[each.relative_degree for each in row] for row in plant], _NEVER))
    kept: list[list[complex]] = [[] for _ in plant]
    upper = right_zeros[right_zeros.imag >= 0][:_MOST_ZEROS]
    for k, zero in enumerate(upper):
        if not np.any(np.abs(upper[:k] - zero) < 1e-3 * abs(zero)):
            for own, count in zip(kept, _pole_orders(plant, zero), strict=True):
                own += ([zero, zero.conjugate()] if zero.imag else [zero]) * count
    return [
        NonInvertibleFactor(float(delay), np.array(zeros, complex), max(round(order), 1))
        for delay, zeros, order in zip(delays, kept, orders, strict=True)
    ]


def _advances(lags: Array) -> Array:
    """Return, for each column of the inverse, the lag of the determinant's quickest term less that of a cofactor's."""

    def least(matrix: Array) -> float:
        return float(matrix[linear_sum_assignment(matrix)].sum())

    size = len(lags)
    minors = [[least(np.delete(np.delete(lags, j, 0), i, 1)) for i in range(size)] for j in range(size)]
    return np.asarray(least(lags) - np.min(minors, axis=1), float)


def _pole_orders(plant: Elements, zero: complex) -> list[int]:
    """Return how often each column of the inverse has this pole, from how fast it grows on the way there."""
    far, near = np.abs(np.linalg.inv(matrix_at(plant, zero * (1 + np.array([1e-4, 1e-5])))))
    growth = np.where(far > 1e-9 * far.max(axis=0), near / np.where(far > 0, far, 1.0), 1.0).max(axis=0)
    return [max(round(math.log10(each)), 0) for each in growth]
