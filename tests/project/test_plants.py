"""Built-in plants and scenarios in a project file."""

import json
import math

import numpy as np
import pytest

from loopwright import performance
from loopwright.pipeline.study import study_of
from loopwright.project.loading import load_project
from loopwright.verify.golden import make_golden
from tests.rigs.builders import TANK, write_log, write_project

THREE = """
name = "rig"
sample_time = 0.2
inputs = [{ name = "q", min = 0, max = 2 }, { name = "a12", min = 0, max = 1 }, { name = "a23", min = 0, max = 1 }]
outputs = [{ name = "h1" }, { name = "h2" }, { name = "h3" }]
[controllers.pi]
method = "pid"
kp = [[0.5, 1.0, 0.5], [0.0, 0.32, 0.16], [0.0, 0.0, 0.16]]
ki = [[0.1, 0.2, 0.2], [-0.04, 0.064, 0.064], [0.0, -0.04, 0.064]]
[plant]
builtin = "three_tank"
"""
STEPS = "\n[scenarios.s]\nduration = 150\n"
BUILTIN = 'builtin = "three_tank"'


def speed(level):
    return math.sqrt(2 * 9.81 * level)


def with_nominal(text, **values):
    for name, value in values.items():
        text = text.replace(f'name = "{name}"', f'name = "{name}", nominal = {value}')
    return text


def simulated(folder, text):
    study = study_of(load_project(write_project(folder, text)))
    return study, study.evaluate(study.designs[0], None, varied=False).responses["s"]


@pytest.mark.parametrize(
    ("given", "inputs", "outputs"),
    [
        ({}, [0.1 * speed(0.5), 0.1, 0.1], [0.5] * 3),
        ({"h1": 2.0}, [0.1 * speed(0.5), 0.05, 0.1], [2, 0.5, 0.5]),
        ({"q": 0.1 * speed(0.8)}, [0.1 * speed(0.8), 0.1, 0.1], [0.8] * 3),
        ({"q": 0.1 * speed(0.8), "h2": 0.8}, [0.1 * speed(0.8), 0.1, 0.1], [0.8] * 3),
        ({"q": 0.313, "h1": 0.5, "h2": 0.5, "h3": 0.5}, [0.313, 0.1, 0.1], [0.5] * 3),
    ],
)
def test_nominal_values_move_the_operating_point(given, inputs, outputs, tmp_path):
    study, response = simulated(tmp_path, with_nominal(THREE, **given) + STEPS.replace("150", "5"))
    assert response.mv == pytest.approx(np.tile(inputs, (26, 1)))
    assert response.pv == pytest.approx(np.tile(outputs, (26, 1)))
    assert study.project.plant.a[2, 2] == pytest.approx(math.exp(-0.2 * 0.1 * speed(outputs[2]) / (2 * outputs[2])))
    assert [*study.warnings, *study.designs[0].warnings] == []


def test_a_log_comes_before_the_plants_own_point_and_an_imbalance_warns(tmp_path):
    rows = {"q": 0.2, "a12": 0.1, "a23": 0.1, "h1": 0.8, "h2": 0.8, "h3": 0.8}
    write_log(tmp_path / "log.csv", **{name: np.full(30, value) for name, value in rows.items()})
    project = load_project(write_project(tmp_path, THREE + '[data]\nfile = "log.csv"'))
    assert {signal.name: signal.nominal for signal in (*project.inputs, *project.outputs)} == rows
    assert f"needs (q, a12, a23) = ({0.1 * speed(0.8):.6g}, 0.1, 0.1), not (0.2, 0.1, 0.1)" in str(project.warnings[0])


def test_inputs_fix_the_point_where_the_outputs_cannot(tmp_path):
    text = """name = "rig"
        sample_time = 1
        inputs = [{ name = "v1", min = 0, max = 9 }, { name = "v2", min = 0, max = 9 }]
        outputs = [{ name = "h1" }, { name = "h2" }]
        plant = { builtin = "quadruple_tank", constants = { gamma1 = 0.5, gamma2 = 0.5 } }
        controllers.p = { method = "pid", kp = [1, 1] }"""
    levels = [signal.nominal for signal in load_project(write_project(tmp_path, text)).outputs]
    assert levels == pytest.approx(0.5 * (1.5 * (3.33 + 3.35) / np.array([0.071, 0.057])) ** 2 / (2 * 981))


