"""Decouplers in closed loop: how well they decouple, also with an MV in manual or at a limit."""

import numpy as np
import pytest

import loopwright as lw
from loopwright.analysis.scenario_checks import response_warnings
from loopwright.models.convert import sampled_model
from loopwright.simulation.scenarios import Scenario
from tests.rigs.builders import BOTH_EARLY, CASE_III, EARLY_CROSS, THREE_BY_THREE, WOOD_BERRY
from tests.rigs.trials import codes
from tests.rigs.workloads import johansson, operate, steps, tuned

CASE_II = [["0.5*(1-6*s)/((10*s+1)*(5*s+1))", "2*exp(-s)/(14*s+1)"], ["1.5*exp(-s)/(12*s+1)", "0.6*exp(-3*s)/(8*s+1)"]]


def decoupled(plant, kind, **keys):
    return tuned("pid", plant, **{"decoupler": kind, "rule": "simc", "detuning": 1.5} | keys).law


def interaction(law, plant, samples=150):
    """The most that a unit step in one set point moves another CV."""
    size = len(law.outputs)
    runs = [lw.simulate(law, plant, np.tile(step, (samples, 1))) for step in np.eye(size)]
    return max(np.abs(np.delete(run.pv, j, axis=1)).max() for j, run in enumerate(runs))


@pytest.mark.parametrize(
    ("plant", "kind", "most"),
    [
        (WOOD_BERRY, "dynamic", 1e-8),
        (WOOD_BERRY, "inverted", 1e-8),
        (EARLY_CROSS, "dynamic", 1e-8),
        (EARLY_CROSS, "inverted", 1e-8),
        (BOTH_EARLY, "dynamic", 1e-8),
        (CASE_II, "dynamic", 2e-3),
        (THREE_BY_THREE, "inverted", 1e-8),
        (THREE_BY_THREE, "dynamic", 1e-8),
        (johansson("minimum"), "dynamic", 1e-3),
        (johansson("non_minimum"), "dynamic", 1e-4),
    ],
)
def test_a_step_in_one_set_point_leaves_the_other_cvs_alone(plant, kind, most):
    law = decoupled(plant, kind)
    assert interaction(law, plant) < most
    plain = lw.PidLaw(**law.common_fields(), gains=law.gains)
    assert interaction(plain, plant) > 20 * most


def test_fractional_dead_times_are_decoupled_too():
    assert interaction(decoupled(WOOD_BERRY, "dynamic", sample_time=0.3), WOOD_BERRY, 300) < 0.003


def test_the_dynamic_decoupler_is_the_papers_formula_where_both_mvs_must_wait():
    law, z = decoupled(BOTH_EARLY, "dynamic"), np.exp(0.2j)
    g = sampled_model(BOTH_EARLY, (2, 2), 1.0).response_at(z)[0]
    formula = np.array([[1, -g[0, 1] / g[0, 0]], [-g[1, 0] / g[1, 1], 1]]) * [z**-4, z**-4]
    assert lw.to_control(law)(z) == pytest.approx(formula @ (law.gains.kp + law.gains.ki * z / (z - 1)))


def test_the_static_decoupler_inverts_the_steady_gains():
    law = decoupled(THREE_BY_THREE, "static")
    loops = sampled_model(THREE_BY_THREE, (3, 3), 1.0).steady_gains @ lw.to_control(law)(1 + 1e-9).real * 1e-9
    assert loops == pytest.approx(np.diag(np.diag(loops)), abs=1e-8)
    assert np.all(np.diag(loops) > 0.01)


