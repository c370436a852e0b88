"""Tanks that drain by Torricelli's law: their equilibria, their linearisation, and their simulation by Runge-Kutta.

The rates of the levels are affine in the levels' square roots, and affine in the MVs. So an equilibrium is one
linear solve, and a difference quotient is an exact derivative.
"""

import math
from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from loopwright.errors import InputError
from loopwright.models.plants.builtin import BuiltinPlant, Constant, Equilibrium, Stated, filled
from loopwright.models.plants.process import ROUNDING, Process, vector_text
from loopwright.models.sampled import SampledModel
from loopwright.models.sampling import sample_state_space
from loopwright.support.arrays import Array
from loopwright.support.units import SECONDS

Floats = Sequence[float]
ACTUATOR_LAG = {"actuator_lag": Constant(0.0, "zero or more", is_time=True)}

_SINGULAR = 1e12
_NEGLIGIBLE = 1e-9
_STEP = 0.05
"""As a share of the shortest time constant. It leaves an error of about 1e-7 of a change in level."""
_SHALLOW = 0.01
"""A time constant vanishes with its level, so below this share of the resting level the step shrinks no further."""
_SETTLED = 1e-14
_MOST_STEPS = 200_000


@dataclass(frozen=True)
class Equations:
    rates: Callable[[Floats, Floats], Floats]
    """dh/dt, from each √h and the MVs."""
    drains: Callable[[Floats], Floats]
    """−∂(dh/dt)/∂√h of each tank, from the MVs."""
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
        self._positions = self._mvs = plant.inputs
        self._leaks: Floats = ()

    def output(self, inputs: Array) -> Array:
        plant = self._plant
        gain = plant.equations.sensor_gain
        return np.array([gain * (self._levels[i] - plant.levels[i]) for i in range(plant.outputs)])

    def advance(self, inputs: Array, leaks: Floats) -> None:
        plant, equations = self._plant, self._plant.equations
        self._mvs = [rest + change for rest, change in zip(plant.inputs, inputs.tolist(), strict=True)]
        leaks = leaks or [0.0] * equations.tanks
        self._leaks = [leak * drain for leak, drain in zip(leaks, equations.leak_drains, strict=True)]
        ends = zip(equations.drains(self._actuators(0.0)), equations.drains(self._mvs), self._leaks, strict=True)
        self._levels = self._integrated([max(abs(first), abs(last)) + leak for first, last, leak in ends])
        self._positions = self._actuators(plant.period)

    def _integrated(self, drains: Floats) -> Floats:
        """Return the levels a sample later, or NaN once the MVs are beyond all reason."""
        plant, levels, time = self._plant, self._levels, 0.0
        for _ in range(_MOST_STEPS):
            if not math.isfinite(sum(levels) + sum(drains)):
                break
            rate = max(
                drain / (2 * math.sqrt(max(level, _SHALLOW * rest)))
                for drain, level, rest in zip(drains, levels, plant.levels, strict=True)
            )
            # The step varies smoothly with the state, so that nearly equal MVs give nearly equal levels.
            step = _STEP / rate if rate else math.inf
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
        """Return their positions in closed form, so that a short lag does not make the equations stiff."""
        if not self._plant.lag:
            return self._mvs
        left = math.exp(-time / self._plant.lag)
        return [end + (start - end) * left for start, end in zip(self._positions, self._mvs, strict=True)]


