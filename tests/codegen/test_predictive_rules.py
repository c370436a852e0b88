"""The rules of the block for predictive laws, on the reference and on both languages."""

import math

import numpy as np
import pytest

from loopwright import Disturbance
from loopwright.codegen.footprint import Footprint
from loopwright.codegen.kinds import program_for
from tests.codegen.designs import design, w1
from tests.rigs.builders import open_engine, write_code

HALVING = [["1/(z-0.5)", "0.5/(z-0.5)"], ["0", "1/(z-0.5)"]]
"""y⁺ = y/2 + B·u. With one step, one move and no weight on it, Δu = B⁻¹·(sp − y − Δy/2)."""
ONE_STEP = {"prediction_horizon": 1, "move_weights": 0, "limits": 100}
KINDS = [("gpc", {}), ("mpc", {}), ("mpc", {"constrained": False}), ("dmpc", {})]


def one_step(**keys):
    return design("mpc", HALVING, **ONE_STEP | keys)[0]


def near(*values):
    return pytest.approx(values, abs=1e-4)


def test_the_first_scan_and_a_reset_only_initialise(start):
    bench = start(one_step(), y1_sp=4, y1_pv=1, u2_track=20)
    assert bench.first == [50, 20, 1]
    assert bench.scan() == near(53, 20, 0)
    assert bench.scan(reset=1, y1_pv=9, u1_track=130) == [100, 20, 9]
    assert bench.scan(reset=0) == near(95, 20, 0)


def test_the_other_mv_allows_for_a_manual_move_and_the_return_is_bumpless(start):
    bench = start(one_step())
    assert bench.scan(u2_man=1, u2_track=54) == near(48, 54, 2)
    assert bench.scan(y2_pv=4, y2_sp=6) == near(48, 54, 2)
    assert bench.scan(y2_pv=6, y2_sp=7, u2_man=0, u2_track=0) == near(48, 54, 0)
    assert bench.scan(u2_man=1, u2_track=1e6, y2_pv=7) == near(25, 100, 10)


def test_the_qp_shares_out_what_a_limit_refuses_and_the_closed_form_only_clips(start):
    # With u1 held to +1, the best u2 minimises (1 + u2/2 − 3.5)² + u2².
    assert start(one_step(max_move=[1, 9]), y1_sp=3.5).scan() == near(51, 51, 8)
    assert start(one_step(max_move=[1, 9], constrained=False), y1_sp=3.5).scan() == near(51, 50, 8)


@pytest.mark.parametrize("method", ["gpc", "mpc", "dmpc", "pfc"])
def test_nothing_winds_up(start, method):
    law = design(method, [["0.1/(z-0.9)"]], limits=1, max_move=0.25)[0]
    bench, level, mvs = start(law, track=0), 0.0, []
    for setpoint in [50] * 150 + [0.5] * 2:
        mvs.append(bench.scan(y1_sp=setpoint, y1_pv=level)[0])
        level = 0.9 * level + 0.1 * mvs[-1]
    assert mvs[:150] == [0.25, 0.5, 0.75] + [1] * 147
    assert mvs[-1] < mvs[-2] < 1


@pytest.mark.parametrize("fault", [{"y2_bad": 1}, {"y2_pv": math.nan}, {"y1_sp": math.inf}, {"feed_pv": 11}], ids=str)
def test_a_bad_input_holds_and_what_changed_meanwhile_is_no_kick(start, fault):
    plant, feed = [[*row, "3/(z-0.5)"] for row in HALVING], Disturbance(name="feed", valid=(-10, 10))
    changed = {"feed_pv": 5} if "feed_pv" in fault else {}
    bench = start(design("mpc", plant, disturbances=[feed], **ONE_STEP)[0])
    assert bench.scan(**{"y1_pv": 30} | fault) == [50, 50, 4]
    assert bench.scan(**dict.fromkeys(fault, 0) | {"y1_pv": 30, "y1_sp": 31} | changed) == near(51, 50, 0)


def test_a_disturbance_that_steps_just_after_a_bad_pv_is_still_met(start):
    plant = [[*HALVING[0], "3/(z-0.5)"], [*HALVING[1], "0"]]
    bench = start(design("mpc", plant, disturbances=[Disturbance(name="feed")], **ONE_STEP)[0], feed_pv=7)
    assert bench.scan(y1_bad=1) == [50, 50, 4]
    assert bench.scan(y1_bad=0, feed_pv=9) == near(44, 50, 0)


@pytest.mark.parametrize(("gap", "move"), [(1, -2.25), (9, 0)])
def test_an_unstable_model_runs_on_through_a_short_gap_and_not_through_a_long_one(start, gap, move):
    """y⁺ = 1.5·y + u: a unit move changes y by 1, then by 1.5, and then by 2.25 unless the block prevents it."""
    bench = start(design("mpc", [["1/(z-1.5)"]], **ONE_STEP)[0])
    bench.scan(u1_man=1, u1_track=51)
    for _ in range(gap):
        bench.scan(u1_man=0, y1_bad=1)
    assert bench.scan(y1_bad=0) == near(51 + move, 0)


