"""Each warning fires where it should. That all stay quiet on good tests is shown here and in test_recovery.py."""

import numpy as np
import pytest

from loopwright.errors import InputError
from loopwright.identification.noise import Noise, Span
from loopwright.identification.settings import FitSettings
from tests.rigs.logged_plants import WOOD_BERRY, Path, binary, identified, lag, noisy, respond, steps

TANK = [[lag(2, 20, 3)]]


def warned(found, *words):
    return any(all(word in str(warning) for word in words) for warning in found.warnings)


def run(plant, u, noise=0.02, structure="fopdt", held_out=0, **settings):
    return identified(u, noisy(respond(plant, u), noise), structure, held_out=held_out, **settings)


@pytest.mark.parametrize(("time_constant", "fires"), [(0.01, True), (2, False)])
def test_a_parameter_on_its_bound(time_constant, fires):
    assert warned(run([[lag(2, time_constant)]], binary(300, 1, 5)), "on its bound", "y1 from u1") == fires


@pytest.mark.parametrize(("time_constant", "fires"), [(600, True), (20_000, True), (100, False)])
def test_a_time_constant_beyond_the_record(time_constant, fires):
    assert warned(run([[lag(2, time_constant, 3)]], steps(400, [30]), 0.005), "beyond the record") == fires


@pytest.mark.parametrize(("gain", "fires"), [(0.0, True), (0.5, False)])
def test_a_gain_whose_sign_is_uncertain(gain, fires):
    found = run([[Path((60, gain), (400, 50, 1), 2)]], binary(800, 1, 30), structure="sopdt")
    assert warned(found, "sign of the gain", "y1 from u1") == fires


@pytest.mark.parametrize("pole", [0.0, 0.9, 0.99, 1.0])
def test_standard_errors_cover_the_truth_under_coloured_noise(pole):
    signals = np.vstack([np.ones(1000), steps(1000, [200, 600]).T])
    span, misses = Span(signals), 0
    for seed in range(200):
        noise = noisy(signals[1:].T, 1.0, seed, pole).ravel() - signals[1]
        error = np.sqrt(Noise.of(span.remainder(noise), span).variance(span.influence(np.array([0.0, 1.0]))))
        misses += abs(span.weights(noise)[1]) > 2 * error
    # Two standard errors should miss one time in twenty. Taking the noise for white misses most times at 0.99.
    assert 1 <= misses <= 24


@pytest.mark.parametrize(("noise", "fires"), [(0.6, True), (0.02, False)])
def test_an_uncertain_lag_and_a_zero_that_could_hide_a_gain(noise, fires):
    u = steps(600, [50, 300], [150, 220])
    found = identified(u, noisy(respond([[lag(2, 20, 3), None]], u), noise, pole=0.8), held_out=0)
    assert warned(found, "lag and dead time are uncertain", "y1 from u1") == fires
    assert warned(found, "set to zero", "y1 from u2") == fires


@pytest.mark.parametrize(("pole", "fires"), [(0.99, True), (0.0, False)])
def test_noise_of_one_size_makes_a_gain_uncertain_only_if_it_wanders(pole, fires):
    u = steps(400, [60])
    found = identified(u, noisy(respond(TANK, u), 0.3, pole=pole), held_out=0)
    assert warned(found, "gain is uncertain for y1 from u1") == fires


@pytest.mark.parametrize(("own", "fires"), [(0.0, True), (0.1, True), (2.0, False)])
def test_mvs_that_move_together(own, fires):
    u = binary(800, 2, 20) @ [[1, 1], [0, own]]
    assert warned(run(WOOD_BERRY, u), "u1 and u2", "move together") == fires


def test_steps_a_little_apart_do_not_count_as_together():
    assert not warned(run(WOOD_BERRY, steps(2000, [100, 1000], [160, 1060])), "move together")


@pytest.mark.parametrize("closed", [True, False])
def test_a_closed_loop(closed):
    u, y, noise = np.zeros(800), np.zeros(800), 0.05 * np.random.default_rng(0).normal(size=(2, 800))
    level = total = 0.0
    for k, wanted in enumerate(binary(800, 1, 50).ravel()):
        y[k] = level + noise[0, k]
        error = wanted - level - noise[0 if closed else 1, k]
        total += error
        u[k] = 0.8 * error + 0.04 * total
        level = 0.95 * level + 0.1 * u[k - 3]
    assert warned(identified(u[:, None], y[:, None], held_out=0), "closed loop", "u1") == closed


def test_only_a_doubt_about_a_gain_is_a_caution():
    slow, quick = run([[lag(2, 600, 3)]], steps(400, [30]), 0.005), run([[lag(2, 0.01)]], binary(300, 1, 5))
    assert [(each.code, each.severity) for each in slow.warnings] == [("extrapolated-gain", "caution")]
    assert slow.distrust == slow.warnings
    assert [(each.code, each.severity) for each in quick.warnings] == [("parameter-on-bound", "warning")]
    assert quick.distrust == []


def test_a_structure_that_misses_an_inverse_response():
    found = run([[Path((-30, 2), (200, 30, 1), 4)]], binary(800, 1, 30))
    assert warned(found, "misses part", '"sopdt" fits 98 %')


@pytest.mark.parametrize("structure", ["arx", "oe", "subspace"])
@pytest.mark.parametrize("order", [1, 3])
def test_spurious_poles(structure, order):
    found = run(TANK, binary(600, 1, 15), structure=structure, order=order)
    assert len(found.model.a) == order
    assert warned(found, "nearly cancel") == (order > 1)


