"""A law's figures in a trial, without limits. They come from frequency responses, so that a search can afford many."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline

from loopwright.analysis.kinds import LINEAR_FORMS, feedback_path
from loopwright.analysis.margins import cv_scales, sensitivity_sizes
from loopwright.design.automatic.trial import Trial
from loopwright.laws.law import BlockSpec, Law
from loopwright.models.sampled import SampledModel
from loopwright.support.arrays import Array, Complex

_RESPONSES = 24
_WINDOWS = (10, 16)
"""The transform covers that many of the plant's response times, and 2 to these powers of samples."""

_FADING = math.log(1e3)
_GROWTH = 1.05
_TURN = 0.25
"""Neighbouring frequencies differ by at most that factor, and by this many radians of the longest dead time."""

_EVEN_POINTS = (100, 1500)
_FADED = 0.03


@dataclass(frozen=True)
class LinearFigures:
    iae: float
    """The trial's score over its set points and loads, in the law's unit of time."""
    sensitivity: Array
    """By frequency."""
    noise: Array
    """The standard deviation of each MV, as a share of its span."""
    excursions: Array
    """How far each MV goes after a set-point step, likewise."""


class LinearEvaluator:
    """Works out the figures of any law on one plant. They mean something only for a stable loop."""

    def __init__(self, spec: BlockSpec, plant: SampledModel, trial: Trial) -> None:
        self._trial, self._scales = trial, cv_scales(spec, plant)
        self._samples = 2 ** int(np.clip(math.ceil(math.log2(_RESPONSES * trial.dynamics.times.max())), *_WINDOWS))
        lowest = 2 * math.pi / self._samples
        self._frequencies = _grid(lowest / 100, 1 + plant.longest_delay, _bandwidth(spec, plant, trial))
        # On a circle just outside the unit one, the inverse FFT gives the response times a known, fading factor.
        self._knots = np.append(0.0, self._frequencies[self._frequencies > lowest / 3])
        self._radius = math.exp(_FADING / self._samples)
        self._points = np.append(np.exp(1j * self._frequencies), self._radius * np.exp(1j * self._knots))
        self._plant = plant.response_at(self._points)[:, :, : len(spec.inputs)]

    def figures(self, law: Law) -> LinearFigures:
        trial, count, identity = self._trial, len(self._frequencies), np.eye(len(law.outputs))
        feedback = feedback_path(law).response_at(self._points)
        sensitivity = np.asarray(np.linalg.inv(identity + self._plant @ feedback), complex)
        power = np.abs(feedback[:count] @ sensitivity[:count]) ** 2 @ trial.noise**2
        by_loads = sensitivity[count:] @ self._plant[count:]
        path = LINEAR_FORMS.of(law).setpoint(law)
        by_sp = (path.response_at(self._points[count:]) if path else feedback[count:]) * trial.setpoints
        sp_errors = np.diag(trial.setpoints) - by_loads @ by_sp
        errors = self._steps(np.concatenate([sp_errors, by_loads * trial.loads], axis=2)) / trial.setpoints[:, None]
        mvs = self._steps(by_sp - feedback[count:] @ by_loads @ by_sp)
        # What is left at the end counts for as long again.
        totals = np.abs(errors).sum(axis=0) + np.abs(errors[-len(errors) // 8 :]).mean(axis=0) * len(errors)
        return LinearFigures(
            float(totals.sum(axis=0).mean() * law.sample_time),
            sensitivity_sizes(sensitivity[:count], self._scales),
            np.sqrt(np.trapezoid(power, self._frequencies, axis=0) / math.pi) / law.spans,
            np.abs(mvs).max(axis=(0, 2)) / law.spans,
        )

    def _steps(self, responses: Complex) -> Array:
        """Turn frequency responses [knot][output][input] into step responses [sample][output][input]."""
        samples = self._samples
        if not np.isfinite(responses).all():
            return np.full((samples // 2, *responses.shape[1:]), np.nan)
        spectrum = CubicSpline(self._knots, responses)(np.linspace(0, math.pi, samples // 2 + 1))
        # The later half amplifies the error of the interpolation too much.
        changes = np.fft.irfft(spectrum, axis=0)[: samples // 2]
        return np.cumsum(changes * (self._radius ** np.arange(len(changes)))[:, None, None], axis=0)


def _bandwidth(spec: BlockSpec, plant: SampledModel, trial: Trial) -> float:
    """Return the frequency above which the plant passes so little that its dead times' phase need not be followed."""
    frequencies = np.geomspace(1 / trial.dynamics.times.max(), 3.14, 60)
    gains = (np.abs(plant.response_at(np.exp(1j * frequencies))[:, :, : len(spec.inputs)]) * spec.spans).max(axis=2)
    return float(frequencies[np.flatnonzero((gains >= _FADED * gains[0]).any(axis=1))[-1]])


def _grid(lowest: float, delay: int, bandwidth: float) -> Array:
    """Return the frequencies. They end just short of π, since a pole exactly on one has no response there."""
    highest, step = math.pi * (1 - 1e-9), _TURN / delay
    turning = min(step / (_GROWTH - 1), highest)
    last = min(highest, turning + float(np.clip(bandwidth / step, *_EVEN_POINTS)) * step)
    even = np.arange(turning, last - step / 2, step)

    def spread(low: float, high: float) -> Array:
        return np.geomspace(low, high, max(math.ceil(math.log(high / low, _GROWTH)), 1) + 1)

    lower = spread(min(lowest, turning / 2), turning)
    return np.concatenate([lower, even[1:], spread(even[-1], highest)[1:]]) if len(even) else lower
