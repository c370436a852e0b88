"""Internal model control against its closed forms."""

import control
import numpy as np
import pytest

import loopwright as lw
from loopwright.models.convert import sampled_model
from tests.rigs.builders import BOTH_EARLY, CASE_III, THREE_BY_THREE, WOOD_BERRY
from tests.rigs.workloads import PILOT, closed_loop, johansson, operate, steps, tuned


def step_responses(law, plant, samples):
    """[set point][sample][output]."""
    return np.array([lw.simulate(law, plant, np.tile(step, (samples, 1))).pv for step in np.eye(len(law.outputs))])


def test_on_the_non_minimum_phase_tank_each_level_is_the_all_pass_factor_times_its_filter():
    plant, s, time = johansson("non_minimum"), control.tf("s"), np.arange(400) * 2.0
    zero = plant.zeros().real.max()
    law = tuned("imc", plant, filter_time_constant=[60, 90], sample_time=2.0, precision="float64").law
    found = step_responses(law, plant, len(time))
    for j, lag in enumerate((60, 90)):
        expected = control.step_response((zero - s) / (zero + s) / (lag * s + 1), time).outputs
        assert found[j] == pytest.approx(np.outer(expected, np.eye(2)[j]), abs=1e-4)
        assert expected.min() < -0.15
    # For float32 the inverse is a little smoother, so that rounding adds no MV noise.
    rounder = tuned("imc", plant, filter_time_constant=[60, 90], sample_time=2.0).law
    assert step_responses(rounder, plant, len(time)) == pytest.approx(found, abs=0.04)
    q = np.linalg.inv(plant(0.01j)) * (zero - 0.01j) / (zero + 0.01j) / (np.array([60, 90]) * 0.01j + 1)
    loop = lw.analyse_loop(law, plant)
    nearest = np.abs(loop["frequencies"] - 0.01).argmin()
    closed = np.sort_complex(loop["loci"][nearest] / (1 + loop["loci"][nearest]))
    assert closed == pytest.approx(np.sort_complex(np.linalg.eigvals(plant(0.01j) @ q)), abs=0.02)


@pytest.mark.parametrize(
    ("plant", "period", "delays", "order", "error"),
    [
        (WOOD_BERRY, 1.0, [1, 3], 1, 1e-5),
        (WOOD_BERRY, 0.7, [1, 3], 1, 0.01),
        (THREE_BY_THREE, 1.0, [1, 2, 1], 1, 1e-5),
        ([["2*exp(-300.5*s)/((40*s+1)*(9*s+1))"]], 1.0, [300.5], 2, 1e-4),
        ([["1/(10*s+1)", "0"], ["0.5*exp(-s)/(6*s+1)", "exp(-5*s)/(8*s+1)"]], 1.0, [4, 5], 1, 1e-5),
        (PILOT, 1.0, [0, 0], 1, 2e-3),
    ],
)
def test_each_cv_keeps_only_the_dead_time_that_it_must(plant, period, delays, order, error):
    law = tuned("imc", plant, filter_time_constant=12, sample_time=period, precision="float64").law
    time = np.arange(max(delays) + 100) * period
    for j, (found, delay) in enumerate(zip(step_responses(law, plant, len(time)), delays, strict=True)):
        passed = np.maximum(time - delay, 0) / 12
        expected = 1 - np.exp(-passed) * (1 + passed * (order - 1))
        assert found == pytest.approx(np.outer(expected, np.eye(len(delays))[j]), abs=error)


def test_a_zero_that_belongs_to_one_cv_slows_only_that_one():
    plant = [["(1-5*s)/(10*s+1)^2", "0.5*(1-5*s)/((8*s+1)*(6*s+1))"], ["0.3/(7*s+1)", "1/(9*s+1)"]]
    assert [loop.zeros for loop in tuned("imc", plant).law.loops] == [pytest.approx([0.2]), ()]


