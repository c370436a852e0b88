"""What the predictive methods promise in closed loop, on stable, integrating, unstable and non-square plants."""

import control
import cvxpy as cp
import numpy as np
import pytest

import loopwright as lw
from loopwright.analysis.stability import closed_loop_poles
from tests.rigs.builders import WOOD_BERRY
from tests.rigs.workloads import PILOT, SHAABAN, W1_SETPOINTS, W2_SETPOINTS, closed_loop, design, steps, w1, w2

PLANTS = {
    "dead times": WOOD_BERRY,
    "fractional dead time": [["2*exp(-2.4*s)/((8*s+1)*(3*s+1))"]],
    "inverse response": [["(1-4*s)/((9*s+1)*(5*s+1))"]],
    "oscillating": [["1/(9*s^2+1.2*s+1)"]],
    "integrating": [["0.1*exp(-2*s)/s", "0.3/(6*s+1)"], ["0.02/s", "exp(-s)/(9*s+1)"]],
    "unstable": [["exp(-s)/(12*s-1)", "0.2/(5*s+1)"], ["0.1/(7*s+1)", "1/(4*s+1)"]],
    "more inputs": [["1/(6*s+1)", "0.4*exp(-s)/(9*s+1)", "0.2/(3*s+1)"], ["0.3/(8*s+1)", "1/(5*s+1)", "0.5/(9*s+1)"]],
}
MORE_OUTPUTS = [["1/(6*s+1)", "0.3/(9*s+1)"], ["0.2*exp(-2*s)/(8*s+1)", "1/(5*s+1)"], ["0.6/(4*s+1)", "0.1/(7*s+1)"]]


@pytest.mark.parametrize(("workload", "setpoints"), [(w1, W1_SETPOINTS), (w2, W2_SETPOINTS)], ids=["W1", "W2"])
def test_gpc_equals_mpc_on_the_nominal_plant_within_limits_and_only_there(workload, setpoints):
    gpc, mpc = (closed_loop(*workload(method), setpoints[:140]) for method in ("gpc", "mpc"))
    assert np.mean(mpc.status == 8) > 0.1
    assert gpc.mv == pytest.approx(mpc.mv, abs=1e-8)
    gpc, mpc = (closed_loop(*workload(method, constrained=False), setpoints, gain=1.2) for method in ("gpc", "mpc"))
    assert np.abs(gpc.mv - mpc.mv).max() > 1e-3


@pytest.mark.parametrize("name", PLANTS)
def test_gpc_equals_mpc_on_every_kind_of_plant(name):
    keys = {"prediction_horizon": 25, "prediction_start": 2, "move_blocks": [1, 2, 4], "reference_time_constant": 3}
    setpoints = np.ones((60, len(PLANTS[name])))
    gpc, mpc = (closed_loop(*design(method, PLANTS[name], **keys), setpoints).mv for method in ("gpc", "mpc"))
    assert gpc == pytest.approx(mpc, abs=1e-7)


@pytest.mark.parametrize("upset", [{"input_loads": 0.1}, {"output_loads": -0.3}, {"gain": 1.2}], ids=str)
@pytest.mark.parametrize("method", ["gpc", "mpc", "dmpc"])
@pytest.mark.parametrize("name", PLANTS)
@pytest.mark.long
def test_the_default_tuning_leaves_no_offset(name, method, upset):
    law, plant = design(method, PLANTS[name], constrained=False)
    assert closed_loop(law, plant, np.full((900, len(law.outputs)), 0.5), **upset).pv[-1] == pytest.approx(
        0.5, abs=1e-6
    )


@pytest.mark.parametrize("method", ["gpc", "mpc", "dmpc"])
def test_no_offset_with_limits_loads_and_a_gain_error_together(method):
    response = closed_loop(*w1(method), np.full((700, 2), 0.5), gain=1.2, input_loads=(0.02, -0.01), output_loads=0.2)
    assert np.any(response.status == 8)
    assert response.pv[-1] == pytest.approx(0.5, abs=1e-6)


@pytest.mark.parametrize("keys", [{}, {"internal_model": "parallel"}, {"siso": True}], ids=str)
def test_pfc_leaves_no_offset(keys):
    law, plant = design("pfc", [["1/(9*s+1)", "0.3/(9*s+1)"], ["0.2/(5*s+1)", "2/(5*s+1)"]], **keys)
    response = closed_loop(law, plant, np.ones((400, 2)), gain=1.2, input_loads=0.1, output_loads=-0.3)
    assert response.pv[-1] == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize("lag", ["9*s+1", "9*s", "9*s-1"])
