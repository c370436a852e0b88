"""Control allocation: the moves of MVs that work together, when some of them cannot do what is asked."""

from dataclasses import dataclass

import numpy as np

from loopwright.support.arrays import Array, Flags


@dataclass(frozen=True)
class Allocation:
    moves: Array
    pinned: Flags
    unpinned: Array
    """The move that each MV would make if it alone were freed."""
    stiffness: Array
    """For a pinned MV: how much its row gains when it moves by one, and the free MVs follow."""


def allocate(balance: Array, asked: Array, lower: Array, upper: Array, fixed: Flags) -> Allocation:
    """Solve balance·moves = asked, leaving out the row of each MV that is pinned to a bound.

    `fixed` MVs are at `lower`. Of the others, the first that is on the wrong side of a bound changes sides
    (Murty's rule). Each is freed only once, so that this ends for any matrix.
    """
    pinned, freed = fixed.copy(), fixed.copy()
    bounds, sides = np.where(fixed, lower, 0.0), np.zeros(len(asked))
    while True:
        system = np.where(pinned[:, None], np.eye(len(asked)), balance)
        responses = np.linalg.inv(system)
        moves = np.where(pinned, bounds, responses @ np.where(pinned, bounds, asked))
        stiffness = np.sum(balance * responses.T, axis=1)
        unpinned = moves + pinned * (asked - balance @ moves) / stiffness
        wanted = (unpinned > upper) * 1.0 - (unpinned < lower)
        wrong = np.flatnonzero(np.where(pinned, ~freed & (sides * (unpinned - bounds) < 0), wanted != 0))
        if not len(wrong):
            return Allocation(moves, pinned, unpinned, stiffness)
        i = wrong[0]
        freed[i] |= pinned[i]
        pinned[i], sides[i], bounds[i] = not pinned[i], wanted[i], upper[i] if wanted[i] > 0 else lower[i]
