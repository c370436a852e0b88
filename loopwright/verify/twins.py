"""Twins of the reference whose moves are slightly off, which show where rounding differences begin to grow.

Fed PVs that do not respond to its moves, a controller can be unstable on its own: one for an unstable plant often is.
A rounding difference then grows until correct code fails.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from loopwright.laws.decoupled import DecoupledLaw
from loopwright.laws.law import Law
from loopwright.laws.predictive import Agent, PredictiveLaw
from loopwright.simulation.references.decoupled import DecoupledReference
from loopwright.simulation.references.modes import ScanSample
from loopwright.simulation.references.predictive import AgentObserver, PredictiveReference
from loopwright.support.arrays import Array

_TWIN_ERROR = 0.01
_TWIN_DITHER = 5e-4
_TWIN_DISTANCE = 0.1
"""All as shares of the tolerance in float32: the error in proportion to a move, and that of any move at all."""
_ROUNDING = 4 * float(np.finfo(np.float32).eps)


class Roughness:
    """Rounding that is a little worse than float32's, whose tolerance is `allowed`."""

    def __init__(self, law: Law, allowed: float) -> None:
        # Only this generator is promised to give the same numbers in every NumPy.
        self._noise = np.random.RandomState(61131)
        tolerances = allowed * law.spans
        self._error, self._dither = _TWIN_ERROR * allowed, _TWIN_DITHER * tolerances
        self.distances = _TWIN_DISTANCE * tolerances

    def rounded(self, values: Array) -> Array:
        return values * (1 + self._noise.uniform(-_ROUNDING, _ROUNDING, values.shape))

    def demand(self, exact: Callable[[], Array]) -> Array:
        dither: Array = self._noise.uniform(-self._dither, self._dither)
        return exact() * (1 + self._error) + dither


class _RoughEstimate(AgentObserver):
    def __init__(self, law: PredictiveLaw, agent: Agent, rough: Roughness) -> None:
        super().__init__(law, agent)
        self._rough = rough

    def free_response(self) -> Array:
        self.change = self._rough.rounded(self.change)
        return self._rough.rounded(super().free_response())


class PredictiveTwin(PredictiveReference):
    def __init__(self, law: PredictiveLaw, rough: Roughness) -> None:
        super().__init__(law, with_cvxpy=False)
        self.rough = rough
        for planner, agent in zip(self.planners, law.agents, strict=True):
            planner.estimate = _RoughEstimate(law, agent, rough)

    def demand(self, sample: ScanSample, afresh: bool) -> Array:
        return self.rough.demand(partial(super().demand, sample, afresh))


class _DecoupledTwin(DecoupledReference):
    def __init__(self, law: DecoupledLaw, rough: Roughness) -> None:
        super().__init__(law)
        self.rough = rough

    def demand(self, sample: ScanSample, afresh: bool) -> Array:
        self._pull = self.rough.rounded(self._pull)
        return self.rough.demand(partial(super().demand, sample, afresh))


def decoupled_twin(law: DecoupledLaw, rough: Roughness) -> DecoupledReference | None:
    """Return a twin if the decoupler can be unstable: while its MVs are stuck, or only some of more than two are."""
    is_stable = law.decoupler.kind == "static" or (law.decoupler.invertible and len(law.inputs) == 2)
    return None if is_stable else _DecoupledTwin(law, rough)
