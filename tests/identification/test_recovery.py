"""Known plants, simulated by SciPy, must come back from their logs."""

import numpy as np
import pytest
from scipy.signal import lfilter

from loopwright.identification.fit import identify
from loopwright.identification.settings import FitSettings
from loopwright.models.expression import parse_transfer
from tests.rigs.logged_plants import (
    WOOD_BERRY,
    Path,
    binary,
    identified,
    lag,
    noisy,
    random_plant,
    record_of,
    respond,
    step_errors,
    steps,
)

SAMPLED = ["arx", "oe", "subspace"]


def first_order(expression):
    element = parse_transfer(expression)
    return element.numerator[0], element.denominator[0], element.delay


@pytest.mark.parametrize("structure", ["fopdt", *SAMPLED])
@pytest.mark.parametrize(("noise", "tolerance"), [(0.0, 1e-4), (0.1, 0.02)])
def test_every_structure_recovers_the_wood_berry_column(structure, noise, tolerance):
    u = binary(1000, 2, 15)
    found = identified(u + 40, noisy(respond(WOOD_BERRY, u), noise) + 70, structure, held_out=0)
    assert step_errors(found.model, WOOD_BERRY, 200).max() < tolerance
    assert found.warnings == found.notes == []


def test_parameters_are_in_engineering_units_whatever_the_scales():
    u = binary(600, 2, 20)
    y = respond([[lag(2, 12, 3.25), lag(-1, 30, 0)]], u)
    found = identified(u * [1e-5, 1e4] + [0, 1e6], y * 1e3 + 1e5, sample_time=0.1, held_out=0)
    one, other = map(first_order, found.plant_keys["transfer"][0])
    assert one == pytest.approx((2e8, 1.2, 0.325), rel=1e-4)
    assert other == pytest.approx((-0.1, 3.0, 0.0), rel=1e-4)


@pytest.mark.parametrize("structure", ["fopdt", *SAMPLED])
def test_a_fractional_dead_time_of_hundreds_of_samples(structure):
    plant, u = [[lag(2, 40, 333.25)]], binary(3000, 1, 60)
    found = identified(u, noisy(respond(plant, u), 0.03), structure, sample_time=0.1, held_out=0)
    assert step_errors(found.model, plant, 600).max() < 0.005


@pytest.mark.parametrize("structure", ["sopdt", *SAMPLED])
def test_a_slow_plant_sampled_fast(structure):
    plant, u = [[Path((2,), (1000 * 300, 1300, 1), 80)]], binary(10_000, 1, 700)
    found = identified(u, noisy(respond(plant, u), 0.03), structure, held_out=0)
    assert step_errors(found.model, plant, 8000).max() < 0.01


def test_a_fast_plant_in_a_long_log():
    plant, u = [[lag(1, 2, 4.5), lag(-1, 3, 1)]], binary(40_000, 2, 3)
    found = identified(u, noisy(respond(plant, u), 0.1), held_out=0)
    assert step_errors(found.model, plant, 30).max() < 0.01


@pytest.mark.parametrize(
    ("path", "structure"),
    [
        pytest.param(lag(2, 20, 4), "fopdt", id="first order"),
        pytest.param(Path((-30, 2), (200, 30, 1), 4), "sopdt", id="inverse response"),
        pytest.param(Path((2,), (100, 3, 1), 4), "sopdt", id="underdamped"),
        pytest.param(Path((2,), (225, 30, 1), 2.5), "sopdt", id="double lag"),
        pytest.param(Path((20, 1), tuple(np.convolve((25, 1.5, 1), (60, 1))), 4), "oe", id="third order"),
    ],
)
def test_auto_takes_the_simplest_structure_that_holds_the_plant(path, structure):
    u = binary(900, 1, 20)
    found = identified(u, noisy(respond([[path]], u), 0.02), "auto")
    assert (found.structure, found.warnings) == (structure, [])
    assert step_errors(found.model, [[path]], 400).max() < 0.01
    assert list(found.candidates) == ["fopdt", "sopdt", "oe", "arx", "subspace"]


@pytest.mark.parametrize("structure", SAMPLED)
def test_a_difference_equation_with_a_negative_pole(structure):
    top, bottom, u = [0, 0, 0, 0.5, 0.1], np.poly([0.9, -0.5]), binary(600, 1, 2)
    found = identified(u, lfilter(top, bottom, u, axis=0), structure, order=2, held_out=0)
    assert found.model.step_responses(80).ravel() == pytest.approx(lfilter(top, bottom, np.ones(81))[1:], abs=1e-3)


