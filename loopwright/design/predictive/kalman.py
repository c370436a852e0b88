"""The Kalman filter by which MPC and DMPC correct their model from the PVs."""

import math

import numpy as np
from scipy.linalg import LinAlgError, solve_discrete_are

from loopwright.design.method import Problem, for_each
from loopwright.design.predictive.horizon import Observe, ObservedModel, ObserverSpace, search_only
from loopwright.design.predictive.options import ObserverTable
from loopwright.errors import DesignError, InputError
from loopwright.laws.law import BlockSpec
from loopwright.models.reduction import compact, tap_steps
from loopwright.models.sampled import SampledModel, velocity_form
from loopwright.support.arrays import Array


def kalman_observer(spec: BlockSpec, plant: SampledModel, table: ObserverTable) -> Observe:
    """Return the function that gives an agent its Kalman filter, by the table's keys."""
    lags = for_each("noise_filter", table.noise_filter, spec.outputs)
    smoothing = np.array([-math.expm1(-spec.sample_time / lag) if lag else 1.0 for lag in lags])

    def observe(outputs: list[int], spans: Array, horizon: int) -> ObservedModel:
        sizes = np.abs(plant.step_responses(horizon) * spans).max(axis=(0, 2))[outputs]
        return _kalman(compact(plant, outputs, spans, horizon), sizes, horizon, table.load_speed, smoothing[outputs])

    return observe


def kalman_space(table: ObserverTable, problem: Problem) -> ObserverSpace:
    """Return the Kalman filter's parameters. A fast plan with a slow filter is a second optimum, and a second start."""
    speed = {"load_speed": search_only(table.load_speed, 2)} if table.load_speed else {}
    least = np.maximum(problem.trial().dynamics.times / 100, 0.5) * problem.spec.sample_time
    filters = search_only(np.maximum(np.resize(table.noise_filter, len(least)), least), elsewhere=3)
    return speed | {"noise_filter": filters}, lambda values: {key: values[key].item() for key in speed}


def _kalman(model: SampledModel, sizes: Array, samples: int, load_speed: float, smoothing: Array) -> ObservedModel:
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
