"""Which logged signals move together, so that their effects cannot be told apart."""

import numpy as np

from loopwright.support.arrays import Array

_MOVING_TOGETHER = 0.03
_AVERAGED_ROWS = 9


def moving_in_step(moves: Array) -> list[int]:
    """Return the columns that never move apart from each other. Every column must move."""
    # Judged by the peak, because two steps a minute apart in a long log correlate almost perfectly.
    weakest, together = weakest_combination(moves / np.abs(moves).max(axis=0))
    # Averaged, so that noise on a logged position does not pass for a move of its own.
    apart = np.convolve(weakest - np.median(weakest), np.full(_AVERAGED_ROWS, 1 / _AVERAGED_ROWS))
    in_step = np.abs(apart).max() < _MOVING_TOGETHER and np.abs(weakest).max() < 5 * _MOVING_TOGETHER
    return together if moves.shape[1] > 1 and in_step else []


def weakest_combination(columns: Array) -> tuple[Array, list[int]]:
    """Return the smallest combination of the columns, with weights of unit length, and the columns in it."""
    weights = np.linalg.svd(np.linalg.qr(columns, mode="r"))[2][-1]
    return columns @ weights, taking_part(weights)


def taking_part(weights: Array) -> list[int]:
    return [int(k) for k in np.flatnonzero(np.abs(weights) > 0.1 * np.abs(weights).max())]