def test_a_level_that_is_out_of_balance_integrates():
    plant, u = [[Path((0.02,), (1, 0), 5), Path((-0.01,), (8, 1, 0), 2)]], binary(2000, 2, 40)
    found = identified(u, noisy(respond(plant, u), 0.01) + 0.003 * np.arange(2000)[:, None], "sopdt", held_out=0)
    assert [parse_transfer(each).order for each in found.plant_keys["transfer"][0]] == [1, 2]
    assert found.model.spectral_radius == pytest.approx(1, abs=1e-12)
    assert step_errors(found.model, plant, 300).max() < 0.005


def test_six_by_six_with_its_zero_elements_where_each_mv_repeats_the_one_before():
    u = steps(2200, *([30 + 180 * j, 1110 + 180 * j] for j in range(6)))
    plant = random_plant(np.random.default_rng(1), 6, 6, scale=20)
    found = identified(u, noisy(respond(plant, u), 0.03), held_out=0)
    assert found.warnings == []
    for path, expression in zip(np.ravel(plant), np.ravel(found.plant_keys["transfer"]), strict=True):
        if path is None:
            assert expression == "0"
        else:
            gain, time_constant, delay = first_order(expression)
            assert gain == pytest.approx(path.top[0], rel=0.05)
            assert time_constant + delay == pytest.approx(path.bottom[0] + path.delay, rel=0.15)
    assert step_errors(found.model, plant, 200).max() < 0.05


@pytest.mark.parametrize("structure", ["fopdt", "subspace"])
def test_a_dv_column_of_a_plant_that_is_not_square(structure):
    plant, u = (
        [[lag(1, 10, 2), lag(0.5, 25, 6)], [lag(-2, 18, 0), None], [lag(1, 6, 9), lag(1, 14, 1)]],
        binary(900, 2, 15),
    )
    found = identify(record_of(u, noisy(respond(plant, u), 0.02), controlled=1), FitSettings(structure, held_out=0))
    assert step_errors(found.model, plant, 150).max() < 0.02


@pytest.mark.parametrize("structure", ["fopdt", *SAMPLED])
def test_drift_and_a_start_in_mid_test_do_not_bias_the_model(structure):
    u = binary(900, 2, 15)
    y = noisy(respond(WOOD_BERRY, u), 0.02) + np.linspace(0, 1, 900)[:, None] * [30, 0]
    found = identified(u[107:], y[107:], structure, held_out=0)
    assert step_errors(found.model, WOOD_BERRY, 200).max() < 0.01
    assert [note[:11] for note in found.notes] == ["y1 drifts b", "y1 does not", "y2 does not"]
    assert float(found.notes[0].split()[3]) == pytest.approx(30 * 793 / 900, rel=0.02)


@pytest.mark.parametrize(
    "path", [lag(2, 200, 10), Path((2,), (120 * 40, 160, 1), 5)], ids=["first order", "second order"]
)
def test_a_single_step_that_never_settles_is_not_put_down_to_drift(path):
    u = steps(400, [30])
    found = identified(u, noisy(respond([[path]], u), 0.01), held_out=0)
    assert np.ptp(found.baselines) < 1e-9
    assert found.model.response_at(1).real.item() == pytest.approx(2, rel=0.08)


def test_slow_poles_do_not_stand_in_for_a_drift_under_coloured_noise():
    plant, u = random_plant(np.random.default_rng(4), 6, 6), binary(3200, 6, 25)
    y = noisy(respond(plant, u), 0.1, pole=0.9) + np.linspace(0, 2, 3200)[:, None]
    found = identified(u[200:], y[200:, :1], "sopdt", held_out=0)
    assert step_errors(found.model, plant[:1], 3000).max() < 0.06
    assert found.warnings == []


def test_drift_can_be_forced_and_forbidden():
    u = binary(600, 1, 20)
    y = noisy(respond([[lag(2, 10, 1)]], u), 0.02)
    assert "drifts" in identified(u, y, drift=True).notes[0]
    assert not any("drifts" in note for note in identified(u, y + np.arange(600)[:, None] / 300, drift=False).notes)


def test_rounding_in_the_last_bit_does_not_reach_the_model():
    u = binary(800, 2, 15)
    y = noisy(respond(WOOD_BERRY, u), 0.05)
    assert identified(u, y).plant_keys == identified(u, noisy(y, 1e-15, seed=1)).plant_keys