def test_each_state_of_pfc_follows_its_own_time_constant(lag):
    plant = [[f"1/({lag})", f"0.3/({lag})"], ["0.2/(5*s+1)", "2/(5*s+1)"]]
    response = closed_loop(*design("pfc", plant, reference_time_constant=[2, 7]), np.tile([1.0, -3.0], (30, 1)))
    assert response.pv == pytest.approx([1, -3] * -np.expm1(-np.arange(30)[:, None] / [2, 7]), abs=1e-9)


@pytest.mark.parametrize("method", ["gpc", "mpc"])
def test_more_cvs_than_mvs_settle_at_a_compromise_that_the_weights_steer(method):
    def errors(weights):
        law, plant = design(method, MORE_OUTPUTS, output_weights=weights, move_weights=0.5, prediction_horizon=150)
        assert closed_loop_poles(law, plant).max() < 1
        return closed_loop(law, plant, np.tile([1.0, 0.0, 0.0], (300, 1))).pv[-1] - [1, 0, 0]

    gain, weights = np.array([[1, 0.3], [0.2, 1], [0.6, 0.1]]), np.array([1, 1, 4])
    best = gain @ np.linalg.lstsq(gain * weights[:, None] ** 0.5, [1, 0, 0])[0] - [1, 0, 0]
    # A finite horizon also counts the way there.
    assert errors(weights.tolist()) == pytest.approx(best, abs=0.02)
    assert errors([1, 1, 0])[:2] == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("method", ["gpc", "mpc", "dmpc"])
def test_a_dv_is_met_before_it_shows(method):
    plant, feed = [["1/(5*s+1)", "2*exp(-6*s)/(8*s+1)"]], [lw.Disturbance(name="feed")]
    law, model = design(method, plant, disturbances=feed, move_weights=1e-3, control_horizon=12)
    fed = closed_loop(law, model, np.zeros((80, 1)), disturbances=steps(80, {10: [1]}))
    assert np.abs(fed.mv[:10]).max() == 0
    assert fed.mv[-1] == pytest.approx(-2, abs=1e-3)
    unseen = 2 * -np.expm1(-np.maximum(np.arange(80)[:, None] - 16, 0) / 8)
    assert np.abs(fed.pv).max() < np.abs(closed_loop(law, model, np.zeros((80, 1)), output_loads=unseen).pv).max() / 10


def test_a_soft_limit_holds_a_cv_short_of_its_set_point():
    def top(**keys):
        law, plant = w1(soft=[(-np.inf, 0.6), (-np.inf, np.inf)], **keys)
        return closed_loop(law, plant, np.tile([1.0, 0.0], (120, 1)))

    assert top().pv[:, 0].max() == pytest.approx(0.6, abs=0.005)
    # At rest, (y − 1) + 4·(y − 0.6) = 0.
    loose = top(limit_weights=4)
    assert (loose.pv[-1, 0], loose.status[-1]) == (pytest.approx(0.68, abs=1e-3), 32)


@pytest.mark.parametrize("blocks", [[1, 1, 1], [1, 3, 2]])
def test_the_law_is_the_textbook_qp_on_the_true_state(blocks):
    """States, positions and slacks as variables, on python-control's own sampling: nothing is condensed."""
    system = control.ss(
        [[-0.2, 0.1, 0], [0, -0.1, 0.2], [0.05, 0, -0.4]], [[1, 0], [0.2, 0.3], [0, 1]], np.eye(2, 3), 0
    )
    sampled, horizon = system.sample(1.0), 30
    law = lw.predictive(
        "mpc",
        system,
        name="plain",
        sample_time=1.0,
        inputs=[lw.Input(name="u1", min=-0.3, max=0.2, max_move=0.06), lw.Input(name="u2", min=-0.1, max=0.5)],
        outputs=[lw.Output(name="y1", max=0.9), lw.Output(name="y2", min=-0.2)],
        prediction_horizon=horizon,
        prediction_start=[2, 1],
        move_blocks=blocks,
        output_weights=[1, 3],
        move_weights=[2, 0.5],
        limit_weights=[40, 7],
    )
    setpoints = steps(30, {0: (1.2, 0.3), 15: (0.1, -0.8)})
    response = lw.simulate(law, system, setpoints)
    state, last, wanted = cp.Parameter(3), cp.Parameter(2), cp.Parameter(2)
    x, u = cp.Variable((horizon + 1, 3)), cp.Variable((horizon + 1, 2))
    moves, y = cp.diff(u), x[1:, :2]
    still = sorted(set(range(horizon)) - set(np.cumsum([0, *blocks[:-1]])))
    cost = cp.sum_squares(y[1:, 0] - wanted[0]) + 3 * cp.sum_squares(y[:, 1] - wanted[1])
    cost += 2 * cp.sum_squares(moves[:, 0]) + 0.5 * cp.sum_squares(moves[:, 1])
    cost += 40 * cp.sum_squares(cp.pos(y[:, 0] - 0.9)) + 7 * cp.sum_squares(cp.pos(-0.2 - y[:, 1]))
    limits = [u[1:, 0] >= -0.3, u[1:, 0] <= 0.2, u[1:, 1] >= -0.1, u[1:, 1] <= 0.5, cp.abs(moves[:, 0]) <= 0.06]
    model = [x[0] == state, u[0] == last, x[1:] == x[:-1] @ sampled.A.T + u[1:] @ sampled.B.T, moves[still] == 0]
    problem = cp.Problem(cp.Minimize(cost), limits + model)
    state.value, last.value = np.zeros(3), np.zeros(2)
    for wanted.value, applied in zip(setpoints, response.mv, strict=True):
        problem.solve(cp.CLARABEL, tol_gap_abs=1e-12, tol_gap_rel=1e-12)
        assert applied == pytest.approx(u.value[1], abs=1e-6)
        state.value, last.value = sampled.A @ state.value + sampled.B @ applied, applied
    assert {8, 32} <= {int(status) & bit for status in response.status for bit in (8, 32)}


