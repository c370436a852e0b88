"""A model element by element, as zeros, poles and an exact dead time in s. Time counts in samples."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from loopwright.models.sampled import SampledModel
from loopwright.support.arrays import Array, Complex

FAST = 2.0
"""A root beyond this is over within a sample, and differs little from a shift in time."""

_ORIGIN = 1e-7
_SAME_ROOT = 1e-5
_DUST = 1e-11


@dataclass(frozen=True, eq=False)
class ZpkElement:
    """gain·Π(s − zero)/Π(s − pole)·exp(−delay·s)."""

    gain: float
    zeros: Complex = field(default_factory=lambda: np.zeros(0, complex))
    poles: Complex = field(default_factory=lambda: np.zeros(0, complex))
    delay: float = 0.0

    @classmethod
    def cancelled(cls, gain: float, zeros: ArrayLike, poles: ArrayLike, delay: float) -> "ZpkElement":
        """Return the element without the poles that a zero cancels."""
        if not gain:
            return cls(0.0)
        kept, left = [], _cleaned(poles).tolist()
        for zero in _cleaned(zeros).tolist():
            twin = min(left, key=lambda pole: abs(pole - zero), default=np.inf)
            if abs(twin - zero) <= _SAME_ROOT * abs(zero):
                left.remove(twin)
                gain *= abs(zero / twin) if twin else 1.0
            else:
                kept.append(zero)
        return cls(float(gain), np.array(kept, complex), np.array(left, complex), float(delay))

    @classmethod
    def lag(cls, time_constant: float, order: int = 1) -> "ZpkElement":
        return cls(time_constant**-order, poles=np.full(order, -1 / time_constant, complex))

    @property
    def relative_degree(self) -> int:
        return len(self.poles) - len(self.zeros)

    @property
    def is_stable(self) -> bool:
        return bool(np.all(self.poles.real < -_ORIGIN / 2))

    @property
    def integrators(self) -> int:
        return int(np.sum(self.poles == 0))

    def at(self, points: ArrayLike) -> Complex:
        s = np.atleast_1d(np.asarray(points, complex))
        value = self.gain * np.exp(-self.delay * s)
        # Factor by factor, so that a high order does not overflow.
        for k in range(max(len(self.zeros), len(self.poles))):
            value = value * (s - self.zeros[k] if k < len(self.zeros) else 1)
            value = value / (s - self.poles[k] if k < len(self.poles) else 1)
        return np.asarray(value, complex)

    def __mul__(self, other: "ZpkElement") -> "ZpkElement":
        zeros, poles = np.append(self.zeros, other.zeros), np.append(self.poles, other.poles)
        return ZpkElement.cancelled(self.gain * other.gain, zeros, poles, self.delay + other.delay)

    def __truediv__(self, other: "ZpkElement") -> "ZpkElement":
        return self * ZpkElement(1 / other.gain, other.poles, other.zeros, -other.delay)

    def __neg__(self) -> "ZpkElement":
        return self * ZpkElement(-1.0)


Elements = Sequence[Sequence[ZpkElement]]
"""[output][input]."""


def matrix_at(elements: Elements, points: ArrayLike) -> Complex:
    """Return the transfer matrix [point][output][input] at points of the s plane."""
    return np.array([[element.at(points) for element in row] for row in elements]).transpose(2, 0, 1)


def slowest_rate(elements: Elements) -> float:
    """Return the lowest frequency at which they do anything but integrate."""
    every = [element for row in elements for element in row]
    roots = np.abs(np.concatenate([np.append(element.zeros, element.poles) for element in every]))
    return float(np.min(roots[roots > 0], initial=1 / (1 + max(element.delay for element in every))))


@lru_cache(maxsize=8)
def elements_of(model: SampledModel, inputs: int) -> Elements:
    """Return those of the first `inputs` inputs: exact for a model in s, and right at low frequencies for one in z."""
    matrix = [[ZpkElement(0.0)] * inputs for _ in range(model.outputs)]
    for part in model.parts(inputs):
        linked = np.outer(part.c.any(axis=1), part.b.any(axis=0)) | (part.d != 0)
        for i, j in np.argwhere(linked[:, :inputs]):
            # Working on a − I keeps the digits of slow poles.
            a = part.a if part.continuous else part.a - np.eye(len(part.a))
            gain, zeros = _numerator(a, part.b[:, j], part.c[i], part.d[i, j])
            element = ZpkElement.cancelled(gain, zeros, np.linalg.eigvals(a), part.delays[j])
            matrix[i][j] = element if part.continuous or not gain else _from_samples(element)
    return matrix


def _cleaned(roots: ArrayLike) -> Complex:
    """Undo the rounding that moves a root off the origin, or splits a repeated one into a complex pair."""
    values = np.asarray(roots, complex)
    values = np.where(np.abs(values.imag) <= 10 * _SAME_ROOT * np.abs(values), values.real, values)
    return np.where(np.abs(values) < _ORIGIN, 0, values)


def _numerator(a: Array, b: Array, c: Array, d: float) -> tuple[float, Complex]:
    """Return the leading coefficient and the zeros. Each pass takes away the state that the input drives."""
    gain, size, reach = 1.0, float(np.linalg.norm(c)), float(np.linalg.norm(a))
    while not d:
        if not (b.any() and c.any()):
            return 0.0, np.zeros(0, complex)
        basis = np.linalg.qr(b[:, None], mode="complete")[0]
        gain *= float(basis[:, 0] @ b)
        a, c = basis.T @ a @ basis, c @ basis
        d = c[0] if abs(c[0]) > _DUST * size else 0.0
        onward = 1.0 if np.linalg.norm(a[1:, 0]) > _DUST * reach else 0.0
        a, b, c = a[1:, 1:], a[1:, 0] * onward, c[1:]
    return gain * d, np.asarray(np.linalg.eigvals(a - np.outer(b, c) / d), complex)


def slope_of(roots: Complex) -> Complex:
    """Return (e^root − 1)/root: near s = 0, z − e^root is this times (s − root)·exp(s/2)."""
    return np.asarray(np.where(roots == 0, 1, np.expm1(roots) / np.where(roots == 0, 1, roots)), complex)


def _from_samples(shifted: ZpkElement) -> ZpkElement:
    """Match the poles and zeros of an element in z − 1. Fast ones become dead time; the hold's is taken away."""
    gain, delay, slow = complex(shifted.gain), shifted.delay - 0.5, []
    for roots, power in ((shifted.zeros, 1), (shifted.poles, -1)):
        with np.errstate(divide="ignore"):
            logarithms = np.log(1 + roots)
        fast = np.abs(logarithms) > FAST
        slow.append(logarithms[~fast])
        gain *= complex(np.prod(slope_of(slow[-1])) * np.prod(-roots[fast])) ** power
        delay -= power * (len(slow[-1]) / 2 - np.sum(1 / roots[fast]).real)
    missing = max(len(slow[0]) - len(slow[1]), 0)
    element = ZpkElement.cancelled(gain.real, slow[0], slow[1], max(delay - missing / FAST, 0.0))
    return element * ZpkElement.lag(1 / FAST, missing)
