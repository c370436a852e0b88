"""The PID studies of Boeira et al. (pilot plant), Sha'aban et al. (Wood-Berry), Hannuja et al. and Johansson.

The expected figures are the papers', or were computed from the papers' models without Loopwright.
"""

import math
from dataclasses import replace

import numpy as np
import pytest

import loopwright as lw
from loopwright.analysis.margins import LoopResponse
from loopwright.analysis.pairing import diagonal
from loopwright.analysis.stability import closed_loop_poles
from loopwright.design.methods.mupm.tune import POINTS, LocusPoint, place
from loopwright.design.methods.pid.decouplers import dynamic
from loopwright.design.methods.pid.loops import paired_loops
from loopwright.laws.decoupled import DecoupledLaw
from loopwright.models.convert import sampled_model
from loopwright.models.elements import elements_of
from tests.rigs.builders import WOOD_BERRY, make_law
from tests.rigs.example_log import pilot_inputs, pilot_outputs
from tests.rigs.papers import MEASURED_RESPONSE, NDT, WANG, hannuja
from tests.rigs.workloads import PILOT, johansson, signals, steps, tuned

RESPONSE = np.array(MEASURED_RESPONSE["magnitude"]) * np.exp(1j * np.radians(MEASURED_RESPONSE["phase"]))
VRFT_GAINS, VRFT_ZEROS = np.array([[4.3893, 3.12], [-10.493, 0.266]]), np.array([[0.9918, 1], [0.9933, 0.8282]])
FREE = {"limits": (-math.inf, math.inf)}


def elements(plant):
    return elements_of(sampled_model(plant, (2, 2), 1.0), 2)


def test_the_ultimate_gains_put_a_locus_at_minus_one():
    loci = sorted(np.linalg.eigvals(RESPONSE * [45.47, 14.8]), key=np.real)
    assert loci == pytest.approx([-1.0016 - 0.0657j, 0.724 - 0.216j], abs=1e-3)


@pytest.mark.parametrize(
    ("point", "published", "kp", "zero", "pole", "printed_pole"),
    [
        ("ziegler_nichols", [7.39, 12.61], [7.415, 12.606], 0.05777, 1.0097, 0.9952),
        ("tyreus_luyben", [5.96], [5.973, 10.154], 0.04143, 1.0051, 0.9967),
    ],
)
def test_the_ultimate_point_gains_and_their_instability(point, published, kp, zero, pole, printed_pole):
    common = {"name": "pilot", "sample_time": 1.0, **signals(2)}
    with pytest.warns(UserWarning, match="UNSTABLE"):
        law = lw.tune("mupm", None, point=point, **MEASURED_RESPONSE, **common)
    gains, model = law.gains, sampled_model(PILOT, (2, 2), 1.0)
    assert np.diag(gains.kp)[: len(published)] == pytest.approx(published, rel=0.005)
    assert np.diag(gains.kp) == pytest.approx(kp, abs=5e-4)
    assert np.diag(gains.ki) / np.diag(gains.kp) == pytest.approx([zero] * 2, abs=5e-6)
    assert closed_loop_poles(law, model).max() == pytest.approx(pole, abs=5e-5)
    printed = tuned("mupm", PILOT, point=point, integral_detuning=10, **MEASURED_RESPONSE).law
    assert closed_loop_poles(printed, model).max() == pytest.approx(printed_pole, abs=1e-4)
    detuned = tuned("mupm", PILOT, point=point, **MEASURED_RESPONSE)
    assert "unstable, so the integral gains were divided by" in detuned.warnings[0].text
    assert (detuned.law.gains.kp == gains.kp).all()
    assert closed_loop_poles(detuned.law, model).max() < 1


