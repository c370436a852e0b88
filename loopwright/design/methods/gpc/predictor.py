"""GPC's predictor, which iterates each CV's ARX model from past PVs, as an observer."""

import numpy as np
from scipy.linalg import block_diag, schur

from loopwright.design.predictive.horizon import ObservedModel
from loopwright.errors import DesignError
from loopwright.models.reduction import in_basis, observable_basis, tidied
from loopwright.models.sampled import MARGINAL, SampledModel, stacked, velocity_form
from loopwright.support.arrays import Array

_GONE_IN_A_SAMPLE = 1e-3


def predictor(rows: list[SampledModel], betas: Array, measured_poles: int) -> ObservedModel:
    """Return one observer for all the CVs, from each one's own model and residual gain β."""
    observers = [_filtered_residual(row, beta, measured_poles) for row, beta in zip(rows, betas, strict=True)]
    models, state_gains, output_gains = zip(*observers, strict=True)
    return stacked(models), np.asarray(block_diag(*state_gains), float), np.asarray(block_diag(*output_gains), float)


def _filtered_residual(row: SampledModel, beta: float, measured_poles: int) -> ObservedModel:
    """Return the observer of one CV.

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
