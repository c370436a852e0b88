"""The steps by which controllers are tuned and compared. They follow from the plant alone, so all get the same."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from loopwright.design.automatic.dynamics import PlantDynamics, dynamics_of
from loopwright.laws.law import BlockSpec
from loopwright.logs.log import Log
from loopwright.models.plants.process import Process
from loopwright.models.sampled import SampledModel
from loopwright.models.signals import Measurement, Output, Signal
from loopwright.support.arrays import Array
from loopwright.support.numbers import significant

STEP_SHARE = 0.02
"""Of an MV's span, or of how far that span moves a CV."""

_LARGE = 5.0
_MOST_ROOM = 0.8
_LARGEST_EFFORT = 0.04
_NEAR_CV, _NEAR_MV = 0.25, 0.5
"""The most of its operating point that a large step is, on a nonlinear plant."""

_ASSUMED_NOISE = 1e-3
_LEAST_NOISE = 2e-4
"""Both are shares of how far the MVs' spans move a CV."""

_ROUNDING_STEPS = 500
"""With less noise than that, the gains that it allows would amplify the rounding of a PV beyond verification."""

_LONGEST_RESPONSE = 300_000
_CLEAN_SHARE = 0.99


@dataclass(frozen=True, eq=False)
class Trial:
    """The step tests, each from rest: in a set point, in a load on an MV, or in a DV.

    The score is the IAE of every CV, as a multiple of its own set-point step, averaged over the steps. That is a
    time: an error of one whole step for so long.
    """

    dynamics: PlantDynamics
    setpoints: Array
    loads: Array
    disturbances: Array
    noise: Array
    """The standard deviation of each PV."""
    large: float
    """Steps this many times as large meet the limits and the nonlinearity, and the MVs can still hold them."""


def trial_of(spec: BlockSpec, process: Process, noise: Sequence[float | None], log: Log | None = None) -> Trial:
    """Return the trial of a plant. Where the user gives no `noise`, it is read off the log, or else assumed."""
    plant, spans = process.linear, spec.spans
    dynamics = dynamics_of(spec, plant)
    ends = np.minimum(np.ceil(dynamics.times * (1 if plant.grows else 3)), _LONGEST_RESPONSE).astype(int)
    responses = np.abs(plant.step_responses(int(ends.max()))[:, :, : len(spans)]) * spans
    reach = np.array([responses[:end, j].max() or 1.0 for j, end in enumerate(ends)])
    # Just off z = 1, so that an integrating plant has a gain too.
    gains = plant.response_at(math.exp(0.1 / dynamics.times.max()))[0].real / reach[:, None]
    efforts = np.linalg.pinv(gains[:, : len(spans)] * spans, rcond=1e-6)
    setpoints = [
        _step(spec, cv, efforts[:, j] / reach[j], _LARGEST_EFFORT, STEP_SHARE * reach[j])
        for j, cv in enumerate(spec.outputs)
    ]
    disturbances = [
        _step(spec, dv, -efforts @ gain, STEP_SHARE, math.inf if gain.any() else 1.0)
        for dv, gain in zip(spec.disturbances, gains[:, len(spans) :].T, strict=True)
    ]
    signs = [1 if mv.start - _LARGE * STEP_SHARE * mv.span >= mv.min else -1 for mv in spec.inputs]
    loads = [STEP_SHARE * mv.span * sign for mv, sign in zip(spec.inputs, signs, strict=True)]
    ranges = reach.tolist()
    if process.is_nonlinear:
        setpoints = _near(spec.outputs, setpoints, _NEAR_CV)
        loads = _near(spec.inputs, loads, _NEAR_MV)
        disturbances = _near(spec.disturbances, disturbances, _NEAR_MV)
        ranges = _near(spec.outputs, ranges, _NEAR_CV / STEP_SHARE)
    deviations = [
        _noise(log.signals[cv.name] if log else None, size) if given is None else given
        for cv, given, size in zip(spec.outputs, noise, ranges, strict=True)
    ]
    largest = np.abs([cv.nominal for cv in spec.outputs]) + reach / 10
    floors = [significant(_ROUNDING_STEPS * float(each), 2) for each in np.spacing(largest.astype(spec.precision))]
    deviations = np.maximum(deviations, floors).tolist()
    large = _large(spec, plant, reach, np.array([*setpoints, *disturbances]))
    return Trial(dynamics, np.array(setpoints), np.array(loads), np.array(disturbances), np.array(deviations), large)


def _near(signals: Sequence[Signal], steps: Sequence[float], share: float) -> list[float]:
    """Keep the steps within a share of the operating point. A linear model would ask a tank to be less than empty."""
    most = [significant(share * abs(each.nominal) / _LARGE, 2) or math.inf for each in signals]
    return [min(max(step, -size), size) for step, size in zip(steps, most, strict=True)]


def _rooms(spec: BlockSpec, moves: Array) -> Array:
    """Return the room that each MV has in the direction of its move, in spans."""
    below, above = np.array([(each.start - each.min, each.max - each.start) for each in spec.inputs]).T
    return np.where(moves > 0, above, below) / spec.spans


def _large(spec: BlockSpec, plant: SampledModel, reach: Array, steps: Array) -> float:
    """Return `Trial.large`. A lag far slower than the loops can need much more of an MV in the end than at first."""
    if not plant.is_stable:
        return _LARGE
    inputs, gains = len(spec.inputs), plant.steady_gains / reach[:, None]
    demands = np.hstack([np.diag(1 / reach), -gains[:, inputs:]]) * steps
    needs = np.linalg.pinv(gains[:, :inputs] * spec.spans, rcond=1e-6) @ demands
    most = min(float(np.min(_rooms(spec, each) / (np.abs(each) + 1e-9))) for each in needs.T)
    return significant(min(max(_MOST_ROOM * most, 1.0), _LARGE), 2)


def _step(spec: BlockSpec, signal: Measurement, efforts: Array, most_effort: float, largest: float) -> float:
    """Return a step towards the side where the MVs and the signal have more room. `efforts` are in spans per unit."""
    size = min(largest, most_effort / max(float(np.abs(efforts).max()), 1e-12))
    low, high = signal.valid_range
    if isinstance(signal, Output) and signal.min < signal.nominal < signal.max:
        low, high = max(low, signal.min), min(high, signal.max)

    def fitting(side: int, own_room: float) -> float:
        by_inputs = float(np.min(_rooms(spec, side * efforts) / (np.abs(efforts) + 1e-9 / size)))
        return min(size, own_room / 2 / _LARGE, max(by_inputs / 2 / _LARGE, size / 10))

    up, down = fitting(1, high - signal.nominal), fitting(-1, signal.nominal - low)
    return significant(up if up >= down else -down, 2)


def _noise(logged: Array | None, reach: float) -> float:
    if logged is None:
        return significant(_ASSUMED_NOISE * reach, 2)
    return significant(max(pv_noise(logged), _LEAST_NOISE * reach), 2)


def pv_noise(values: Array) -> float:
    """Estimate the noise from second differences, which a smooth response hardly enters, less the largest of them."""
    bends = np.sort(np.diff(values, 2) ** 2)
    return math.sqrt(float(bends[: math.ceil(_CLEAN_SHARE * len(bends))].mean()) / 6) if len(bends) else 0.0
