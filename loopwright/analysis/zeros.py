"""The transmission zeros of a square plant: the roots of det G(s), with exact dead times. Time counts in samples."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.linalg import eigvals

from loopwright.analysis.pairing import SINGULAR, condition
from loopwright.models.elements import FAST, Elements, ZpkElement, elements_of, matrix_at
from loopwright.models.matching import matched_filter
from loopwright.models.sampled import SampledModel
from loopwright.support.arrays import Complex
from loopwright.support.numbers import significant

_MOST_DELAYED = 200
_NEWTON_STEPS = 60
_ON_THE_AXIS = 1e-9


def transmission_zeros(model: SampledModel, inputs: int) -> Complex:
    """Return the zeros in s. Those of a model in z are exact too, unless its dead times are very long."""
    sampled = _without_common_taps(model.of_inputs(range(inputs)))
    in_z = not model.is_from_s and sum(sampled.depths(inputs)) <= _MOST_DELAYED
    return zeros_of(elements_of(model, inputs), sampled if in_z else None)


def zeros_of(elements: Elements, sampled: SampledModel | None = None) -> Complex:
    """Return the zeros below the Nyquist frequency, slowest first. Unequal dead times make an endless chain.

    The zeros of a sampled form are the first guesses. Newton's method takes each to a root of the exact determinant.
    """
    if len(elements) == 1:
        roots = elements[0][0].zeros
        return _in_order(roots[np.abs(roots) < math.pi])
    elements = _without_shared_delays(elements)
    if all(condition(each) > SINGULAR**2 for each in matrix_at(elements, [1e-4j, 0.01j, 1j])):
        return np.zeros(0, complex)

    def determinant(s: Complex) -> Complex:
        return np.asarray(np.linalg.det(sampled.response_at(np.exp(s)) if sampled else matrix_at(elements, s)), complex)

    delayed = sum(max(element.delay for element in column) for column in zip(*elements, strict=True))
    stride = 1.0 if sampled else max(delayed / _MOST_DELAYED, 1.0)
    guesses = _pencil_zeros(sampled or matched_filter(_sampled_every(elements, stride))) / stride
    poles = np.concatenate([element.poles for row in elements for element in row])
    # An element-by-element form repeats shared poles, and each copy is a zero of the pencil.
    guesses = guesses[np.all(np.abs(guesses[:, None] - poles) > 1e-6 * np.abs(poles) + 1e-8, axis=1)]
    with np.errstate(all="ignore"):
        roots = _polished(determinant, guesses)
    return _in_order(roots[np.abs(roots) < (FAST if sampled else math.pi)])


def in_right_half_plane(zeros: Complex) -> Complex:
    return zeros[zeros.real > _ON_THE_AXIS]


def _in_order(roots: Complex) -> Complex:
    roots = np.where(np.abs(roots.imag) < 1e-6 * np.abs(roots), roots.real, roots)
    return np.array(sorted(roots, key=lambda root: (significant(abs(root), 7), root.imag)), complex)


def _without_shared_delays(elements: Elements) -> Elements:
    """Remove each dead time that a whole row or column has, since it moves no zero."""
    for _ in range(2):
        shortest = [min((each.delay for each in row if each.gain), default=0.0) for row in elements]
        rows = [
            [replace(each, delay=max(each.delay - least, 0.0)) for each in row]
            for row, least in zip(elements, shortest, strict=True)
        ]
        elements = list(zip(*rows, strict=True))
    return elements


def _without_common_taps(model: SampledModel) -> SampledModel:
    shortest = {source: min(delay for other, delay in model.taps if other == source) for source, _ in model.taps}
    return replace(model, taps=tuple((source, delay - shortest[source]) for source, delay in model.taps))


def _sampled_every(elements: Elements, stride: float) -> Elements:
    def scaled(each: ZpkElement) -> ZpkElement:
        gain = each.gain * stride**each.relative_degree
        return ZpkElement(gain, each.zeros * stride, each.poles * stride, each.delay / stride)

    return [[scaled(each) for each in row] for row in elements]


def _pencil_zeros(model: SampledModel) -> Complex:
    """Return the zeros in s, from Rosenbrock's system matrix."""
    a, b, c, d = model.without_delay_lines(model.inputs)
    sizes = np.abs(model.response_at(np.exp([1e-3j, 0.1j]))).max(axis=0)
    rows = np.where(sizes.any(axis=1), sizes.max(axis=1), 1.0)[:, None]
    columns = np.where(sizes.any(axis=0), (sizes / rows).max(axis=0), 1.0)
    system = np.block([[a - np.eye(len(a)), b / columns], [c / rows, d / rows / columns]])
    with np.errstate(all="ignore"):
        roots = np.log(1 + np.asarray(eigvals(system, np.diag(np.arange(len(system)) < len(a)).astype(float)), complex))
    return np.asarray(roots[np.abs(roots) < 3.0], complex)


def _polished(function: Callable[[Complex], Complex], guesses: Complex) -> Complex:
    """Refine the guesses by Newton's method, and return those that lead to a root of their own."""
    if not len(guesses):
        return guesses
    roots, step = guesses, np.zeros_like(guesses)
    for _ in range(_NEWTON_STEPS):
        nudge = 1e-7 * np.abs(roots) + 1e-12
        value, ahead, behind = function(np.concatenate([roots, roots + nudge, roots - nudge])).reshape(3, -1)
        step = np.where(value == 0, 0, 2 * nudge * value / (ahead - behind))
        roots = roots - step
        if not np.any(np.abs(step) > 1e-12 * np.abs(roots) + 1e-16):
            break
    found = np.abs(step) <= 1e-6 * np.abs(roots) + 1e-12
    roots, moved = roots[found], np.abs(roots - guesses)[found]
    kept: list[complex] = []
    for root in roots[np.argsort(moved)]:
        if sum(abs(root - other) <= 1e-4 * abs(root) + 1e-9 for other in kept) < _multiplicity(function, root):
            kept.append(root)
    return np.array(kept, complex)


def _multiplicity(function: Callable[[Complex], Complex], root: complex) -> int:
    near, far = np.abs(function(root + (1e-3 * abs(root) + 1e-8) * np.array([1j, 2j])))
    return round(math.log2(far / near)) if 0 < near < far < math.inf else 0