def test_the_tyreus_luyben_point_in_the_text_is_a_misprint():
    (terms, _), _ = place(RESPONSE, 0.11, np.array([1.7, 1.0]), LocusPoint(-0.31 + 0.0023j))
    assert (terms.kp, terms.ki / terms.kp) == pytest.approx((6.09, 0.0333), rel=2e-3)
    assert POINTS["tyreus_luyben", "pi"].place == -0.31 + 0.023j


@pytest.mark.parametrize(
    ("added", "frequency", "gains"),
    [
        ("1", 0.393, (174, 42.1)),
        ("z^-1", 0.174, (73.7, 19.8)),
        ("z^-2", 0.112, (45.2, 12.9)),
        ("z^-3", 0.087, (33.8, 9.9)),
        (f"{1 - math.exp(-0.4)}*z/(z-{math.exp(-0.4)})", 0.112, (46.9, 13.4)),
    ],
)
def test_the_relay_test_on_the_pilot_plant(added, frequency, gains):
    plant = [[f"{added}*{each}" for each in row] for row in PILOT]
    found = tuned("mupm", plant, relay_amplitude=[33.5, 24], static_gains=[1.7, 1], integral_detuning=20).workings
    assert found["ultimate point"]["frequency"] == pytest.approx(frequency, abs=6e-4)
    assert [found[name]["ultimate_gain"] for name in ("y1", "y2")] == pytest.approx(gains, rel=2e-3, abs=0.06)


def itae(gains):
    law = make_law(gains, **FREE)
    runs = (lw.simulate(law, PILOT, np.tile(step, (401, 1))) for step in np.eye(2))
    return [value for run in runs for value in lw.performance(law, run)["itae"].values()]


@pytest.mark.parametrize(
    ("kp", "ki", "expected"),
    [
        ([7.39, 12.61], 0.005792 * np.array([7.39, 12.61]), [2386, 2943, 3090, 4058]),
        ([5.96, 12.61], 0.004157 * np.array([5.96, 12.61]), [3381, 3881, 3581, 4893]),
        ([5.96, 10.15], 0.004157 * np.array([5.96, 10.15]), [3777, 5050, 3626, 5967]),
        (VRFT_GAINS * VRFT_ZEROS, VRFT_GAINS * (1 - VRFT_ZEROS), [1523, 1599, 243, 2158]),
    ],
)
def test_the_itae_of_the_printed_pi_controllers(kp, ki, expected):
    assert itae(lw.PidGains(kp, ki)) == pytest.approx(expected, abs=0.5)


def test_the_itae_of_vrft_retuned_on_the_model():
    inputs = pilot_inputs(8000)
    gains = lw.vrft(inputs, pilot_outputs(inputs), ["0.03/(z-0.97)", "0.02/(z-0.98)"], sample_time=1.0)
    assert gains.kp == pytest.approx(np.array([[4.302, 3.159], [-10.01, -0.041]]), abs=0.003)
    assert itae(gains) == pytest.approx([1069, 2, 22, 2446], abs=1.5)


def test_the_wood_berry_relative_gain_and_decoupler():
    assert lw.analyse_plant(WOOD_BERRY, sample_time=1.0, **signals(2))["rga"][0][0] == pytest.approx(2.00939, abs=5e-6)
    decoupling = dynamic(elements(WOOD_BERRY))
    (_, d12), (d21, _) = decoupling.cross
    assert [d12.at(0)[0], d21.at(0)[0]] == pytest.approx([1.47656, 0.34021], abs=5e-6)
    assert (d12.delay, d21.delay, decoupling.delays) == (2, 4, (0, 0))
    assert -1 / np.concatenate([d12.zeros, d12.poles, d21.zeros, d21.poles]) == pytest.approx([16.7, 21, 14.4, 10.9])


