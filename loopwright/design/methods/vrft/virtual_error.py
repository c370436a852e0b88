"""The virtual error ē = (Td⁻¹ − I)·y, for any stable reference model that has an inverse."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import convolve

from loopwright.errors import InputError
from loopwright.models.sampled import SampledModel
from loopwright.support.arrays import Array, Flags

_NEGLIGIBLE = 1e-12
_WORST_ROUNDING = 1e-8
_FORGOTTEN = 1e-6
_LONGEST_TRANSFORM = 2**19


@dataclass(frozen=True)
class InverseModel:
    """Td⁻¹ − I as a two-sided impulse response [sample][row][column] that begins `lookahead` samples early.

    Dead time and zeros outside the unit circle make the stable inverse look ahead, which a record allows.
    """

    weights: Array
    lookahead: int

    @property
    def memory(self) -> int:
        """The rows after which ē no longer depends on the CVs before the first."""
        sizes = np.abs(self.weights).max(axis=(1, 2))
        return max(int(np.flatnonzero(sizes >= _FORGOTTEN * sizes.max())[-1]), self.lookahead) + 1

    @property
    def keeps_offsets(self) -> bool:
        """Whether an offset of the CVs stays in ē, as it does unless the reference model's steady-state gain is I."""
        return bool(np.abs(self.weights.sum(axis=0)).max() > _FORGOTTEN)

    def virtual_error(self, outputs: Array) -> Array:
        """Return ē. Row k is sample k − lookahead: it begins before the log, and ends as much before its end."""
        error = np.zeros_like(outputs)
        for i, j in np.argwhere(self.weights.any(axis=0)):
            error[:, i] += convolve(outputs[:, j], self.weights[: len(outputs), i, j])[: len(outputs)]
        return error


def invert(reference: SampledModel) -> InverseModel:
    """Invert the frequency response, on a grid fine enough for the inverse to die out in both directions."""
    size = 2 ** int(np.ceil(np.log2(32 + 8 * (reference.longest_delay + len(reference.a)) * reference.inputs)))
    last_tail = np.inf
    while True:
        # Half a step off the usual grid, which would hit a zero at z = 1 or z = −1.
        angles = 2 * np.pi * (np.arange(size) + 0.5) / size
        response = reference.response_at(np.exp(1j * angles))
        probe = response[size // 3]
        if np.linalg.matrix_rank(probe / np.maximum(np.abs(probe).max(axis=1, keepdims=True), 1e-300)) < len(probe):
            raise InputError("the reference model is singular. Give every CV a response of its own.")
        lags = np.arange(size) - size // 2
        circular = np.fft.ifft(np.linalg.inv(response) - np.eye(reference.inputs), axis=0)[lags]
        weights = np.real(circular * np.exp(1j * np.pi * lags / size)[:, None, None])
        sizes = np.abs(weights) / max(np.abs(weights).max(), 1.0)
        tail = sizes[np.abs(lags) >= size // 4].max()
        # A tail that a finer grid does not shrink is rounding error. Sampling a slow model of high order gives one.
        if tail <= _NEGLIGIBLE or last_tail / 100 < tail < _WORST_ROUNDING:
            return _trimmed(weights, sizes > max(_NEGLIGIBLE, 2 * tail), reference)
        last_tail = tail
        size *= 4
        if size * reference.inputs**2 > 4 * _LONGEST_TRANSFORM:
            raise InputError(
                "the reference model has a zero on or very near the unit circle, so it cannot be inverted. "
                "Give it in z without that zero. Sampling can add one to a model in s: make its dead time a whole "
                "number of samples, or lower its order."
            )


def _trimmed(weights: Array, significant: Flags, reference: SampledModel) -> InverseModel:
    used, now = np.flatnonzero(significant.any(axis=(1, 2))), len(weights) // 2
    if not len(used):
        raise InputError("the reference model is 1, which no controller can reach. Give it a lag.")
    weights = np.where(significant, weights, 0.0)
    gain = reference.response_at(1.0)[0].real
    if np.linalg.cond(gain) < 1e6:
        # What was cut off must not show as an error at rest, which the integral would add up.
        weights[now] += np.linalg.inv(gain) - np.eye(len(gain)) - weights.sum(axis=0)
    first = min(int(used[0]), now)
    return InverseModel(weights[first : max(used[-1], now) + 1], now - first)
