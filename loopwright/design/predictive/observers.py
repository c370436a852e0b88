"""How each method corrects its model from the PVs."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import LinAlgError, block_diag, schur, solve_discrete_are

from loopwright.errors import DesignError, InputError
from loopwright.models.reduction import in_basis, observable_basis, tap_steps, tidied
from loopwright.models.sampled import MARGINAL, SampledModel, velocity_form
from loopwright.support.arrays import Array

Observer = tuple[SampledModel, Array, Array]
"""A model, and the gains that correct its state and its CVs."""

_GONE_IN_A_SAMPLE = 1e-3


def kalman(model: SampledModel, sizes: Array, samples: int, load_speed: float, smoothing: Array) -> Observer:
    """Return the steady Kalman filter for loads that drift at the CVs and at the MVs.

    `sizes` has each CV's scale. With `load_speed` 1, a drift at an MV shows after `samples` as much as one at
    a CV does at once. Alone, CV j would be corrected by the share `smoothing[j]` of each innovation.
    """
    order, outputs = len(model.a), model.outputs
    if not (order and load_speed):
        if not model.is_stable:
            raise InputError("`load_speed` is 0, which needs a stable plant. Raise it, or leave it out.")
        return model, np.zeros((order, outputs)), np.diag(smoothing)
    c = model.c / sizes[:, None]
    effects = np.abs(c @ tap_steps(model, max(samples, order))).max(axis=(0, 1))
    drift = load_speed * model.b[:, effects > 0] / effects[effects > 0]
    try:
        if np.all(smoothing == 1):
            gain = np.vstack([_filter_gain(model.a, c, drift @ drift.T, np.eye(outputs)), np.eye(outputs)])
        else:
            drifts = np.block([[drift, np.zeros((order, outputs))], [c @ drift, np.eye(outputs)]])
            noise = np.diag(np.maximum(1 - smoothing, 1e-9) / smoothing**2)
            gain = _filter_gain(*velocity_form(model.a, c), drifts @ drifts.T, noise)
    except (LinAlgError, ValueError):
        raise DesignError(
            "no stable observer was found, because the CVs hardly show a slow or unstable part of the model. "
            "Lower `noise_filter`, bring `load_speed` nearer to 1, or simplify the model."
        ) from None
    return model, gain[:order] / sizes, gain[order:] * sizes[:, None] / sizes


def _filter_gain(a: Array, c: Array, drift: Array, noise: Array) -> Array:
    covariance = solve_discrete_are(a.T, c.T, drift, noise)
    return np.asarray(np.linalg.solve(c @ covariance @ c.T + noise, c @ covariance).T, float)


def filtered_residual(row: SampledModel, beta: float, measured_poles: int) -> Observer:
    """Return GPC's predictor for one CV, as an observer.

    Iterating A·y = B·u + d from past PVs, with d ← (1 − β)·d + β·(A·y − B·u), is the observer with one pole
    at 1 − β and the others at 0. Beyond the slowest `measured_poles`, the plant's poles are left where they are.
    """
    row, count = _slow_poles_first(row, measured_poles)
    if not count:
        return row, np.zeros((len(row.a), 1)), np.array([[beta]])
    basis = observable_basis(row.a[:count, :count], row.c[:, :count])
    if basis.shape[1] < count:
        raise DesignError('two of a CV\'s poles cannot be told apart. Lower `measured_poles`, or use method "mpc".')
    row = tidied(in_basis(row, np.asarray(block_diag(basis, np.eye(len(row.a) - count)), float)))
    a, c = velocity_form(row.a[:count, :count], row.c[:, :count])
    # Ackermann's formula. In this basis, and with a − I in place of a, the observability matrix is triangular.
    change = a - np.eye(count + 1)
    seen = np.vstack([c @ np.linalg.matrix_power(change, power) for power in range(count + 1)])
    gain = (change + beta * np.eye(count + 1)) @ np.linalg.matrix_power(a, count - 1) @ np.linalg.inv(seen)[:, -1:]
    return row, np.pad(gain[:count], ((0, len(row.a) - count), (0, 0))), np.ones((1, 1))


def _slow_poles_first(row: SampledModel, wanted: int) -> tuple[SampledModel, int]:
    """Return the model with that many poles first, and their count. Poles that are not stable are always among them."""
    sizes = np.append(np.sort(np.abs(np.linalg.eigvals(row.a)))[::-1], 0.0)
    needed, lasting = (int(np.sum(sizes > least)) for least in (1 - MARGINAL, _GONE_IN_A_SAMPLE))
    count = cluster = max(min(lasting, wanted), needed)
    # Poles that nearly coincide cannot be sorted, but any of them will do.
    while 0 < cluster < len(row.a) and sizes[cluster - 1] - sizes[cluster] < 0.02 * abs(1 - sizes[cluster]):
        cluster += 1
    if 0 < cluster < len(row.a):
        border = (sizes[cluster - 1] + sizes[cluster]) / 2
        row = in_basis(row, schur(row.a - np.eye(len(row.a)), sort=lambda re, im: abs(complex(1 + re, im)) > border)[1])
    if 0 < count < len(row.a) and abs(row.a[count, count - 1]) > 1e-12:
        # A complex pair cannot be parted.
        count += -1 if count > needed else 1
    return row, count


def side_by_side(observers: list[Observer]) -> Observer:
    """Return one observer for the CVs of several."""
    models, state_gains, output_gains = zip(*observers, strict=True)
    return stacked(models), np.asarray(block_diag(*state_gains), float), np.asarray(block_diag(*output_gains), float)


def stacked(rows: Sequence[SampledModel]) -> SampledModel:
    """Return one model with the outputs of several that have the same sources."""
    taps = sorted({tap for row in rows for tap in row.taps})
    spreads = [np.eye(len(taps))[[taps.index(tap) for tap in row.taps]] for row in rows]
    a, c = (np.asarray(block_diag(*(getattr(row, key) for row in rows)), float) for key in "ac")
    b, d = (np.vstack([getattr(row, key) @ spread for row, spread in zip(rows, spreads, strict=True)]) for key in "bd")
    return SampledModel(a, b, c, d, tuple(taps), rows[0].inputs)