def test_scenarios_run_on_the_nonlinear_plant_in_the_report_and_in_verification(tmp_path):
    events = "setpoints = [{ at = 0, h1 = 0.9, h2 = 0.7, h3 = 0.6 }]\nleaks = [{ at = 9, tank2 = 0.03 }]"
    study, response = simulated(tmp_path, THREE + STEPS + events)
    inflow = 0.1 * speed(0.6) + 0.03 * speed(0.7)
    balance = [inflow, inflow / speed(0.9), 0.1 * speed(0.6) / speed(0.7)]
    assert response.mv[-1] == pytest.approx(balance, rel=1e-5)
    golden = make_golden(study.designs[0].law, study.project.plant, study.scenarios)
    assert golden.results[golden.stored - 1, :3] == pytest.approx(balance, rel=1e-5)


def test_other_constants_start_at_their_own_rest_and_leave_the_model_alone(tmp_path):
    own = "constants = { outlet1 = 0.02 }"
    study, response = simulated(tmp_path, THREE + own + STEPS + "plant.constants.outlet3 = 0.12")
    assert response.mv[[0, -1]] == pytest.approx(np.tile([0.14 * speed(0.5), 0.12, 0.12], (2, 1)))
    figures = performance(study.designs[0].law, response)
    assert [value for key in ("iae", "total_movement") for value in figures[key].values()] == pytest.approx(
        [0] * 6, abs=1e-9
    )
    assert np.array_equal(study.project.plant.a, load_project(write_project(tmp_path, THREE + own)).plant.a)


@pytest.mark.parametrize(
    ("plant", "gain"),
    [
        ("gain = 1.25", 2.5),
        ('transfer = "3/(4*s+1)"', 3),
        ("a = [[-1]], b = [[1]], c = [[1]], gain = [0.8], delay = 0.5", 0.8),
    ],
)
def test_a_differing_plant_gives_the_iae_of_the_closed_form(plant, gain, tmp_path):
    text = TANK.replace("kp = [1.5]\nki = [0.125]", "kp = 0.5\nki = 0.02") + STEPS.replace("150", "1500")
    study, response = simulated(tmp_path, text + f"setpoints = [{{ at = 0, level = 4 }}]\nplant = {{ {plant} }}")
    # Without overshoot, IAE = step / (gain·ki).
    iae = performance(study.designs[0].law, response)["iae"]
    assert iae == {"level": pytest.approx(4 / (gain * 0.02))}


def test_the_controller_sees_the_noise_and_the_iae_does_not(tmp_path):
    text = TANK.replace("kp = [1.5]\nki = [0.125]", "kp = 0.001") + STEPS + "noise = 0.5\nseed = 7"
    study, response = simulated(tmp_path, text.replace("2*exp(-1.5*s)/(10*s+1)", "1/z"))
    assert response.pv.std() == pytest.approx(0.5, rel=0.2)
    assert response.mv - 40 == pytest.approx(-0.001 * response.pv)
    iae = performance(study.designs[0].law, response)["iae"]
    assert iae == {"level": pytest.approx(np.abs(response.mv[:-1] - 40).sum())}


FAR = THREE.partition("kp = ")[0] + f"kp = [1, 2.5, 2.5]\nki = [0.5, 0.5, 0.5]\n[plant]\n{BUILTIN}"


@pytest.mark.parametrize(
    ("text", "messages"),
    [
        (TANK + STEPS + "loads = [{ at = 0, valve = 1 }]\nplant.gain = 9", ["unstable on the plant of scenario s"]),
        (
            TANK + STEPS + 'loads = [{ at = 0, valve = 1 }]\nplant.transfer = "1/(s-9)"',
            ["unstable on the plant", "the loop diverges"],
        ),
        (FAR + STEPS + "setpoints = [{ at = 0, h1 = 2, h2 = 2, h3 = 2 }]", ["unstable at the set points (2, 2, 2)"]),
    ],
    ids=["gain", "runaway", "far"],
)
def test_a_loop_that_a_scenario_destabilises_warns_and_its_code_still_passes(text, messages, loopwright, tmp_path):
    run = loopwright("build", write_project(tmp_path, text), "--out", tmp_path)
    assert run.status == 0
    assert [message for message in messages if message not in run.err] == []
    assert json.loads((tmp_path / "results.json").read_text(), parse_constant=pytest.fail)["verified"]


