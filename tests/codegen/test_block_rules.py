"""The rules of the block, with expected values worked out by hand, on the reference and on both languages."""

import math

import numpy as np
import pytest

from loopwright import Disturbance, PidGains
from tests.rigs.builders import full_pid, make_law

PI = PidGains([2.0, 1.0], [0.5, 0.25])


def test_the_gains_are_in_parallel_form_with_the_sum_including_this_scan(start):
    kp, ki, kd = np.random.default_rng(0).normal(size=(3, 3, 2))
    bench = start(make_law(PidGains(kp, ki, kd), limits=(-1000, 1000), sample_time=0.25, precision="float64"))
    total, last = np.zeros(2), np.zeros(2)
    for sp1, sp2, pv1, pv2 in np.random.default_rng(1).normal(size=(30, 4)):
        error = np.array([sp1 - pv1, sp2 - pv2])
        total += error
        expected = 50 + kp @ error + ki @ total * 0.25 + kd @ (error - last) / 0.25
        assert bench.scan(y1_sp=sp1, y2_sp=sp2, y1_pv=pv1, y2_pv=pv2) == pytest.approx([*expected, 0], abs=1e-11)
        last = error


def test_the_first_scan_and_a_reset_only_initialise(start):
    bench = start(make_law(PI), y1_sp=4, u2_track=20)
    assert bench.first == [50, 20, 1]
    assert bench.scan() == [52, 20, 0]
    assert bench.scan(reset=1, y1_sp=8, u1_track=30) == [30, 20, 1]
    assert bench.scan(u1_track=130) == [100, 20, 9]
    assert bench.scan(reset=0, y1_sp=0) == [84, 20, 0]


def test_manual_tracks_within_the_limits_and_returns_without_a_bump(start):
    bench = start(make_law(PI, max_move=20))
    assert bench.scan(u1_man=1, u1_track=10, y1_sp=6, y2_sp=4) == [10, 55, 2]
    assert bench.scan(u1_track=-40) == [0, 56, 10]
    assert bench.scan(u1_track=70) == [70, 57, 2]
    assert bench.scan(u1_man=0, u1_track=0) == [73, 58, 0]


def test_limits_hold_and_nothing_winds_up(start):
    bench = start(make_law(PI, max_move=8))
    mvs = [bench.scan(y1_sp=40) for _ in range(500)]
    assert [row[0] for row in mvs[:8]] == [58, 66, 74, 82, 90, 98, 100, 100]
    assert {tuple(row[1:]) for row in mvs} == {(50, 8)}
    assert bench.scan(y1_pv=42) == [92, 50, 8]


def test_a_step_that_max_move_cuts_arrives_later_and_a_spike_leaves_no_trace(start):
    bench = start(make_law(PidGains(2.0, 1 / 1024), max_move=8))
    assert [bench.scan(y1_sp=10)[0] for _ in range(4)] == pytest.approx([58, 66, 70, 70], abs=0.05)
    assert [bench.scan(y1_pv=pv)[0] for pv in (11, 0, 0)] == pytest.approx([62, 70, 70], abs=0.05)


@pytest.mark.parametrize(("weight", "scans"), [(1.0, 1), (0.0, 2)])
def test_a_limit_is_left_when_the_error_turns_whatever_came_before(start, weight, scans):
    bench = start(make_law(PidGains(2.0, 0.5, setpoint_weight=weight)), u1_track=99, y1_pv=30)
    assert [bench.scan(y1_pv=-30)[0] for _ in range(200)] == [100] * 200
    assert [bench.scan(y1_sp=-31)[0] for _ in range(scans)][-1] < 100


@pytest.mark.parametrize("max_move", [math.inf, 2])
def test_noise_and_spikes_do_not_drive_an_mv_off_its_limit(start, max_move):
    bench = start(make_law(PidGains(10.0, 1 / 64), max_move=max_move), u1_track=100)
    pvs = [0, -6, 0, 0, *np.random.default_rng(0).normal(0, 0.2, 300)]
    assert {bench.scan(y1_sp=5, y1_pv=pv)[0] for pv in pvs} == {100}


def test_at_most_ten_spans_are_deferred(start):
    bench = start(make_law(PI))
    assert [bench.scan(y1_sp=1e6)[0] for _ in range(3)] == [100] * 3
    bench.tune(ki=[[1e-12, 0], [0, 1]])
    assert bench.scan(y1_sp=1e6 - 510)[0] == pytest.approx(80)


