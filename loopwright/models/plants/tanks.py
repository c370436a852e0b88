"""Tanks that drain by Torricelli's law: their equilibria and their linearisation.

The rates of the levels are affine in the levels' square roots, and affine in the inputs. So an equilibrium is one
linear solve, and a difference quotient is an exact derivative.
"""

from abc import abstractmethod
from collections.abc import Callable, Sequence

import numpy as np

from loopwright.errors import InputError
from loopwright.models.plants.builtin import BuiltinPlant, Constant, Equilibrium, Stated, filled
from loopwright.models.plants.integration import Equations, SampledTanks
from loopwright.models.plants.process import ROUNDING, Process, listed
from loopwright.models.sampled import SampledModel
from loopwright.models.sampling import sample_state_space
from loopwright.support.arrays import Array
from loopwright.support.units import SECONDS

ACTUATOR_LAG = {"actuator_lag": Constant(0.0, "zero or more", is_time=True)}

_SINGULAR = 1e12
_NEGLIGIBLE = 1e-9


class Tanks(BuiltinPlant):
    """The outputs measure the first tanks. The states are the levels and, with a lag, the actuators' positions."""

    @abstractmethod
    def equations(self) -> Equations: ...

    def operating_point(self, inputs: Stated, outputs: Stated) -> Equilibrium:
        if all(value is None for value in outputs):
            return (
                self._own_rest()
                if all(value is None for value in inputs)
                else self._rest_at_inputs(self._completed(inputs))
            )
        agreeing = self._agreeing(inputs, outputs)
        if None in outputs:
            return agreeing or self._rest_at_outputs(filled(outputs, self._own_rest().outputs))
        try:
            return self._rest_at_outputs(np.array(outputs))
        except InputError:
            # With a zero at s = 0 the outputs do not fix the inputs, though the inputs fix the outputs.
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
        """The point of rest at the stated inputs, if it has the stated outputs."""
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
        return self._checked(roots, inputs, f"the inputs {listed(inputs)}")

    def _rest_at_outputs(self, outputs: Array) -> Equilibrium:
        equations, count = self.equations(), len(self.input_titles)
        place = f"the outputs {listed(outputs)}"
        if not np.all(outputs > 0):
            raise InputError(f"{self.name} cannot work at {place}: a tank would be empty. Give levels above 0.")
        measured = np.sqrt(outputs / equations.sensor_gain).tolist()
        found = _zero_of(lambda each: equations.rates([*measured, *each[count:]], each[:count]), equations.tanks)
        rest = self._checked(np.append(measured, found[count:]), found[:count], place)
        rest.states[: len(outputs)] = outputs / equations.sensor_gain
        return Equilibrium(rest.states, rest.inputs, outputs)

    def _checked(self, roots: Array, inputs: Array, place: str) -> Equilibrium:
        if np.isnan(roots).any() or np.isnan(inputs).any():
            fault = "they fix no single point of rest"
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
    """NaN where there is no single zero."""
    slopes = _slopes(affine, np.ones(size))
    if not np.isfinite(slopes).all() or np.linalg.cond(slopes) > _SINGULAR:
        return np.full(size, np.nan)
    return np.asarray(1 - np.linalg.solve(slopes, affine([1.0] * size)), float)
