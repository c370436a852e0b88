"""The steps by which controllers are tuned and compared. They follow from the plant alone, so all get the same."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from loopwright.design.automatic.pace import Pace, pace_of
from loopwright.laws.law import BlockSpec
from loopwright.logs.log import Log
from loopwright.models.plants.process import Process
from loopwright.models.sampled import MARGINAL, SampledModel
from loopwright.models.signals import Measurement, Output, Signal
from loopwright.support.arrays import Array
from loopwright.support.numbers import significant

STEP_SHARE = 0.02
"""Of an input's span, or of how far that span moves an output."""

_LARGE = 5.0
_MOST_ROOM = 0.8
_LARGEST_EFFORT = 0.04
_NEAR_OUTPUT, _NEAR_INPUT = 0.25, 0.5
"""The most of its operating point that a large step is, on a nonlinear plant."""

_ASSUMED_NOISE = 1e-3
_LEAST_NOISE = 2e-4
"""Both are shares of how far the inputs' spans move an output."""

_ROUNDING_STEPS = 500
"""With less noise than that, the gains that it allows would magnify the rounding of a reading beyond verification."""

_LONGEST_RESPONSE = 300_000
_CLEAN_SHARE = 0.99


@dataclass(frozen=True, eq=False)
class Trial:
    """Each step starts from rest: in a set point, in a load on an input, or in a measured disturbance.

    The score is the IAE of every output, as a multiple of its own set-point step, averaged over the steps. That is a
    time: an error of one whole step for so long.
    """

    pace: Pace
    setpoints: Array
    loads: Array
    disturbances: Array
    noise: Array
    """The standard deviation of each reading."""
    large: float
    """Steps this many times as large meet the limits and the nonlinearity, and the inputs can still hold them."""


def trial_of(spec: BlockSpec, process: Process, noise: Sequence[float | None], log: Log | None = None) -> Trial:
    """`noise` is as the user gives it. Where it is None, it is read off the log, or else assumed."""
    plant, spans = process.linear, spec.spans
    pace = pace_of(spec, plant)
    ends = np.minimum(np.ceil(pace.times * (1 if plant.grows else 3)), _LONGEST_RESPONSE).astype(int)
    responses = np.abs(plant.step_responses(int(ends.max()))[:, :, : len(spans)]) * spans
    reach = np.array([responses[:end, j].max() or 1.0 for j, end in enumerate(ends)])
    # Just off z = 1, so that an integrating plant has a gain too.
    gains = plant.response_at(math.exp(0.1 / pace.times.max()))[0].real / reach[:, None]
    efforts = np.linalg.pinv(gains[:, : len(spans)] * spans, rcond=1e-6)
    setpoints = [
        _step(spec, output, efforts[:, j] / reach[j], _LARGEST_EFFORT, STEP_SHARE * reach[j])
        for j, output in enumerate(spec.outputs)
    ]
    disturbances = [
        _step(spec, load, -efforts @ gain, STEP_SHARE, math.inf if gain.any() else 1.0)
        for load, gain in zip(spec.disturbances, gains[:, len(spans) :].T, strict=True)
    ]
    loads = [
        STEP_SHARE * valve.span * (1 if valve.start - _LARGE * STEP_SHARE * valve.span >= valve.min else -1)
        for valve in spec.inputs
    ]
    ranges = reach.tolist()
    if process.is_nonlinear:
        setpoints = _near(spec.outputs, setpoints, _NEAR_OUTPUT)
        loads = _near(spec.inputs, loads, _NEAR_INPUT)
        disturbances = _near(spec.disturbances, disturbances, _NEAR_INPUT)
        ranges = _near(spec.outputs, ranges, _NEAR_OUTPUT / STEP_SHARE)
    deviations = [
        _noise(log.signals[output.name] if log else None, size) if given is None else given
        for output, given, size in zip(spec.outputs, noise, ranges, strict=True)
    ]
    largest = np.abs([output.nominal for output in spec.outputs]) + reach / 10
    floors = [significant(_ROUNDING_STEPS * float(each), 2) for each in np.spacing(largest.astype(spec.precision))]
    deviations = np.maximum(deviations, floors).tolist()
    large = _large(spec, plant, reach, np.array([*setpoints, *disturbances]))
    return Trial(pace, np.array(setpoints), np.array(loads), np.array(disturbances), np.array(deviations), large)


def _near(signals: Sequence[Signal], steps: Sequence[float], share: float) -> list[float]:
    """A linear model would ask a tank to be less than empty."""
    most = [significant(share * abs(each.nominal) / _LARGE, 2) or math.inf for each in signals]
    return [min(max(step, -size), size) for step, size in zip(steps, most, strict=True)]


def _rooms(spec: BlockSpec, moves: Array) -> Array:
    """In spans, for each input to go the way of its move."""
    below, above = np.array([(each.start - each.min, each.max - each.start) for each in spec.inputs]).T
    return np.where(moves > 0, above, below) / spec.spans


def _large(spec: BlockSpec, plant: SampledModel, reach: Array, steps: Array) -> float:
    """A lag far slower than the loops can make a step need much more of an input in the end than at first."""
    if plant.spectral_radius > 1 - MARGINAL:
        return _LARGE
    inputs, gains = len(spec.inputs), plant.steady_gains / reach[:, None]
    upsets = np.hstack([np.diag(1 / reach), -gains[:, inputs:]]) * steps
    needs = np.linalg.pinv(gains[:, :inputs] * spec.spans, rcond=1e-6) @ upsets
    most = min(float(np.min(_rooms(spec, each) / (np.abs(each) + 1e-9))) for each in needs.T)
    return significant(min(max(_MOST_ROOM * most, 1.0), _LARGE), 2)


def _step(spec: BlockSpec, signal: Measurement, efforts: Array, most_effort: float, largest: float) -> float:
    """Towards the side where the inputs and the signal have more room. `efforts` are in spans for each unit."""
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
    return significant(max(reading_noise(logged), _LEAST_NOISE * reach), 2)


def reading_noise(values: Array) -> float:
    """From second differences, which a smooth response hardly enters. The largest are left out as steps or spikes."""
    bends = np.sort(np.diff(values, 2) ** 2)
    return math.sqrt(float(bends[: math.ceil(_CLEAN_SHARE * len(bends))].mean()) / 6) if len(bends) else 0.0
