"""The tuning that comes from the plant, and the warnings about a tuning that is fragile."""

import re

import numpy as np
import pytest

from loopwright.analysis.default_scenario import default_scenario
from loopwright.analysis.stability import closed_loop_poles
from loopwright.api.design import problem_of
from loopwright.design.catalogue import METHODS
from loopwright.design.predictive.checks import design_warnings
from loopwright.models.convert import sampled_model
from loopwright.models.plants.process import Process
from tests.rigs.trials import codes
from tests.rigs.workloads import closed_loop, design, steps, w1, w2

UNLIKE_ROWS = [["2/(100*s+1)", "1/(100*s+1)"], ["3/(10*s+1)", "2/(10*s+1)"]]


@pytest.mark.parametrize("method", ["gpc", "mpc"])
@pytest.mark.parametrize("element", ["1/(20*s+1)^5", "1/(20*s+1)^3", "2/((600*s+1)*(200*s+1))", "0.01/(s*(15*s+1)^2)"])
def test_a_sluggish_plant_gets_a_loop_that_tolerates_a_wrong_gain_a_delay_and_noise(method, element):
    law, model = design(method, [[element]], constrained=False)
    assert design_warnings(law, model) == []
    noise = np.random.default_rng(0).normal(0, 0.01, (1500, 1))
    late = sampled_model([[f"exp(-2*s)*{element}"]], (1, 1), 1.0)
    response = closed_loop(law, late, np.ones((1500, 1)), gain=1.2, noise=noise)
    assert (response.pv - noise).max() < 1.3
    assert (response.pv - noise)[-200:] == pytest.approx(1, abs=0.03)
    assert response.mv[-500:].std() < 0.3


@pytest.mark.parametrize("method", ["gpc", "mpc", "dmpc"])
@pytest.mark.parametrize("cross", [0.002, 0.003, 0.005])
def test_two_flows_into_one_level_are_one_integrator(method, cross):
    law, model = design(method, [["0.02*exp(-2*s)/s", f"{cross}*exp(-2*s)/s"], ["0", "0.02/s"]])
    assert sum(len(agent.model.a) for agent in law.agents) == 2
    assert closed_loop_poles(law, model).max() < 1


def test_an_inverted_pendulum_is_stabilised_without_any_key():
    pendulum = [["(1.82*s^2-0.01784)/(2500*s^2*(s^2-0.01248))"], ["0.00182/(s^2-0.01248)"]]
    assert closed_loop_poles(*design("mpc", pendulum)).max() < 1 + 1e-7


def test_the_default_scenario_of_an_integrator_asks_for_a_move_that_the_mv_can_make():
    law, model = design("mpc", [["0.02*(1-20*s)/(s*(10*s+1))"]], limits=50)
    scenario = default_scenario([law], model, [closed_loop_poles(law, model)])
    assert 3 < closed_loop(law, model, scenario.setpoints[:1]).mv.item() <= 10


def test_a_cv_without_weight_is_only_kept_within_its_soft_limits():
    law, model = design("mpc", [["1/(10*s+1)"]], output_weights=0, soft=[(-1, 1)])
    calm, pushed = (closed_loop(law, model, np.full((150, 1), 9.0), input_loads=load) for load in (0.5, 3))
    assert np.abs(calm.mv).max() < 1e-9
    assert 0.5 < pushed.pv[-1, 0] < 1.01


def test_soft_limits_at_some_samples_hold_the_cv_where_those_at_all_do():
    setpoints, keys = np.tile([1.0, 0.0], (80, 1)), {"soft": [(-np.inf, 0.6), (-1, 1)], "prediction_horizon": 90}
    some, every = (closed_loop(*w1(limit_samples=count, **keys), setpoints).pv for count in (24, 90))
    assert some[-1, 0] == pytest.approx(every[-1, 0], abs=1e-3)
    assert some[:, 0].max() < 0.605
    limited, share = w1(limit_samples=5)[0].limited_steps(np.arange(20) >= 3)
    assert (np.flatnonzero(limited).tolist(), share) == ([3, 5, 8, 13, 19], 17 / 5)


def test_pfc_gets_a_qp_where_clipping_would_run_away_from_a_limit():
    setpoints = steps(900, {10: (2, 0), 400: (0, 0)})
    law, model = design("pfc", UNLIKE_ROWS, limits=[5, 50])
    assert law.constrained
    assert design_warnings(law, model) == []
    assert closed_loop(law, model, setpoints).pv[-1] == pytest.approx(0, abs=1e-3)
    law, model = design("pfc", UNLIKE_ROWS, limits=[5, 50], constrained=False)
    assert codes(design_warnings(law, model))[0] == "no-integrity"
    assert np.abs(closed_loop(law, model, setpoints).pv[-1]).max() > 10


def test_a_tuning_that_a_wrong_gain_destabilises_is_warned_of():
    law, model = design("gpc", [["exp(-12*s)/(9*s+1)"]], move_weights=1e-4, residual_gain=1, constrained=False)
    assert "unstable if the plant's gain is 1.2 times" in design_warnings(law, model)[0].text
    assert np.abs(closed_loop(law, model, np.full((900, 1), 1e-6), gain=1.2).pv).max() > 1


def test_a_tuning_that_amplifies_noise_is_warned_of_by_its_true_factor():
    law, model = design("gpc", [["1/(20*s+1)^3"]], measured_poles=3, constrained=False)
    kick = closed_loop(law, model, np.zeros((1, 1)), noise=1).mv.item()
    reach = model.filter(np.ones((law.prediction_horizon + 1, 1))).max()
    assert f"moves an MV {-kick * reach:.0f} times as far" in design_warnings(law, model)[-1].text


@pytest.mark.parametrize(("workload", "method"), [(w1, "mpc"), (w1, "dmpc"), (w1, "gpc"), (w2, "gpc")])
def test_the_papers_tunings_draw_no_warning(workload, method):
    assert design_warnings(*workload(method)) == []


@pytest.mark.parametrize(
    ("method", "plant", "keys"),
    [
        ("pfc", [["1/(0.5*s-1)"]], {"reference_time_constant": 50}),
        ("gpc", [["1/(20*s+1)^3"]], {"measured_poles": 3}),
        ("mpc", [["exp(-12*s)/(9*s+1)"]], {"move_weights": 1e-6, "load_speed": 100}),
    ],
)
def test_a_warning_names_only_keys_that_its_method_has(method, plant, keys):
    law, model = design(method, plant, constrained=False, **keys)
    record = METHODS[method]
    warnings = record.check(law, problem_of(law, Process(model, model)))
    assert warnings
    for each in warnings:
        assert {each.place, *re.findall(r"`(\w+)`", each.remedy)} <= record.options.model_fields.keys()
