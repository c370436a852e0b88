import control
import numpy as np
import pytest
from scipy.signal import lfilter, lsim
from scipy.stats import gamma

from loopwright import InputError
from loopwright.models.convert import sampled_model
from loopwright.models.sampled import RunningModel
from loopwright.models.sampling import sample_state_space


def stepped(model, inputs):
    running, outputs = RunningModel(model), []
    for row in inputs:
        outputs.append(running.output(row))
        running.advance(row)
    return np.array(outputs)


@pytest.mark.parametrize("delay", [0, 0.001, 0.3, 0.5, 0.7, 2.5, 3.499, 40.25])
@pytest.mark.parametrize(
    ("text", "step_response"),
    [
        ("2/(5*s+1)", lambda t: 2 * (1 - np.exp(-t / 5))),
        ("0.5/s", lambda t: 0.5 * t),
        ("1/(s-0.05)", lambda t: 20 * (np.exp(0.05 * t) - 1)),
        ("1/(3*s+1)^2", lambda t: 1 - (1 + t / 3) * np.exp(-t / 3)),
        ("4/(s^2+4)", lambda t: 1 - np.cos(2 * t)),
    ],
)
def test_a_step_matches_the_closed_form_for_any_dead_time(text, step_response, delay):
    model = sampled_model([[f"exp(-{delay}*s)*{text}"]], (1, 1), 0.5)
    expected = step_response(np.maximum(0.5 * np.arange(120) - delay, 0))
    assert stepped(model, np.ones((120, 1)))[:, 0] == pytest.approx(expected, abs=1e-9)
    assert model.filter(np.ones((120, 1)))[:, 0] == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(("lag", "order"), [(0.01, 40), (1, 60), (1000, 50)])
def test_a_long_chain_of_lags_is_sampled_well_and_a_longer_one_is_refused(lag, order):
    times = np.arange(2 * lag * order + 9)
    response = stepped(sampled_model([[f"1/({lag}*s+1)^{order}"]], (1, 1), 1.0), np.ones((len(times), 1)))
    assert response[:, 0] == pytest.approx(gamma.cdf(times, order, scale=lag), abs=1e-5)
    with pytest.raises(InputError, match="in place of"):
        sampled_model([[f"1/({lag}*s+1)^{order + 48}"]], (1, 1), 1.0)


@pytest.mark.parametrize("seed", range(6))
def test_state_space_with_a_dead_time_per_element_matches_a_finer_simulation(seed):
    rng = np.random.default_rng(seed)
    order, outputs, inputs = rng.integers(1, 5, 3)
    a = rng.normal(size=(order, order)) / 2 - np.eye(order)
    b, c = rng.normal(size=(order, inputs)), rng.normal(size=(outputs, order))
    tenths = rng.integers(0, 40, (outputs, inputs))
    moves = rng.normal(size=(25, inputs))
    expected = np.zeros((25, outputs))
    for i, j in np.ndindex(outputs, inputs):
        held = np.append(np.zeros(tenths[i, j]), np.repeat(moves[:, j], 10))[:250]
        expected[:, i] += lsim((a, b[:, [j]], c[[i]], [[0]]), held, np.arange(250) / 10, interp=False)[1][::10]
    model = sample_state_space((a, b, c, np.zeros((outputs, inputs))), "s", tenths / 10, 1.0)
    assert stepped(model, moves) == pytest.approx(expected, abs=1e-8)


def test_python_control_systems_are_sampled_as_python_control_samples_them():
    system = control.ss([[-1, 2], [0, -0.3]], [[1, 0], [0.5, 1]], [[1, 0], [1, -1], [0, 2]], np.zeros((3, 2)))
    moves = np.random.default_rng(1).normal(size=(30, 2))
    expected = control.forced_response(system.sample(0.2), inputs=moves.T).outputs.T
    for form in (system, system.sample(0.2), control.tf(system)):
        assert stepped(sampled_model(form, (3, 2), 0.2), moves) == pytest.approx(expected, abs=1e-9)
    with pytest.raises(InputError, match=r"sampled every 0\.4"):
        sampled_model(system.sample(0.4), (3, 2), 0.2)


def test_a_model_in_z_is_its_difference_equation():
    moves = np.random.default_rng(2).normal(size=(40, 1))
    model = sampled_model([["z^-4*(0.3*z-0.1)/(z^2-1.1*z+0.3)"]], (1, 1), 7.0)
    assert stepped(model, moves) == pytest.approx(lfilter([0, 0, 0, 0, 0, 0.3, -0.1], [1, -1.1, 0.3], moves, axis=0))


def test_an_integrator_that_elements_share_becomes_one_state():
    model = sampled_model([["2*exp(-1.5*s)/s", "-exp(-4*s)/s"], ["exp(-3*s)/s", "-0.5*exp(-0.2*s)/s"]], (2, 2), 1.0)
    assert len(model.a) == 1
    t = np.arange(30.0)[:, None]
    ramps = [np.maximum(t - delays, 0) * gains for delays, gains in (([1.5, 3], [2, 1]), ([4, 0.2], [-1, -0.5]))]
    assert stepped(model, np.tile([1.0, 3.0], (30, 1))) == pytest.approx(ramps[0] + 3 * ramps[1], abs=1e-9)


def test_a_direct_path_is_seen_after_the_controller_has_written():
    lead = sampled_model([["(2*s+1)/(s+1)"]], (1, 1), 1.0, controlled=1)
    assert stepped(lead, np.ones((3, 1)))[:, 0] == pytest.approx([0, 1 + np.exp(-1), 1 + np.exp(-2)])
    with pytest.raises(InputError, match="same sample"):
        sampled_model([["z/(z-0.5)"]], (1, 1), 1.0, controlled=1)
