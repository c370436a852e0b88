"""A plant in the two forms that a loop needs: a linear model to design on, and something to simulate."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from loopwright.models.sampled import SampledModel
from loopwright.support.arrays import Array
from loopwright.support.findings import Finding

ROUNDING = 0.005
"""Nominal values within this share of an equilibrium are that equilibrium, written with few digits."""


class RunningPlant(Protocol):
    """Signals are deviations from rest. `inputs` has the MVs, then the DVs."""

    def output(self, inputs: Array) -> Array:
        """Return this sample's CVs. The MVs are still those of the last sample."""

    def advance(self, inputs: Array, leaks: Sequence[float]) -> None:
        """Hold the inputs, and the leak of each tank if any are given, for one sample."""


class Plant(Protocol):
    """Anything that can be simulated. A `SampledModel` is one."""

    def start(self) -> RunningPlant:
        """Start a new run, from rest."""


@dataclass(frozen=True, eq=False)
class Process:
    """`simulated` is the plant itself and `linear` its linearisation, both about the same equilibrium."""

    linear: SampledModel
    simulated: Plant
    title: str = "the plant model"
    tanks: int = 0
    """How many tanks can leak."""
    resting_inputs: Array | None = None
    """The MVs that keep it at rest, where those are not the nominal ones."""
    warnings: Sequence[Finding] = ()
    linear_at: Callable[[Array], SampledModel | None] = lambda _: None
    """The linearisation at rest at other CVs, where the plant is nonlinear and that is known."""

    @property
    def is_nonlinear(self) -> bool:
        return self.simulated is not self.linear

    def with_gains(self, gains: Sequence[float]) -> "Process":
        """Return the plant on which a move of each MV has `gains` times the effect."""
        factors = np.append(gains, np.ones(self.linear.inputs - len(gains)))

        def linear_at(outputs: Array) -> SampledModel | None:
            model = self.linear_at(outputs)
            return model.with_gains(factors) if model else None

        simulated = _Amplified(self.simulated, factors)
        return replace(self, linear=self.linear.with_gains(factors), simulated=simulated, linear_at=linear_at)


@dataclass(frozen=True, eq=False)
class _Amplified:
    plant: Plant
    factors: Array

    def start(self) -> RunningPlant:
        return _AmplifiedRun(self.plant.start(), self.factors)


@dataclass(frozen=True, eq=False)
class _AmplifiedRun:
    run: RunningPlant
    factors: Array

    def output(self, inputs: Array) -> Array:
        return self.run.output(inputs * self.factors)

    def advance(self, inputs: Array, leaks: Sequence[float]) -> None:
        self.run.advance(inputs * self.factors, leaks)


def vector_text(values: Sequence[float] | Array) -> str:
    return f"({', '.join(f'{value:.6g}' for value in values)})"