class Tanks(BuiltinPlant):
    """The CVs measure the first tanks. The states are the levels and, with a lag, the actuators' positions."""

    @abstractmethod
    def equations(self) -> Equations: ...

    def operating_point(self, inputs: Stated, outputs: Stated) -> Equilibrium:
        if all(value is None for value in outputs):
            if all(value is None for value in inputs):
                return self._own_rest()
            return self._rest_at_inputs(self._completed(inputs))
        agreeing = self._agreeing(inputs, outputs)
        if None in outputs:
            return agreeing or self._rest_at_outputs(filled(outputs, self._own_rest().outputs))
        try:
            return self._rest_at_outputs(np.array(outputs))
        except InputError:
            # With a zero at s = 0 the CVs do not fix the MVs, though the MVs fix the CVs.
            if agreeing:
                return agreeing
            raise

    def jacobians(self, rest: Equilibrium) -> tuple[Array, Array, Array, Array]:
        equations, lag = self.equations(), self.constants["actuator_lag"]
        roots, seconds = np.sqrt(rest.states[: equations.tanks]), SECONDS[self.time_unit]
        a = seconds * _slopes(lambda each: equations.rates(each, rest.inputs.tolist()), roots) / (2 * roots)
        b = seconds * _slopes(lambda each: equations.rates(roots.tolist(), each), rest.inputs)
        if lag:
            follow = np.eye(len(rest.inputs)) / lag
            a, b = np.block([[a, b], [np.zeros(b.T.shape), -follow]]), np.vstack([np.zeros(b.shape), follow])
        c = equations.sensor_gain * np.eye(len(rest.outputs), len(a))
        return a, b, c, np.zeros((len(c), len(rest.inputs)))

    def process(self, rest: Equilibrium, sample_time: float) -> Process:
        equations, seconds = self.equations(), SECONDS[self.time_unit]

        def linear_at(outputs: Array) -> SampledModel | None:
            try:
                return self._sampled(self._rest_at_outputs(outputs), sample_time)
            except InputError:
                return None

        simulated = SampledTanks(
            equations,
            levels=rest.states[: equations.tanks].tolist(),
            inputs=rest.inputs.tolist(),
            outputs=len(rest.outputs),
            lag=self.constants["actuator_lag"] * seconds,
            period=sample_time * seconds,
        )
        title = f"the nonlinear plant {self.name}"
        return Process(self._sampled(rest, sample_time), simulated, title, equations.tanks, linear_at=linear_at)

    def _sampled(self, rest: Equilibrium, sample_time: float) -> SampledModel:
        matrices = self.jacobians(rest)
        return sample_state_space(matrices, "s", np.zeros(matrices[3].shape), sample_time)

    def _completed(self, inputs: Stated) -> Array:
        return filled(inputs, self._own_rest().inputs) if None in inputs else np.array(inputs)

    def _agreeing(self, inputs: Stated, outputs: Stated) -> Equilibrium | None:
        """Return the equilibrium at the stated MVs, if it has the stated CVs."""
        if all(value is None for value in inputs):
            return None
        try:
            rest = self._rest_at_inputs(self._completed(inputs))
        except InputError:
            return None
        return rest if np.allclose(filled(outputs, rest.outputs), rest.outputs, rtol=ROUNDING, atol=0) else None

    def _rest_at_inputs(self, inputs: Array) -> Equilibrium:
        equations = self.equations()
        roots = _zero_of(lambda each: equations.rates(each, inputs.tolist()), equations.tanks)
        return self._checked(roots, inputs, f"the MVs {vector_text(inputs)}")

    def _rest_at_outputs(self, outputs: Array) -> Equilibrium:
        equations, count = self.equations(), len(self.input_titles)
        place = f"the CVs {vector_text(outputs)}"
        if not np.all(outputs > 0):
            raise InputError(f"{self.name} cannot work at {place}: a tank would be empty. Give levels above 0.")
        measured = np.sqrt(outputs / equations.sensor_gain).tolist()
        found = _zero_of(lambda each: equations.rates([*measured, *each[count:]], each[:count]), equations.tanks)
        rest = self._checked(np.append(measured, found[count:]), found[:count], place)
        rest.states[: len(outputs)] = outputs / equations.sensor_gain
        return Equilibrium(rest.states, rest.inputs, outputs)

    def _checked(self, roots: Array, inputs: Array, place: str) -> Equilibrium:
        if np.isnan(roots).any() or np.isnan(inputs).any():
            fault = "they fix no single equilibrium"
        elif inputs.min() < -_NEGLIGIBLE * np.abs(inputs).max():
            fault = f"{self.input_titles[inputs.argmin()]} would be {inputs.min():.4g}, which is negative"
        elif roots.min() <= _NEGLIGIBLE * np.abs(roots).max():
            fault = f"tank {roots.argmin() + 1} would be empty"
        else:
            levels = roots**2
            states = np.append(levels, inputs) if self.constants["actuator_lag"] else levels
            return Equilibrium(states, inputs, self.equations().sensor_gain * levels[: len(self.output_titles)])
        raise InputError(f"{self.name} cannot work at {place}: {fault}. Choose another point, or other constants.")


def _slopes(affine: Callable[[list[float]], Sequence[float]], point: Array) -> Array:
    moved = np.array([affine(each) for each in (point + np.eye(len(point))).tolist()])
    return np.asarray((moved - affine(point.tolist())).T, float)


def _zero_of(affine: Callable[[list[float]], Sequence[float]], size: int) -> Array:
    """Return the zero of an affine function, or NaN where there is no single one."""
    slopes = _slopes(affine, np.ones(size))
    if not np.isfinite(slopes).all() or np.linalg.cond(slopes) > _SINGULAR:
        return np.full(size, np.nan)
    return np.asarray(1 - np.linalg.solve(slopes, affine([1.0] * size)), float)