def test_a_differing_plant_that_cannot_rest_within_the_limits_warns(tmp_path):
    study = study_of(load_project(write_project(tmp_path, THREE + STEPS + "plant.constants.outlet1 = 0.9")))
    assert f"needs q = {speed(0.5):.6g} to rest" in study.warnings[0].text


@pytest.mark.parametrize(
    ("text", "place", "remedy"),
    [
        (THREE.replace("three_tank", "three_tanks"), "plant: there is no built-in", "Did you mean `three_tank`"),
        (THREE.replace("three_tank", "wood_berry"), "plant: wood_berry has 2 MVs, not 3", "the reflux"),
        (THREE + '[[disturbances]]\nname = "d"', "plant: three_tank has no DV", "Remove it"),
        (THREE + 'variant = "big"', "plant: three_tank has no variant", "remove `variant`"),
        (THREE + "constants = { aera2 = 1 }", "plant: constants: `aera2`", "Did you mean `area2`"),
        (THREE + "constants = { area2 = 0 }", "plant: constants: `area2` is 0", "a positive number"),
        (THREE + 'constants = { area2 = "2" }', 'plant: `constants` is {"area2": "2"}', "names and numbers"),
        (THREE + "actuator_lag = 2", "plant: `actuator_lag`", "constants = { actuator_lag"),
        (THREE + 'transfer = "1"', "plant: `transfer`", "Remove one"),
        (THREE.replace(BUILTIN, 'variant = "x"'), "plant: `variant`", "Name one with `builtin`"),
        (with_nominal(THREE, h2=0), "plant: the signals' `nominal`", "levels above 0"),
        (with_nominal(THREE, a12=0), "plant: the signals' `nominal`", "Choose another point"),
        (THREE + STEPS + "leaks = [{ at = 1, tank4 = 1 }]", "scenarios.s: entry 1 of `leaks`", "Did you mean `tank"),
        (THREE + STEPS + "leaks = [{ at = 1, tank1 = -1 }]", "scenarios.s: entry 1 of `leaks`", "or 0"),
        (THREE + STEPS + "leaks = [{ at = 3, until = 2, tank1 = 1 }]", "scenarios.s: entry 1", "after `at`"),
        (TANK + STEPS + "leaks = [{ at = 1, tank1 = 1 }]", "scenarios.s: `leaks`", "use `loads`"),
        (THREE + STEPS + "setpoints = [{ at = 1, h1 = { to = 1 } }]", "`setpoints`: `h1`", "over = 20"),
        (THREE + STEPS + "setpoints = [{ at = 1, h1 = 1, over = 5 }]", "names `over`", "A ramp is written"),
        (THREE + STEPS + "noise = { h11 = 1 }", "scenarios.s: `noise`", "Did you mean `h1`"),
        (THREE + STEPS + "noise = -1", "scenarios.s: `noise` is -1", "0 or more"),
        (THREE + STEPS + "seed = 0.5", "scenarios.s: `seed`", "a whole number"),
        (THREE + STEPS + "plant = 1.2", "scenarios.s: `plant`", "{ gain = 1.2 }"),
        (THREE + STEPS + "plant.gian = 2", "scenarios.s.plant: `gian`", "Did you mean `gain`"),
        (THREE + STEPS + "plant.gain = [1, 2]", "scenarios.s.plant: `gain`", "one for each"),
        (TANK + STEPS + "plant.constants.g = 1", "scenarios.s.plant: `constants`", "Name one with `builtin`"),
        (THREE.partition("[plant]")[0] + STEPS + "plant.gain = 2", "scenarios.s.plant: there is no", "Add a [plant]"),
    ],
    ids=lambda value: "" if "\n" in value else value,
)
def test_a_mistake_is_explained(text, place, remedy, loopwright, tmp_path):
    run = loopwright("build", project := write_project(tmp_path, text), "--out", tmp_path / "out")
    assert run.status == 2
    assert run.err.startswith(f"error: {project}: ")
    assert place in run.err
    assert remedy in run.err
    assert not (tmp_path / "out").exists()
