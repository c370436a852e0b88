"""The rules of the block for decoupled PID and IMC laws, by hand, on the reference and on both languages."""

import math
import re

import numpy as np
import pytest

from loopwright.analysis.default_scenario import default_scenario
from loopwright.analysis.stability import closed_loop_poles
from loopwright.simulation.closed_loop import Episode
from loopwright.verify.answers import ReferenceRunner
from loopwright.verify.comparison import Comparison
from loopwright.verify.cosimulation import Tools, verify_folder
from loopwright.verify.golden import Golden, make_golden
from tests.codegen.designs import tuned
from tests.rigs.builders import EARLY_CROSS, SANITIZED, STRICT, WOOD_BERRY, open_engine, write_code
from tests.rigs.random_family import random_family_loop
from tests.rigs.random_laws import random_scans

# The decoupler is u1 = x1 − 0.5·x2 and u2 = x2 − 0.25·x1, at once or a scan later.
COUPLED = [["2/(9*s+1)", "1/(9*s+1)"], ["1/(9*s+1)", "4/(9*s+1)"]]
DELAYED = [["2/(9*s+1)", "exp(-s)/(9*s+1)"], ["exp(-s)/(9*s+1)", "4/(9*s+1)"]]


def decoupled(plant=COUPLED, kind="static", **keys):
    return tuned("pid", plant, **{"decoupler": kind, "kp": [2, 1], "ki": [0.5, 0.25], "limits": 100} | keys).law


def test_a_decoupler_passes_each_loops_move_on(start):
    bench = start(decoupled())
    assert bench.scan(y1_sp=4) == pytest.approx([60, 47.5, 0])
    assert bench.scan(y2_sp=8) == pytest.approx([57, 57, 0])
    assert bench.scan(y1_bad=1) == pytest.approx([57, 57, 4])
    assert bench.scan(y1_bad=0) == pytest.approx([58, 58.5, 0])


def test_a_loop_in_manual_gives_way_and_the_other_makes_up_for_the_moves_by_hand(start):
    bench = start(decoupled())
    for _ in range(50):
        assert bench.scan(u1_man=1, y1_sp=40) == pytest.approx([50, 50, 2])
    assert bench.scan(u1_track=58) == pytest.approx([58, 48, 2])
    assert bench.scan(y2_sp=8) == pytest.approx([58, 48 + 10 * 0.875, 2])
    assert bench.scan(u1_man=0) == pytest.approx([58 + 20 - 1, 56.75 + 2 - 5, 0])


@pytest.mark.parametrize("kind", ["static", "dynamic", "inverted"])
def test_the_other_mv_gets_only_the_share_of_what_a_limit_lets_through(kind, start):
    bench = start(decoupled(COUPLED if kind == "static" else DELAYED, kind), track=0, u1_track=90)
    mvs = np.array([bench.scan(y1_sp=40) for _ in range(200)])
    assert mvs[1:] == pytest.approx(np.tile([100, -2.5, 8], (199, 1)))
    assert bench.scan(y1_sp=-1)[0] < 100


def test_an_mv_that_another_had_pushed_to_its_limit_is_freed(start):
    bench = start(decoupled([["2/(9*s+1)", "-1/(9*s+1)"], ["-1/(9*s+1)", "4/(9*s+1)"]]), track=100)
    assert bench.scan(y1_sp=-0.8, y2_sp=40) == pytest.approx([100 - 2 * 0.875, 100, 8])


def test_with_a_negative_relative_gain_max_move_slows_all_the_mvs_alike(start):
    # The decoupler is u1 = x1 − 2·x2 and u2 = x2 − 2·x1.
    plant = [["1/(9*s+1)", "2/(9*s+1)"], ["2/(9*s+1)", "1/(9*s+1)"]]
    bench = start(decoupled(plant, kp=[-0.5, -0.5], ki=[-0.01, -0.01], max_move=1))
    assert bench.scan(y1_sp=-2.4) == pytest.approx([50.5, 49, 8])
    assert bench.scan() == pytest.approx([51, 48, 8])
    assert bench.scan() == pytest.approx([51.224, 47.552, 0])
    assert bench.scan(u1_man=1, u1_track=61.224) == pytest.approx([61.224, 46.552, 10])


def test_the_limits_can_change_and_a_reset_forgets_the_cross_terms(start):
    bench = start(decoupled(DELAYED, "dynamic"))
    bench.tune(u1_max=46)
    assert bench.scan() == pytest.approx([46, 50, 8])
    assert bench.scan() == pytest.approx([46, 51, 8])
    bench.scan(y2_sp=8)
    assert bench.scan(reset=1, y2_sp=0, u1_track=20) == [20, 50, 1]
    assert bench.scan(reset=0) == [20, 50, 0]


@pytest.mark.parametrize("manual", [0, 1])
def test_cross_terms_with_an_unstable_inverse_do_not_run_away_while_no_mv_can_move(manual, start):
    plant = [["1/(9*s+1)", "40*exp(-s)/(9*s+1)"], ["-1/(9*s+1)", "1/(9*s+1)"]]
    bench = start(decoupled(plant, "dynamic", kp=[0.01, 0.01], ki=[0.001, 0.001]), track=100)
    bench.scan(u2_man=manual, u2_track=99, y1_sp=500, y2_sp=500)
    assert {bench.scan()[2] for _ in range(300)} <= {2 * manual, 8 + 2 * manual}
    bench.scan(y1_sp=0, y2_sp=0, u1_man=1, u2_man=1, u1_track=0, u2_track=0)
    for _ in range(5):
        bench.scan()
    assert bench.scan(u1_man=0, u2_man=0) == pytest.approx([0, 0, 0])


