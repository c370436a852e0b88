"""The array type of the package."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Complex = NDArray[np.complex128]
Indices = NDArray[np.int_]
Flags = NDArray[np.bool_]


def extreme_rows(values: Array, most: int) -> Indices:
    """About `most` rows: the lowest and the highest of each stretch, so that no peak is lost."""
    rows = np.arange(len(values))
    if len(values) <= most:
        return rows
    width = -(-2 * len(values) // most)
    stretches = np.pad(values, (0, -len(values) % width), mode="edge").reshape(-1, width)
    starts = rows[::width]
    return np.unique([0, rows[-1], *(starts + stretches.argmin(axis=1)), *(starts + stretches.argmax(axis=1))])
