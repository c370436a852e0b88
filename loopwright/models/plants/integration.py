"""Stepping tanks through a sample with the classical Runge-Kutta method, in plain floats and in seconds."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from loopwright.support.arrays import Array

Floats = Sequence[float]

_STEP = 0.05
"""As a share of the shortest time constant. It leaves an error of about 1e-7 of a change in level."""
_SHALLOW = 0.01
"""A time constant vanishes with its level, so below this share of the resting level the step shrinks no further."""
_SETTLED = 1e-14
_MOST_STEPS = 200_000


@dataclass(frozen=True)
class Equations:
    rates: Callable[[Floats, Floats], Floats]
    """dh/dt, from each √h and the inputs."""
    drains: Callable[[Floats], Floats]
    """−∂(dh/dt)/∂√h of each tank, from the inputs."""
    leak_drains: Floats
    """What a leak of size 1 adds to each of them."""
    sensor_gain: float = 1.0

    @property
    def tanks(self) -> int:
        return len(self.leak_drains)


@dataclass(frozen=True)
class SampledTanks:
    """Tanks that rest at `levels` with `inputs`, and are read and driven every `period`."""

    equations: Equations
    levels: Floats
    inputs: Floats
    outputs: int
    lag: float
    period: float

    def start(self) -> "RunningTanks":
        return RunningTanks(self)


class RunningTanks:
    def __init__(self, plant: SampledTanks) -> None:
        self._plant = plant
        self._levels = plant.levels
        self._positions = self._commands = plant.inputs
        self._leaks: Floats = ()

    def output(self, inputs: Array) -> Array:
        plant = self._plant
        gain = plant.equations.sensor_gain
        return np.array([gain * (self._levels[i] - plant.levels[i]) for i in range(plant.outputs)])

    def advance(self, inputs: Array, leaks: Floats) -> None:
        plant, equations = self._plant, self._plant.equations
        self._commands = [rest + change for rest, change in zip(plant.inputs, inputs.tolist(), strict=True)]
        leaks = leaks or [0.0] * equations.tanks
        self._leaks = [leak * drain for leak, drain in zip(leaks, equations.leak_drains, strict=True)]
        ends = zip(equations.drains(self._actuators(0.0)), equations.drains(self._commands), self._leaks, strict=True)
        self._levels = self._integrated([max(abs(first), abs(last)) + leak for first, last, leak in ends])
        self._positions = self._actuators(plant.period)

    def _integrated(self, drains: Floats) -> Floats:
        """The levels a sample later, or NaN once the inputs are beyond all reason."""
        plant, levels, time = self._plant, self._levels, 0.0
        for _ in range(_MOST_STEPS):
            if not math.isfinite(sum(levels) + sum(drains)):
                break
            fastest = max(
                drain / (2 * math.sqrt(max(level, _SHALLOW * rest)))
                for drain, level, rest in zip(drains, levels, plant.levels, strict=True)
            )
            # The step varies smoothly with the state, so that nearly equal commands give nearly equal levels.
            step = _STEP / fastest if fastest else math.inf
            if plant.lag:
                step = min(step, max(plant.lag, time) / 8)
            if step >= plant.period - time:
                return self._stepped(levels, time, plant.period - time)
            before, levels = levels, self._stepped(levels, time, step)
            time += step
            if time > 40 * plant.lag and all(abs(a - b) <= _SETTLED * a for a, b in zip(levels, before, strict=True)):
                return levels
        return [math.nan] * len(levels)

    def _stepped(self, levels: Floats, time: float, step: float) -> Floats:
        half = step / 2
        midway = self._actuators(time + half)
        k1 = self._rates(levels, levels, 0.0, self._actuators(time))
        k2 = self._rates(levels, k1, half, midway)
        k3 = self._rates(levels, k2, half, midway)
        k4 = self._rates(levels, k3, step, self._actuators(time + step))
        slopes = zip(levels, k1, k2, k3, k4, strict=True)
        return [max(level + step / 6 * (a + 2 * (b + c) + d), 0.0) for level, a, b, c, d in slopes]

    def _rates(self, levels: Floats, slopes: Floats, ahead: float, inputs: Floats) -> Floats:
        roots = [math.sqrt(max(level + ahead * slope, 0.0)) for level, slope in zip(levels, slopes, strict=True)]
        rates = self._plant.equations.rates(roots, inputs)
        return [rate - leak * root for rate, leak, root in zip(rates, self._leaks, roots, strict=True)]

    def _actuators(self, time: float) -> Floats:
        """In closed form, so that a short lag does not make the equations stiff."""
        if not self._plant.lag:
            return self._commands
        left = math.exp(-time / self._plant.lag)
        return [end + (start - end) * left for start, end in zip(self._positions, self._commands, strict=True)]
