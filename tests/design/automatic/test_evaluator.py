"""The figures that the search works out from frequency responses, against loops that run scan by scan."""

from dataclasses import replace

import numpy as np
import pytest

from loopwright.design.automatic.evaluator import LinearEvaluator
from loopwright.design.automatic.runs import ScannedLoop, TrialRuns
from loopwright.simulation.closed_loop import simulate
from loopwright.simulation.kinds import reference_for
from loopwright.simulation.scenarios import Scenario
from tests.rigs.trials import METHODS, by_name

UNCLIPPED = {"constrained": False}
CASES = [
    *((name, UNCLIPPED if name in ("gpc", "mpc", "dmpc") else {}) for name in METHODS),
    ("pid", {"setpoint_weight": 0.4, "derivative_weight": 0}),
    ("mpc", UNCLIPPED | {"reference_time_constant": 8, "noise_filter": 3}),
    ("gpc", UNCLIPPED | {"reference_time_constant": 8, "reference_trajectory": "flat"}),
    ("pfc", {"internal_model": "parallel"}),
]


@pytest.mark.parametrize(("name", "keys"), CASES)
def test_the_iae_the_excursions_and_the_noise_are_those_of_the_reference(name, keys):
    law, model, trial = by_name(name, **keys)
    figures = LinearEvaluator(law, model, trial).figures(law)
    scanned = TrialRuns(law, trial, 0).score(ScannedLoop(law, reference_for(law)), model)
    assert figures.iae == pytest.approx(scanned.iae, rel=0.01)

    rest = Scenario.at_rest("", law, 400, None)
    steps = [simulate(law, model, replace(rest, setpoints=rest.setpoints + step)) for step in np.diag(trial.setpoints)]
    assert figures.excursions == pytest.approx(np.abs([each.mv for each in steps]).max((0, 1)) / law.spans, rel=0.01)

    # White noise leaves the root of the sum of the squared responses to one pulse in each PV.
    pulses = [np.vstack([pulse, rest.noise[1:]]) for pulse in np.diag(trial.noise)]
    responses = np.array([simulate(law, model, replace(rest, noise=each)).mv for each in pulses])
    assert figures.noise == pytest.approx(np.sqrt((responses**2).sum((0, 1))) / law.spans, rel=0.01)


def test_a_law_with_a_tenth_less_gain_is_told_apart():
    law, model, trial = by_name("pi")
    evaluator = LinearEvaluator(law, model, trial)
    assert evaluator.figures(by_name("pi", speed=0.9)[0]).iae > 1.03 * evaluator.figures(law).iae