@pytest.mark.parametrize("kind", ["dynamic", "inverted"])
def test_a_brief_zero_of_a_model_in_z_counts_as_dead_time_and_a_slow_one_does_not(kind):
    def plant(zero):
        shape = f"(z-{zero})/(1-{zero})/((z-0.95)*(z-0.7))"
        return [[f"0.03*{shape}", "0.01*z^-4*(1.3-z)/((z-0.95)*(z-0.4))"], ["-0.03*z^-6/(z-0.96)", f"0.02*{shape}"]]

    law = decoupled(plant(3), kind)
    plain = lw.PidLaw(**law.common_fields(), gains=law.gains)
    assert interaction(law, plant(3)) < 0.25 * interaction(plain, plant(3))
    with pytest.raises(lw.DesignError, match="right half-plane"):
        decoupled(plant(1.2), kind)


def test_case_two_crosses_the_loops_and_says_so():
    tuning = tuned("pid", CASE_II, decoupler="dynamic", kp=[0.5, 0.7], ki=[0.04, 0.05])
    assert tuning.law.gains.kp.tolist() == [[0, 0.7], [0.5, 0]]
    assert "case II, and controls y1 through u2" in tuning.warnings[0].text
    matrix = tuned("pid", CASE_II, decoupler="dynamic", kp=np.diag([0.5, 0.7]).tolist(), ki=[0.04, 0.05])
    assert matrix.law.gains.kp.tolist() == [[0, 0.7], [0.5, 0]]


def test_case_two_warns_where_it_must_work_through_weak_elements():
    plant = [["(1-6*s)/((2*s+1)*(17*s+1))", "0.1*exp(-s)/(14*s+1)"], ["-0.1*exp(-s)/(12*s+1)", "exp(-3*s)/(8*s+1)"]]
    assert "only 0.0099" in tuned("pid", plant, decoupler="dynamic", rule="simc").warnings[1].text
    assert "decoupler-weak-pairing" not in codes(tuned("pid", CASE_II, decoupler="dynamic", rule="simc").warnings)


@pytest.mark.parametrize(("max_move", "hunts"), [(0.01, True), (0.1, False), (np.inf, False)])
def test_a_scenario_in_which_max_move_keeps_the_loops_cycling_is_reported(max_move, hunts):
    plant = [["0.8/((7*s+1)*(34*s+1))", "-0.73/(31*s+1)"], ["-0.78/(37*s+1)", "1.25*exp(-s)/(16*s+1)"]]
    law = decoupled(plant, "dynamic", limits=1.0, max_move=max_move, detuning=1)
    run = lw.simulate(law, plant, steps(900, {0: (-0.75, 1.05)}))
    assert (np.ptp(run.pv[-200:, 1]) > 0.1) == hunts
    warnings = response_warnings(law, Scenario.at_rest("steps", law, 900), run)
    assert codes(warnings) == (["scenario-limit-cycle"] if hunts else [])


EXACT = [(WOOD_BERRY, "dynamic"), (WOOD_BERRY, "inverted"), (THREE_BY_THREE, "inverted")]


@pytest.mark.parametrize(("plant", "kind"), EXACT)
def test_whatever_one_mv_does_in_manual_the_other_loops_respond_as_before(plant, kind):
    law, size = decoupled(plant, kind), len(plant)
    setpoints = steps(200, {0: np.eye(size)[0], 60: np.ones(size)})
    manual_mv = steps(200, {0: [np.nan], 20: [0.3], 90: [-0.2], 150: [np.nan]})[:, 0]
    outputs, mvs = operate(law, plant, setpoints, manual_mv)
    assert outputs[:, 1:] == pytest.approx(lw.simulate(law, plant, setpoints).pv[:, 1:], abs=1e-8)
    error = 1 - outputs[150, 0]
    expected = law.gains.ki[0, 0] * error + law.gains.kp[0, 0] * (outputs[149, 0] - outputs[150, 0])
    assert mvs[150, 0] - mvs[149, 0] == pytest.approx(expected, rel=0.05)