def test_changed_limits_apply_at_once_and_senseless_ones_are_ignored(start):
    bench = start(one_step(max_move=2))
    bench.tune(u2_max=40)
    assert bench.scan() == near(52, 40, 8)
    bench.tune(u2_max=math.nan)
    assert bench.scan(y2_sp=50)[1:] == [40, 12]


def test_beyond_a_changed_limit_the_closed_form_still_makes_its_move(start):
    bench = start(one_step(constrained=False))
    bench.tune(u1_max=48)
    assert bench.scan(y1_sp=-5) == near(45, 50, 0)


def test_a_measurement_beyond_a_soft_limit_sets_its_bit(start):
    bench = start(one_step(soft=[(-1, 1), (-math.inf, math.inf)]))
    assert [int(bench.scan(y1_pv=pv)[2]) & 32 for pv in (1, 1.01, -3, 0)] == [0, 32, 32, 0]


@pytest.mark.parametrize(("method", "keys"), KINDS, ids=str)
def test_no_input_whatever_takes_an_mv_past_a_limit(start, method, keys):
    law = w1(method, soft=[(-1, 1), (-math.inf, 2)], prediction_horizon=10, control_horizon=2, **keys)[0]
    bench, rng = start(law, track=0), np.random.default_rng(7)
    extremes = [0, 0, 0, 0.1, 1, -1, 1e-42, 1e9, 1e19, -1e19, 3e38, math.nan]
    last = bench.first
    for _ in range(400):
        pin = rng.choice(law.interface.inputs)
        result = bench.scan(**{pin.name: rng.choice(extremes) if pin.type == "real" else rng.random() < 0.1})
        for i, mv in enumerate(law.inputs):
            assert abs(result[i]) <= np.float32(mv.max) or abs(result[i]) == mv.max
            assert (
                bench.pins["reset"] or bench.pins[f"u{i + 1}_man"] or abs(result[i] - last[i]) <= mv.max_move * 1.00001
            )
        last = result
    bench.scan(**dict.fromkeys(bench.pins, 0) | {"reset": 1})
    assert bench.scan(reset=0) == [0, 0, 0]


@pytest.mark.parametrize("engine", ["c", "st"])
def test_out_of_iterations_the_block_says_so_moves_feasibly_and_starts_clean(engine, tmp_path, compiler):
    law = w1(iteration_limit=1)[0]
    pins = np.tile(law.resting_scan(), (3, 1))
    pins[1, law.interface.columns("sp", law.outputs)] = 0.5, 0.2
    with open_engine(engine, law, write_code(law, tmp_path), compiler) as block:
        _, hurried, calm = map(block.scan, pins)
    assert int(hurried[2]) & 16
    assert np.all(np.abs(hurried[:2]) <= np.float32([0.03, 0.015]))
    assert hurried[0] > 0
    assert calm[2] == 0


@pytest.mark.long
@pytest.mark.parametrize(
    ("method", "keys"), [("mpc", {}), ("gpc", {}), ("pfc", {"reference_time_constant": 5e4})], ids=str
)
def test_float32_does_not_stall_on_a_very_slow_plant(method, keys, tmp_path, compiler):
    """The time constant is 100,000 samples, and each move is far below the 7.6e-6 that float32 resolves at 75."""
    keys = keys or {"prediction_horizon": 50, "move_weights": 5e3}
    law = design(method, [["1/(1e5*s+1)"]], limits=100, **keys)[0]
    pins = law.resting_scan()
    pins[[law.interface.columns("track", law.inputs)[0], law.interface.columns("sp", law.outputs)[0]]] = (
        75,
        1e-2 if method != "pfc" else 1e-7,
    )
    write_code(law, tmp_path)
    moved = []
    for engine in ("reference", "c"):
        with open_engine(engine, law, tmp_path, compiler) as block:
            moved.append([block.scan(pins)[0] - 75 for _ in range(3000)])
    assert np.diff(moved[0]).max() < 2e-6
    assert moved[0][-1] > 5e-5
    assert moved[1][-1] == pytest.approx(moved[0][-1], abs=8e-6)


def test_an_agent_holds_on_a_plan_that_is_not_a_number(start):
    agent = w1("dmpc", separate_blocks=True)[0].parts["agents/u1"]
    bench = start(agent, track=0)
    mv, applied, *_, status = bench.scan(u2_plan1=0.01)
    assert (mv, status) == (applied, 0)
    assert mv > 0
    assert bench.scan(u2_plan2=math.nan) == [mv, 0, 0, 0, 0, 0, 4]


def test_a_dead_time_costs_in_step_with_its_length():
    def footprint(delay):
        return Footprint.of(program_for(design("mpc", [[f"exp(-{delay}*s)/(10*s+1)"]], limits=1)[0]))

    short, long = footprint(200), footprint(800)
    assert long.constants + long.ram < 4 * (short.constants + short.ram) < 60_000
    assert long.most_operations < 4 * short.most_operations
