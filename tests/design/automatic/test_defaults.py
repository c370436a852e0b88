"""What follows from the plant: its time scales, the trial's steps, each method's defaults, and `speed`."""

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

import loopwright as lw
from loopwright.api.arguments import process_of
from loopwright.design.automatic.dynamics import dynamics_of
from loopwright.design.automatic.trial import pv_noise, trial_of
from tests.rigs.builders import make_law
from tests.rigs.step_tests import model_of
from tests.rigs.trials import COUPLED, LAG, METHODS, by_name, designed, model_and_trial

SINGLE = make_law(lw.PidGains(1.0, 0.1))


@pytest.mark.parametrize("name", METHODS)
def test_speed_orders_every_methods_response(name):
    method, plant, _ = METHODS[name]
    keys = {"constrained": False} if method in ("gpc", "mpc", "dmpc") else {}
    errors, efforts = [], []
    for speed in (0.25, 0.5, 1, 1.4):
        response = lw.simulate(by_name(name, speed=speed, **keys)[0], plant, np.tile([1.0, 0.0], (12, 1)))
        errors.append(np.sum(1 - response.pv[:, 0]))
        efforts.append(response.mv[:, 0].max())
    assert all(faster < 0.99 * slower for slower, faster in pairwise(errors))
    assert efforts == sorted(efforts)


def test_speed_also_turns_what_the_search_has_found():
    found, gentle = (designed("pid", LAG, tune="auto", speed=speed).gains for speed in (1, 0.5))
    assert gentle.kp == pytest.approx(found.kp / 2)


def test_a_slower_loop_on_an_integrator_does_not_overshoot_more():
    plant = [["0.05*exp(-2*s)/s"]]
    peaks = [lw.simulate(designed("pid", plant, speed=each), plant, np.ones(3000)).pv.max() for each in (1, 0.1)]
    assert peaks[1] <= peaks[0]


@pytest.mark.parametrize("name", ["pi", "imc", "mpc"])
def test_defaults_give_the_same_loop_in_other_units(name):
    method = METHODS[name][0]
    scaled = [[f"1000*{each}" for each in COUPLED[0]], COUPLED[1]]
    plain = lw.simulate(designed(method, COUPLED), COUPLED, np.tile([1.0, 1.0], (60, 1)))
    other = lw.simulate(designed(method, scaled), scaled, np.tile([1000.0, 1.0], (60, 1)))
    assert other.mv == pytest.approx(plain.mv, abs=1e-4)


@pytest.mark.parametrize(
    ("sample_time", "advice"),
    [(1.0, "That suits"), (10.0, "slow for this plant.* 1 s would suit"), (0.05, "would do with 1 s")],
)
def test_the_advised_sample_time_does_not_depend_on_the_one_in_use(sample_time, advice):
    dynamics = dynamics_of(SINGLE, model_of(LAG, sample_time))
    assert dynamics.advised_sample_time(sample_time) == 1
    assert re.search(advice, dynamics.advice(sample_time, "s"))


def test_the_time_scales_are_those_of_the_paired_element():
    crossed = [["0.1/(50*s+1)", "2*exp(-4*s)/(10*s+1)"], ["1/((30*s+1)*(5*s+1))", "0.1/(70*s+1)"]]
    dynamics = dynamics_of(make_law(lw.PidGains([1.0, 1.0])), model_of(crossed))
    assert dynamics.lags == pytest.approx([10, 35])
    assert dynamics.dead_times == pytest.approx([4.5, 0.5])


def test_the_trial_steps_away_from_a_limit():
    def steps(nominal):
        law = replace(SINGLE, inputs=[lw.Input(name="u1", min=0, max=100, nominal=nominal)])
        trial = model_and_trial(law, LAG)[1]
        return np.sign([*trial.setpoints, *trial.loads]).tolist()

    # A load is held off by the opposite move.
    assert (steps(2), steps(98)) == ([1, -1], [-1, 1])


def test_the_mvs_can_hold_the_large_steps_of_a_nearly_singular_plant():
    plant = [["1/(20*s+1)", "0.9/(20*s+1)"], ["1/(20*s+1)", "1/(20*s+1)"]]
    model, trial = model_and_trial(designed("imc", plant), plant)
    assert np.abs(np.linalg.solve(model.steady_gains, np.diag(trial.large * trial.setpoints))).max() < 50


def test_noise_is_read_off_a_log_with_steps_and_a_spike():
    time = np.arange(5000)
    pvs = 50 * np.sin(time / 200) + 20 * (time > 900) + 300 * (time == 77)
    pvs += np.random.default_rng(0).normal(0, 0.1, len(time))
    assert pv_noise(pvs) == pytest.approx(0.1, rel=0.08)
    assert trial_of(SINGLE, process_of(SINGLE, LAG), [0.7]).noise.tolist() == [0.7]
