"""The benchmark's laws, and the scans that each is counted on."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from benchmarks.solver.problem import Array, Problem, SoftRows
from loopwright.laws.condensed import Condensed, condense
from loopwright.laws.interface import Status
from loopwright.laws.law import Law
from loopwright.laws.pid import PidGains, PidLaw
from loopwright.laws.predictive import PredictiveLaw
from loopwright.models.sampled import SampledModel
from loopwright.simulation.closed_loop import run_episode, scenario_episode
from loopwright.simulation.kinds import reference_for
from loopwright.simulation.scenarios import Scenario
from tests.rigs.workloads import W1_SETPOINTS, W2_SETPOINTS, design, steps, w1, w2


@dataclass(frozen=True)
class Workload:
    """`rows` are what a solver gets: the parameter vector, the PVs if they have soft limits, and the last MVs.

    `pins` are the same scans as the block gets them, after one that initialises it, if they are a closed loop.
    """

    name: str
    law: PredictiveLaw
    rows: Array
    pins: Array | None

    @property
    def part(self) -> Condensed:
        return condense(self.law)[0]

    @property
    def problem(self) -> Problem:
        """The same QP for the peers, with each prediction as one two-sided row."""
        law, part = self.law, self.part
        limits = (np.array([getattr(mv, key) for mv in law.inputs]) for key in ("min", "max", "max_move"))
        if not part.bands:
            return Problem(part.qp.hessian, part.qp.gradient, len(law.inputs), part.moves, *limits)
        outputs, (free, forced) = len(law.outputs), part.responses
        levels = np.tile(np.eye(outputs), (law.prediction_horizon, 1))
        weights = {band.output: band.root_weight**2 for band in part.bands}
        soft = SoftRows(
            np.hstack([free.reshape(len(levels), -1), levels]),
            forced.reshape(len(levels), -1),
            levels @ [output.min for output in law.outputs],
            levels @ [output.max for output in law.outputs],
            levels @ [weights[j] for j in range(outputs)],
        )
        gradient = np.pad(part.qp.gradient, ((0, 0), (0, outputs)))
        return Problem(part.qp.hessian, gradient, len(law.inputs), part.moves, *limits, soft)


def closed_loop(name: str, law: PredictiveLaw, plant: SampledModel, setpoints: Array) -> Workload:
    """Run from rest on the nominal plant, where the state is known without an observer."""
    pins, results = _scans(law, plant, setpoints)
    part, model = condense(law)[0], law.agents[0].model
    mvs, pvs = results[:, :-1], pins[:, law.interface.columns("pv", law.outputs)]
    past, state = np.zeros((model.longest_delay + 2, len(law.inputs))), np.zeros(len(model.a))
    rows = []
    for scan in range(1, len(pins)):
        state = model.a @ state + model.b @ [past[delay + 1, source] for source, delay in model.taps]
        lines = [past[1 : line.oldest + 1, source] for source, line in part.layout.lines.items()]
        levels = pvs[scan] if part.bands else []
        rows.append(np.concatenate([state, *lines, setpoints[scan - 1] - pvs[scan], levels, mvs[scan - 1]]))
        past[0] = mvs[scan] - mvs[scan - 1]
        past = np.roll(past, 1, axis=0)
    return Workload(name, law, np.array(rows), pins)


def random_states(loop: Workload, seed: int) -> Workload:
    """Return unrelated scans, with the spread of the closed loop and any position within the limits."""
    rng, inputs = np.random.default_rng(seed), loop.law.inputs
    rows = rng.normal(size=loop.rows.shape) * loop.rows.std(axis=0)
    rows[:, -len(inputs) :] = np.array([rng.uniform(mv.min, mv.max, len(rows)) for mv in inputs]).T
    return Workload(f"{loop.name}, random states", loop.law, rows, None)


def six_by_six() -> Workload:
    """Return seeded lags with dead times, and set points of which some lie beyond the soft limits."""
    rng = np.random.default_rng(6)
    gains = np.eye(6) + rng.uniform(-0.4, 0.4, (6, 6))
    lags, delays = rng.uniform(6, 25, (6, 6)), rng.integers(0, 4, (6, 6))
    plant = [[f"{gains[j, i]:.3f}*exp(-{delays[j, i]}*s)/({lags[j, i]:.2f}*s+1)" for i in range(6)] for j in range(6)]
    tuning = {"prediction_horizon": 20, "control_horizon": 4, "move_weights": 1.0, "limit_weights": 100.0}
    law, model = design("mpc", plant, limits=2.0, max_move=0.25, soft=[(-1.0, 1.0)] * 6, **tuning)
    setpoints = steps(300, {start: rng.uniform(-1.15, 1.15, 6) for start in (10, 70, 130, 190)} | {250: np.zeros(6)})
    return closed_loop("6×6 with output limits", law, model, setpoints)


def workloads() -> list[Workload]:
    loops = [closed_loop("W1", *w1(), W1_SETPOINTS), closed_loop("W2", *w2(), W2_SETPOINTS)]
    return [*loops, *(random_states(loop, seed) for seed, loop in enumerate(loops)), six_by_six()]


def pi_scans() -> tuple[PidLaw, Array, NDArray[np.bool_]]:
    """Return a PI law with all eight gains in W1's closed loop: its pins, and whether each scan meets a limit."""
    column, plant = w1()
    gains = PidGains([[0.2, -0.02], [0.01, -0.04]], [[0.02, -0.012], [0.006, -0.009]])
    law = PidLaw(name="pi", sample_time=1.0, inputs=column.inputs, outputs=column.outputs, gains=gains)
    pins, results = _scans(law, plant, W1_SETPOINTS)
    return law, pins, results[:, -1].astype(int) & Status.AT_LIMIT.value > 0


def _scans(law: Law, plant: SampledModel, setpoints: Array) -> tuple[Array, Array]:
    episode = scenario_episode(law, plant, replace(Scenario.at_rest("steps", law, len(setpoints)), setpoints=setpoints))
    pins, results = zip(*run_episode(law, reference_for(law), episode, rounded=True), strict=True)
    return np.array(pins), np.array(results)
