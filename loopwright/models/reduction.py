"""Minimal realisations. A block runs best with no state too many, all of one size, and the poles on the diagonal."""

from collections import defaultdict
from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag, schur, solve_sylvester

from loopwright.models.sampled import MARGINAL, SampledModel, Tap
from loopwright.support.arrays import Array
from loopwright.support.numbers import significant

_SAME_RESPONSE = 1e-8
_DUST = 1e-13
_DIGITS = 13
_SLOWEST = 1e-5
# Rounding moves a repeated integrator off the unit circle by about this much.
_NOT_STABLE = 1 - MARGINAL
_RANK_TOLERANCE = 1e-9


def tap_steps(model: SampledModel, samples: int) -> Array:
    """Return the states [sample][state][tap] after a unit step on each tap, without its dead time."""
    states = np.zeros((samples + 1, *model.b.shape))
    with np.errstate(all="ignore"):
        for k in range(samples):
            states[k + 1] = model.a @ states[k] + model.b
    return states[1:]


def in_basis(model: SampledModel, basis: Array) -> SampledModel:
    """Project the model on the orthonormal columns of `basis`. Working on a − I keeps the digits of slow poles."""
    change = basis.T @ (model.a - np.eye(len(basis))) @ basis
    return replace(model, a=np.eye(len(change)) + change, b=basis.T @ model.b, c=model.c @ basis)


def observable_basis(a: Array, c: Array) -> Array:
    """Return a basis of the observable states: first what c sees, next what that one's change reveals, and so on."""
    change = a - np.eye(len(a))
    # Among integrators alone the change is mere rounding, which must not be scaled up to pass for a coupling.
    return reachable(change.T / max(float(np.linalg.norm(change)), _SLOWEST), c.T)


def compact(model: SampledModel, outputs: list[int], spans: Array, samples: int) -> SampledModel:
    """Return a minimal model of these outputs. `spans` has each source's size, and `samples` the time that matters."""
    model = replace(model, c=model.c[outputs], d=model.d[outputs])
    by_tap = spans[model.sources]
    model = _scaled(model, by_tap, samples)
    smaller = in_basis(model, observable_basis(model.a, model.c))
    smaller = in_basis(smaller, observable_basis(smaller.a.T, smaller.b.T * by_tap[:, None]))
    # A rotation would fill in the zeros of a model that is as small as it can be already.
    if len(smaller.a) < len(model.a) and _respond_alike(model, smaller, by_tap, samples):
        model = smaller
    if len(model.a):
        model = in_basis(model, schur(model.a - np.eye(len(model.a)))[1])
    return tidied(model)


def tidied(model: SampledModel) -> SampledModel:
    """Remove rounding dust, which would cost the block work, and taps that do nothing."""
    change = _swept(model.a - np.eye(len(model.a)), None)
    b, c = _swept(model.b, 0), _swept(model.c, 1)
    used = b.any(axis=0) | model.d.any(axis=0)
    taps = tuple(model.taps[index] for index in np.flatnonzero(used))
    matrices = (np.eye(len(change)) + rounded(change), rounded(b[:, used]), rounded(c), rounded(model.d[:, used]))
    return SampledModel(*matrices, taps, model.inputs)


def still_to_come(model: SampledModel) -> SampledModel:
    """Return the map from the states and past moves of a stable model that is fed moves to all its later change."""
    settles = np.linalg.solve((np.eye(len(model.a)) - model.a).T, model.c.T).T
    pending: dict[Tap, Array] = defaultdict(lambda: np.zeros(model.outputs))
    for (source, delay), drive, direct in zip(model.taps, model.b.T, model.d.T, strict=True):
        for age in range(1, delay + 1):
            pending[source, age] += settles @ drive + (direct if age < delay else 0.0)
    future = SampledModel.from_taps(model.a, rounded(settles @ model.a), {}, pending, model.inputs)
    return replace(future, d=rounded(future.d))


def rounded(values: Array, digits: int = _DIGITS) -> Array:
    """Round off the last digits, which differ between linear algebra libraries and would change the law's hash."""
    return np.array([significant(value, digits) for value in values.ravel()]).reshape(values.shape)


def _swept(matrix: Array, axis: int | None) -> Array:
    return np.where(np.abs(matrix) > _DUST * np.abs(matrix).max(axis=axis, keepdims=True, initial=0.0), matrix, 0.0)


def _scaled(model: SampledModel, by_tap: Array, samples: int) -> SampledModel:
    """Keep only the states that a source moves and an output sees, each scaled to how far it moves."""
    seen, linked = model.c.any(axis=0), model.a != 0
    for _ in range(len(model.a)):
        seen = seen | linked[seen].any(axis=0)
    sizes = np.abs(tap_steps(model, max(samples, len(model.a))) * by_tap).max(axis=(0, 2), initial=0.0)
    kept = seen & (sizes > 0)
    # A state that moves only by rounding must not be blown up.
    sizes = np.maximum(sizes, 1e-6 * np.abs(model.a - np.diag(np.diag(model.a))) @ sizes)[kept]
    sizes = 2.0 ** np.round(np.log2(sizes))
    a = model.a[np.ix_(kept, kept)] * sizes / sizes[:, None]
    return replace(model, a=a, b=model.b[kept] / sizes[:, None], c=model.c[:, kept] * sizes)


def _respond_alike(model: SampledModel, other: SampledModel, by_tap: Array, samples: int) -> bool:
    first, second = (each.c @ tap_steps(each, max(samples, 2 * len(model.a))) * by_tap for each in (model, other))
    return bool(np.all(np.abs(first - second) <= _SAME_RESPONSE * np.abs(first).max(axis=(0, 2), keepdims=True)))


def without_hidden_unstable_modes(model: SampledModel) -> SampledModel:
    """Return the same transfer matrix, with every mode that is not stable both observable and controllable.

    Realising it element by element copies such modes. No controller can stabilise a copy, so it would fail the
    stability check and swamp a simulation.
    """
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
    """Return a, b and c in coordinates where the first `count` states are stable and independent of the rest."""
    a, basis, count = schur(model.a, sort=lambda re, im: abs(complex(re, im)) < _NOT_STABLE)
    b, c = basis.T @ model.b, model.c @ basis
    if 0 < count < len(a):
        mixing = solve_sylvester(a[:count, :count], -a[count:, count:], -a[:count, count:])
        b[:count] -= mixing @ b[count:]
        c[:, count:] += c[:, :count] @ mixing
    return a, b, c, count


def reachable(a: Array, b: Array) -> Array:
    """Return an orthonormal basis of the states that the columns of b can reach through a."""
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
