"""The Python functions."""

import math
from threading import Event

import control
import numpy as np
import pytest

import loopwright as lw
from loopwright import fit_grey_box, identify
from loopwright.errors import Cancelled, InputError
from tests.rigs.logged_plants import WOOD_BERRY, binary, lag, noisy, respond, steps

MOVES = binary(400, 1, 20)
CLEAN = respond([[lag(2, 15, 6.5)]], MOVES)
LEVEL = noisy(CLEAN, 0.05)
GUESS = {"gain": 1.0, "lag": 5.0, "delay": 1.0}


def tank(gain, lag, delay):
    return f"{gain}*exp(-{delay}*s)/({lag}*s+1)"


def grey(model=tank, initial=GUESS, inputs=MOVES, outputs=LEVEL, **keys):
    return fit_grey_box(model, initial, inputs, outputs, sample_time=1.0, **{"held_out": 0} | keys)


@pytest.mark.parametrize("structure", ["fopdt", "arx", "subspace"])
def test_an_identified_plant_controls_the_true_one(structure):
    u = binary(600, 2, 15)
    y = noisy(respond(WOOD_BERRY, u), 0.03)
    found = identify(u, y, sample_time=0.5, structure=structure, held_out=0)
    simulated = control.forced_response(found.to_control(), U=u.T).outputs.T
    errors = np.std(y - simulated, axis=0) / np.std(y, axis=0)
    assert found.fit == pytest.approx(100 * (1 - errors), abs=0.01)
    signals = {"inputs": [lw.Input(name=n, min=-1, max=1) for n in "ab"], "outputs": [lw.Output(name=n) for n in "cd"]}
    law = lw.predictive("mpc", found.plant, name="column", sample_time=0.5, constrained=False, **signals)
    true = [[f"{p.top[0]}*exp(-{p.delay / 2}*s)/({p.bottom[0] / 2}*s+1)" for p in row] for row in WOOD_BERRY]
    assert lw.simulate(law, true, np.tile([0.5, 0.2], (400, 1))).pv[-1] == pytest.approx([0.5, 0.2], abs=0.005)


def test_doubts_are_raised_as_warnings():
    u = steps(300, [20])
    with pytest.warns(UserWarning, match="beyond the record for output 1 from input 1"):
        found = identify(u, noisy(respond([[lag(2, 900)]], u), 0.005), sample_time=1.0, held_out=0)
    assert found.warnings == [f"{each.text} {each.remedy}" for each in found.findings]
    assert [each.code for each in found.findings] == ["extrapolated-gain"]


def test_progress_names_each_structure_as_it_is_validated():
    told = []
    identify(MOVES, LEVEL, sample_time=1.0, progress=lambda *step: told.append(step))
    assert [step[:2] for step in told] == [(number, 8) for number in range(1, 9)]
    assert [title.split()[-1] for _, _, title in told[1:6]] == ["fopdt", "sopdt", "oe", "arx", "subspace"]


class CancelledLater(Event):
    """Is set from the time that it has been asked `patience` times, which is in the middle of a search."""

    def __init__(self, patience):
        super().__init__()
        self.patience = patience

    def is_set(self):
        self.patience -= 1
        return self.patience < 0


@pytest.mark.parametrize("fit", [grey, lambda **keys: identify(MOVES, LEVEL, sample_time=1.0, **keys)])
def test_a_cancel_stops_a_fit_within_its_first_step(fit):
    told, cancel = [], CancelledLater(10)
    with pytest.raises(Cancelled):
        fit(held_out=0.3, cancel=cancel, progress=lambda *step: told.append(step))
    assert (len(told), cancel.patience) == (1, -1)


def test_standard_errors_are_those_of_least_squares_theory():
    found = grey(held_out=0.3)
    step, true = 0.25, np.array([2, 15, 6.5])
    runs = [[respond([[lag(*(true + sign * step * unit))]], MOVES) for sign in (1, -1)] for unit in np.eye(3)]
    slopes = np.hstack([*((up - down) / (2 * step) for up, down in runs), np.ones((400, 1))])
    expected = np.std(LEVEL - CLEAN) * np.sqrt(np.diag(np.linalg.inv(slopes.T @ slopes)))[:3]
    assert list(found.standard_errors.values()) == pytest.approx(expected, rel=0.1)
    assert np.all(np.abs(list(found.parameters.values()) - true) < 3 * expected)
    assert found.warnings == found.notes == []
    assert found.held_out_fit[0] > 90


def test_a_state_space_grey_box_with_drift_and_an_unsettled_start():
    def tanks(upper, lower, inflow):
        return control.ss([[-upper, 0], [upper, -lower]], [[inflow], [0]], np.eye(2), 0)

    u = binary(500, 1, 25)
    y = control.forced_response(tanks(0.1, 0.04, 0.3).sample(1), U=u.T, X0=[4, -9]).outputs.T
    found = grey(tanks, {"upper": 0.3, "lower": 0.1, "inflow": 1}, u, noisy(y, 0.01) + np.arange(500)[:, None] / 100)
    assert found.parameters == pytest.approx({"upper": 0.1, "lower": 0.04, "inflow": 0.3}, rel=0.01)
    assert len(found.notes) == 2


def test_a_parameter_on_its_bound():
    with pytest.warns(UserWarning, match="on its bound for lag = 12"):
        grey(bounds={"lag": (1, 12)})


def test_parameters_that_the_log_cannot_tell_apart():
    guess = {"valve": 1, "pump": 1, "idle": 1, "lag": 5}
    with pytest.warns(UserWarning, match="does not determine valve, pump and idle"):
        found = grey(lambda valve, pump, idle, lag: tank(valve * pump, lag, 6.5), guess)
    assert [math.isinf(error) for error in found.standard_errors.values()] == [True, True, True, False]


@pytest.mark.parametrize(("time_constant", "message"), [(-300, "unstable"), (2000, "beyond the record")])
def test_a_grey_box_that_does_not_settle(time_constant, message):
    y = noisy(respond([[lag(2, time_constant)]], MOVES), 0.005)
    with pytest.warns(UserWarning, match=message):
        grey(lambda slope, rate: f"{slope}/(s+{rate})", {"slope": 0.01, "rate": 0.01}, outputs=y)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"bounds": {"lags": (0, 1)}}, "`bounds` has lags"),
        ({"bounds": {"lag": (0, 1)}}, "lag starts at 5"),
        ({"bounds": {"lag": 3}}, "lag needs a number"),
        ({"initial": [1, 2, 3]}, "by name"),
        ({"model": "1/(s+1)"}, "not a function"),
        ({"model": lambda **_: [["1", "1"]]}, "`model` at `initial`"),
        ({"model": lambda **_: control.nlsys(lambda t, x, u, p: u - x**2, inputs=1, states=1)}, "linearisation"),
        ({"outputs": LEVEL[1:]}, "400 rows and `outputs` has 399"),
        ({"inputs": MOVES.T}, "Transpose"),
    ],
)
def test_mistakes(keys, message):
    with pytest.raises(InputError, match=message):
        grey(**keys)
