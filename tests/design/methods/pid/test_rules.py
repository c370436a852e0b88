"""Each rule against its table, worked by hand or with python-control, and what the rules refuse."""

import math

import control
import numpy as np
import pytest
from scipy.optimize import brentq

import loopwright as lw
from tests.rigs.builders import WOOD_BERRY
from tests.rigs.workloads import PILOT, johansson, signals, tuned

LAG = [["2*exp(-4*s)/(20*s+1)"]]
CROSSED = [["1/(9s+1)^3", "2/(9s+1)^3"], ["-2/(9s+1)^3", "1/(9s+1)^3"]]
CROSSOVER = brentq(lambda w: 4 * w + math.atan(20 * w) - math.pi, 0.1, 1)
KU, PU = math.hypot(1, 20 * CROSSOVER) / 2, 2 * math.pi / CROSSOVER


def standard(plant, **keys):
    """Kp, Ti and Td of a single loop."""
    gains = tuned("pid", plant, **{"sample_time": 0.25} | keys).law.gains
    return gains.kp.item(), gains.kp.item() / gains.ki.item(), gains.kd.item() / gains.kp.item()


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"rule": "cohen_coon"}, (2.5 * (0.9 + 0.2 / 12), 4 * 30.6 / 13, 0)),
        ({"rule": "cohen_coon", "structure": "pid"}, (2.5 * (4 / 3 + 0.05), 4 * 33.2 / 14.6, 16 / 11.4)),
        ({"rule": "ziegler_nichols"}, (0.45 * KU, PU / 1.2, 0)),
        ({"rule": "ziegler_nichols", "structure": "pid"}, (0.6 * KU, PU / 2, PU / 8)),
        ({"rule": "tyreus_luyben"}, (KU / 3.2, 2.2 * PU, 0)),
        ({"rule": "tyreus_luyben", "structure": "pid"}, (KU / 2.2, 2.2 * PU, PU / 6.3)),
        ({"rule": "imc", "closed_loop_time": 6}, (22 / 16, 22, 80 / 44)),
        ({"rule": "imc", "structure": "pi", "closed_loop_time": 6}, (1, 20, 0)),
        ({"rule": "imc"}, (22 / 10.4, 22, 80 / 44)),
        ({"rule": "simc"}, (1.25, 20, 0)),
        ({"rule": "simc", "closed_loop_time": 0.5}, (20 / 9, 18, 0)),
        ({"rule": "simc", "detuning": 2}, (0.625, 40, 0)),
        ({"rule": "ndt"}, (1.25 + 1 / 28, 20 + 4 / 7, 0)),
        ({"rule": "wang"}, (1.25, 20, 0)),
    ],
    ids=str,
)
def test_a_rule_on_a_lag_with_dead_time(keys, expected):
    assert standard(LAG, **keys) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    ("plant", "keys", "expected"),
    [
        # Skogestad's first example: 1.1 and 0.1 by the half rule.
        ("1/((s+1)*(0.2*s+1))", {"rule": "simc"}, (5.5, 0.8, 0)),
        # 2, 1.2 and a dead time of 0.2 + 0.2 + 0.3, in series form: Kc 2/1.4, Ti 2, Td 1.2.
        ("(1-0.3*s)/((2*s+1)*(s+1)*(0.4*s+1)*(0.2*s+1))", {"rule": "simc", "structure": "pid"}, (3.2 / 1.4, 3.2, 0.75)),
        ("0.5*exp(-2*s)/s", {"rule": "simc"}, (0.5, 16, 0)),
        ("0.5*exp(-2*s)/s", {"rule": "imc", "structure": "pi", "closed_loop_time": 4}, (10 / 18, 10, 0)),
        ("0.5*exp(-2*s)/s", {"rule": "tyreus_luyben"}, (math.pi / 2 / 3.2, 17.6, 0)),
        ("exp(-0.1*s)/(20*s+1)", {"rule": "ndt"}, (100 + 1 / 14, 0.9, 0)),
        ("1/(s+1)^3", {"rule": "ziegler_nichols"}, (3.6, 2 * math.pi / math.sqrt(3) / 1.2, 0)),
        ("-3*exp(-s)/(4*s^2+2*s+1)", {"rule": "wang"}, (-1 / 3, 2, 2)),
    ],
    ids=str,
)
def test_other_loops_are_reduced_as_their_rule_says(plant, keys, expected):
    assert standard([[plant]], sample_time=0.02, **keys) == pytest.approx(expected, rel=1e-3)


def test_a_model_in_z_or_in_state_space_gives_the_same_gains():
    system = control.tf([2], np.poly([-0.05, -0.2, -0.5]) / 0.005)
    expected = standard(system, rule="simc")
    assert standard(control.ss(system), rule="simc") == pytest.approx(expected)
    assert standard(system.sample(0.25), rule="simc") == pytest.approx(expected, rel=0.01)


def test_a_pure_dead_time_gets_an_integral_alone():
    gains = tuned("pid", [["2*exp(-5*s)"]], rule="simc").law.gains
    assert (gains.kp.item(), gains.ki.item()) == (0, 0.05)


def test_blt_reaches_its_log_modulus_on_three_loops():
    gains, lags = np.array([[1, 0.6, 0.3], [0.5, -1.2, 0.4], [0.2, 0.5, 0.9]]), np.array([10, 14, 8])
    delays = 1.0 + np.abs(np.arange(3) - np.arange(3)[:, None])
    plant = [[f"{gains[i, j]}*exp(-{delays[i, j]}*s)/({lags[i]}*s+1)" for j in range(3)] for i in range(3)]
    law, s = tuned("pid", plant, rule="blt", sample_time=0.2).law, 1j * np.geomspace(0.01, 10, 4000)[:, None, None]
    loop = gains * np.exp(-delays * s) / (lags[:, None] * s + 1) @ (law.gains.kp + law.gains.ki / s)
    w = np.linalg.det(np.eye(3) + loop) - 1
    assert 20 * np.log10(np.abs(w / (1 + w)).max()) == pytest.approx(6, abs=0.01)


