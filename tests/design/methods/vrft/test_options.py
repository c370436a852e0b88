"""Each option against a controller that is known in closed form, and each refusal."""

import control
import numpy as np
import pytest
from scipy.signal import lfilter

from loopwright import InputError, vrft
from loopwright.design.methods.vrft.tune import first_order_reference
from loopwright.design.methods.vrft.whitening import whitening_filter
from tests.rigs.example_log import pilot_inputs, pilot_outputs

REFERENCE = ["0.03/(z-0.97)", "0.02/(z-0.98)"]
U = pilot_inputs(2000)
Y = pilot_outputs(U)


def excitation(seed, rows, size):
    return np.vstack([np.zeros((3, size)), np.repeat(np.random.default_rng(seed).normal(size=(rows // 5, size)), 5, 0)])


@pytest.mark.parametrize("size", [1, 2, 3, 5])
def test_the_ideal_controller_is_found_for_any_size_and_sample_time(size):
    # G = K/(z − p) and Td = diag((1 − a)/(z − a)) give C = K⁻¹·diag(1 − a)·(z − p)/(z − 1).
    rng = np.random.default_rng(size)
    gain, poles = rng.normal(size=(size, size)) + 2 * np.eye(size), rng.uniform(0.5, 0.95, size)
    u = excitation(size, 600, size)
    y = lfilter([0, 1], [1, -0.9], u, axis=0) @ gain.T
    gains = vrft(u + 50, y - 7, [f"(1-{a})/(z-{a})" for a in poles], sample_time=0.25, structure="pid")
    ideal = np.linalg.inv(gain) * (1 - poles)
    assert gains.kp == pytest.approx(0.9 * ideal, abs=1e-8)
    assert gains.ki == pytest.approx(0.1 * ideal / 0.25, abs=1e-8)
    assert gains.kd == pytest.approx(0 * ideal, abs=1e-8)


def test_a_full_reference_with_dead_times_returns_the_controller_that_it_was_made_from():
    plant = control.ss(np.diag([0.9, 0.8]), [[0.1, 0.03], [-0.04, 0.2]], np.eye(2), 0, 0.5)
    plant = plant * control.append(*(control.ss(control.tf([1], [1] + [0] * n, 0.5)) for n in (2, 4)))
    kp, ki, kd = np.array([[[0.8, -0.1], [0.2, 0.3]], [[0.1, -0.02], [0.03, 0.08]], [[0.3, 0.0], [0.1, 0.2]]])
    direct = kp + 0.5 * ki + kd / 0.5
    law = control.ss(np.diag([1.0, 1, 0, 0]), np.vstack([np.eye(2)] * 2), np.hstack([0.5 * ki, -kd / 0.5]), direct, 0.5)
    u = excitation(3, 800, 2)
    y = control.forced_response(plant, inputs=u.T).outputs.T
    gains = vrft(u, y, control.feedback(plant * law, np.eye(2)), sample_time=0.5, structure="pid")
    assert np.array([gains.kp, gains.ki, gains.kd]) == pytest.approx(np.array([kp, ki, kd]), abs=1e-7)


def test_a_reference_with_a_zero_outside_the_unit_circle_is_inverted():
    # With G = 0.1·(1.5 − z)/(z·(z − 0.8)) and C = 0.4·(z − 0.8)/(z − 1), the loop keeps the plant's zero.
    u = excitation(4, 1500, 1)
    y = lfilter([0, -0.1, 0.15], [1, -0.8], u, axis=0)
    gains = vrft(u, y, "0.04*(1.5-z)/(z*(z-1)+0.04*(1.5-z))", sample_time=1)
    assert (gains.kp.item(), gains.ki.item()) == pytest.approx((0.32, 0.08), abs=1e-8)


def test_a_slow_reference_of_second_order_is_inverted_despite_its_sampling_zero():
    # G = 1/(s·(τ·s + 2)) under kp = 1/τ has the loop 1/(τ·s + 1)², up to the effect of sampling.
    u = np.repeat(excitation(5, 100, 1), 200, axis=0)
    y = control.forced_response(control.tf([1], [800, 2, 0]).sample(1.0), inputs=u[:, 0]).outputs
    assert vrft(u, y, "1/(800*s+1)^2", sample_time=1, structure="p").kp.item() == pytest.approx(1 / 800, rel=1e-3)


def closed_loop_log(setpoints, loads=0.0):
    """Two PI loops on the pilot plant's near relative, with a little sensor noise."""
    rng, gain, poles = np.random.default_rng(8), np.array([[2, 0.5], [0.4, 1.5]]), np.array([0.97, 0.98])
    upsets = rng.normal(0, 0.01, setpoints.shape) + lfilter([loads], [1, -0.99], rng.normal(size=setpoints.shape), 0)
    state, total, rows = np.zeros(2), np.zeros(2), []
    for setpoint, upset in zip(setpoints, upsets, strict=True):
        total += (error := setpoint - state - upset)
        rows.append([0.8 * error + 0.02 * total, state + upset])
        state = poles * state + (1 - poles) * (gain @ rows[-1][0])
    return np.array(rows).transpose(1, 0, 2)


def test_a_closed_loop_log_needs_every_set_point_to_move():
    setpoints = np.repeat(excitation(9, 50, 2), 40, axis=0)
    gains = vrft(*closed_loop_log(3 * setpoints), "0.05/(z-0.95)", sample_time=1, spectral_correction=True)
    assert gains.ki == pytest.approx(0.05 * np.linalg.inv([[2, 0.5], [0.4, 1.5]]), rel=0.03)
    for log in (closed_loop_log(setpoints * [3, 0]), closed_loop_log(0 * setpoints, loads=0.05)):
        with pytest.raises(InputError, match=r"moves of .*MV 2 in the data follow from the CVs"):
            vrft(*log, "0.05/(z-0.95)", sample_time=1)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("pole", [0.2, 0.9])
@pytest.mark.parametrize("kind", ["white", "sines", "ramp"])
def test_rough_or_smooth_test_signals_are_not_mistaken_for_noise_or_feedback(kind, pole):
    k = np.maximum(np.arange(3000) - 5, 0)
    u = {
        "white": np.random.default_rng(0).normal(size=3000) * (k > 0),
        "sines": np.sin(k / 300) + np.sin(k / 70),
        "ramp": k,
    }
    gains = vrft(u[kind], lfilter([0, 1], [1, -pole], u[kind]), "0.3/(z-0.7)", sample_time=1)
    assert gains.kp.item() == pytest.approx(0.3 * pole)


@pytest.mark.filterwarnings("ignore:The controller accounts for only")
def test_the_warning_about_noise_gives_the_size_of_the_bias():
    rng = np.random.default_rng(0)
    u = excitation(0, 20_000, 1)
    y = lfilter([0, 0.1], [1, -0.9], u, axis=0) + rng.normal(0, 0.25, u.shape)
    with pytest.warns(UserWarning, match="is sensor noise") as caught:
        kp = vrft(u, y, "0.2/(z-0.8)", sample_time=1, subtract_first_row=False).kp.item()
    stated = int(str(caught[-1].message).split()[1].rstrip("%")) / 100
    assert 0.5 * stated < 1 - kp / 1.8 < 1.15 * stated


def test_a_reference_in_s_and_a_settling_time_are_the_same_lag():
    in_s = vrft(U, Y, [f"1/({-1 / np.log(a)}*s+1)" for a in (0.97, 0.98)], sample_time=1)
    assert in_s.kp == pytest.approx(vrft(U, Y, REFERENCE, sample_time=1).kp, abs=1e-8)
    assert first_order_reference([30.0], 0.5).filter(np.ones((61, 1)))[60] == pytest.approx(0.98)


def test_instruments_remove_the_bias_of_noise():
    u = pilot_inputs(8000)
    rng = np.random.default_rng(0)
    first, second = (pilot_outputs(u) + rng.normal(0, 0.1, u.shape) for _ in range(2))
    assert vrft(u, pilot_outputs(u), REFERENCE, sample_time=1).kp[0, 0] == pytest.approx(4.302, abs=0.005)
    assert vrft(u, first, REFERENCE, sample_time=1).kp[0, 0] < 3.9
    assert vrft(u, first, REFERENCE, sample_time=1, instrument=second).kp[0, 0] == pytest.approx(4.302, abs=0.08)


def test_the_spectral_correction_undoes_the_colour_of_closed_loop_data():
    # A PI cannot match this plant, so the gains depend on the input's spectrum. Under Δu white they are the target.
    plant = ([0, 0.05, 0.0], np.poly([0.9, 0.7]))
    moves = np.append(0, np.random.default_rng(1).normal(size=40_000))
    walk = np.cumsum(moves)
    first_loop = np.polyadd(np.convolve(plant[1], [1, -1]), np.convolve(plant[0], [2.2, -2.0]))
    recorded = lfilter(np.convolve(plant[1], [2.2, -2.0]), first_loop, walk)

    def tuned(u, **options):
        gains = vrft(u, lfilter(*plant, u), "0.25/(z-0.75)", sample_time=1, **options)
        return np.array([gains.kp.item(), gains.ki.item()])

    assert tuned(recorded, spectral_correction=True) == pytest.approx(tuned(walk), rel=0.02)
    assert tuned(recorded) != pytest.approx(tuned(walk), rel=0.1)


def test_the_whitening_filter_of_a_known_process():
    mixing = np.array([[0.6, 0.3], [-0.2, 0.4]])
    moves = np.random.default_rng(2).normal(size=(30_000, 2))
    for k in range(1, len(moves)):
        moves[k] += mixing @ moves[k - 1]
    weights = whitening_filter(np.cumsum(moves, axis=0))
    assert np.linalg.solve(weights[0], weights[1]) == pytest.approx(-mixing, abs=0.03)
    assert weights[0].T @ weights[0] == pytest.approx(np.eye(2), abs=0.03)


def test_an_mv_that_never_moves_can_be_left_out_of_the_structure():
    u = U * [1, 0]
    gains = vrft(u, pilot_outputs(u), REFERENCE, sample_time=1, structure=[["0", "pi"], ["0", "0"]])
    assert gains.kp[0, 1] == pytest.approx(0.02 * 0.9943 / 6.331e-3)
    assert np.count_nonzero(gains.kp) == 1


TWINS, JITTER = U[:, [0, 0]] * [1, 0.5], np.random.default_rng(7).normal(0, 0.01, U.shape)
DITHER = np.column_stack([U[:, 0], np.random.default_rng(3).normal(0, 1e-3, len(U))])


@pytest.mark.parametrize(
    ("inputs", "outputs", "options", "message"),
    [
        (U * [1, 0], pilot_outputs(U * [1, 0]), {}, "MV 2 never moves"),
        (U[:, [0, 0]] * [1, -2], pilot_outputs(U[:, [0, 0]] * [1, -2]), {}, "MV 1 and MV 2 move together"),
        (DITHER, pilot_outputs(U * [1, 0]) + np.random.default_rng(4).normal(0, 0.01, U.shape), {}, "moves of MV 2"),
        (TWINS + 10 * JITTER, pilot_outputs(TWINS) + JITTER[::-1], {}, "MV 1 and MV 2 move together"),
        (U[:, 0], Y[:, 1] + 400 * JITTER[:, 0], {"reference": "0.02/(z-0.98)"}, "MV 1 .*is sensor noise"),
        (U, Y - 9999 * (np.arange(2000) == 70)[:, None], {}, "CV 1 jumps for a single sample, number 71"),
        (U, Y * [1, 0], {}, "CV 2 never changes"),
        (U, Y[:, [0, 0]], {"reference": "0.1/(z-0.9)"}, "does not determine"),
        (U[18:26], Y[18:26], {}, "8 rows"),
        (U, Y, {"instrument": np.random.default_rng(6).normal(size=U.shape)}, "instrument log does not follow"),
        (U, Y, {"reference": "0.1/(z-1.1)"}, "not stable"),
        (U, Y, {"reference": ["0.1/(z-0.9)", "0"]}, "singular"),
        (U, Y, {"reference": "0.05*(z+1)/(z*(z-0.9))"}, "unit circle"),
        (U, Y, {"structure": "pdi"}, "not a structure"),
        (U, Y, {"structure": "0"}, "nothing to tune"),
        (U, Y, {"criterion": "older", "spectral_correction": True}, "Leave out"),
        (U, Y[:-1], {}, "`outputs` has shape"),
        (U.T, Y.T, {}, "Transpose"),
        (U, np.where(Y > 1, np.nan, Y), {}, "is nan"),
    ],
)
def test_data_or_settings_that_cannot_give_gains_are_refused(inputs, outputs, options, message):
    with pytest.raises(InputError, match=message):
        vrft(inputs, outputs, **{"reference": REFERENCE, "sample_time": 1} | options)


@pytest.mark.parametrize(
    ("options", "message"), [({"reference": "0.3/(z-0.97)"}, "asks for an offset"), ({"structure": ["p", "p"]}, "only")]
)
def test_a_poor_design_warns(options, message, recwarn):
    vrft(U, Y, **{"reference": REFERENCE, "sample_time": 1} | options)
    assert message in str(recwarn.pop(UserWarning).message)


@pytest.mark.parametrize("row", [0, 700, 1999])
def test_an_outlier_is_pointed_out(row, recwarn):
    outputs = Y.copy()
    outputs[row, 1] -= 4
    vrft(U, outputs, REFERENCE, sample_time=1)
    assert f"CV 2 jumps for a single sample, number {row + 1} " in str(recwarn.pop(UserWarning).message)
