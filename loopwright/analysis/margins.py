"""How near a sampled loop comes to instability, from its frequency response with exact dead times."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import linear_sum_assignment

from loopwright.analysis.kinds import feedback_path
from loopwright.laws.law import Law
from loopwright.models.elements import elements_of, slowest_rate
from loopwright.models.sampled import SampledModel
from loopwright.models.signals import SignalSet
from loopwright.support.arrays import Array, Complex

_PER_DECADE = 120
_MOST_LINEAR = 1500
_ZOOM = np.linspace(0, 1, 21)


@dataclass(frozen=True)
class Margins:
    """The stability margins of a loop. None where there is no such limit."""

    gain: float | None
    """The factor up to which the gain may rise."""
    lower_gain: float | None
    """The factor down to which it may fall."""
    phase: float | None
    """In degrees."""
    delay: float | None
    """The dead time that may be added, in the law's time unit."""
    peak_sensitivity: float


class LoopResponse:
    """L = G·C, with the loop opened at the CVs. Its figures mean something only if the closed loop is stable."""

    def __init__(self, law: Law, plant: SampledModel) -> None:
        self._law, self._plant, self._path = law, plant, feedback_path(law)
        frequencies = self._grid()
        gains = self._at(frequencies)
        # A sharp peak falls between the points of any grid.
        for _ in range(2):
            k = int(np.abs(np.linalg.det(np.eye(len(law.outputs)) + gains)).argmin())
            low, high = frequencies[max(k - 1, 0)], frequencies[min(k + 1, len(frequencies) - 1)]
            closer = low + (high - low) * _ZOOM[1:-1]
            frequencies, order = np.unique(np.append(frequencies, closer), return_index=True)
            gains = np.concatenate([gains, self._at(closer)])[order]
        self.frequencies: Array = frequencies
        """In radians per sample."""
        self.gains = gains
        self._sensitivity = np.asarray(np.linalg.inv(np.eye(len(law.outputs)) + gains), complex)

    def _at(self, frequencies: Array) -> Complex:
        points = np.exp(1j * frequencies)
        return self._plant.response_at(points)[:, :, : len(self._law.inputs)] @ self._path.response_at(points)

    def _grid(self) -> Array:
        rates = np.abs(np.linalg.eigvals(self._plant.a) - 1)
        delay, identity = 1 + self._plant.longest_delay, np.eye(self._plant.outputs)
        lowest = 1e-2 * min(float(np.min(rates[rates > 1e-7], initial=1.0)), 1 / delay)
        # A weak integral crosses over far below the plant's own time scale.
        for _ in range(4):
            near, nearer = np.abs(np.linalg.det(identity + self._at(np.array([lowest, lowest / 10]))))
            slowest = np.abs(np.linalg.eigvals(self._at(np.array([lowest]))[0])).min()
            if slowest < 10 and nearer > 1.01 * near:
                lowest /= 10
        count = round(_PER_DECADE * math.log10(math.pi / lowest))
        even = np.arange(1, _MOST_LINEAR + 1) * 0.1 / delay
        # A pole exactly on a point of the grid has no response there.
        return np.union1d(np.geomspace(lowest, math.pi * (1 - 1e-9), count), even[even < 3.14])

    @cached_property
    def loci(self) -> Complex:
        """[frequency][locus]: the eigenvalues of L, each continued to the nearest."""
        values = np.asarray(np.linalg.eigvals(self.gains), complex)
        if values.shape[1] > 1:
            for k in range(1, len(values)):
                values[k] = values[k, linear_sum_assignment(np.abs(values[k - 1, :, None] - values[k]) ** 2)[1]]
        return values

    @property
    def peak_sensitivity(self) -> float:
        """Ms, the largest singular value of (I + L)⁻¹, with CVs of unlike size scaled where that lowers it."""
        return float(sensitivity_sizes(self._sensitivity, cv_scales(self._law, self._plant)).max())

    @property
    def worst_peak(self) -> float:
        """The largest sensitivity of any one loop or locus. It is at most Ms, and depends on no units."""
        alone = np.abs(np.diagonal(self._sensitivity, axis1=1, axis2=2)).max()
        return float(max(alone, np.abs(np.linalg.eigvals(self._sensitivity)).max()))

    @property
    def together(self) -> Margins:
        """The margins for the same change in every loop at once."""
        return self._margins(self.loci)

    @property
    def alone(self) -> list[Margins]:
        """By CV, the margins for a change in its loop while the others stay closed."""
        return [self._margins(1 / self._sensitivity[:, j, j, None] - 1) for j in range(len(self._law.outputs))]

    def _margins(self, curves: Complex) -> Margins:
        with np.errstate(all="ignore"):
            sizes, angles = np.log(np.abs(curves)), np.unwrap(np.angle(-curves), axis=0)
            turns = np.sin(angles)
            factors = np.exp(-_at_crossings(turns, sizes)[_at_crossings(turns, np.cos(angles)) > 0])
            # At the Nyquist frequency a curve meets its mirror image on the real axis, and without an integral at 0.
            ends = np.append(curves[-1][np.abs(turns[-1]) < 1e-4], curves[0][np.abs(sizes[1] - sizes[0]) < 1e-4]).real
            factors = np.append(factors, -1 / ends[ends < 0])
            lags = _at_crossings(sizes, angles) % (2 * math.pi)
            crossovers = _at_crossings(sizes, np.broadcast_to(self.frequencies[:, None], sizes.shape))
        rising, falling = factors[(factors > 1) & (factors < 1e6)], factors[(factors < 1) & (factors > 1e-4)]
        return Margins(
            float(rising.min()) if len(rising) else None,
            float(falling.max()) if len(falling) else None,
            math.degrees(np.minimum(lags, 2 * math.pi - lags).min()) if len(lags) else None,
            float((lags / crossovers).min() * self._law.sample_time) if len(lags) else None,
            float(1 / np.abs(1 + curves).min()),
        )


def cv_scales(signal_set: SignalSet, plant: SampledModel) -> Array:
    """Return, by CV, the power of ten by which the MVs' spans move it less than the one that they move most."""
    elements = elements_of(plant, len(signal_set.inputs))
    # An element that integrates has no steady gain, and counts by its gain at the plant's own time scale.
    rate = 1j * slowest_rate(elements)
    gains = np.abs([[each.at(rate if each.integrators else 0)[0] for each in row] for row in elements])
    reach = (gains * signal_set.spans).max(axis=1)
    with np.errstate(all="ignore"):
        return np.where(reach > 0, 10.0 ** np.trunc(np.log10(reach / reach.max())), 1.0)


def sensitivity_sizes(sensitivity: Complex, scales: Array) -> Array:
    """Return the largest singular value by frequency: with the CVs scaled, if that lowers the peak."""
    forms = [sensitivity, sensitivity * scales / scales[:, None]] if np.any(scales != 1) else [sensitivity]
    sizes: Array = min((np.linalg.norm(form, 2, axis=(1, 2)) for form in forms), key=np.max)
    return sizes


def _at_crossings(signs: Array, values: Array) -> Array:
    """Interpolate `values` to wherever `signs` passes through zero along its first axis."""
    before, after = signs[:-1], signs[1:]
    crossing = ((before > 0) != (after > 0)) & np.isfinite(before - after)
    share = before[crossing] / (before - after)[crossing]
    return np.asarray(values[:-1][crossing] * (1 - share) + values[1:][crossing] * share, float)
