"""Published tunings beside what the search finds at their own peak sensitivity and noise, for tests and benchmarks."""

import warnings
from dataclasses import replace
from typing import NamedTuple

import numpy as np

import loopwright as lw
from loopwright.api.arguments import process_of
from loopwright.design.automatic.evaluator import LinearEvaluator
from loopwright.design.automatic.runs import ScannedLoop, TrialRuns
from loopwright.design.automatic.trial import trial_of
from loopwright.simulation.kinds import reference_for
from tests.rigs.papers import HANNUJA, NDT, WANG, hannuja


def _column(sample_time):
    inputs = [lw.Input(name=name, min=-0.5, max=0.5) for name in ("reflux", "steam")]
    outputs = [lw.Output(name="top"), lw.Output(name="bottom")]
    return "wood_berry", {"inputs": inputs, "outputs": outputs, "sample_time": sample_time, "time_unit": "min"}


def _tanks(plant, sample_time, highest):
    inputs = [lw.Input(name=f"pump{i}", min=-highest, max=highest) for i in (1, 2)]
    return plant, {
        "inputs": inputs,
        "outputs": [lw.Output(name=f"level{i}") for i in (1, 2)],
        "sample_time": sample_time,
    }


def _johansson(variant, sample_time):
    return _tanks(lw.builtin_plant("quadruple_tank", variant=variant).linearise(), sample_time, 5.0)


PLANNED = {"prediction_horizon": 20, "control_horizon": 4}
PAPERS_WEIGHTS = {"output_weights": [1, 1], "move_weights": [10, 100]}
DECOUPLED = {"decoupler": "dynamic"}

# The plant, the method, the keys that both share, the published numbers, and what only the search is told.
CASES = {
    "Wood-Berry, NDT PI": (_column(0.1), "pid", DECOUPLED, NDT, {}),
    "Wood-Berry, Wang PID": (_column(0.1), "pid", DECOUPLED, WANG, {"structure": "pid"}),
    "Wood-Berry, MPC": (_column(1.0), "mpc", PLANNED, PAPERS_WEIGHTS, {}),
    "Wood-Berry, DMPC": (_column(1.0), "dmpc", PLANNED, PAPERS_WEIGHTS, {}),
    "Minimum phase, Johansson PI": (
        _johansson("minimum_phase", 1.0),
        "pid",
        {},
        {"kp": [3.0, 2.7], "ki": [3 / 30, 2.7 / 40]},
        {},
    ),
    "Non-minimum phase, Johansson PI": (
        _johansson("non_minimum_phase", 4.0),
        "pid",
        {},
        {"kp": [1.5, -0.12], "ki": [1.5 / 110, -0.12 / 220]},
        {},
    ),
    **{
        f"Minimum phase, Hannuja {table}": (
            _tanks(hannuja("minimum"), 0.01, 50.0),
            "pid",
            {"decoupler": decoupler},
            gains | {"derivative_filter": 0.01},
            {"structure": "pid"},
        )
        for table, (gains, decoupler) in HANNUJA.items()
    },
}


class Figures(NamedTuple):
    iae: float
    peak: float
    noise: float


def compared(case):
    """The published tuning's figures, and those of the search, which does not start from it."""
    (plant, signals), method, shared, published, own = CASES[case]
    design = lw.tune if method == "pid" else lw.predictive
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        theirs = _figures(design(method, plant, name="published", **signals, **shared, **published), plant)
        bounds = {"peak_sensitivity": theirs.peak, "actuator_noise": min(theirs.noise, 1.0)}
        return theirs, _figures(
            design(method, plant, name="found", tune="auto", **signals, **shared, **own, **bounds), plant
        )


def _figures(law, plant):
    """The IAE is from the reference, scan by scan, and not from the frequency responses that the search uses."""
    process = process_of(law, plant)
    model, trial = process.linear, trial_of(law, process, [None] * len(law.outputs))
    # The papers' loops have no limits.
    free = replace(law, inputs=[replace(each, min=-np.inf, max=np.inf) for each in law.inputs])
    iae = TrialRuns(law, trial, 0).score(ScannedLoop(free, reference_for(free)), model).iae
    noise = LinearEvaluator(law, model, trial).figures(law).noise.max()
    return Figures(iae, lw.analyse_loop(law, plant)["peak_sensitivity"], float(noise))
