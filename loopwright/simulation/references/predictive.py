"""The predictive law in float64. It predicts by adding up step responses, and has CVXPY solve its QP."""

import math

import numpy as np

from loopwright.laws.interface import Status
from loopwright.laws.predictive import Agent, PredictiveLaw
from loopwright.simulation.references.modes import Reference, ScanSample
from loopwright.simulation.references.qp import Limits, ReferenceQp, Solution
from loopwright.support.arrays import Array, Flags
from loopwright.support.units import LARGEST


class AgentObserver:
    """An agent's observer and its predictions, all in changes from scan to scan."""

    def __init__(self, law: PredictiveLaw, agent: Agent) -> None:
        self._agent, self._model = agent, agent.model
        model, horizon = agent.model, law.prediction_horizon
        self._sources, self._delays = np.array(model.taps, dtype=int).reshape(-1, 2).T
        self._most_uncorrected = agent.blind_scans or math.inf
        seen = [model.c]
        for _ in range(horizon):
            seen.append(seen[-1] @ model.a)
        self._by_state = np.cumsum(seen[1:], axis=0)
        self._steps = np.cumsum([model.d, *(each @ model.b for each in seen[:-1])], axis=0)
        past = [(source, age) for source, depth in enumerate(model.depths(model.inputs)) for age in range(depth + 1)]
        self._pending = np.stack([self.response(source, -age) for source, age in past], axis=2)
        self._past_sources, self._past_ages = np.array(past).T
        self.clear()

    def response(self, source: int, time: int) -> Array:
        """Return what is still to come [step][CV] of a unit step in `source`, made `time` samples from now."""
        total = np.zeros((len(self._steps), self._model.outputs))
        for tap in np.flatnonzero((self._sources == source) & (self._delays + time >= 0)):
            arrival = self._delays[tap] + time
            total[arrival:] += self._steps[: max(len(total) - arrival, 0), :, tap]
        return np.asarray(total[1:] - total[0])

    def clear(self) -> None:
        self.change = np.zeros(len(self._model.a))
        self._history = np.zeros((self._model.longest_delay + 1, self._model.inputs))
        self._uncorrected = 0
        self.offset = np.zeros(self._model.outputs)
        """The estimated CVs minus the measured ones."""

    def advance(self, moves: Array, disturbance_changes: Array) -> None:
        """Predict one scan ahead. `moves` were made on the last scan, and the DVs have changed since."""
        self._history[0, : len(moves)] = moves
        self.change = self._model.a @ self.change + self._model.b @ self._history[self._delays, self._sources]
        self._history = np.vstack([np.append(np.zeros(len(moves)), disturbance_changes), self._history[:-1]])

    def correct(self, measured_change: Array) -> None:
        predicted = self._model.c @ self.change + self._model.d @ self._history[self._delays, self._sources]
        innovation = measured_change - self.offset - predicted
        self.change = self.change + self._agent.state_gain @ innovation
        self.offset, self._uncorrected = self._agent.output_gain @ innovation - innovation, 0

    def go_uncorrected(self) -> None:
        self.offset = np.zeros_like(self.offset)
        self._uncorrected += 1
        if self._uncorrected > self._most_uncorrected:
            self.change = np.zeros_like(self.change)

    def free_response(self) -> Array:
        """Return the prediction [step][CV] from the present estimate, if nothing moves any more."""
        past = self._history[self._past_ages, self._past_sources]
        return np.asarray(self._by_state @ self.change + self._pending @ past)


class AgentPlanner:
    """An agent's cost over the horizon, and the plan that minimises it."""

    def __init__(self, law: PredictiveLaw, agent: Agent, with_cvxpy: bool) -> None:
        self._law, self.estimate = law, AgentObserver(law, agent)
        self.inputs, self.outputs = list(agent.inputs), list(agent.outputs)
        self._others = [source for source in range(law.moved) if source not in agent.inputs]
        self._by_others = self._responses(self._others, law.plan_times)
        by_plan = self._responses(self.inputs, law.move_times)
        counted = np.arange(1, law.prediction_horizon + 1)[:, None] >= np.array(law.prediction_start)[self.outputs]
        self._weighted = by_plan.T * (counted * np.array(law.output_weights)[self.outputs]).ravel()
        move_weights = np.repeat(np.array(law.move_weights)[self.inputs], len(law.move_times))
        hessian = self._weighted @ by_plan + np.diag(move_weights)
        scale = np.diag(hessian) ** -0.5
        scaled = hessian * np.outer(scale, scale)
        self._gain = -scale[:, None] * np.linalg.solve(scaled, scale[:, None] * self._weighted)

        signals = [law.outputs[j] for j in self.outputs] * law.prediction_horizon
        self._edges = np.array([[each.max for each in signals], [-each.min for each in signals]])
        chosen = map(law.limited_steps, by_plan.any(axis=1).reshape(-1, len(self.outputs)).T)
        weights = np.array([steps * share for steps, share in chosen]).T * np.array(law.limit_weights)[self.outputs]
        roots = np.tile(np.sqrt(weights).ravel(), (2, 1))
        self._limited = np.isfinite(self._edges) & (roots > 0)
        self._roots = roots[self._limited]
        soft = self._roots[:, None] * np.array([by_plan, -by_plan])[self._limited]
        self._qp = ReferenceQp(hessian, soft, len(self.inputs), with_cvxpy) if law.constrained else None

    def _responses(self, sources: list[int], times: tuple[int, ...]) -> Array:
        columns = [self.estimate.response(source, time).ravel() for source in sources for time in times]
        return np.array(columns).reshape(-1, self._law.prediction_horizon * len(self.outputs)).T

    def plan(self, sample: ScanSample, lag: Array, plans: Array, limits: Limits) -> Solution | None:
        """Return the best plan, or None where the numbers are out of all range."""
        law = self._law
        sp, pv = sample.sp[self.outputs], sample.pv[self.outputs]
        rise = self.estimate.offset + self.estimate.free_response()
        rise += (self._by_others @ plans[self._others].ravel()).reshape(rise.shape)
        poles = law.reference_poles[self.outputs]
        steps = np.arange(1, law.prediction_horizon + 1)[:, None] * (law.trajectory != "flat")
        behind = pv - sp if law.trajectory == "measured" else lag[self.outputs] * (poles > 0)
        error = (rise + (pv - sp) - poles**steps * behind).ravel()
        ideal = (self._gain @ error).reshape(len(self.inputs), -1)
        if not np.all(np.abs(ideal[:, 0]) <= LARGEST):
            return None
        if self._qp is None:
            return Solution(ideal, np.zeros(len(ideal)))
        level = np.tile(pv, law.prediction_horizon)
        excess = ([level, -level] - self._edges + [rise.ravel(), -rise.ravel()])[self._limited]
        return self._qp.solve(self._weighted @ error, self._roots * excess, limits.of(self.inputs))


