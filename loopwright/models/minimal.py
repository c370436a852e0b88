"""Removing the copies of integrating and unstable poles that an element-by-element realisation makes.

No controller can stabilise such a copy, so it would fail the stability check and swamp a simulation.
"""

from collections import defaultdict

import numpy as np
from scipy.linalg import block_diag, schur, solve_sylvester

from loopwright.models.sampled import MARGINAL, SampledModel, Tap
from loopwright.support.arrays import Array

# Rounding moves a repeated integrator off the unit circle by about this much.
_NOT_STABLE = 1 - MARGINAL
_RANK_TOLERANCE = 1e-9


def without_hidden_unstable_modes(model: SampledModel) -> SampledModel:
    """The same transfer matrix, with every mode that is not stable both observable and controllable."""
    if np.count_nonzero(np.abs(np.linalg.eigvals(model.a)) >= _NOT_STABLE) < 2:
        return model
    a, b, c, count = _separate(model)
    seen = reachable(a[count:, count:].T, c[:, count:].T)
    a_bad, b_bad, c_bad = seen.T @ a[count:, count:] @ seen, seen.T @ b[count:], c[:, count:] @ seen

    # Artstein's reduction: the predicted state needs no delays, so the usual rank test applies to it.
    inverse = np.linalg.inv(a_bad)
    drive = np.zeros((len(a_bad), model.inputs))
    for column, (source, delay) in zip(b_bad.T, model.taps, strict=True):
        drive[:, source] += np.linalg.matrix_power(inverse, delay) @ column
    driven = reachable(a_bad, drive)
    if driven.shape[1] == len(a) - count:
        return model

    # What the inputs cannot reach depends only on those still in the delay lines: a finite response.
    hidden = np.eye(len(a_bad)) - driven @ driven.T
    b_taps: dict[Tap, Array] = defaultdict(lambda: np.zeros(count + driven.shape[1]))
    d_taps: dict[Tap, Array] = defaultdict(lambda: np.zeros(model.outputs))
    for index, (source, delay) in enumerate(model.taps):
        b_taps[source, delay] += np.concatenate([b[:count, index], driven.T @ b_bad[:, index]])
        d_taps[source, delay] += model.d[:, index]
        effect = -b_bad[:, index]
        for age in range(delay if driven.shape[1] < len(a_bad) else 0, 0, -1):
            effect = inverse @ effect
            b_taps[source, age][count:] += driven.T @ a_bad @ hidden @ effect
            d_taps[source, age] += c_bad @ hidden @ effect
    reduced = np.asarray(block_diag(a[:count, :count], driven.T @ a_bad @ driven), float)
    return SampledModel.from_taps(reduced, np.hstack([c[:, :count], c_bad @ driven]), b_taps, d_taps, model.inputs)


def _separate(model: SampledModel) -> tuple[Array, Array, Array, int]:
    """a, b and c in coordinates where the first `count` states are stable and independent of the rest."""
    a, basis, count = schur(model.a, sort=lambda re, im: abs(complex(re, im)) < _NOT_STABLE)
    b, c = basis.T @ model.b, model.c @ basis
    if 0 < count < len(a):
        mixing = solve_sylvester(a[:count, :count], -a[count:, count:], -a[:count, count:])
        b[:count] -= mixing @ b[count:]
        c[:, count:] += c[:, :count] @ mixing
    return a, b, c, count


def reachable(a: Array, b: Array) -> Array:
    """An orthonormal basis of the states that the columns of b can reach through a."""
    basis = np.zeros((len(a), 0))
    sizes = np.linalg.norm(b, axis=0)
    # Columns are in different units, so each is scaled alone; one of mere rounding noise is left out.
    real = sizes > 1e-13 * np.max(sizes, initial=0.0)
    fresh = b[:, real] / sizes[real]
    while fresh.size and basis.shape[1] < len(a):
        for _ in range(2):
            fresh = fresh - basis @ (basis.T @ fresh)
        directions, strengths, _ = np.linalg.svd(fresh, full_matrices=False)
        found = directions[:, strengths > _RANK_TOLERANCE]
        basis = np.hstack([basis, found])
        fresh = a @ found
    return basis
