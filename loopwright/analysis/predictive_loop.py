"""A predictive law without its limits, in closed loop, as one matrix from scan to scan.

The state is in changes from scan to scan, as the law's own is, so the law and the plant share their delay lines.
"""

from collections.abc import Collection

import numpy as np

from loopwright.laws.condensed import Condensed, condense
from loopwright.laws.predictive import PredictiveLaw
from loopwright.models.network import Network
from loopwright.models.sampled import SampledModel, velocity_form
from loopwright.support.arrays import Array

_AT_ONE = 1e-5


class _StateRows:
    """The signals of a scan, each a matrix with a column for each state. States are in the order they are taken."""

    def __init__(self, law: PredictiveLaw, models: list[SampledModel], *, from_sp: bool = False) -> None:
        inputs = len(law.inputs)
        self._depths = np.max([model.depths(inputs) for model in models], axis=0) + 1
        self._plans = inputs * len(law.plan_times) if len(law.agents) > 1 else 0
        size = sum(self._depths) + self._plans + sum(len(model.a) + model.outputs for model in models)
        size += 2 * len(law.outputs) if from_sp else 0
        self._identity, self._taken = np.eye(size), 0
        self.lines = [self.take(depth) for depth in self._depths]
        """By MV, its moves from the last scan's backwards."""
        self.plans = self.take(self._plans).reshape(inputs, -1, size)
        self.steps, self.lags = (self.take(len(law.outputs) if from_sp else 0) for _ in range(2))
        """With `from_sp`: the changes of the set points, and how far the filtered ones lag."""

    def take(self, count: int) -> Array:
        self._taken += count
        return self._identity[self._taken - count : self._taken]

    def advance(self, model: SampledModel, state: Array) -> tuple[Array, Array]:
        """Return the model's next state, and the change of its CVs."""
        state, change = model.a @ state, np.zeros((model.outputs, len(self._identity)))
        for index, (source, delay) in enumerate(model.taps):
            if source < len(self.lines):
                state += np.outer(model.b[:, index], self.lines[source][delay])
                change += np.outer(model.d[:, index], self.lines[source][delay - 1]) if delay else 0.0
        return state, change + model.c @ state

    def parameter_vector(self, part: Condensed, state: Array, outputs: Array, lags: Array) -> Array:
        layout = part.layout
        rows = np.zeros((layout.size, len(self._identity)))
        rows[: len(state)], rows[layout.errors : layout.lags] = state, -outputs
        rows[layout.lags :] = lags[: layout.size - layout.lags]
        for source, line in layout.lines.items():
            if source < len(self.lines):
                rows[line.at(1) : line.at(line.oldest) + 1] = self.lines[source][: line.oldest]
        for source, start in layout.plans.items():
            if source < len(self.lines):
                rows[start : start + self.plans.shape[1]] = self.plans[source]
        return rows


def _transition(law: PredictiveLaw, plant: SampledModel, frozen: Collection[int], *, from_sp: bool = False) -> Array:
    """Return the matrix from one scan's state to the next. The CVs count from their set points."""
    scan = _StateRows(law, [plant, *(agent.model for agent in law.agents)], from_sp=from_sp)
    plant_state, change = scan.advance(plant, scan.take(len(plant.a)))
    outputs = scan.take(plant.outputs) + change
    lags, following = np.zeros_like(outputs), []
    if from_sp:
        poles = law.reference_poles[:, None]
        outputs, lags = outputs - scan.steps, (poles * scan.lags - scan.steps) * (poles > 0)
        following = [np.zeros_like(scan.steps), lags]
    following += [plant_state, outputs]
    plans = np.zeros((len(law.inputs), len(law.move_times), outputs.shape[1]))
    for agent, part in zip(law.agents, condense(law), strict=True):
        own = list(agent.outputs)
        state, predicted = scan.advance(agent.model, scan.take(len(agent.model.a)))
        innovation = change[own] - scan.take(len(own)) - predicted
        state, offset = state + agent.state_gain @ innovation, agent.output_gain @ innovation - innovation
        following += [state, offset]
        planned = part.gain_without(frozen) @ scan.parameter_vector(part, state, outputs[own] + offset, lags[own])
        plans[list(agent.inputs)] = planned.reshape(len(agent.inputs), *plans.shape[1:])
    lines = [np.vstack([plan[0], line[:-1]]) for plan, line in zip(plans, scan.lines, strict=True)]
    shifted = np.hstack([plans[:, 1:], plans[:, -1:] * (law.padding == "repeat")])[:, : scan.plans.shape[1]]
    return np.vstack([*lines, shifted.reshape(-1, outputs.shape[1]), *following])


