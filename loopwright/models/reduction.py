"""A model in the form that a block runs best: no state too many, all of one size, and poles on the diagonal."""

from collections import defaultdict
from dataclasses import replace

import numpy as np
from scipy.linalg import schur

from loopwright.models.minimal import reachable
from loopwright.models.sampled import SampledModel, Tap
from loopwright.support.arrays import Array
from loopwright.support.numbers import significant

_SAME_RESPONSE = 1e-8
_DUST = 1e-13
_DIGITS = 13
_SLOWEST = 1e-5


def tap_steps(model: SampledModel, samples: int) -> Array:
    """[sample][state][tap]: the states after a unit step on each tap, without its dead time."""
    states = np.zeros((samples + 1, *model.b.shape))
    with np.errstate(all="ignore"):
        for k in range(samples):
            states[k + 1] = model.a @ states[k] + model.b
    return states[1:]


def in_basis(model: SampledModel, basis: Array) -> SampledModel:
    """The model on the orthonormal columns of `basis`. Working on a − I keeps the digits of slow poles."""
    change = basis.T @ (model.a - np.eye(len(basis))) @ basis
    return replace(model, a=np.eye(len(change)) + change, b=basis.T @ model.b, c=model.c @ basis)


def observable_basis(a: Array, c: Array) -> Array:
    """Its first vector is what c sees, the next what that one's change reveals, and so on."""
    change = a - np.eye(len(a))
    # Among integrators alone the change is mere rounding, which must not be scaled up to pass for a coupling.
    return reachable(change.T / max(float(np.linalg.norm(change)), _SLOWEST), c.T)


def compact(model: SampledModel, outputs: list[int], spans: Array, samples: int) -> SampledModel:
    """These outputs of the model. `spans` has the size of each source, and `samples` the time that matters."""
    model = replace(model, c=model.c[outputs], d=model.d[outputs])
    by_tap = spans[[source for source, _ in model.taps]]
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
    """Without rounding dust, which would cost the block work, and without taps that do nothing."""
    change = _swept(model.a - np.eye(len(model.a)), None)
    b, c = _swept(model.b, 0), _swept(model.c, 1)
    used = b.any(axis=0) | model.d.any(axis=0)
    taps = tuple(model.taps[index] for index in np.flatnonzero(used))
    matrices = (np.eye(len(change)) + rounded(change), rounded(b[:, used]), rounded(c), rounded(model.d[:, used]))
    return SampledModel(*matrices, taps, model.inputs)


def still_to_come(model: SampledModel) -> SampledModel:
    """For a stable model that is fed moves: the output of its states and past moves that gives all later changes."""
    settles = np.linalg.solve((np.eye(len(model.a)) - model.a).T, model.c.T).T
    pending: dict[Tap, Array] = defaultdict(lambda: np.zeros(model.outputs))
    for (source, delay), drive, direct in zip(model.taps, model.b.T, model.d.T, strict=True):
        for age in range(1, delay + 1):
            pending[source, age] += settles @ drive + direct * (age < delay)
    reading = SampledModel.from_taps(model.a, rounded(settles @ model.a), {}, pending, model.inputs)
    return replace(reading, d=rounded(reading.d))


def rounded(values: Array, digits: int = _DIGITS) -> Array:
    """The last digits differ between linear algebra libraries, and would change the law's hash."""
    return np.array([significant(value, digits) for value in values.ravel()]).reshape(values.shape)


def _swept(matrix: Array, axis: int | None) -> Array:
    return np.where(np.abs(matrix) > _DUST * np.abs(matrix).max(axis=axis, keepdims=True, initial=0.0), matrix, 0.0)


def _scaled(model: SampledModel, by_tap: Array, samples: int) -> SampledModel:
    """Only the states that a source moves and an output sees, each scaled to how far it moves."""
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
