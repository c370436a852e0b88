"""A law's figures in a trial, without limits. They come from frequency responses, so that a search can afford many."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline

from loopwright.design.analysis.margins import output_scales, sensitivity_sizes
from loopwright.design.arrays import Array, Complex
from loopwright.design.automatic.trial import Trial
from loopwright.design.laws.law import Law
from loopwright.design.linear_laws import feedback_path, setpoint_path
from loopwright.design.models.sampled import SampledModel

_RESPONSES = 24
_WINDOWS = (10, 16)
"""The IAE is summed over that many of the plant's response times, and over 2 to these powers of samples."""

_FADING = math.log(1e3)
_GROWTH = 1.05
_TURN = 0.25
"""Neighbouring frequencies differ by at most that factor, and by this many radians of the longest dead time."""

_EVEN_POINTS = (100, 1500)
_FADED = 0.03


@dataclass(frozen=True)
class Figures:
    iae: float
    """The trial's score over its set points and loads, in the law's unit of time."""
    sensitivity: Array
    """By frequency."""
    noise: Array
    """The standard deviation of each command, as a share of its span."""


class Judge:
    """The figures mean something only for a stable loop."""

    def __init__(self, frame: Law, plant: SampledModel, trial: Trial) -> None:
        self._frame, self._trial, self._scales = frame, trial, output_scales(frame, plant)
        self._samples = 2 ** int(np.clip(math.ceil(math.log2(_RESPONSES * trial.pace.times.max())), *_WINDOWS))
        lowest = 2 * math.pi / self._samples
        self._frequencies = _grid(lowest / 100, 1 + plant.longest_delay, _bandwidth(frame, plant, trial))
        # On a circle just outside the unit one, the inverse FFT gives the response times a known, fading factor.
        self._knots = np.append(0.0, self._frequencies[self._frequencies > lowest / 3])
        self._radius = math.exp(_FADING / self._samples)
        self._points = np.append(np.exp(1j * self._frequencies), self._radius * np.exp(1j * self._knots))
        self._plant = plant.response_at(self._points)[:, :, : len(frame.inputs)]

    def figures(self, law: Law) -> Figures:
        count, identity = len(self._frequencies), np.eye(len(law.outputs))
        feedback = feedback_path(law).response_at(self._points)
        sensitivity = np.asarray(np.linalg.inv(identity + self._plant @ feedback), complex)
        power = np.abs(feedback[:count] @ sensitivity[:count]) ** 2 @ self._trial.noise**2
        by_loads = sensitivity[count:] @ self._plant[count:]
        path = setpoint_path(law)
        by_setpoints = identity - by_loads @ (path.response_at(self._points[count:]) if path else feedback[count:])
        return Figures(
            self._iae(np.concatenate([by_setpoints * self._trial.setpoints, by_loads * self._trial.loads], axis=2)),
            sensitivity_sizes(sensitivity[:count], self._scales),
            np.sqrt(np.trapezoid(power, self._frequencies, axis=0) / math.pi) / law.spans,
        )

    def _iae(self, errors: Complex) -> float:
        """`errors` is [knot][output][step]. What is left at the end counts for as long again."""
        if not np.isfinite(errors).all():
            return math.inf
        samples = self._samples
        spectrum = CubicSpline(self._knots, errors)(np.linspace(0, math.pi, samples // 2 + 1))
        changes = np.fft.irfft(spectrum, axis=0) * (self._radius ** np.arange(samples))[:, None, None]
        # The later half magnifies the error of the interpolation too much.
        sizes = np.abs(changes[: samples // 2].cumsum(axis=0)) / np.abs(self._trial.setpoints)[:, None]
        total = sizes.sum(axis=0) + sizes[-samples // 16 :].mean(axis=0) * len(sizes)
        return float(total.sum(axis=0).mean() * self._frame.sample_time)


def _bandwidth(frame: Law, plant: SampledModel, trial: Trial) -> float:
    """Above this frequency the plant passes so little that the turns of its dead times need not be followed."""
    frequencies = np.geomspace(1 / trial.pace.times.max(), 3.14, 60)
    gains = (np.abs(plant.response_at(np.exp(1j * frequencies))[:, :, : len(frame.inputs)]) * frame.spans).max(axis=2)
    return float(frequencies[np.flatnonzero((gains >= _FADED * gains[0]).any(axis=1))[-1]])


def _grid(lowest: float, delay: int, bandwidth: float) -> Array:
    """A pole exactly on a point of the grid has no response there, so it ends just short of π."""
    highest, step = math.pi * (1 - 1e-9), _TURN / delay
    turning = min(step / (_GROWTH - 1), highest)
    last = min(highest, turning + float(np.clip(bandwidth / step, *_EVEN_POINTS)) * step)
    even = np.arange(turning, last - step / 2, step)

    def spread(low: float, high: float) -> Array:
        return np.geomspace(low, high, max(math.ceil(math.log(high / low, _GROWTH)), 1) + 1)

    lower = spread(min(lowest, turning / 2), turning)
    return np.concatenate([lower, even[1:], spread(even[-1], highest)[1:]]) if len(even) else lower