@pytest.mark.parametrize("sample_time", [1.0, 0.3])
def test_non_dimensional_tuning(sample_time):
    tuning = tuned("pid", WOOD_BERRY, rule="ndt", decoupler="dynamic", sample_time=sample_time)
    reduced = [[each[key] for key in ("gain", "time_constant", "dead_time")] for each in tuning.workings.values()]
    assert np.array(reduced) == pytest.approx(np.array([[6.370, 5.411, 1.065], [-9.655, 4.382, 3.574]]), abs=5e-4)
    assert np.diag(tuning.law.gains.kp) == pytest.approx([0.4100, -0.0709], abs=5e-5)
    assert np.diag(tuning.law.gains.ki) == pytest.approx([0.0737, -0.0145], abs=5e-5)


def test_wangs_pid():
    gains = tuned("pid", WOOD_BERRY, rule="wang", decoupler="dynamic").law.gains
    found = np.array([np.diag(each) for each in (gains.kp, gains.ki, gains.kd)]).T
    assert found == pytest.approx(np.array([[0.441, 0.080, 0.042], [-0.074, -0.024, -0.049]]), abs=5e-4)


def test_blt_gives_luybens_settings():
    gains = tuned("pid", WOOD_BERRY, rule="blt").law.gains
    assert np.diag(gains.kp) == pytest.approx([0.375, -0.075], rel=0.01)
    assert np.diag(gains.kp) / np.diag(gains.ki) == pytest.approx([8.29, 23.6], rel=0.01)


def nearly_continuous(gains, sample_time):
    law, model = (
        make_law(lw.PidGains(**gains), sample_time=sample_time, **FREE),
        sampled_model(WOOD_BERRY, (2, 2), sample_time),
    )
    loops = paired_loops(law, model, diagonal(2), "dynamic")
    return DecoupledLaw(**law.common_fields(), gains=law.gains, decoupler=loops.decoupler), model


def test_the_gain_margins_of_the_printed_pi():
    """Loop 1 crosses −180° three times within an octave. The first gives 3.27, but the third is nearer to −1."""
    s = 1j * np.linspace(0.1, 2, 200_000)
    g11, g12, g21, g22 = (each.at(s) for row in elements(WOOD_BERRY) for each in row)
    loop = (g11 - g12 * g21 / g22) * (0.41 + 0.074 / s)
    crossings = -1 / loop.real[np.flatnonzero(np.diff(np.sign(loop.imag)))]
    assert crossings == pytest.approx([3.27, 4.41, 3.21], abs=0.006)
    margins = LoopResponse(*nearly_continuous(NDT, 1e-4)).alone
    assert [each.gain for each in margins] == pytest.approx([crossings.min(), 1.81], abs=0.005)


@pytest.mark.parametrize(
    ("gains", "published", "computed", "tolerance"),
    [
        (NDT, [0.2438, 0.1170, 6.7597e-3, 1.3616e-2], [0.24377, 0.11646, 6.770e-3, 1.372e-2], 0.01),
        (WANG, [0.2454, 0.1131, 8.1202e-3, 1.5143e-2], [0.24536, 0.11247, 8.069e-3, 1.495e-2], 0.015),
    ],
)
@pytest.mark.long
def test_the_pid_rows_of_the_wood_berry_table(gains, published, computed, tolerance):
    run = lw.simulate(nearly_continuous(gains, 0.01)[0], WOOD_BERRY, steps(10001, {0: (0.5, 0), 5000: (0.5, 0.5)}))
    found = [*np.mean(run.pv[::100] ** 2, axis=0), *np.mean((run.sp - run.pv)[::100] ** 2, axis=0)]
    assert found == pytest.approx(published, rel=tolerance)
    assert found == pytest.approx(computed, rel=0.003)


