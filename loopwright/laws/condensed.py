"""An agent's model and cost, multiplied out into the tables of its QP."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from loopwright.laws.predictive import Agent, PredictiveLaw
from loopwright.laws.qp import Qp, SoftRows
from loopwright.models.signals import Input
from loopwright.support.arrays import Array


@dataclass(frozen=True)
class DelayLine:
    """The past moves of one source, from `youngest` to `oldest` scans ago, at `start` of the parameter vector."""

    source: int
    start: int
    youngest: int
    oldest: int

    @property
    def end(self) -> int:
        return self.at(self.oldest)

    def at(self, age: int) -> int:
        return self.start + age - self.youngest


@dataclass(frozen=True)
class Band:
    """The soft limits on one side of one of the agent's CVs. Their excess is scaled by `root_weight`."""

    output: int
    upper: bool
    limits: range
    root_weight: float


class ParameterLayout:
    """The parameter vector holds all that a plan depends on.

    That is the change of the model's state, a delay line for each source, the other agents' plans, the errors
    and, with a reference filter, how far each filtered set point lags. The model sees it up to `errors`.
    """

    def __init__(self, law: PredictiveLaw, agent: Agent) -> None:
        model = agent.model
        self.lines: dict[int, DelayLine] = {}
        self.plans: dict[int, int] = {}
        used, size = sorted({source for source, _ in model.taps}), len(model.a)
        depths = model.depths(model.inputs)
        for source in used:
            # This scan's change of a DV is known already, and that of an MV is yet to be chosen.
            self.lines[source] = DelayLine(source, size, int(source < law.moved), depths[source])
            size = self.lines[source].end + 1
        for source in used:
            if source < law.moved and source not in agent.inputs:
                self.plans[source], size = size, size + len(law.plan_times)
        self.errors = size
        self.lags = size + len(agent.outputs)
        self.filtered = law.trajectory != "measured" and bool(law.reference_poles[list(agent.outputs)].any())
        self.size = self.lags + (len(agent.outputs) if self.filtered else 0)