def test_the_mvs_do_not_ring_on_a_sampling_zero():
    plant = [["0.001*(z+0.999)/((z-0.97)*(z-0.9))"]]
    moves = np.diff(lw.simulate(tuned("imc", plant).law, plant, np.ones(300)).mv[:, 0])
    assert np.abs(np.diff(moves[100:])).max() < 1e-3


@pytest.mark.parametrize("plant", [WOOD_BERRY, BOTH_EARLY, CASE_III, THREE_BY_THREE, johansson("non_minimum")])
def test_the_default_leaves_no_offset_under_loads_and_a_gain_error(plant):
    period = 1.0 if isinstance(plant, list) else 5.0
    law = tuned("imc", plant, sample_time=period).law
    size = len(law.outputs)
    model = sampled_model(plant, (size, size), period)
    run = closed_loop(law, model, np.ones((600, size)), gain=1.25, input_loads=0.1, output_loads=-0.3)
    assert run.pv[-1] == pytest.approx(np.ones(size), abs=1e-4)
    assert lw.analyse_loop(law, plant)["peak_sensitivity"] < 2


def test_the_other_cvs_reach_their_set_points_while_one_mv_is_in_manual_and_the_return_is_smooth():
    law = tuned("imc", THREE_BY_THREE).law
    manual_mv = steps(700, {0: [0.0], 20: [-0.5], 350: [np.nan]})[:, 0]
    outputs, mvs = operate(law, THREE_BY_THREE, np.ones((700, 3)), manual_mv)
    assert outputs[349, 1:] == pytest.approx([1, 1], abs=1e-6)
    assert outputs[349, 0] < 0.5
    assert mvs[350] == pytest.approx(mvs[349])
    assert mvs[350:, 0].max() < mvs[-1, 0] + 0.2 * (mvs[-1, 0] + 0.5)
    assert outputs[-1] == pytest.approx([1, 1, 1], abs=1e-6)


@pytest.mark.parametrize("plant", [WOOD_BERRY, BOTH_EARLY])
@pytest.mark.parametrize("back", [21, 23, 26])
def test_a_manual_move_leaves_no_kick_for_after_the_return(plant, back):
    manual_mv = steps(60, {0: [np.nan], 10: [0.0], 20: [1.0], back: [np.nan]})[:, 0]
    _, mvs = operate(tuned("imc", plant).law, plant, np.zeros((60, 2)), manual_mv)
    assert np.abs(np.diff(mvs[back - 1 :], axis=0)).max() < 0.11
    assert mvs[back:, 0].max() < 1.01


def test_a_cv_out_of_reach_is_given_up_and_nothing_winds_up():
    law = tuned("imc", WOOD_BERRY, limits=0.3, max_move=0.05).law
    short, long = (lw.simulate(law, WOOD_BERRY, steps(n + 200, {0: (9, 0.2), n: (0.5, 0.2)})) for n in (400, 1200))
    assert (long.mv[1199, 0], long.pv[1199, 1]) == pytest.approx((0.3, 0.2))
    assert long.pv[1200:] == pytest.approx(short.pv[400:], abs=1e-6)
    assert long.pv[-1] == pytest.approx([0.5, 0.2], abs=1e-3)


@pytest.mark.parametrize(
    ("plant", "keys", "message"),
    [
        ([["exp(-s)/s"]], {}, 'integrates or is unstable.*"mpc"'),
        ([["1/(s+1)"], ["2/(s+1)"]], {}, "an MV for each CV"),
        ([["1/(s+1)", "2/(3*s+1)"], ["2/(5*s+1)", "4/(s+1)"]], {}, "singular"),
        (WOOD_BERRY, {"sample_time": 0.006}, "Raise `sample_time`"),
        (WOOD_BERRY, {"filter_time_constant": [1, 2, 3]}, "has 3 values"),
    ],
)
def test_what_imc_cannot_control_is_refused(plant, keys, message):
    with pytest.raises(lw.LoopwrightError, match=message):
        tuned("imc", plant, **keys)
