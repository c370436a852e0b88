"""Laws on published plants, which tests and benchmarks share."""

from dataclasses import replace

import numpy as np

from loopwright import Input, Output, builtin_plant
from loopwright.analysis.loop import ClosedLoop
from loopwright.api.arguments import process_of
from loopwright.api.design import problem_of
from loopwright.design.catalogue import METHODS
from loopwright.design.run import run_method
from loopwright.laws.law import BlockSpec
from loopwright.models.convert import sampled_model
from loopwright.models.plants.process import Process
from loopwright.project.parsing import parse_controller
from loopwright.simulation.closed_loop import run_episode, scenario_episode, simulate
from loopwright.simulation.kinds import reference_for
from loopwright.simulation.scenarios import Scenario
from tests.rigs.builders import WOOD_BERRY

PILOT = [
    ["3.972e-5/((z-0.9926)*(z-0.9943))", "-2.974e-3*(z-1)/((z-0.9926)*(z-0.9943))"],
    ["6.331e-3/(z-0.9943)", "2.720e-3/(z-0.9943)"],
]
SHAABAN = {"prediction_horizon": 20, "control_horizon": 4, "output_weights": [1, 1], "move_weights": [10, 100]}
BOEIRA = {"prediction_horizon": 30, "control_horizon": 30, "output_weights": 2, "move_weights": 1}


def design(method, plant, *, limits=np.inf, max_move=np.inf, soft=None, disturbances=(), precision="float32", **keys):
    """A law and its model, with inputs u1, u2 … within ±limits, and outputs y1, y2 … within the `soft` pairs."""
    outputs, inputs = len(plant), len(plant[0]) - len(disturbances)
    limits, max_move = np.broadcast_to(limits, inputs).tolist(), np.broadcast_to(max_move, inputs).tolist()
    soft = soft or [(-np.inf, np.inf)] * outputs
    spec = BlockSpec(
        name="test_law",
        sample_time=1.0,
        inputs=[Input(name=f"u{i + 1}", min=-limits[i], max=limits[i], max_move=max_move[i]) for i in range(inputs)],
        outputs=[Output(name=f"y{j + 1}", min=low, max=high) for j, (low, high) in enumerate(soft)],
        disturbances=disturbances,
        precision=precision,
        method=method,
    )
    model = sampled_model(plant, (outputs, len(plant[0])), 1.0, controlled=inputs)
    return as_written(spec, model, keys), model


def as_written(spec, model, keys):
    """The law of the spec's method, without the slow checks that only give warnings."""
    table = parse_controller({"method": spec.method, **keys})
    return METHODS[spec.method].design(table, problem_of(spec, Process(model, model))).law


def steps(samples, changes):
    """A row of set points for each sample, from the values that begin at some of them."""
    rows = np.zeros((samples, len(next(iter(changes.values())))))
    for start, values in changes.items():
        rows[start:] = values
    return rows


def closed_loop(law, plant, setpoints, *, gain=1.0, **upsets):
    """The reference's response. `upsets` are tables of a `Scenario`, or one row for all of its samples."""
    scenario = Scenario.at_rest("test", law, len(setpoints))
    for key, values in (upsets | {"setpoints": setpoints}).items():
        getattr(scenario, key)[:] = values
    return simulate(law, replace(plant, b=gain * plant.b, d=gain * plant.d), scenario)


def w1(method="mpc", **keys):
    return design(method, WOOD_BERRY, **{"limits": [0.25, 0.15], "max_move": [0.03, 0.015]} | SHAABAN | keys)


def w2(method="mpc", **keys):
    return design(method, PILOT, limits=6, max_move=0.5, **BOEIRA | keys)


W1_SETPOINTS = steps(300, {10: (1, 0), 70: (1, 1), 130: (-1, 0.5), 190: (0.5, -1), 250: (0, 0)})
W2_SETPOINTS = steps(300, {10: (0, 2), 110: (0.5, 0), 210: (0, 1.5)})


def signals(inputs, outputs=None, *, limits=np.inf, max_move=np.inf):
    """The keyword arguments that name inputs u1, u2 … within ±limits, and outputs y1, y2 …"""
    return {
        "inputs": [Input(name=f"u{i + 1}", min=-limits, max=limits, max_move=max_move) for i in range(inputs)],
        "outputs": [Output(name=f"y{j + 1}") for j in range(outputs or inputs)],
    }


def tuned(method, plant, *, sample_time=1.0, limits=np.inf, max_move=np.inf, precision="float32", **keys):
    """The `Tuning` of a PID, MUPM or IMC law, with the warnings of its stability check."""
    shape = (len(plant[0]), len(plant)) if isinstance(plant, list) else (plant.ninputs, plant.noutputs)
    named = signals(*shape, limits=limits, max_move=max_move)
    spec = BlockSpec(name="test_law", sample_time=sample_time, precision=precision, method=method, **named)
    process = process_of(spec, plant)
    tuning = run_method(parse_controller({"method": method, **keys}), problem_of(spec, process))
    return replace(tuning, warnings=tuning.warnings + ClosedLoop(tuning.law, process.linear).check())


def johansson(variant):
    """The quadruple tank, linearised at the levels that Johansson measured."""
    plant = builtin_plant("quadruple_tank", variant=f"{variant}_phase")
    rest, levels = plant.equilibrium(), [12.4, 12.7, 1.8, 1.4] if variant == "minimum" else [12.6, 13.0, 4.8, 4.9]
    return plant.linearise(at=replace(rest, states=np.array(levels)))


def operate(law, plant, setpoints, manual):
    """The outputs and the commands, with u1 in manual wherever `manual` is a number."""
    model = sampled_model(plant, (len(law.outputs),) * 2, law.sample_time)
    scenario = Scenario.at_rest("test", law, len(setpoints))
    scenario.setpoints[:] = setpoints
    episode = scenario_episode(law, model, scenario)
    (man,), (track,) = (law.interface.columns(pin, law.inputs[:1]) for pin in ("man", "track"))
    episode.pins[1:, man], episode.pins[1:, track] = ~np.isnan(manual), np.nan_to_num(manual)
    pins, results = map(np.array, zip(*run_episode(law, reference_for(law), episode, rounded=False), strict=True))
    return pins[1:, law.interface.columns("pv", law.outputs)], results[1:, :-1]