def test_pvs_that_overflow_the_cross_terms_hold_the_mvs_for_a_scan(start):
    plant = [["1/(9*s+1)", "400*exp(-s)/(9*s+1)"], ["0", "1/(9*s+1)"]]
    bench = start(decoupled(plant, "inverted", limits=math.inf))
    assert bench.scan(y2_pv=1e19) == pytest.approx([50, -1.25e19, 0])
    assert bench.scan(y2_pv=0) == pytest.approx([50, -1.25e19, 4])
    assert bench.scan() == pytest.approx([50, -1.25e19, 0])


def imc(**keys):
    return tuned("imc", [["2/(9*s+1)"]], **{"filter_time_constant": 3, "limits": 100} | keys).law


def test_imc_of_a_lag_is_the_pi_that_cancels_it(start):
    bench, slow, fast = start(imc()), math.exp(-1 / 9), math.exp(-1 / 3)
    ki = (1 - fast) / 2
    for k in range(1, 20):
        assert bench.scan(y1_sp=4) == pytest.approx([50 + 4 * ki * (slow / (1 - slow) + k), 0], rel=1e-5)


def test_imc_starts_resumes_and_returns_from_manual_without_a_bump(start):
    bench = start(imc(), track=90, y1_sp=-40)
    assert bench.first == [90, 1]
    assert 80 < bench.scan()[0] < 85
    assert bench.scan(reset=1, u1_track=-99, y1_sp=0) == [-99, 1]
    assert bench.scan(reset=0) == [-99, 0]
    assert bench.scan(y1_pv=math.nan) == [-99, 4]
    assert bench.scan(y1_pv=-30) == pytest.approx([-99, 0])
    assert bench.scan(u1_man=1, u1_track=10) == [10, 2]
    for _ in range(100):
        bench.scan()
    assert bench.scan(u1_man=0) == pytest.approx([10, 0], abs=1e-3)


def test_imc_makes_up_for_a_move_by_hand_by_the_steady_gains(start):
    bench = start(tuned("imc", COUPLED, limits=100).law)
    assert bench.scan(u1_man=1) == [50, 50, 2]
    assert bench.scan(u1_track=58) == pytest.approx([58, 48, 2])


@pytest.mark.parametrize("kind", ["imc", "dynamic"])
def test_float32_does_not_stall_on_a_slow_plant(kind, start):
    plant = [["2/(1e5*s+1)", "1/(2e5*s+1)"], ["1/(2e5*s+1)", "4/(1e5*s+1)"]]
    plant = [plant[0][:1]] if kind == "imc" else plant
    keys = {"filter_time_constant": 1e5} if kind == "imc" else {"decoupler": kind, "kp": [0, 0], "ki": [5e-6, 5e-6]}
    law = tuned("imc" if kind == "imc" else "pid", plant, limits=100, **keys).law
    bench = start(law, track=75, y1_sp=0.1)
    assert 4e-4 < [bench.scan() for _ in range(1000)][-1][0] - 75 < 5.1e-4


@pytest.mark.parametrize("seed", [0, 1, 6, 7])
@pytest.mark.long
def test_random_laws_pass_verification_and_random_scans(seed, tmp_path, compiler):
    law, plant, sizes = random_family_loop(seed)
    scenario = default_scenario([law], plant, [closed_loop_poles(law, plant)])
    golden = make_golden(law, plant, [scenario] if len(scenario.setpoints) < 1000 else [])
    assert verify_folder(golden, write_code(law, tmp_path), "direct", Tools(compiler, None)).failures == []
    mixed = Golden.of(law, [ReferenceRunner(law).answer(Episode("random", random_scans(law, sizes, seed)))])
    sanitized = Comparison(mixed, None).check(
        "c", "", lambda: open_engine("c", law, tmp_path, compiler, STRICT + SANITIZED), mixed.episodes
    )
    assert sanitized.failure is None


@pytest.mark.parametrize(
    ("method", "plant", "keys", "tables"),
    [
        ("pid", EARLY_CROSS, {"rule": "simc", "decoupler": "dynamic"}, "BALANCE|CROSS_STEP|CROSS_OUTPUT"),
        ("imc", WOOD_BERRY, {}, "BALANCE|MODEL_STEP|MODEL_OUTPUT|Y._WEIGHT|RECOVERY_RATE"),
    ],
)
def test_verification_finds_any_spoiled_number_of_a_decoupler_or_a_model(method, plant, keys, tables, tmp_path):
    law = tuned(method, plant, limits=1, **keys).law
    path, golden = write_code(law, tmp_path) / "st" / "test_law.st", make_golden(law)
    text = path.read_text(encoding="utf-8")
    spans = [match.span(2) for match in re.finditer(rf"\b({tables}) : [^=]*=([^;]*);", text)]
    numbers = [number for span in spans for number in re.compile(r"\d+\.\d+").finditer(text, *span) if float(number[0])]
    assert len(numbers) >= 9
    for number in numbers[:: len(numbers) // 9]:
        path.write_text(f"{text[: number.start()]}{float(number[0]) * 1.05}{text[number.end() :]}", encoding="utf-8")
        check = Comparison(golden, None).check(
            "st", "", lambda: open_engine("st", law, tmp_path, None), golden.episodes
        )
        assert check.failure, text[number.start() - 60 : number.end()]
