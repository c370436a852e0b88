"""Signals whose segments stand end to end. `joins` are the first rows of all segments but the first."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from loopwright.support.arrays import Array


def segment_rows(joins: Sequence[int], rows: int) -> list[slice]:
    return [slice(start, stop) for start, stop in pairwise([0, *(join for join in joins if join < rows), rows])]


def stitched(values: Array, joins: Sequence[int]) -> Array:
    """Shift each segment to go on from the one before, so that a gap shows no step."""
    shifted = values.copy() if joins else values
    for rows in segment_rows(joins, len(values))[1:]:
        shifted[rows] = values[rows] - values[rows.start] + shifted[rows.start - 1]
    return shifted


def spread(values: Array, joins: Sequence[int]) -> Array:
    """Return the standard deviation of each column about the means of its segments."""
    parts = [values[rows] - values[rows.start] for rows in segment_rows(joins, len(values))]
    deviations = np.concatenate([each - each.mean(axis=0) for each in parts]) if joins else parts[0]
    return np.asarray(np.std(deviations, axis=0))
