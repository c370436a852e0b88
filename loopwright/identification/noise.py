"""How much a residual can be mistaken for a response, allowing for its colour.

Plant residuals wander, so a thousand rows may hold only a dozen independent errors. The cosine transform makes the
errors nearly independent, and each then needs only its own variance.
"""

from dataclasses import dataclass

import numpy as np
from scipy.fft import dct

from loopwright.support.arrays import Array

_RIDGE = 1e-12
_FIRST_BAND = 6.0
_BAND_GROWTH = 1.5
_SLOW_FREEDOM = 40.0


class Span:
    """Least squares on signals [signal][row], of which some may be nearly alike."""

    def __init__(self, signals: Array) -> None:
        self.signals = signals
        gram = signals @ signals.T
        sizes = np.sqrt(np.maximum(np.diag(gram), 1e-30))
        strengths, directions = np.linalg.eigh(gram / sizes / sizes[:, None])
        self._root: Array = (directions / np.sqrt(np.maximum(strengths, 0.0) + _RIDGE)).T / sizes

    def weights(self, targets: Array) -> Array:
        return np.asarray(targets @ self.signals.T @ self._root.T @ self._root)

    def remainder(self, targets: Array) -> Array:
        return targets - self.weights(targets) @ self.signals

    def unexplained(self, target: Array) -> float:
        return float(np.sum(self.remainder(target) ** 2))

    def basis(self) -> Array:
        return self._root @ self.signals

    def influence(self, combination: Array) -> Array:
        """Return how much each row counts in this combination of the weights."""
        return np.asarray(combination @ self._root.T @ self._root @ self.signals)


@dataclass(frozen=True, eq=False)
class Noise:
    """The variance of each cosine of the residual."""

    spectrum: Array

    @classmethod
    def of(cls, residual: Array, fitted: Span) -> "Noise":
        power = _cosines(residual) ** 2
        # A fit absorbs the noise where its own signals lie, and the residual there says that much less.
        freedom = np.maximum(1 - np.sum(_cosines(fitted.basis()) ** 2, axis=0), 1e-9)
        starts = _band_starts(freedom)
        counts = np.add.reduceat(freedom, starts)
        white = power.sum() / freedom.sum() + 1e-30
        colour = -counts @ np.log(np.add.reduceat(power, starts) / counts / white + 1e-30)
        if colour < len(starts) + 2 * np.sqrt(2 * len(starts)):
            return cls(np.full(len(power), white))
        shape = _slow_shape(power, freedom)
        levels = np.add.reduceat(power / shape, starts) / counts
        return cls(shape * np.repeat(levels, np.diff([*starts, len(power)])) + 1e-30)

    @property
    def is_white(self) -> bool:
        return bool(self.spectrum.max() < 3 * self.spectrum.mean())

    def variance(self, influence: Array) -> float:
        """Return the variance of the sum of the noise, weighted row by row."""
        return float(_cosines(influence) ** 2 @ self.spectrum)

    def evidence(self, simple: Array, rich: Array) -> float:
        """Return the fall in the sum of squares, over what noise would give for one parameter."""
        change = simple - rich
        fall = float(simple @ simple - rich @ rich)
        return fall * float(change @ change) / self.variance(change) if fall > 0 else 0.0


def _cosines(signals: Array) -> Array:
    return np.asarray(dct(signals, norm="ortho"), float)


def _band_starts(freedom: Array) -> list[int]:
    total = np.cumsum(freedom)
    starts, width = [0], _FIRST_BAND
    while (edge := total[starts[-1]] + width) + width < total[-1]:
        starts.append(int(np.searchsorted(total, edge)))
        width *= _BAND_GROWTH
    return starts


def _slow_shape(power: Array, freedom: Array) -> Array:
    """Return the rise towards the slowest cosines, which decide a gain and are too few to be averaged.

    Of the first-order spectra that the slow cosines allow, this is the one that goes on rising for longest.
    """
    count = min(int(np.searchsorted(np.cumsum(freedom), _SLOW_FREEDOM)) + 1, len(power))
    corners = np.append(np.geomspace(1.0, count, 12), np.inf)
    shapes = 1 / (1 + (np.arange(count) / corners[:, None]) ** 2)
    misfits = np.log(shapes) @ freedom[:count] + freedom[:count].sum() * np.log((1 / shapes) @ power[:count] + 1e-30)
    if misfits[-1] < misfits.min() + 4:
        return np.ones(len(power))
    return np.pad(shapes[np.argmax(misfits < misfits.min() + 2)], (0, len(power) - count), mode="edge")
