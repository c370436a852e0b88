"""The array types of the package."""

from pathlib import PurePath
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Complex = NDArray[np.complex128]
Indices = NDArray[np.int_]
Flags = NDArray[np.bool_]


def plain(value: Any) -> Any:
    """Return the value as a project file would give it: arrays and tuples as lists, and paths as text."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if type(value) is dict:
        return {key: plain(each) for key, each in value.items()}
    if type(value) in (list, tuple):
        return list(map(plain, value))
    return value.as_posix() if isinstance(value, PurePath) else value


def extreme_rows(values: Array, most: int) -> Indices:
    """Return about `most` rows: the lowest and the highest of each stretch, so that no peak is lost."""
    rows = np.arange(len(values))
    if len(values) <= most:
        return rows
    width = -(-2 * len(values) // most)
    stretches = np.pad(values, (0, -len(values) % width), mode="edge").reshape(-1, width)
    starts = rows[::width]
    return np.unique([0, rows[-1], *(starts + stretches.argmin(axis=1)), *(starts + stretches.argmax(axis=1))])
