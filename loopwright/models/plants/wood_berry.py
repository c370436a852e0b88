"""The distillation column of Wood and Berry (1973). Each element is gain·exp(−delay·s)/(lag·s + 1)."""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from loopwright.errors import InputError
from loopwright.models.convert import sampled_model
from loopwright.models.plants.builtin import BuiltinPlant, Constant, Equilibrium, Stated, filled
from loopwright.models.plants.process import Process
from loopwright.support.arrays import Array

_ELEMENTS = {"11": (12.8, 16.7, 1.0), "12": (-18.9, 21.0, 3.0), "21": (6.6, 10.9, 7.0), "22": (-19.4, 14.4, 3.0)}


class WoodBerry(BuiltinPlant):
    """It is linear. Its states are the four elements' outputs before their dead times, row by row."""

    name = "wood_berry"
    input_titles = ("the reflux [lb/min]", "the steam [lb/min]")
    output_titles = ("the top composition [wt%]", "the bottom composition [wt%]")
    own_time_unit = "min"
    known_constants: ClassVar[Mapping[str, Constant]] = {
        **{f"gain{ij}": Constant(gain, "a number") for ij, (gain, _, _) in _ELEMENTS.items()},
        **{f"lag{ij}": Constant(lag, is_time=True) for ij, (_, lag, _) in _ELEMENTS.items()},
        **{f"delay{ij}": Constant(delay, "zero or more", is_time=True) for ij, (_, _, delay) in _ELEMENTS.items()},
    }

    def operating_point(self, inputs: Stated, outputs: Stated) -> Equilibrium:
        # The model relates deviations, so it rests at any nominal values.
        return Equilibrium(np.zeros(4), filled(inputs, np.zeros(2)), filled(outputs, np.zeros(2)))

    def jacobians(self, rest: Equilibrium) -> tuple[Array, Array, Array, Array]:
        if self._matrix("delay").any():
            raise InputError(f"{self.name} has dead times, which a continuous system cannot hold. Give `sample_time`.")
        a = np.diag(-1 / self._matrix("lag").ravel())
        b = -a @ np.vstack([np.diag(row) for row in self._matrix("gain")])
        return a, b, np.repeat(np.eye(2), 2, axis=1), np.zeros((2, 2))

    def process(self, rest: Equilibrium, sample_time: float) -> Process:
        def element(ij: str) -> str:
            gain, lag, delay = (self.constants[key + ij] for key in ("gain", "lag", "delay"))
            return f"{gain!r}*exp(-{abs(delay)!r}*s)/({lag!r}*s+1)"

        model = sampled_model([[element(i + j) for j in "12"] for i in "12"], (2, 2), sample_time, controlled=2)
        return Process(model, model)

    def _own_rest(self) -> Equilibrium:
        return self.operating_point([None, None], [None, None])

    def _rest_at_inputs(self, inputs: Array) -> Equilibrium:
        parts = self._matrix("gain") * inputs
        return Equilibrium(parts.ravel(), inputs, parts.sum(axis=1))

    def _rest_at_outputs(self, outputs: Array) -> Equilibrium:
        gain = self._matrix("gain")
        if np.linalg.matrix_rank(gain) < 2:
            raise InputError("the gains are singular, so the CVs fix no single equilibrium. Give `inputs`.")
        return self._rest_at_inputs(np.asarray(np.linalg.solve(gain, outputs), float))

    def _matrix(self, key: str) -> Array:
        return np.array([self.constants[key + ij] for ij in _ELEMENTS]).reshape(2, 2)
