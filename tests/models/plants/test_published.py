"""The built-in plants against the numbers of their papers."""

import control
import numpy as np
import pytest
from scipy.signal import lfilter

from loopwright import InputError, builtin_plant
from tests.rigs import example_log


def step_response(plant, step, samples, sample_time=1.0):
    run = plant.process(plant.equilibrium(), sample_time).simulated.start()
    rows = []
    for _ in range(samples):
        rows.append(run.output(step))
        run.advance(step, ())
    return np.array(rows)


def test_the_three_tanks_give_arnolds_sampled_model():
    plant = builtin_plant("three_tank")
    model = plant.linearise(0.1)
    a = [[0.9692, 0, 0], [0.0153, 0.9845, 0], [0.0002, 0.0306, 0.9692]]
    b = [[0.0985, -0.3084, 0], [0.0008, 0.1530, -0.1554], [0, 0.0024, 0.3059]]
    assert np.hstack([model.A, model.B]) == pytest.approx(np.hstack([a, b]), abs=5e-5)
    assert plant.equilibrium().inputs == pytest.approx([0.31321, 0.1, 0.1], abs=5e-6)


@pytest.mark.parametrize("valve", [0, 1])
def test_the_pilot_plant_steps_like_boeiras_linear_model(valve):
    plant, step = builtin_plant("pilot_plant"), np.eye(2)[valve]
    expected = np.column_stack([lfilter(*row[valve], np.ones(1500)) for row in example_log.ELEMENTS])
    linear = control.step_response(plant.linearise(1.0), np.arange(1500.0)).outputs[:, valve].T
    assert linear == pytest.approx(expected, abs=0.00125)
    assert step_response(plant, 1e-3 * step, 1500) / 1e-3 == pytest.approx(expected, abs=0.00125)
    assert plant.equilibrium().inputs == pytest.approx([42.48, 47.82], abs=0.005)


@pytest.mark.parametrize(
    ("variant", "levels", "published_levels", "time_constants", "gain", "zeros"),
    [
        (
            None,
            [12.263, 12.783, 1.634, 1.409],
            [12.4, 12.7, 1.8, 1.4],
            [62.7, 90.3, 23.9, 30.0],
            [[2.610, 1.500], [1.410, 2.837]],
            [-0.0580, -0.0172],
        ),
        (
            "non_minimum_phase",
            [12.442, 13.167, 4.730, 4.986],
            [12.6, 13.0, 4.8, 4.9],
            [63.2, 91.4, 39.0, 56.1],
            [[1.524, 2.451], [2.556, 1.597]],
            [-0.0562, 0.0128],
        ),
    ],
)
def test_the_quadruple_tank_gives_johanssons_figures(variant, levels, published_levels, time_constants, gain, zeros):
    plant = builtin_plant("quadruple_tank", variant=variant)
    rest = plant.equilibrium()
    assert rest.states == pytest.approx(levels, abs=5e-4)
    assert rest.outputs == pytest.approx(rest.states[:2] / 2)
    # Johansson linearises at measured levels, which are not quite an equilibrium.
    model = plant.linearise(at=type(rest)(np.array(published_levels), rest.inputs, rest.outputs))
    assert -1 / np.diag(model.A) == pytest.approx(time_constants, abs=0.05)
    assert model.dcgain() == pytest.approx(np.array(gain), abs=5e-4)
    assert np.sort(model.zeros().real) == pytest.approx(zeros, abs=5e-5)


@pytest.mark.parametrize(
    ("variant", "levels", "poles", "b", "relative_gain"),
    [
        ("minimum", [12.4, 12.7, 1.8, 1.4], [0.1232, 0.1218, 0.2038, 0.2311], [0.0367, 0.0316, 0.0211, 0.0157], 1.400),
        (
            "non_minimum",
            [12.6, 13, 4.8, 4.9],
            [0.1223, 0.1204, 0.1248, 0.1235],
            [0.0212, 0.0176, 0.0341, 0.0281],
            -0.636,
        ),
    ],
)
def test_the_quadruple_tank_gives_hannujas_figures(variant, levels, poles, b, relative_gain):
    plant = builtin_plant("quadruple_tank", variant=f"hannuja_{variant}_phase")
    rest, model = plant.equilibrium(), plant.linearise()
    assert rest.states[:2] == pytest.approx(levels[:2])
    assert model.B[[0, 1, 2, 3], [0, 1, 1, 0]] == pytest.approx(b, abs=1e-4)
    # γ1·γ2/(γ1 + γ2 − 1)
    assert (model.dcgain() * np.linalg.inv(model.dcgain()).T)[0, 0] == pytest.approx(relative_gain, abs=5e-4)
    assert (model.zeros().real.max() > 0) == (variant == "non_minimum")
    printed = plant.linearise(at=type(rest)(np.array(levels), rest.inputs, rest.outputs))
    assert -np.diag(printed.A) == pytest.approx(poles, abs=5e-5)


@pytest.mark.parametrize(("unit", "minute"), [(None, 1), ("s", 60), ("h", 1 / 60)])
def test_the_column_steps_like_its_closed_form_in_any_time_unit(unit, minute):
    gain, lag = np.array([[12.8, -18.9], [6.6, -19.4]]), np.array([[16.7, 21], [10.9, 14.4]])
    delay, minutes = np.array([[1, 3], [5, 3]]), 0.4 * np.arange(80)
    plant = builtin_plant("wood_berry", constants={"delay21": 5 * minute}, time_unit=unit)
    expected = gain[..., None] * (1 - np.exp(-np.maximum(minutes - delay[..., None], 0) / lag[..., None]))
    assert control.step_response(plant.linearise(0.4 * minute), minutes * minute).outputs == pytest.approx(expected)
    assert plant.equilibrium(outputs=gain @ [1, 2]).inputs == pytest.approx([1, 2])


@pytest.mark.parametrize("name", ["pilot_plant", "three_tank", "quadruple_tank"])
def test_an_equilibrium_is_where_the_plant_settles(name):
    plant = builtin_plant(name, constants={"actuator_lag": 2.0})
    own = plant.equilibrium()
    step = own.inputs * np.linspace(0.2, -0.1, len(own.inputs))
    moved = plant.equilibrium(inputs=own.inputs + step)
    assert own.outputs + step_response(plant, step, 2, sample_time=1e8)[-1] == pytest.approx(moved.outputs, rel=1e-10)
    assert plant.equilibrium(outputs=moved.outputs).states == pytest.approx(moved.states)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: builtin_plant("wood_berry").linearise(), "Give `sample_time`"),
        (lambda: builtin_plant("pilot_plant").equilibrium(outputs=[30, 20]), r"valve 2 \[%\] would be -10.2"),
        (lambda: builtin_plant("pilot_plant").equilibrium(inputs=[0, 30]), "tank 1 would be empty"),
        (lambda: builtin_plant("three_tank").equilibrium(inputs=[0.3, 0, 0.1]), "no single equilibrium"),
        (lambda: builtin_plant("three_tank").equilibrium(inputs=[0.3]), "Give 3 numbers"),
        (lambda: builtin_plant("pilot_plant").equilibrium(inputs=[1, 1], outputs=[1, 1]), "only one"),
        (lambda: builtin_plant("pilot_plant", constants={"c1": "0.1"}), "`c1` is '0.1'"),
        (lambda: builtin_plant("pilot_plant", time_unit="sec"), "Choose one of"),
    ],
)
def test_a_mistake_is_explained(call, message):
    with pytest.raises(InputError, match=message):
        call()
