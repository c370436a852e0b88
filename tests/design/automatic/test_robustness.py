"""The varied plants, the compiled loop that runs on them, and each way in which a controller is not robust."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest

from loopwright.analysis.stability import closed_loop_poles
from loopwright.design.automatic.runs import ScannedLoop, TrialRuns
from loopwright.design.automatic.variations import Uncertainty, varied_plants
from loopwright.models.elements import elements_of
from loopwright.simulation.kinds import reference_for
from loopwright.verify.engines.c_loop import compiled_loop
from tests.rigs.builders import TANK, write_code, write_project
from tests.rigs.step_tests import model_of
from tests.rigs.trials import COUPLED, LAG, by_name, designed, model_and_trial

USUAL = Uncertainty(runs=20, gain=0.2, time_constant=0.2, delay=0.2, seed=0)


def numbers(model):
    (element,) = elements_of(model, 1)[0]
    return model.steady_gains[0, 0], -1 / element.poles[0].real, element.delay


def test_the_first_two_plants_are_the_corners_as_one_would_type_them():
    strong, weak, *_ = varied_plants(model_of(LAG), 1, USUAL)
    assert strong.step_responses(80) == pytest.approx(model_of([["2.4*exp(-3.6*s)/(16*s+1)"]]).step_responses(80))
    assert weak.step_responses(80) == pytest.approx(model_of([["1.6*exp(-2.4*s)/(24*s+1)"]]).step_responses(80))


def test_the_others_fill_the_ranges_and_follow_the_seed():
    def drawn(seed):
        spread = Uncertainty(runs=200, gain=0.1, time_constant=0.3, delay=0.5, seed=seed)
        return np.array([numbers(each) for each in varied_plants(model_of(LAG), 1, spread)][2:]) / (2, 20, 3) - 1

    shares = drawn(1) / (0.1, 0.3, 0.5)
    assert np.abs(shares).max() <= 1 + 1e-9
    assert np.ptp(shares, axis=0).min() > 1.9
    assert np.abs(np.corrcoef(shares.T) - np.eye(3)).max() < 0.2
    assert drawn(1).tolist() == drawn(1).tolist() != drawn(2).tolist()


def test_a_hidden_delay_makes_a_path_late_and_never_early():
    strong, weak, *_ = varied_plants(model_of(LAG), 1, replace(USUAL, hidden_delay=2.5))
    assert [numbers(each)[2] for each in (strong, weak)] == pytest.approx([5.5, 2.4])


def test_a_sampled_model_varies_too():
    strong = next(varied_plants(model_of([["0.1*z^-5/(z-0.95)"]]), 1, USUAL))
    assert strong.steady_gains[0, 0] == pytest.approx(2.4)
    assert np.log(0.95) / np.log(strong.spectral_radius) == pytest.approx(0.8, abs=0.01)
    late = model_of([["0.1*z^-6/(z-0.95)"]])
    assert np.flatnonzero(strong.step_responses(20))[0] == np.flatnonzero(late.step_responses(20))[0]


@pytest.mark.parametrize("name", ["pid", "decoupled", "imc", "dmpc"])
def test_the_compiled_loop_scores_as_the_reference_does(name, compiler, tmp_path):
    law, model, trial = by_name(name, limit=8.0, **{"constrained": False} if name == "dmpc" else {})
    runs, varied = TrialRuns(law, trial, 0), list(varied_plants(model, 2, USUAL))[2]
    with compiled_loop(law, write_code(law, tmp_path), compiler) as loop:
        scores = [runs.score(loop, plant, 20).iae for plant in (varied, model)]
    assert scores[0] == pytest.approx(runs.score(ScannedLoop(law, reference_for(law)), varied, 20).iae, rel=1e-4)
    assert scores[0] != pytest.approx(scores[1], rel=1e-2)


def test_the_plants_on_which_a_loop_does_not_settle_are_those_with_unstable_poles(compiler, tmp_path):
    law = designed("pid", COUPLED, kp=[3.6, -2.4], ki=[0.2, -0.15])
    model, trial = model_and_trial(law, COUPLED)
    plants = list(varied_plants(model, 2, Uncertainty(runs=40, gain=0.5, time_constant=0.4, delay=0.5, seed=0)))
    poles = np.array([closed_loop_poles(law, each).max() for each in plants])
    with compiled_loop(law, write_code(law, tmp_path), compiler) as loop:
        settled = np.array([TrialRuns(law, trial, 0).score(loop, each).settles for each in plants])
    assert settled[poles > 1].tolist() == [False] * (poles > 1).sum() != []
    assert settled[poles < 0.98].tolist() == [True] * (poles < 0.98).sum() != []


@pytest.fixture
def compared(loopwright, tmp_path):
    def run(text):
        done = loopwright("compare", write_project(tmp_path, text), "--out", tmp_path / "out")
        assert done.status == 0, done.err
        return json.loads((tmp_path / "out/results.json").read_text())

    return run


@pytest.mark.parametrize(
    ("old", "new", "fault"),
    [
        ("", "", None),
        ("kp = [1.5]", "kp = [3.3]", "does not settle on"),
        ("kp = [1.5]", "kp = [2.7]", "has a peak sensitivity of"),
        ("[plant]", "noise = 9\n[plant]", "has an MV noise of"),
        ("[plant]", "[robustness]\ngain = 0.8\ntime_constant = 0\ndelay = 0\n[plant]", "times the IAE on a varied"),
    ],
)
def test_each_fault_is_found_and_nothing_with_a_fault_is_recommended(old, new, fault, compared):
    results = compared(TANK.replace(old, new))
    found = results["controllers"]["pi"]["robustness"]
    assert (found["engine"], found["runs"], len(found["varied_iae"])) == ("c", 20, 20)
    assert (found["robust"], results["recommended"]["controller"]) == ((False, None) if fault else (True, "pi"))
    assert not fault or (fault in " ".join(found["faults"]) and fault in results["recommended"]["reason"])


def test_the_iae_is_that_of_the_steps_which_the_results_list(compared):
    results = compared(TANK)
    step, load = results["trial"]["setpoints"]["level"], results["trial"]["loads"]["valve"]
    scenarios = (
        f"[scenarios.a]\nduration = 400\nsetpoints = [{{ at = 0, level = {step} }}]\n"
        f"[scenarios.b]\nduration = 400\nloads = [{{ at = 0, valve = {load} }}]\n"
    )
    figures = compared(TANK + scenarios)["controllers"]["pi"]["scenarios"]
    mean = sum(each["iae"]["level"] for each in figures.values()) / 2 / abs(step)
    assert results["controllers"]["pi"]["robustness"]["iae"] == pytest.approx(mean, rel=2e-3)


def test_a_slow_actuator_that_only_large_steps_expose_is_a_fault(compared):
    text = TANK.replace("2*exp(-1.5*s)/(10*s+1)", "0.2*exp(-1.5*s)/s").replace(
        "[[outputs]]", "max_move = 0.1\n[[outputs]]"
    )
    found = compared(text.replace("1.5]", "1.0]").replace("0.125", "0.06"))["controllers"]["pi"]["robustness"]
    assert "does not settle at its set points after a large step" in found["faults"]
    assert math.isfinite(found["iae"])


def test_a_nonlinear_plant_is_run_as_well(loopwright, compared, tmp_path):
    loopwright("new", tmp_path / "example", "--example", "quadruple_tank")
    text = (tmp_path / "example/non_minimum_phase.toml").read_text(encoding="utf-8").partition("[controllers.")[0]
    gaps = []
    for span in (1.0, 0.1):
        narrow = text.replace("min = 0.0\nmax = 10.0", f"min = {3.15 - span / 2}\nmax = {3.15 + span / 2}")
        found = compared(narrow + '[controllers.pi]\nmethod = "pid"\n')["controllers"]["pi"]["robustness"]
        assert found["nonlinear"]["settled"]
        gaps.append(found["nonlinear"]["iae"] / found["large_step_iae"] - 1)
    # What a linearisation leaves out is in proportion to the steps, and those to the span.
    assert gaps[0] / gaps[1] == pytest.approx(10, rel=0.2), gaps


def test_open_limits_do_not_lead_to_steps_that_would_empty_a_tank(loopwright, compared, tmp_path):
    loopwright("new", tmp_path / "example", "--example", "three_tank")
    results = compared(
        (tmp_path / "example/project.toml").read_text(encoding="utf-8").partition("[controllers.pfc_siso")[0]
    )
    assert [abs(step) * results["trial"]["large"] for step in results["trial"]["setpoints"].values()] == [0.125] * 3
    found = results["controllers"]["pfc"]["robustness"]
    assert found["nonlinear"]["iae"] == pytest.approx(found["large_step_iae"], rel=0.05)


def test_a_hopeless_run_is_given_up():
    law, model, trial = by_name("pi")
    runs, loop = TrialRuns(law, trial, 0), ScannedLoop(law, reference_for(law))
    usual = runs.score(loop, model).iae
    assert [runs.score(loop, model, 1.0, most).iae for most in (usual, usual / 10)] == [usual, math.inf]


def test_without_a_compiler_the_reference_gives_the_same_figures(compared, monkeypatch):
    compiled = compared(TANK)["controllers"]["pi"]["robustness"]
    monkeypatch.setenv("CC", "no-such-compiler")
    results = compared(TANK)
    found = results["controllers"]["pi"]["robustness"]
    assert found["engine"] == "reference"
    assert found["varied_iae"] == pytest.approx(compiled["varied_iae"], rel=1e-3)
    assert any("use the Python reference" in each for each in results["warnings"])