def predictive_path(law: PredictiveLaw, *, from_sp: bool = False) -> Network:
    """Return the law alone, from −PV to MV, or with `from_sp` from SP to MV. Its past moves stay delay lines.

    A stand-in plant, whose states are its CVs' changes, gives the law its PVs.
    """
    outputs, none = len(law.outputs), np.zeros((len(law.outputs), 0))
    stand_in = SampledModel(np.eye(outputs), none, np.eye(outputs), none, (), len(law.inputs))
    scan = _StateRows(law, [stand_in, *(agent.model for agent in law.agents)], from_sp=from_sp)
    changes, steps, past = (each.any(axis=0) for each in (scan.take(outputs), scan.steps, np.vstack(scan.lines)))
    states, moves = ~(changes | steps | past), np.array([line[0] for line in scan.lines])
    following = _transition(law, stand_in, (), from_sp=from_sp)
    by_state = following[:, states]
    by_tap = np.hstack([following[:, steps] if from_sp else -following[:, changes], following[:, past]])
    taps = [(j, 0) for j in range(outputs)]
    taps += [(outputs + i, age + 1) for i, line in enumerate(scan.lines) for age in range(len(line))]
    sources = outputs + len(law.inputs)
    model = SampledModel(by_state[states], by_tap[states], moves @ by_state, moves @ by_tap, tuple(taps), sources)
    network = Network(outputs, len(law.inputs))
    network.link(network.input + network.output, model, network.output)
    return network


def first_moves(law: PredictiveLaw) -> tuple[Array, Array]:
    """Return the moves [MV][CV] at once after a unit step in an unfiltered SP, and after one in a PV."""
    by_sp, by_pv = np.zeros((2, len(law.inputs), len(law.outputs)))
    for agent, part in zip(law.agents, condense(law), strict=True):
        gain, own = part.gain[:: part.moves], np.ix_(agent.inputs, agent.outputs)
        by_sp[own] = gain[:, part.layout.errors : part.layout.lags]
        by_pv[own] = gain[:, : len(agent.model.a)] @ agent.state_gain - by_sp[own] @ agent.output_gain
    return by_sp, by_pv


def predictive_poles(law: PredictiveLaw, plant: SampledModel, frozen: Collection[int] = ()) -> Array:
    """Return the pole magnitudes, without those at 1 that stand for an offset which the law is not meant to remove.

    The `frozen` MVs do not move, as in manual.
    """
    poles = np.linalg.eigvals(_transition(law, plant, frozen))
    controlled = sum(
        min(sum(i not in frozen for i in agent.inputs), sum(law.output_weights[j] > 0 for j in agent.outputs))
        for agent in law.agents
    )
    offsets = len(law.outputs) - controlled + _uncorrected(law)
    nearest = np.argsort(np.abs(poles - 1))[:offsets]
    return np.abs(np.delete(poles, nearest[np.abs(poles[nearest] - 1) < _AT_ONE])).astype(float)


def _uncorrected(law: PredictiveLaw) -> int:
    """Return how many of the observers' poles are at 1, as with the plain ARX predictor."""
    count = 0
    for agent in law.agents:
        a, c = velocity_form(agent.model.a, agent.model.c)
        error = a - np.vstack([agent.state_gain, agent.output_gain]) @ c @ a
        count += int(np.sum(np.abs(np.linalg.eigvals(error) - 1) < 1e-8))
    return count


def predictive_remedy(law: PredictiveLaw) -> str:
    """Return what to change when the loop is unstable."""
    if law.trajectory == "measured":
        # Such a law looks one sample ahead, and has no horizon or weight to change.
        return 'Raise `reference_time_constant`, leave `siso` out, or use method "mpc".'
    remedy = (
        f"Raise `prediction_horizon` (now {law.prediction_horizon}) to cover the dead time and any inverse response. "
        "Then raise `move_weights` for a stable plant; for an unstable one lower them, and raise `control_horizon`."
    )
    remedy += " No tuning helps if only a DV moves the unstable part." if law.disturbances else ""
    if len(law.agents) > 1:
        first = 'Set padding = "zero". ' if law.padding == "repeat" else ""
        return f'{first}{remedy} If the agents still work against each other, check `agents`, or use method "mpc".'
    return remedy