@pytest.mark.parametrize("method", ["gpc", "mpc", "dmpc"])
def test_the_closed_form_is_the_qp_while_no_limit_is_met(method):
    setpoints = np.full((80, 2), 0.02)
    closed_form, solved = (closed_loop(*w1(method, constrained=each), setpoints, gain=1.1) for each in (False, True))
    assert not solved.status.any()
    assert closed_form.mv == pytest.approx(solved.mv, abs=1e-12)


@pytest.mark.parametrize(
    ("method", "keys"), [("gpc", {}), ("mpc", {"noise_filter": 4}), ("dmpc", {}), ("dmpc", {"padding": "repeat"})]
)
def test_the_largest_pole_is_the_rate_at_which_a_simulation_grows(method, keys):
    law, _ = design(method, WOOD_BERRY, constrained=False, **SHAABAN | keys)
    _, swapped = design(method, [WOOD_BERRY[0], [f"-0.3*{each}" for each in WOOD_BERRY[1]]], **SHAABAN)
    outputs = closed_loop(law, swapped, np.full((700, 2), 1e-12)).pv[:, 1]
    assert outputs[-1] / outputs[-2] > 1.001
    assert closed_loop_poles(law, swapped).max() == pytest.approx(outputs[-1] / outputs[-2], abs=1e-4)


def test_noise_filter_smooths_the_mvs_and_load_speed_hastens_recovery():
    noise, rest = np.random.default_rng(0).normal(0, 0.01, (400, 2)), np.zeros((400, 2))
    plain, filtered = (
        closed_loop(*design("mpc", WOOD_BERRY, noise_filter=lag, **SHAABAN), rest, noise=noise).mv for lag in (0, 8)
    )
    assert np.abs(np.diff(filtered, axis=0)).sum() < np.abs(np.diff(plain, axis=0)).sum() / 3
    tuning = {"prediction_horizon": 60, "move_weights": 0.01}
    errors = [
        np.abs(closed_loop(*design("mpc", PILOT, load_speed=speed, **tuning), rest, input_loads=1).pv).sum()
        for speed in (0, 1, 10)
    ]
    assert errors == sorted(errors, reverse=True)


@pytest.mark.parametrize("method", ["gpc", "mpc"])
def test_a_nonlinear_python_control_plant_is_designed_for_and_verified(method, tmp_path):
    tank = control.nlsys(lambda t, x, u, params: u - 0.5 * np.sqrt(x), None, inputs=1, outputs=1, states=1)
    signals = {
        "inputs": [lw.Input(name="feed", min=0, max=1.4, max_move=0.1, nominal=1.0)],
        "outputs": [lw.Output(name="level", nominal=4.0)],
    }
    law = lw.predictive(method, tank, name="tank", sample_time=1.0, **signals)
    response = lw.simulate(law, tank, np.full(400, 6.25))
    assert (response.pv[-1], response.mv[-1], response.mv.max()) == pytest.approx((6.25, 1.25, 1.4), abs=1e-6)
    lw.generate_code(law, tmp_path, plant=tank)
    assert lw.verify_code(tmp_path, plant=tank)["passed"]