@pytest.mark.parametrize(("lead", "fires"), [(102, True), (50, False)])
def test_a_zero_that_nearly_cancels_a_pole(lead, fires):
    found = run([[Path((2 * lead, 2), (100 * 10, 110, 1), 2)]], binary(3000, 1, 60), 0.001, "sopdt")
    assert warned(found, "A zero nearly cancels a pole for y1 from u1") == fires


@pytest.mark.parametrize(("order", "fires"), [(8, True), (2, False)])
def test_many_slow_poles_that_a_polynomial_cannot_hold(order, fires):
    bottom = np.poly([-1 / 300, -1 / 200, -1 / 100, -1 / 150])
    found = run([[Path((2 * bottom[-1],), tuple(bottom))]], binary(8000, 1, 400), 0.01, "arx", order=order)
    assert warned(found, "loses accuracy") == fires


@pytest.mark.parametrize("structure", ["fopdt", "arx", "oe", "subspace"])
def test_an_unstable_plant_does_not_pass(structure):
    found = run([[lag(2, -60)]], binary(300, 1, 20), 0.002, structure)
    assert warned(found, "beyond the record")


@pytest.mark.parametrize(("first_row", "fires"), [(330, True), (0, False)])
def test_a_square_wave_from_its_middle_leaves_the_sign_open(first_row, fires):
    u = steps(1000, range(20, 1000, 50))
    y = noisy(respond([[lag(2, 30, 70)]], u), 0.02)
    found = identified(u[first_row:], y[first_row:], held_out=0)
    assert warned(found, "sign of the gain", "regular wave") == fires
    assert fires or found.model.response_at(1).real.item() == pytest.approx(2, rel=0.02)


def test_a_spike_and_a_cv_that_is_only_noise():
    u = binary(600, 1, 15)
    y = np.column_stack([noisy(respond(TANK, u), 0.02), np.random.default_rng(1).normal(size=600)])
    y[77, 0] = 15
    found = identified(u, y)
    assert warned(found, "y1 has a spike in row 78")
    assert warned(found, "No MV or DV has an effect on y2")
    assert warned(found, "The fit is poor", "y2")
    assert found.plant_keys["transfer"][1] == ["0"]


def test_the_held_out_rows_reach_nothing_of_the_model_that_they_check():
    u = binary(800, 1, 20)
    y = noisy(respond(TANK, u), 0.02)
    changed = np.vstack([y[:560], 0.5 * y[560:] + 1])
    steady, upset = identified(u, y), identified(u, changed)
    assert steady.held_out_from == upset.held_out_from == 560
    assert upset.predicted == pytest.approx(steady.predicted, abs=1e-9)
    miss = np.linalg.norm((changed - respond(TANK, u))[560:]) / np.linalg.norm(changed[560:] - changed[560:].mean())
    assert upset.held_out_fit["y1"] == pytest.approx(100 * (1 - miss), abs=1)
    assert warned(upset, "held-out fit is poor for y1")
    assert steady.warnings == []


def test_an_mv_that_moves_only_in_the_last_rows_still_gets_its_elements():
    found = run(WOOD_BERRY, steps(600, [30, 200], [480]), structure="auto", held_out=0.3)
    assert found.model.response_at(1)[0].real == pytest.approx(np.array([[12.8, -18.9], [6.6, -19.4]]), rel=0.02)
    assert found.held_out_fit == {"y1": None, "y2": None}
    assert warned(found, "not checked on held-out rows", "first move of u2")


@pytest.mark.parametrize(("moves", "start"), [(([30, 200], [430, 520]), 520), (([30, 200], [120, 330]), 318)])
def test_the_split_moves_so_that_both_parts_have_steps(moves, start):
    found = run(WOOD_BERRY, steps(600, *moves), held_out=0.3)
    assert found.held_out_from == start
    assert min(found.held_out_fit.values()) > 90
    assert found.notes == ["The held-out rows have no move of u1, so they do not check those responses."]


def test_a_settled_end_is_no_poor_held_out_fit():
    found = run(TANK, steps(600, [30]), held_out=0.3)
    assert (found.held_out_fit, found.warnings) == ({"y1": None}, [])
    assert "too little change in y1" in found.notes[1]


@pytest.mark.parametrize(
    ("u", "y", "message"),
    [
        (binary(15, 1, 2), binary(15, 1, 3), r"test.csv has 15 rows.*at least 20.\nRecord for longer"),
        (steps(99, [9], []), binary(99, 1, 3), r"u2 never moves in test.csv.*\nRecord a test that moves it"),
        (steps(99, [98]), binary(99, 1, 3), "u1 moves only in the last rows"),
        (steps(99, [9]), np.full((99, 1), 0.1), r"y1 never changes.*\nCheck its `column`"),
        (steps(99, [9]), np.full((99, 1), np.nan), "y1 is nan in row 1"),
    ],
)
def test_a_log_that_cannot_give_a_model(u, y, message):
    with pytest.raises(InputError, match=message):
        identified(u, y)


@pytest.mark.parametrize(
    "keys",
    [
        {"structure": "armax"},
        {"order": 2},
        {"structure": "oe", "order": 9},
        {"held_out": 30},
        {"seed": -1},
        {"drift": "no"},
    ],
)
def test_a_wrong_setting_is_named(keys):
    with pytest.raises(InputError, match=list(keys)[-1]):
        FitSettings(**keys)
