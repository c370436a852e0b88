"""Margins, loci and the figures of a response, against python-control and against the closed loop's own poles."""

import math
from dataclasses import replace

import control
import numpy as np
import pytest

import loopwright as lw
from loopwright.analysis.kinds import feedback_path
from loopwright.analysis.nyquist import poles_outside
from loopwright.analysis.stability import closed_loop_poles
from loopwright.models.convert import sampled_model
from loopwright.simulation.closed_loop import simulate
from loopwright.simulation.scenarios import scenario_from_events
from tests.rigs.builders import WOOD_BERRY, make_law
from tests.rigs.random_laws import random_loop
from tests.rigs.trials import codes
from tests.rigs.workloads import tuned, w1

FREE = {"limits": (-math.inf, math.inf)}
COLUMN = sampled_model(WOOD_BERRY, (2, 2), 1.0)


@pytest.mark.filterwarnings("ignore:stability_margins")
def test_a_single_loop_has_python_controls_margins():
    plant, law = control.tf(2, np.poly([-1, -0.5, -0.2]) * 10), make_law(lw.PidGains(1.2, 0.2), sample_time=0.5)
    loop = plant.sample(0.5) * lw.to_control(law)
    gain, phase, distance, _, crossover, _ = control.stability_margins(control.frd(loop, np.geomspace(0.01, 6, 3000)))
    found = lw.analyse_loop(law, plant)
    assert [found["together"][key] for key in ("gain", "phase", "delay")] == pytest.approx(
        [gain, phase, math.radians(phase) / crossover], rel=1e-3
    )
    assert found["peak_sensitivity"] == pytest.approx(1 / distance, rel=1e-3)
    assert found["alone"]["y1"] == pytest.approx(found["together"])


def test_peak_sensitivity_and_loci_with_fractional_dead_times():
    law = make_law(lw.PidGains([0.375, -0.075], [0.0452, -0.0032]), sample_time=0.003)
    found = lw.analyse_loop(law, WOOD_BERRY)
    s = 1j * found["frequencies"][:, None, None]
    plant = np.array([[12.8, -18.9], [6.6, -19.4]]) * np.exp(-np.array([[1, 3], [7, 3]]) * s)
    loop = plant / (np.array([[16.7, 21], [10.9, 14.4]]) * s + 1) @ (law.gains.kp + law.gains.ki / s)
    assert found["peak_sensitivity"] == pytest.approx(
        np.linalg.norm(np.linalg.inv(np.eye(2) + loop), 2, (1, 2)).max(), rel=2e-3
    )
    slow = found["frequencies"] < 2
    assert found["loci"].sum(axis=1)[slow] == pytest.approx(np.trace(loop, axis1=1, axis2=2)[slow], rel=0.01)
    assert found["loci"].prod(axis=1)[slow] == pytest.approx(np.linalg.det(loop)[slow], rel=0.01)


@pytest.mark.parametrize("unit", [1, 1000])
def test_neither_an_integrating_cv_nor_its_unit_decides_the_peak_sensitivity(unit):
    plant = [[f"{0.1 * unit}*exp(-2*s)/s", f"{0.04 * unit}*exp(-3*s)/s"], ["0.5*exp(-s)/(12*s+1)", "exp(-s)/(9*s+1)"]]
    law = make_law(lw.PidGains([1.5 / unit, 2], [0.05 / unit, 0.25]))
    found = lw.analyse_loop(law, plant)
    points = np.exp(1j * found["frequencies"])
    loop = sampled_model(plant, (2, 2), 1.0).response_at(points) @ lw.to_control(law)(points).transpose(2, 0, 1)
    alike = np.linalg.inv(np.eye(2) + loop) * [[1, 1 / unit], [unit, 1]]
    assert found["peak_sensitivity"] == pytest.approx(np.linalg.norm(alike, 2, (1, 2)).max(), rel=1e-6)


LAWS = {
    "pi": lambda: tuned("pid", WOOD_BERRY, rule="blt").law,
    "decoupled": lambda: tuned("pid", WOOD_BERRY, rule="ndt", decoupler="inverted").law,
    "imc": lambda: tuned("imc", WOOD_BERRY).law,
    "mpc": lambda: w1()[0],
    "dmpc": lambda: w1("dmpc")[0],
}


@pytest.mark.parametrize("kind", LAWS)
def test_a_gain_margin_is_where_a_pole_leaves_the_unit_circle(kind):
    law = LAWS[kind]()
    found = lw.analyse_loop(law, WOOD_BERRY)
    margins = [found["together"], *found["alone"].values()]
    for margin, loops in zip(margins, ([1, 1], [1, 0], [0, 1]), strict=True):
        factors = (np.where(loops, share * margin["gain"], 1.0)[:, None] for share in (0.995, 1.005))
        below, above = (closed_loop_poles(law, replace(COLUMN, c=each * COLUMN.c)).max() for each in factors)
        assert below < 1 < above


