"""The simulated tanks against SciPy's integrator, on equations that are written out again here."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from loopwright import builtin_plant


def pilot(h, u, leak):
    root = np.sqrt(h)
    down = 0.067636 * root[1] - 2.7278e-3 * u[1]
    return np.array([1.1016 * down - 0.066434 * root[0], 6.3491e-3 * u[0] - down]) - leak * root


def three(h, u, leak):
    speed = np.sqrt(2 * 9.81 * h)
    flows = np.append(u[0], [u[1], u[2], 0.1] * speed)
    return (-np.diff(flows) - leak * speed) / [1, 2, 1]


def quadruple(h, u, leak):
    speed, pumps = np.sqrt(2 * 981 * h), [3.33, 3.35] * u
    out = [0.071, 0.057, 0.071, 0.057] * speed
    into = [0.7 * pumps[0] + out[2], 0.6 * pumps[1] + out[3], 0.4 * pumps[1], 0.3 * pumps[0]]
    return (into - out - leak * speed) / [28, 32, 28, 32]


@pytest.mark.parametrize("lag", [0.0, 0.01, 2.5])
@pytest.mark.parametrize(
    ("name", "rates", "leak", "sensor", "period"),
    [
        ("pilot_plant", pilot, [0.01, 0.005], 1.0, 1.0),
        ("pilot_plant", pilot, [0.01, 0.005], 1.0, 300.0),
        ("three_tank", three, [0.02, 0.01, 0.03], 1.0, 0.1),
        ("three_tank", three, [0.02, 0.01, 0.03], 1.0, 7.0),
        ("quadruple_tank", quadruple, [0.01, 0.0, 0.03, 0.02], 0.5, 40.0),
    ],
)
def test_the_levels_follow_solve_ivp(name, rates, leak, sensor, period, lag):
    plant = builtin_plant(name, constants={"actuator_lag": lag / 60}, time_unit="min")
    rest, tanks = plant.equilibrium(), len(leak)
    run = plant.process(rest, period / 60).simulated.start()
    state = np.append(rest.states[:tanks], rest.inputs)

    def both(_, x, mvs):
        if not lag:
            return np.append(rates(x[:tanks], mvs, np.array(leak)), 0 * mvs)
        return np.append(rates(x[:tanks], x[tanks:], np.array(leak)), (mvs - x[tanks:]) / lag)

    for move in np.random.default_rng(1).uniform(-0.3, 0.3, (6, len(rest.inputs))) * rest.inputs:
        run.advance(move, leak)
        state = solve_ivp(both, (0, period), state, "LSODA", args=[rest.inputs + move], rtol=1e-11, atol=1e-13).y[:, -1]
        assert rest.outputs + run.output(move) == pytest.approx(sensor * state[: len(rest.outputs)], rel=1e-6)


def test_a_tank_drains_in_torricellis_time_and_stays_empty():
    plant = builtin_plant("three_tank")
    rest = plant.equilibrium()
    run, shut, levels = plant.process(rest, 0.1).simulated.start(), rest.inputs * [-1, 0, 0], []
    for _ in range(300):
        levels.append(rest.outputs + run.output(shut))
        run.advance(shut, ())
    expected = np.maximum(np.sqrt(0.5) - 0.1 * np.sqrt(9.81 / 2) * 0.1 * np.arange(300), 0) ** 2
    assert np.array(levels)[:, 0] == pytest.approx(expected, abs=1e-6)
    assert np.min(levels) == 0
    assert not levels[-1].any()


def test_a_valve_closes_no_further_than_shut():
    plant = builtin_plant("three_tank")
    rest = plant.equilibrium()
    run, move = plant.process(rest, 2.0).simulated.start(), np.array([0.0, -5.0, -5.0])
    run.advance(move, ())
    assert run.output(move)[:2] == pytest.approx([2.0 * rest.inputs[0], 0])


def test_the_pilot_plant_pumps_no_water_out_of_an_empty_tank():
    plant = builtin_plant("pilot_plant")
    rest = plant.equilibrium()
    run, move = plant.process(rest, 5000.0).simulated.start(), np.array([0, 400]) - rest.inputs
    run.advance(move, ())
    first, second = rest.outputs + run.output(move)
    assert first == pytest.approx(0, abs=0.1)
    assert second < 35 + 20 / 1.1016


def test_an_actuator_lag_multiplies_the_linearisation():
    lagged = builtin_plant("pilot_plant", constants={"actuator_lag": 2.5}).linearise()
    assert lagged(0.11j) == pytest.approx(builtin_plant("pilot_plant").linearise()(0.11j) / (1 + 2.5 * 0.11j))
