import control
import numpy as np
import pytest

from loopwright import DesignError, Disturbance, Input, Output, PidGains
from loopwright.analysis.default_scenario import default_scenario
from loopwright.analysis.stability import check_stability, closed_loop_poles
from loopwright.models.convert import sampled_model
from loopwright.simulation.closed_loop import simulate
from loopwright.simulation.scenarios import scenario_from_events
from tests.rigs.builders import WOOD_BERRY, make_law
from tests.rigs.trials import codes


def stability(law, model):
    return check_stability(law, model, closed_loop_poles(law, model))


def test_a_weighted_and_filtered_pid_loop_matches_python_control():
    kp, ki, kd, b, c, lag, period = 0.8, 0.15, 0.6, 0.4, 0.25, 0.7, 0.5
    z = control.tf([1, 0], [1], period)
    plant = control.tf([2], [12, 7, 1]).sample(period) / z**3
    integral, derivative = ki * period * z / (z - 1), kd * (z - 1) / ((lag + period) * z - lag)
    feedback = kp + integral + derivative
    loop = control.feedback(plant, feedback)
    time = np.arange(81) * period
    expected = control.step_response(loop * (b * kp + integral + c * derivative), time).outputs
    expected[40:] += 0.3 * control.step_response(loop, time[:41]).outputs

    gains = PidGains(kp, ki, kd, setpoint_weight=b, derivative_weight=c, derivative_filter=lag)
    law = make_law(gains, limits=(-50, 50), sample_time=period)
    model = sampled_model([["2*exp(-1.5*s)/(12*s^2+7*s+1)"]], (1, 1), period, controlled=1)
    events = {"setpoints": [{"at": 0, "y1": 1}], "loads": [{"at": 20, "u1": 0.3}]}
    response = simulate(law, model, scenario_from_events("step", law, 40, events))
    assert response.pv[:, 0] == pytest.approx(expected, abs=1e-7)
    assert closed_loop_poles(law, model).max() == pytest.approx(np.abs(loop.poles()).max())


def test_the_plant_works_around_its_operating_point():
    law = make_law(
        PidGains(1.0, 0.2),
        inputs=[Input(name="u1", min=0, max=100, nominal=40)],
        outputs=[Output(name="y1", nominal=20)],
        disturbances=[Disturbance(name="feed", nominal=7)],
    )
    model = sampled_model([["0.5/(3*s+1)", "2/(s+1)"]], (1, 2), 1.0, controlled=1)
    events = {
        "setpoints": [{"at": 10, "y1": 23}],
        "disturbances": [{"at": 300, "feed": 8}],
        "loads": [{"at": 600, "y1": -5}],
    }
    response = simulate(law, model, scenario_from_events("day", law, 900, events))
    assert response.mv[[9, 299, 599, 900], 0] == pytest.approx([40, 46, 42, 52], abs=1e-6)
    assert response.pv[[9, 900], 0] == pytest.approx([20, 23], abs=1e-6)


def test_the_stability_limit_is_the_textbook_one():
    # For y(k+1) = y(k) + u(k−1), a proportional gain is stable up to exactly 1.
    model = sampled_model([["exp(-s)/s"]], (1, 1), 1.0, controlled=1)
    assert stability(make_law(PidGains(0.999)), model) == []
    assert codes(stability(make_law(PidGains(1.0)), model)) == ["marginal-stability"]
    with pytest.raises(DesignError, match="unstable"):
        stability(make_law(PidGains(1.001)), model)


def test_shared_integrators_leave_no_false_marginal_pole():
    two_mvs = make_law(PidGains([[0.2], [-0.1]], [[0.01], [-0.005]]))
    tank = sampled_model([["0.5*exp(-1.2*s)/s", "-0.3/s"]], (1, 2), 1.0, controlled=2)
    assert stability(two_mvs, tank) == []


def test_a_loop_too_large_to_examine_says_so():
    model = sampled_model([["exp(-90000*s)/(0.1*s+1)"]], (1, 1), 1.0, controlled=1)
    assert codes(stability(make_law(PidGains(0.9)), model)) == ["stability-not-checked"]


def test_the_default_scenario_steps_each_set_point_then_each_load_and_lets_them_settle():
    law = make_law(PidGains([0.375, -0.075], [0.0452, -0.0032]), limits=(-0.25, 0.25))
    model = sampled_model(WOOD_BERRY, (2, 2), 1.0, controlled=2)
    scenario = default_scenario([law], model, [closed_loop_poles(law, model)])
    starts = (np.hstack([scenario.setpoints, scenario.input_loads]) != 0).argmax(axis=0)
    assert np.all(np.diff(starts) > 0)
    response = simulate(law, model, scenario)
    errors = np.abs(response.sp - response.pv)
    assert errors[-1].max() < 0.05 * errors.max()
    assert not response.status.any()
