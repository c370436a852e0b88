"""Sampled filters from elements in s, by matching their poles and zeros.

The ratio of two lags with whole dead times comes out as the exact ratio of their sampled forms.
"""

import math
from collections import defaultdict

import numpy as np
from scipy.linalg import block_diag

from loopwright.models.elements import FAST, Elements, ZpkElement, slope_of
from loopwright.models.reduction import rounded
from loopwright.models.sampled import SampledModel, Tap
from loopwright.support.arrays import Array, Complex

_System = tuple[Array, Array, Array, float]
"""a − I, b, c and d."""


def matched_filter(elements: Elements) -> SampledModel:
    """Sample the elements by pole-zero matching. A fraction of a sample is interpolated between two taps."""
    outputs, inputs = len(elements), len(elements[0])
    pieces = [(i, j, *_matched(each)) for i, row in enumerate(elements) for j, each in enumerate(row) if each.gain]
    order = sum(len(system[0]) for _, _, system, _ in pieces)
    b: dict[Tap, Array] = defaultdict(lambda: np.zeros(order))
    d: dict[Tap, Array] = defaultdict(lambda: np.zeros(outputs))
    c, start = np.zeros((outputs, order)), 0
    for i, j, (_, drive, seen, direct), delay in pieces:
        states = slice(start, start := start + len(drive))
        c[i, states] = seen
        for age, share in ((math.floor(delay), 1 - delay % 1), (math.floor(delay) + 1, delay % 1)):
            b[j, age][states] += share * drive
            d[j, age][i] += share * direct
    change = np.asarray(block_diag(np.zeros((0, 0)), *(system[0] for _, _, system, _ in pieces)), float)
    model = SampledModel.from_taps(np.eye(order) + rounded(change, 10), rounded(c, 10), b, d, inputs)
    return SampledModel(model.a, rounded(model.b, 10), model.c, rounded(model.d, 10), model.taps, inputs)


def _matched(element: ZpkElement) -> tuple[_System, float]:
    """Return a system with direct feedthrough, and the dead time that is left."""
    gain, delay, slow = complex(element.gain), element.delay, []
    for roots, power in ((element.zeros, 1), (element.poles, -1)):
        fast = np.abs(roots) > FAST * (1 + 1e-9)
        slow.append(np.expm1(roots[~fast]))
        gain *= complex(np.prod(-roots[fast]) / np.prod(slope_of(roots[~fast]))) ** power
        delay += power * np.sum(1 / roots[fast]).real
    spare = len(slow[1]) - len(slow[0])
    # Roots at z = 0 make up the numbers.
    zeros, poles = np.array([*slow[0], *[-1] * spare], complex), np.array([*slow[1], *[-1] * -spare], complex)
    return _cascade(gain.real, zeros, poles), max(round(delay + spare / 2, 6), 0.0)


def _cascade(gain: float, zeros: Complex, poles: Complex) -> _System:
    """Chain sections of first and second order, in z − 1. A polynomial of high order loses its roots in float32."""
    a, b, c, d = np.zeros((0, 0)), np.zeros(0), np.zeros(0), 1.0
    for tops, bottoms in zip(_in_pairs(zeros), _in_pairs(poles), strict=True):
        next_a, next_b, next_c = _section(tops, bottoms)
        a = np.block([[a, np.zeros((len(a), len(next_a)))], [np.outer(next_b, c), next_a]])
        b, c = np.append(b, next_b * d), np.append(c, next_c)
    return a, b, gain * c, gain * d


def _in_pairs(roots: Complex) -> list[Complex]:
    real = np.array(sorted(roots[roots.imag == 0], key=abs), complex)
    pairs = [np.array([root, root.conjugate()]) for root in roots[roots.imag > 0]]
    pairs += [real[k : k + 2] for k in range(0, len(real), 2)]
    return sorted(pairs, key=lambda pair: (-len(pair), abs(pair[0])))


def _section(zeros: Complex, poles: Complex) -> tuple[Array, Array, Array]:
    """Return a − I, b and c, where d is 1."""
    first, last = poles[0], poles[-1]
    # With these drives a lag's state settles at the size of its input.
    drive, onward = abs(first) or 1.0, abs(last) or 1.0
    if len(poles) == 1:
        return np.array([[first.real]]), np.array([drive]), np.array([(first - zeros[0]).real / drive])
    if first.imag:
        a = np.array([[first.real, -abs(first.imag)], [abs(first.imag), first.real]])
    else:
        a = np.array([[first.real, 0.0], [onward, last.real]])
    b = np.array([drive, 0.0])
    remainder = (np.poly(zeros) - np.poly(poles)).real[1:]
    return a, b, np.asarray(np.linalg.solve([b, (a - np.trace(a) * np.eye(2)) @ b], remainder), float)