@pytest.mark.parametrize(
    ("variant", "numerators", "zeros", "decouplers"),
    [
        ("minimum", [0.01835, 0.00215, 0.00181, 0.0158], [-0.1006, -0.3342], [0.1172, 0.1148]),
        ("non_minimum", [0.0106, 0.00212, 0.00173, 0.0088], [0.0745, -0.3219], [0.1999, 0.1965]),
    ],
)
@pytest.mark.filterwarnings("ignore:The plant has a zero")
def test_hannujas_transfer_matrix_zeros_and_decouplers(variant, numerators, zeros, decouplers):
    plant = elements(hannuja(variant))
    assert [each.gain for row in plant for each in row] == pytest.approx(numerators, abs=5e-6)
    found = lw.analyse_plant(hannuja(variant), sample_time=1.0, **signals(2))["zeros"]
    assert np.array(found) == pytest.approx(np.column_stack([zeros, [0, 0]]), abs=5e-5)
    (_, d12), (d21, _) = dynamic(plant).cross
    assert [-d12.gain, -d21.gain] == pytest.approx(decouplers, abs=5e-5)
    assert np.append(d12.poles, d21.poles) == pytest.approx(np.diag(hannuja(variant).A)[2:])


@pytest.mark.parametrize(
    ("numerators", "published"),
    [([0.0184, 0.0022, 0.0018, 0.0158], [0.1196, 0.1139]), ([0.0106, 0.0021, 0.0017, 0.0088], [0.1981, 0.1932])],
)
def test_hannujas_printed_decouplers_follow_from_the_rounded_numerators(numerators, published):
    (g11, g12), (g21, g22) = elements(hannuja("minimum"))
    rounded = [replace(each, gain=gain) for each, gain in zip((g11, g12, g21, g22), numerators, strict=True)]
    (_, d12), (d21, _) = dynamic([rounded[:2], rounded[2:]]).cross
    assert [-d12.gain, -d21.gain] == pytest.approx(published, abs=5e-5)


@pytest.mark.parametrize(("variant", "constants"), [("minimum", [6.2e-4, 5.3e-4]), ("non_minimum", [-2.5e-4, -2.1e-4])])
def test_the_constant_terms_of_hannujas_decoupled_loops(variant, constants):
    plant, rates = hannuja(variant), -np.diag(hannuja(variant).A)
    loops = paired_loops(make_law(lw.PidGains([1, 1])), sampled_model(plant, (2, 2), 1.0), diagonal(2), "dynamic")
    assert [loops.loop(k).gain * rates[k] * rates[2:].prod() for k in range(2)] == pytest.approx(constants, abs=5e-6)


@pytest.mark.parametrize(
    ("variant", "gains", "times", "period", "overshoot", "settling", "peak"),
    [
        ("minimum", [3.0, 2.7], [30, 40], 0.05, 4.2, 51, 0.077),
        ("non_minimum", [1.5, -0.12], [110, 220], 0.4, 8.8, 1220, 1.46),
    ],
)
def test_johanssons_pi(variant, gains, times, period, overshoot, settling, peak):
    law = make_law(lw.PidGains(gains, np.divide(gains, times)), sample_time=period, **FREE)
    figures = lw.performance(law, lw.simulate(law, johansson(variant), np.tile([1.0, 0], (6000, 1))))
    assert figures["overshoot"]["y1"] == pytest.approx(overshoot, abs=0.05)
    assert figures["settling_time"]["y1"] == pytest.approx(settling, rel=0.01)
    assert figures["interaction"]["y2"] == pytest.approx(peak, rel=0.007)


@pytest.mark.filterwarnings("ignore:The sign of the gain")
def test_the_whole_method_on_a_model_of_the_rigs_log_comes_near_the_rigs_result(shared_log):
    log = np.loadtxt(shared_log("ufrgs_pilot_2x2.csv"), delimiter=",", skiprows=4)
    tuning = tuned("mupm", lw.identify(log[:, 2:], log[:, :2], sample_time=1.0, structure="sopdt", held_out=0).plant)
    assert tuning.workings["ultimate point"]["frequency"] == pytest.approx(0.11, abs=0.005)
    assert tuning.workings["ultimate point"]["integral_detuning"] == 10
    assert np.diag(tuning.law.gains.kp) == pytest.approx([7.39, 12.61], rel=0.2)
