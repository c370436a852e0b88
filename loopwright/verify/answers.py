"""The reference's answers to scans, and how far they can be trusted to repeat.

Fed readings that do not answer its moves, a controller can be unstable on its own: one for an unstable plant often
is. A rounding difference then grows until correct code fails. So a twin of the reference, whose moves are slightly
off, runs beside it and shows where that begins.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from loopwright.laws.decoupled import DecoupledLaw
from loopwright.laws.law import Law
from loopwright.laws.predictive import Agent, PredictiveLaw
from loopwright.simulation.closed_loop import Episode, run_episode
from loopwright.simulation.kinds import reference_for
from loopwright.simulation.references.decoupled import DecoupledReference
from loopwright.simulation.references.modes import Readings
from loopwright.simulation.references.predictive import Estimate, PredictiveReference
from loopwright.support.arrays import Array

_TWIN_ERROR = 0.01
_TWIN_DITHER = 5e-4
_TWIN_DISTANCE = 0.1
"""All as shares of the tolerance in float32: the error in proportion to a move, and that of any move at all."""
_ROUNDING = 4 * float(np.finfo(np.float32).eps)


def tolerance(law: Law) -> float:
    """How far a command may be from the reference, as a share of its input's span."""
    if law.precision == "float64":
        return 1e-9
    return 1e-3 if isinstance(law, PredictiveLaw) and law.constrained else 1e-4


@dataclass(frozen=True)
class Answered:
    episode: Episode
    pins: Array
    results: Array
    limit_distances: Array


class _Roughness:
    """Rounding that is a little worse than float32's."""

    def __init__(self, law: Law) -> None:
        # Only this generator is promised to give the same numbers in every NumPy.
        self._noise = np.random.RandomState(61131)
        allowed = tolerance(replace(law, precision="float32"))
        tolerances = allowed * law.spans
        self._error, self._dither = _TWIN_ERROR * allowed, _TWIN_DITHER * tolerances
        self.distances = _TWIN_DISTANCE * tolerances

    def rounded(self, values: Array) -> Array:
        return values * (1 + self._noise.uniform(-_ROUNDING, _ROUNDING, values.shape))

    def demand(self, exact: Callable[[], Array]) -> Array:
        dither: Array = self._noise.uniform(-self._dither, self._dither)
        return exact() * (1 + self._error) + dither


class _RoughEstimate(Estimate):
    def __init__(self, law: PredictiveLaw, agent: Agent, rough: _Roughness) -> None:
        super().__init__(law, agent)
        self._rough = rough

    def free_response(self) -> Array:
        self.change = self._rough.rounded(self.change)
        return self._rough.rounded(super().free_response())


class _PredictiveTwin(PredictiveReference):
    def __init__(self, law: PredictiveLaw) -> None:
        super().__init__(law, with_cvxpy=False)
        self.rough = _Roughness(law)
        for planner, agent in zip(self.planners, law.agents, strict=True):
            planner.estimate = _RoughEstimate(law, agent, self.rough)

    def demand(self, readings: Readings, afresh: bool) -> Array:
        return self.rough.demand(partial(super().demand, readings, afresh))


class _DecoupledTwin(DecoupledReference):
    def __init__(self, law: DecoupledLaw) -> None:
        super().__init__(law)
        self.rough = _Roughness(law)

    def demand(self, readings: Readings, afresh: bool) -> Array:
        self._pull = self.rough.rounded(self._pull)
        return self.rough.demand(partial(super().demand, readings, afresh))


_Twin = _PredictiveTwin | _DecoupledTwin


def _twin_of(law: Law) -> _Twin | None:
    """A decoupler can be unstable while its inputs are stuck, or while only some of more than two are."""
    if isinstance(law, DecoupledLaw) and not (law.decoupler.invertible and len(law.inputs) == 2):
        return None if law.decoupler.kind == "static" else _DecoupledTwin(law)
    return _PredictiveTwin(law) if isinstance(law, PredictiveLaw) else None


def _keeps_up(twin: _Twin, pins: Array, result: Array) -> bool:
    distances = twin.rough.distances
    return bool(np.all(np.abs(twin.scan(pins) - result)[: len(distances)] <= distances))


class Answerer:
    """One instance of the reference, which answers episode after episode."""

    def __init__(self, law: Law) -> None:
        self._law, self._reference = law, reference_for(law)
        self._twin = _twin_of(law)

    def answer(self, episode: Episode) -> Answered:
        """In open loop, a scan on which the twin has drifted away becomes a reset."""
        law, reference, twin = self._law, self._reference, None if episode.plant else self._twin
        track = law.interface.columns("track", law.inputs)
        rows = []
        for pins, result in run_episode(law, reference, episode, rounded=True):
            if twin:
                twin.tuning = reference.tuning
            if twin and not _keeps_up(twin, pins, result):
                pins[track], pins[-1] = law.representable(result[: len(track)]), 1.0
                result = reference.scan(pins)
                twin.scan(pins)
            rows.append((pins, result, reference.limit_distance))
        pins, results, distances = (np.array(column) for column in zip(*rows, strict=True))
        return Answered(replace(episode, pins=pins) if twin else episode, pins, results, distances)

    def repeatable_part(self, run: Answered) -> Answered:
        """As much of a closed-loop run as can be repeated without the plant."""
        if self._twin and run.episode.plant:
            for scan, (pins, result) in enumerate(zip(run.pins, run.results, strict=True)):
                if not _keeps_up(self._twin, pins, result):
                    episode = Episode(f"the start of {run.episode.title}, replayed", run.pins[:scan])
                    return Answered(episode, run.pins[:scan], run.results[:scan], run.limit_distances[:scan])
        return run