def test_a_pv_that_creeps_during_a_long_saturation_is_not_lost_to_rounding(start):
    # Each step of 1e-5 is below half of what float32 resolves at the 850 that are deferred.
    bench = start(make_law(PidGains(1.0, 1e-9)))
    for k in range(5001):
        bench.scan(y1_sp=900, y1_pv=1e-5 * k)
    assert bench.scan(y1_sp=0) == pytest.approx([49.95, 0], abs=1e-3)


def test_a_loop_without_integral_action_comes_back_to_where_it_was(start):
    bench = start(make_law(PidGains(10.0), max_move=20))
    assert [bench.scan(y1_sp=9)[0] for _ in range(4)] == [70, 90, 100, 100]
    assert [bench.scan(y1_sp=0)[0] for _ in range(4)] == [80, 60, 50, 50]


def test_a_clipped_derivative_kick_does_not_drive_the_mv_backwards(start):
    bench = start(make_law(PidGains(1.0, 0.25, 200.0)))
    assert [bench.scan(y1_sp=4)[0] for _ in range(3)] == [100, 55, 56]


@pytest.mark.parametrize(
    "fault",
    [{"y2_bad": 1}, {"y2_pv": math.nan}, {"y2_pv": 10.5}, {"y2_sp": -math.inf}, {"feed_pv": math.inf}],
    ids=str,
)
def test_a_bad_input_holds_and_control_resumes_without_a_bump(start, fault):
    gains = PidGains([2.0, 1.0], [0.5, 0.25], [3.0, 3.0], derivative_filter=1.0)
    bench = start(make_law(gains, valid=(-10, 10), disturbances=[Disturbance(name="feed")]), y1_sp=2)
    assert bench.scan() == [51, 50, 0]
    assert bench.scan(y1_pv=-6, **fault) == [51, 50, 4]
    assert bench.scan(u2_man=1, u2_track=33) == [51, 33, 6]
    assert bench.scan(u2_man=0, **dict.fromkeys(fault, 0)) == [55, 33, 0]
    assert bench.scan() == [59, 33, 0]


def test_a_bad_track_value_holds_only_that_mv(start):
    bench = start(make_law(PI, limits=(10, 100)), u1_track=math.nan, y2_sp=4)
    assert bench.first == [10, 50, 13]
    assert bench.scan(u1_man=1, u1_track=40) == [40, 51, 2]
    assert bench.scan(u1_track=math.inf) == [40, 52, 6]


def test_no_input_whatever_takes_an_mv_past_a_limit(start):
    law = full_pid(valid=(-math.inf, math.inf))
    bench, rng = start(law), np.random.default_rng(7)
    extremes = [0, 1, -1, 1e-42, 1e19, -1e19, 3e38, -3e38, math.inf, -math.inf, math.nan]
    last = bench.first
    for _ in range(3000):
        pin = rng.choice(law.interface.inputs)
        result = bench.scan(**{pin.name: rng.choice(extremes) if pin.type == "real" else rng.random() < 0.15})
        for i in range(2):
            assert 5 <= result[i] <= 95
            assert bench.pins["reset"] or bench.pins[f"u{i + 1}_man"] or abs(result[i] - last[i]) <= 7 + 1e-5
        last = result


def test_float32_integrates_moves_far_below_its_resolution(start):
    # Each move is 1e-7, where float32 resolves 7.6e-6.
    bench = start(make_law(PidGains(1.0, 1e-5)), u1_track=75, y1_sp=0.01)
    assert [bench.scan() for _ in range(10_000)][-1] == pytest.approx([75.001, 0], abs=8e-6)


def test_gains_and_limits_change_without_a_bump(start):
    bench = start(make_law(PI), y1_sp=4)
    bench.tune(kp=[[20, 5], [5, 20]], ki=[[0.25, 0], [0, 0]])
    assert bench.scan() == [51, 50, 0]
    assert bench.scan(y1_sp=5) == [72.25, 55, 0]
    bench.tune(u1_max=60)
    assert bench.scan() == [60, 55, 8]
    bench.tune(u1_max=100, u1_max_move=0.5)
    assert bench.scan() == [60.5, 55, 8]


def test_tuning_that_makes_no_sense_is_reported_and_does_no_harm(start):
    bench = start(make_law(PI), y1_sp=4)
    bench.tune(u1_min=200)
    assert bench.scan() == [52, 50, 4]
    bench.tune(u1_min=0, kp=[[math.nan, 0], [0, 1]])
    assert bench.scan() == [52, 50, 4]
    bench.tune(kp=[[2, 0], [0, 1]])
    assert bench.scan() == [54, 50, 0]