@pytest.mark.parametrize("kind", ["decoupled", "imc", "mpc"])
def test_the_linear_form_of_a_law_is_what_its_reference_does(kind):
    law = LAWS[kind]()
    law = replace(law, inputs=[replace(each, min=-math.inf, max=math.inf, max_move=math.inf) for each in law.inputs])
    pvs = np.random.default_rng(0).normal(size=(40, 2))
    scenario = scenario_from_events("noise", law, 39, {})
    run = simulate(law, replace(COLUMN, c=0 * COLUMN.c), replace(scenario, noise=pvs))
    linear = control.forced_response(control.ss(*feedback_path(law).state_space(), 1.0), inputs=-pvs.T)
    assert run.mv == pytest.approx(linear.outputs.T, abs=1e-7)


def test_an_unstable_plant_has_a_lower_gain_margin():
    found = lw.analyse_loop(make_law(lw.PidGains(4.0)), "0.1/(z-1.1)")["together"]
    assert (found["lower_gain"], found["gain"]) == pytest.approx((0.25, 5.25), rel=1e-3)


@pytest.mark.parametrize("seed", range(8))
def test_the_nyquist_count_equals_the_count_of_poles(seed):
    law, plant, _ = random_loop(seed)
    for factor in (1, 30, 1000, -1):
        model = replace(plant, c=factor * plant.c)
        assert poles_outside(1 + 1e-7, feedback_path(law), model, 6) == np.sum(closed_loop_poles(law, model) > 1 + 1e-7)


def test_stability_is_checked_with_a_dead_time_of_thousands_of_samples():
    """ki·exp(−θs)/s is stable up to ki = π/(2θ)."""
    plant = [["exp(-5000*s)/(s+1)"]]
    assert "stability-not-checked" not in codes(tuned("pid", plant, ki=0.99 * math.pi / 10002).warnings)
    for ki in (1.01 * math.pi / 10002, -1e-5):
        with pytest.raises(lw.DesignError, match="Nyquist"):
            tuned("pid", plant, ki=ki)


def test_the_step_figures_are_python_controls():
    plant, law = control.tf(1, [8, 6, 1]), make_law(lw.PidGains(2.0, 0.6), sample_time=0.02, **FREE)
    run = lw.simulate(law, plant, np.full(3000, -2.0))
    found, expected = lw.performance(law, run), control.step_info(-run.pv[:, 0] / 2, run.time, yfinal=1.0)
    assert found["overshoot"]["y1"] == pytest.approx(expected["Overshoot"])
    assert [found[key]["y1"] for key in ("rise_time", "settling_time")] == pytest.approx(
        [expected["RiseTime"], expected["SettlingTime"]], abs=0.02
    )
    assert found["interaction"] == {"y1": None}


def test_the_integrals_have_their_closed_forms_and_count_from_each_event():
    """After each step the error is 0.8 to the power of the samples since, and only a load reaches the other CV."""
    law = make_law(lw.PidGains([0.2, 0.2]), sample_time=2.0, **FREE)
    events = {"setpoints": [{"at": 20, "y1": 1}, {"at": 400, "y1": -2}], "loads": [{"at": 400, "y2": 0.5}]}
    plant = sampled_model(["1/(z-1)", "1/(z-1)"], (2, 2), 2.0)
    found = lw.performance(law, simulate(law, plant, scenario_from_events("test", law, 798, events)))
    first = {key: values.get("y1") for key, values in found.items()}
    assert [first[key] for key in ("iae", "ise", "itae", "mse")] == pytest.approx(
        [2 * 4 / 0.2, 2 * 10 / 0.36, 4 * 4 * 0.8 / 0.04, 10 / 0.36 / 400]
    )
    assert first["rise_time"] == pytest.approx(2 * math.log(9) / -math.log(0.8), rel=0.01)
    assert first["settling_time"] == pytest.approx(2 * math.log(0.02) / math.log(0.8), rel=0.01)
    assert (first["overshoot"], found["overshoot"]["y2"], found["interaction"]["y2"]) == (0, None, 0.5)
    assert found["total_movement"] == pytest.approx({"u1": 1.6, "u2": 0.2})


def test_a_ramp_has_no_step_figures_and_an_unfinished_step_no_settling_time():
    law, plant = make_law(lw.PidGains(0.02), **FREE), sampled_model("1/(z-1)", (1, 1), 1.0)

    def figures(change):
        return lw.performance(
            law, simulate(law, plant, scenario_from_events("", law, 150, {"setpoints": [{"at": 5, "y1": change}]}))
        )

    assert figures({"to": 1, "over": 20})["overshoot"] == {"y1": None}
    assert figures(1)["rise_time"]["y1"] > 100
    assert figures(1)["settling_time"] == {"y1": None}
