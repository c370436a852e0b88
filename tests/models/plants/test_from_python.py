"""Built-in plants and nonlinear python-control systems as the `plant` of the public functions."""

import math

import control
import numpy as np
import pytest

import loopwright as lw
from loopwright.models.plants.convert import as_process
from tests.rigs.builders import WOOD_BERRY, make_law


def law_at(inputs, outputs, gains, **settings):
    return make_law(
        gains,
        inputs=[lw.Input(name=f"u{i}", min=0, max=10, nominal=value) for i, value in enumerate(inputs)],
        outputs=[lw.Output(name=f"y{j}", nominal=value) for j, value in enumerate(outputs)],
        **settings,
    )


def system(update, output=None, **settings):
    sizes = {"inputs": 1, "outputs": 1, "states": 1} | settings
    return control.nlsys(lambda t, x, u, _: update(x, u), output and (lambda t, x, u, _: output(x, u)), **sizes)


def quadruple(h, u):
    out = [0.071, 0.057, 0.071, 0.057] * np.sqrt(2 * 981 * h)
    into = [0.7 * 3.33 * u[0] + out[2], 0.6 * 3.35 * u[1] + out[3], 0.4 * 3.35 * u[1], 0.3 * 3.33 * u[0]]
    return (into - out) / [28, 32, 28, 32]


TANK = system(lambda x, u: u[0] - 0.5 * math.sqrt(x[0]))
PI = lw.PidGains(0.5, 0.1)


def test_a_nonlinear_system_runs_like_the_built_in_plant_with_its_equations():
    own = system(quadruple, lambda h, u: h[:2] / 2, inputs=2, outputs=2, states=4)
    law = law_at([3, 3], lw.builtin_plant("quadruple_tank").equilibrium().outputs, lw.PidGains([3, 2.7], [0.1, 0.07]))
    setpoints = np.tile([8.0, 5.0], (100, 1))
    assert lw.simulate(law, own, setpoints).pv == pytest.approx(lw.simulate(law, "quadruple_tank", setpoints).pv)
    linear = as_process(own, law.inputs, law.outputs, (), 1.0, "s").linear
    assert linear.response_at(0.9j)[0] == pytest.approx(lw.builtin_plant("quadruple_tank").linearise(1.0)(0.9j))


def test_a_discrete_system_with_a_dv_follows_its_recursion():
    plant = system(lambda x, u: 0.5 * x + u[0] ** 2 + u[1], inputs=2, dt=1.0)
    law = law_at([1], [8], lw.PidGains(0.1), disturbances=[lw.Disturbance(name="feed", nominal=3)])
    level, expected = 8.0, []
    for _ in range(20):
        expected.append(level)
        level = 0.5 * level + (1 + 0.1 * (9 - level)) ** 2 + 3.5
    assert lw.simulate(law, plant, np.full(20, 9), disturbances=np.full(20, 3.5)).pv[:, 0] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("plant", "u", "y", "pole"),
    [
        (TANK, 1, 4, -0.125),
        (TANK, 1.001, 4, -0.125 / 1.001),
        (system(lambda x, u: u - 2 + 0 * x), 2, 7, 0),
        (system(lambda x, u: np.sin(x) + u), 0, math.pi, -1),
        (system(lambda x, u: np.sin(x) + u), 0, 0, 1),
        (system(lambda x, u: 1e-4 * (u * 1e5 - x), lambda x, u: np.log10(x)), 1, 5, -1e-4),
    ],
)
def test_the_equilibrium_with_the_nominal_outputs_is_found(plant, u, y, pole):
    law = law_at([u], [y], PI)
    assert as_process(plant, law.inputs, law.outputs, (), 1.0, "s").linear.a.item() == pytest.approx(math.exp(pole))
    assert lw.simulate(law, plant, np.full(5, y)).pv == pytest.approx(y)


def test_a_stiff_system_runs_like_its_slow_part():
    stiff = system(lambda x, u: [x[1] - 0.5 * np.sqrt(x[0]), 1e7 * (u[0] - x[1])], lambda x, u: x[:1], states=2)
    responses = [lw.simulate(law_at([1], [4], PI), plant, np.full(5, 6)).pv for plant in (stiff, TANK)]
    assert responses[0] == pytest.approx(responses[1])


def test_a_system_that_leaves_its_domain_warns():
    with pytest.warns(UserWarning, match="`pv` is NaN"):
        lw.simulate(law_at([1], [4], lw.PidGains(5.0)), TANK, np.full(20, -9))


@pytest.mark.parametrize(
    ("plant", "law", "message"),
    [
        (TANK, law_at([1], [5], PI), r"rests at the outputs \(4\), not at \(5\)"),
        (system(lambda x, u: u + x**2), law_at([1], [5], PI), "no equilibrium was found"),
        (system(lambda x, u: u + 0 * x), law_at([1], [5], PI), "no equilibrium was found"),
        (system(lambda x, u: u - x, dt=0.5), law_at([1], [1], PI), "Sample it every 1"),
        (TANK, law_at([1, 1], [4, 4], lw.PidGains([1, 1])), "2 outputs and 2 inputs"),
        ("three_tank", law_at([1], [4], PI), "three_tank has 3 MVs, not 1"),
        ("pilot_plant", make_law(lw.PidGains([1, 1])), "`nominal` values: pilot_plant cannot work"),
    ],
)
def test_a_plant_that_does_not_fit_the_law_is_explained(plant, law, message):
    with pytest.raises(lw.InputError, match=f"^plant: .*{message}"):
        lw.simulate(law, plant, np.zeros((3, len(law.outputs))))


def test_a_built_in_plant_is_converted_to_the_laws_time_unit():
    law = make_law(lw.PidGains([0.375, -0.075], [0.0452, -0.0032]), limits=(-1, 1), time_unit="min")
    plant = lw.builtin_plant("wood_berry", constants={"lag11": 16.7 * 60}, time_unit="s")
    setpoints = np.ones((40, 2))
    assert lw.simulate(law, plant, setpoints).pv == pytest.approx(lw.simulate(law, WOOD_BERRY, setpoints).pv)


def test_code_is_verified_on_a_nonlinear_system(tmp_path):
    lw.generate_code(law_at([1], [4], PI, precision="float64"), tmp_path, plant=TANK)
    assert lw.verify_code(tmp_path, plant=TANK)["passed"]
    with pytest.raises(lw.DesignError, match="unstable"):
        lw.generate_code(law_at([1], [4], lw.PidGains(9.0)), tmp_path / "other", plant=TANK)