class Condensed:
    def __init__(self, law: PredictiveLaw, agent: Agent) -> None:
        self.law, self.agent, self.layout = law, agent, ParameterLayout(law, agent)
        self.moves = len(law.move_times)

    @cached_property
    def responses(self) -> tuple[Array, Array]:
        """The predicted change of each CV from now: [step][CV] by the parameter vector, and by the plan."""
        law, model, layout = self.law, self.agent.model, self.layout
        due = {(source, -age): line.at(age) for source, line in layout.lines.items() for age in _ages(line)}
        for source, start in layout.plans.items():
            due |= {(source, time): start + slot for slot, time in enumerate(law.plan_times)}
        for i, source in enumerate(self.agent.inputs):
            due |= {(source, time): layout.size + i * self.moves + t for t, time in enumerate(law.move_times)}

        def add_taps(total: Array, matrix: Array, step: int) -> Array:
            for column, (source, delay) in zip(matrix.T, model.taps, strict=True):
                if (source, step - delay) in due:
                    total[:, due[source, step - delay]] += column
            return total

        state = np.eye(len(model.a), layout.size + len(self.agent.inputs) * self.moves)
        changes = np.empty((law.prediction_horizon, model.outputs, state.shape[1]))
        for step, change in enumerate(changes):
            state = add_taps(model.a @ state, model.b, step)
            change[:] = add_taps(model.c @ state, model.d, step + 1)
        rises = changes.cumsum(axis=0, out=changes)
        return rises[:, :, : layout.size], rises[:, :, layout.size :]

    @cached_property
    def least_squares(self) -> tuple[Array, Array]:
        """The cost without soft limits is ‖first·plan + second·parameters‖²."""
        law, layout, outputs = self.law, self.layout, list(self.agent.outputs)
        free, forced = self.responses
        steps = np.arange(1, law.prediction_horizon + 1)[:, None]
        remaining = law.reference_poles[outputs] ** (steps if law.trajectory != "flat" else steps**0)
        misses, own = free.copy(), np.arange(len(outputs))
        misses[:, own, layout.errors + own] = remaining - 1 if law.trajectory == "measured" else -1
        if layout.filtered:
            misses[:, own, layout.lags + own] = -remaining if law.trajectory == "ahead" else -1
        counted = steps >= np.array(law.prediction_start)[outputs]
        roots = (np.sqrt(law.output_weights)[outputs] * counted)[:, :, None]
        moves = np.diag(np.repeat(np.sqrt(law.move_weights)[list(self.agent.inputs)], self.moves))
        return (
            np.vstack([(roots * forced)[counted], moves]),
            np.vstack([(roots * misses)[counted], np.zeros((len(moves), layout.size))]),
        )

    @cached_property
    def gain(self) -> Array:
        """The best plan without limits is gain·parameters."""
        return _best(*self.least_squares)

    def gain_without(self, frozen: Collection[int]) -> Array:
        """Return the gain while these MVs of the law cannot move. Only a QP lets the others allow for that."""
        free = np.repeat([i not in frozen for i in self.agent.inputs], self.moves)
        gain: Array = self.gain * free[:, None]
        if self.law.constrained and free.any() and not free.all():
            gain[free] = _best(self.least_squares[0][:, free], self.least_squares[1])
        return gain

    @cached_property
    def qp(self) -> Qp:
        by_plan, by_parameters = (each * self._scale for each in self.least_squares)
        # A few moves must each stand for a long time, so their pattern stays where it is.
        shifts = self.law.move_times[-1] < self.moves and 2 * self.moves > self.law.prediction_horizon
        return Qp(by_plan.T @ by_plan, by_plan.T @ by_parameters, self._spans, self._soft[0], shifts)

    @property
    def bands(self) -> list[Band]:
        return self._soft[1]

    @property
    def iteration_limit(self) -> int:
        return self.law.iteration_limit or self.qp.ample_iterations

    @cached_property
    def _spans(self) -> Array:
        return np.array([_working_range(self.law.inputs[i]) for i in self.agent.inputs])

    @cached_property
    def _scale(self) -> float:
        """Brings the cost near 1, whatever the units, so that float32 has room on both sides."""
        return 1 / float(np.linalg.norm(self.least_squares[0] * np.repeat(self._spans, self.moves), axis=0).max())

    @cached_property
    def _soft(self) -> tuple[SoftRows | None, list[Band]]:
        """Predictions that no move can reach are left out, because their cost is fixed."""
        law, (free, forced) = self.law, self.responses
        blocks = []
        for j, index in enumerate(self.agent.outputs):
            cv, (reached, share) = law.outputs[index], law.limited_steps(np.abs(forced[:, j]).sum(axis=1) > 0)
            if law.constrained and cv.has_soft_limits and law.limit_weights[index] and reached.any():
                sides = (math.isfinite(cv.max), math.isfinite(cv.min))
                blocks.append((sides, j, reached, math.sqrt(share * law.limit_weights[index]) * self._scale))
        if not blocks:
            return None, []
        blocks.sort(key=lambda block: block[0][1] - block[0][0])
        bands: list[Band] = []
        for side in (0, 1):
            for sides, j, reached, root in blocks:
                start = bands[-1].limits.stop if bands else 0
                bands += [Band(j, not side, range(start, start + int(reached.sum())), root)] if sides[side] else []
        uppers = sum(len(band.limits) for band in bands if band.upper)
        rows = SoftRows(
            np.vstack([root * free[reached, j, : max(self.layout.errors, 1)] for _, j, reached, root in blocks]),
            np.vstack([root * forced[reached, j] for _, j, reached, root in blocks]),
            uppers,
            bands[-1].limits.stop - uppers,
        )
        return rows, bands


@lru_cache(maxsize=16)
def condense(law: PredictiveLaw) -> list[Condensed]:
    """Return the tables of each agent. Design, the stability check and code generation all ask for them."""
    return [Condensed(law, agent) for agent in law.agents]


def _best(by_plan: Array, by_parameters: Array) -> Array:
    sizes = np.linalg.norm(by_plan, axis=0)
    return np.asarray(-np.linalg.lstsq(by_plan / sizes, by_parameters)[0] / sizes[:, None], float)


def _ages(line: DelayLine) -> range:
    return range(line.youngest, line.oldest + 1)


def _working_range(mv: Input) -> float:
    """Return the size of the MV's range. `span` takes an open range to be at least 1, too coarse for a flow of 1e-6."""
    sizes = [abs(value) for value in (mv.nominal, mv.min, mv.max) if math.isfinite(value)]
    return mv.span if math.isfinite(mv.max - mv.min) or not any(sizes) else max(sizes)