@pytest.mark.parametrize(("plant", "kind"), EXACT)
def test_an_mv_at_its_limit_neither_disturbs_the_others_nor_winds_up(plant, kind):
    free, size = decoupled(plant, kind), len(plant)
    first = lw.Input(name="u1", min=-0.1, max=0.1, max_move=0.02)
    law = type(free)(
        **free.common_fields() | {"inputs": [first, *free.inputs[1:]]}, gains=free.gains, decoupler=free.decoupler
    )
    short, long = (
        lw.simulate(law, plant, steps(n + 100, {0: 5 * np.eye(size)[0], n: np.zeros(size)})) for n in (300, 900)
    )
    assert np.abs(long.pv[:, 1:]).max() < 1e-8
    assert long.mv[899, 0] == 0.1 > long.mv[900, 0]
    assert long.pv[900:] == pytest.approx(short.pv[300:], abs=1e-6)


@pytest.mark.parametrize(
    ("plant", "kind"),
    [
        (WOOD_BERRY, "static"),
        (THREE_BY_THREE, "static"),
        (EARLY_CROSS, "inverted"),
        (BOTH_EARLY, "dynamic"),
        (CASE_II, "dynamic"),
        (johansson("non_minimum"), "dynamic"),
        (johansson("non_minimum"), "static"),
    ],
)
@pytest.mark.long
def test_the_loops_come_back_from_every_corner_of_the_limits(plant, kind):
    """Where the plant's inverse is unstable, a decoupler that followed all the limited MVs would run away."""
    period = 1.0 if isinstance(plant, list) else 10.0
    law = decoupled(plant, kind, limits=1.0, max_move=0.2, sample_time=period)
    size = len(law.outputs)
    for corner in (np.ones(size), (-1.0) ** np.arange(size), np.eye(size)[0]):
        run = lw.simulate(law, plant, steps(900, {0: 100 * corner, 300: 0.1 * corner}))
        assert np.abs(run.mv[250:300]).max(axis=1) == pytest.approx(np.ones(50))
        assert run.pv[-1] == pytest.approx(0.1 * corner, abs=2e-3)


@pytest.mark.parametrize("setpoints", [(0.3, 0), (0, 1), (1, -0.5)])
def test_a_tight_max_move_does_not_turn_the_loops_round_where_the_relative_gain_is_negative(setpoints):
    plant = johansson("non_minimum")
    law = decoupled(plant, "static", limits=3.0, max_move=0.01, sample_time=4.0)
    assert lw.simulate(law, plant, steps(1200, {0: setpoints})).pv[-1] == pytest.approx(setpoints, abs=2e-3)


@pytest.mark.parametrize(
    ("plant", "kind", "message"),
    [
        (CASE_III, "dynamic", 'case III.*right half-plane.*"mpc"'),
        (CASE_II, "inverted", "no stable inverted decoupler.*`pairing`"),
        (johansson("non_minimum"), "inverted", 'unstable.*right half-plane.*"dynamic"'),
        ([["1/(s+1)", "2/(3*s+1)"], ["2/(5*s+1)", "4/(s+1)"]], "static", "singular"),
        ([[f"{k}/(9*s+1)" for k in row] for row in ((1, 1, 0), (1, 1, 1), (0, 1, 1))], "static", "u1 and u2 cannot"),
    ],
)
def test_a_decoupler_that_cannot_be_made_is_refused(plant, kind, message):
    with pytest.raises(lw.DesignError, match=message):
        decoupled(plant, kind)


def test_a_cross_term_that_is_not_causal_is_approximated_with_a_warning():
    plant = [["2/((30*s+1)*(20*s+1))", "0.5/(25*s+1)"], ["0.4/((30*s+1)*(25*s+1))", "1/(20*s+1)"]]
    tuning = tuned("pid", plant, decoupler="dynamic", rule="simc", closed_loop_time=15)
    assert "from u2 to u1" in tuning.warnings[0].text
    plain = lw.PidLaw(**tuning.law.common_fields(), gains=tuning.law.gains)
    assert interaction(tuning.law, plant) < 0.25 * interaction(plain, plant)