class PredictiveReference(Reference):
    def __init__(self, law: PredictiveLaw, *, with_cvxpy: bool = True) -> None:
        super().__init__(law)
        self._predictive = law
        self.planners = [AgentPlanner(law, agent, with_cvxpy) for agent in law.agents]
        self._moves = np.zeros(law.moved)
        self._plans = np.zeros((law.moved, len(law.plan_times)))
        self._next_plans = np.zeros((len(law.inputs), len(law.plan_times)))
        self._last: ScanSample | None = None
        self._last_disturbances = self.disturbances
        self._lag = np.zeros(len(law.outputs))
        self._deferred = np.zeros(len(law.inputs))
        self._starting = self._lost = self._exceeded = self._is_deferring = False

    def observe(self, sample: ScanSample | None, starting: bool, afresh: bool) -> None:
        law, own = self._predictive, len(self._predictive.inputs)
        received = np.nan_to_num(self.others).reshape(len(law.partners), len(law.plan_times) + 1)
        self._moves[own:], self._plans[own:] = received[:, 0], received[:, 1:]
        # A DV that was not known on both scans has not changed.
        dv_changes = np.nan_to_num(self.disturbances - self._last_disturbances) * (not starting)
        self._last_disturbances = self.disturbances
        if starting or self._lost:
            self._moves[:], self._plans[:own] = 0.0, 0.0
            for planner in self.planners:
                planner.estimate.clear()
        self._starting, self._lost = starting, False
        self._exceeded = sample is not None and law.exceeds_soft_limits(sample.pins)
        self._next_plans[:] = 0.0

        last = None if afresh else self._last
        for planner in self.planners:
            planner.estimate.advance(self._moves, dv_changes)
            if sample and last:
                planner.estimate.correct((sample.pv - last.pv)[planner.outputs])
            else:
                planner.estimate.go_uncorrected()
        if sample:
            self._lag = law.reference_poles * self._lag + (last.sp - sample.sp) if last else sample.pv - sample.sp
            self._last = sample

    def demand(self, sample: ScanSample, afresh: bool) -> Array:
        demand = np.zeros(len(self.applied))
        if self._starting:
            return demand
        low, high, max_move = self.limits
        limits = Limits(max_move, low - self.applied, high - self.applied, self.known)
        for planner in self.planners:
            solution = planner.plan(sample, self._lag, self._plans, limits)
            if solution is None:
                self._lost, self._exceeded, self._next_plans[:] = True, False, 0.0
                return demand + np.nan
            plan = solution.plan
            padding = plan[:, -1:] * (self._predictive.padding == "repeat")
            demand[planner.inputs] = plan[:, 0] + solution.overshoot
            self._next_plans[planner.inputs] = np.hstack([plan[:, 1:], padding])
        # The closed form knows nothing of limits: beyond a changed one, its move is clipped like any other.
        pinned = ~np.isnan(self.known) if self._predictive.constrained else self.in_manual
        demand[pinned], self._next_plans[pinned] = 0.0, 0.0
        self._deferred *= ~pinned
        self._is_deferring = True
        return demand + self._deferred

    def after_limits(self, granted: Array, refused: Array) -> None:
        self._moves[: len(granted)] = 0.0 if self._starting else granted
        self._plans[: len(granted)] = self._next_plans
        if not self._predictive.anti_windup:
            self._moves[: len(granted)] += refused - self._deferred * self._is_deferring
            self._deferred, self._is_deferring = refused, False

    def drop_deferred(self, mvs: Flags) -> None:
        self._deferred = self._deferred * ~mvs

    def further_outputs(self) -> tuple[Array, int]:
        own = len(self.applied) if self._predictive.partners else 0
        plans = np.hstack([self._moves[:own, None], self._plans[:own]]).ravel()
        return plans, Status.SOFT_LIMIT_EXCEEDED.value if self._exceeded else 0