@pytest.mark.parametrize("pairing", ["auto", ["u2", "u1"], [2, 1], {"y2": "u1", "y1": "u2"}], ids=str)
def test_a_pairing_moves_the_loops(pairing):
    swapped = [row[::-1] for row in WOOD_BERRY]
    expected = tuned("pid", WOOD_BERRY, rule="blt").law.gains.kp[::-1]
    assert tuned("pid", swapped, rule="blt", pairing=pairing).law.gains.kp == pytest.approx(expected)
    given = tuned("pid", swapped, kp=[0.3, -0.07], ki=[0.04, -0.003], pairing=pairing).law.gains
    assert given.kp.tolist() == [[0, -0.07], [0.3, 0]]


def test_a_spare_mv_is_left_alone():
    plant = [["0.1/(9*s+1)", "2*exp(-4*s)/(20*s+1)"]]
    assert tuned("pid", plant, rule="simc", limits=1).law.gains.kp.tolist() == [[0], [1.25]]


def test_the_detuning_that_an_unstable_result_advises_is_stable():
    with pytest.raises(lw.DesignError, match=r"unstable.*Set detuning = 3\.0"):
        tuned("pid", WOOD_BERRY, rule="cohen_coon")
    assert tuned("pid", WOOD_BERRY, rule="cohen_coon", detuning=3).warnings == []


def test_a_default_closed_loop_time_is_lengthened_until_the_loops_tolerate_each_other():
    tuning = tuned("pid", WOOD_BERRY, rule="imc")
    assert tuning.workings["y1"]["closed_loop_time"] > 1.67
    assert lw.analyse_loop(tuning.law, WOOD_BERRY)["peak_sensitivity"] < 2.5
    with pytest.raises(lw.DesignError, match="unstable"):
        tuned("pid", WOOD_BERRY, rule="imc", closed_loop_time=[0.5, 1])


@pytest.mark.parametrize(
    ("plant", "keys", "code", "message"),
    [
        ([["2/(50*s+1)"]], {"rule": "cohen_coon"}, "dead-time-assumed", "less than a sample of dead time"),
        (WOOD_BERRY, {"rule": "ziegler_nichols", "decoupler": "dynamic"}, "rule-counts-hold", "half sample"),
        (CROSSED, {"rule": "blt"}, "better-pairing", 'y1 = "u2", y2 = "u1"'),
        (PILOT, {"rule": "blt"}, "blt-sluggish", "BLT has to detune"),
        (LAG, {"kp": 3.0, "ki": 0.2}, "high-peak-sensitivity", "barely stable"),
        (johansson("non_minimum"), {"kp": [1.5, -0.12], "ki": [0.0136, -0.00055]}, "no-integrity", "With u1 in manual"),
    ],
)
def test_a_fragile_design_warns(plant, keys, code, message):
    (finding,) = (each for each in tuned("pid", plant, **keys).warnings if each.code == code)
    assert message in str(finding)


@pytest.mark.parametrize(
    ("plant", "keys", "error", "message"),
    [
        (johansson("non_minimum"), {"rule": "simc"}, lw.DesignError, 'Niederlinski.*y1 = "u2"'),
        ([["exp(-s)/(5*s-1)"]], {"rule": "simc"}, lw.DesignError, "stable or integrating"),
        ([["exp(-s)/s"]], {"rule": "wang"}, lw.DesignError, "too many integrators.*simc"),
        ([["1/s^2"]], {"rule": "simc"}, lw.DesignError, "too many integrators.*mpc"),
        ([["0", "1/(s+1)"], ["1/(s+1)", "0"]], {"rule": "simc"}, lw.DesignError, "no steady-state effect of u1 on y1"),
        (LAG, {"rule": "ndt", "structure": "pid"}, lw.InputError, "gives a PI"),
        (LAG, {"rule": "ndt", "closed_loop_time": 3}, lw.InputError, "takes no `closed_loop_time`"),
        (LAG, {"rule": "ndt", "kp": 1}, lw.InputError, "`kp`.*`rule`"),
        (LAG, {"kp": 1, "detuning": 2}, lw.InputError, "`detuning`.*`rule`"),
        (LAG, {"rule": "simc", "detuning": [1, 2]}, lw.InputError, "`detuning` has 2 values"),
        (WOOD_BERRY, {"rule": "simc", "pairing": ["u1", "u1"]}, lw.InputError, "an MV of its own"),
        (WOOD_BERRY, {"rule": "simc", "pairing": ["u1", "v2"]}, lw.InputError, "Did you mean `u2`"),
        (WOOD_BERRY, {"rule": "simc", "pairing": [0, 1]}, lw.InputError, "count from 1"),
        (WOOD_BERRY, {"kp": [1], "decoupler": "static"}, lw.InputError, "`kp` has 1 values"),
    ],
)
def test_what_cannot_be_tuned_is_refused(plant, keys, error, message):
    with pytest.raises(error, match=message):
        tuned("pid", plant, **keys)


@pytest.mark.parametrize("keys", [{"rule": "simc"}, {"kp": 1, "decoupler": "static"}, {"kp": 1, "pairing": "auto"}])
def test_what_needs_a_model_says_so(keys):
    with pytest.raises(lw.InputError, match=r"\[plant]"):
        lw.tune("pid", None, name="tank", sample_time=1.0, **signals(1), **keys)
