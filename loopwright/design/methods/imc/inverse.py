"""The filter that makes a sampled plant follow a given response: its inverse, wherever that exists.

It minimises the squared error, plus a very small weight on the moves. That is the exact inverse where one is stable and
smooth, and stays stable and smooth at the zeros that sampling and fractional dead times bring.
"""

from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag

from loopwright.models.reduction import rounded, still_to_come
from loopwright.models.sampled import SampledModel, Tap
from loopwright.support.arrays import Array

_DOUBLINGS = 50
_EARLY = 100


def error_model(plant: SampledModel, wanted: SampledModel) -> SampledModel:
    """Return the plant's CVs less the wanted ones. Its sources are the target's steps, then the moves."""
    size = plant.inputs
    a, b = (np.asarray(block_diag(getattr(plant, key), getattr(wanted, key)), float) for key in "ab")
    taps = (*((size + source, delay) for source, delay in plant.taps), *wanted.taps)
    return SampledModel(a, b, np.hstack([plant.c, -wanted.c]), np.hstack([plant.d, -wanted.d]), taps, 2 * size)


def tracking_filter(error: SampledModel, move_weight: float, most_cancellation: float) -> SampledModel | None:
    """Return `ImcLaw.inverse`, or None where rounding would defeat so small a weight, here or in the block."""
    size, order = error.outputs, len(error.a)
    # Fed changes, the last states add up to the error itself.
    summed = np.hstack([error.c, np.eye(size)])
    a = np.vstack([np.pad(error.a, ((0, 0), (0, size))), summed])
    model = SampledModel(a, np.vstack([error.b, error.d]), summed, error.d, error.taps, error.inputs)
    whole, drives, seen, _ = model.without_delay_lines(model.inputs)
    by_step, by_move = drives[:, :size], drives[:, size:]
    with np.errstate(all="ignore"):
        cost = _riccati(whole, by_move @ by_move.T / move_weight, seen.T @ seen)
        if cost is None:
            return None
        gain = -np.linalg.solve(move_weight * np.eye(size) + by_move.T @ cost @ by_move, by_move.T @ cost)
        if not _cancellation(whole, by_step, by_move, np.asarray(gain, float)) <= most_cancellation:
            return None

    ages = [(source, age) for source, depth in enumerate(model.depths(model.inputs)) for age in range(1, depth + 1)]
    taps = [*ages, *((source, 0) for source in range(size))]
    moves = rounded(np.asarray(gain @ np.hstack([whole, by_step]), float), 10)
    # Whatever error there would be without further moves is the plant's response to the MVs' lead over the target.
    coming = still_to_come(error)
    steady = np.hstack([summed + np.pad(coming.c, ((0, 0), (0, size))), _on(taps, error) + _on(taps, coming)])
    lead = rounded(np.asarray(np.linalg.solve(error.steady_gains[:, size:], steady), float))
    rows = np.vstack([moves, lead])
    direct = dict(zip(taps, rows[:, order + size :].T, strict=True))
    by_tap = dict(zip(model.taps, model.b.T, strict=True))
    return SampledModel.from_taps(a, rows[:, : order + size], by_tap, direct, 2 * size)


def rescaled(inverse: SampledModel, sizes: Array, owners: list[int], inputs: int) -> SampledModel:
    """Convert from loops in units of `sizes` to the law's MVs. One that has no loop just follows its target."""
    sources, scales = [*owners, *(inputs + i for i in owners)], np.tile(sizes, 2)
    by_tap = scales[inverse.sources]
    spread = np.eye(2 * inputs)[:, sources] * scales
    taps = [(sources[source], delay) for source, delay in inverse.taps]
    direct = dict(zip(taps, (spread @ inverse.d / by_tap).T, strict=True))
    direct |= {(i, 0): np.eye(2 * inputs)[i] for i in range(inputs) if i not in owners}
    drives = dict(zip(taps, (inverse.b / by_tap).T, strict=True))
    model = SampledModel.from_taps(inverse.a, spread @ inverse.c, drives, direct, 2 * inputs)
    return replace(model, b=rounded(model.b), c=rounded(model.c), d=rounded(model.d))


def _cancellation(a: Array, by_step: Array, by_move: Array, gain: Array) -> float:
    """Return the terms of a move over the MVs' travel, after a step. It is infinite for an unstable filter."""
    feedback, first = gain @ a, gain @ by_step
    leap, state = a + by_move @ feedback, by_step + by_move @ first
    terms, position, travel = 0.0, first, 1.0
    for _ in range(_EARLY):
        position, terms = position + feedback @ state, max(terms, (np.abs(feedback) @ np.abs(state)).max())
        state, travel = leap @ state, max(travel, np.abs(position).max())
    for _ in range(_DOUBLINGS):
        leap = leap @ leap
        state = leap @ state
        terms = max(terms, (np.abs(feedback) @ np.abs(state)).max())
        if np.abs(leap).max() < 1e-6:
            return terms / travel
    return np.inf


def _on(taps: list[Tap], model: SampledModel) -> Array:
    columns = dict(zip(model.taps, model.d.T, strict=True))
    return np.array([columns.get(tap, np.zeros(model.outputs)) for tap in taps]).T


def _riccati(a: Array, reach: Array, cost: Array) -> Array | None:
    """Solve the Riccati equation by doubling (Anderson, 1978), which stays quick with hundreds of delayed samples."""
    for _ in range(_DOUBLINGS):
        try:
            onward, spread = np.hsplit(np.linalg.solve(np.eye(len(a)) + reach @ cost, np.hstack([a, reach])), 2)
        except np.linalg.LinAlgError:
            return None
        more = a.T @ cost @ onward
        a, reach, cost = a @ onward, reach + a @ spread @ a.T, cost + (more + more.T) / 2
        if np.all(np.abs(np.diag(more)) <= 1e-14 * np.abs(np.diag(cost))) and np.abs(a).max() < 1e-6:
            return np.asarray(cost, float)
    return None
