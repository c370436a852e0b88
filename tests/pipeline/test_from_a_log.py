"""From a log through identification, pairing and tuning to verified code, and what stops on the way."""

import json
import tomllib

import numpy as np
import pytest

import loopwright as lw
from tests.rigs.builders import TANK, WOOD_BERRY, tree, write_log, write_project
from tests.rigs.logged_plants import binary, lag, noisy, respond


def project_text(size, rest, plant='identify = "fopdt"'):
    inputs = ", ".join(f'{{ name = "u{i}", min = -100, max = 100 }}' for i in range(size))
    outputs = ", ".join(f'{{ name = "y{j}" }}' for j in range(size))
    data = 'data = { file = "log.csv" }\n' * ("identify" in plant)
    head = f'name = "unit"\nsample_time = 1.0\ninputs = [{inputs}]\noutputs = [{outputs}]'
    return f"{head}\n{data}[plant]\n{plant}\n{rest}"


def logged(folder, size, rows):
    """A noisy test of a plant whose inputs are listed out of order. Returns its expressions and each output's input."""
    rng = np.random.default_rng(size)
    own = np.roll(np.arange(size), 1)
    gains = rng.uniform(0.15, 0.4, (size, size)) * rng.choice([-1, 0, 1], (size, size), p=[0.35, 0.3, 0.35])
    lags, delays = rng.uniform(10, 20, (size, size)), rng.integers(12, 24, (size, size)) / 4
    gains[range(size), own], delays[range(size), own] = rng.uniform(1, 2, size) * rng.choice([-1, 1], size), 2.5
    paths = np.stack([gains, lags, delays], axis=2)
    inputs = 5 * binary(rows, size, 25)
    outputs = noisy(respond([[lag(*each) if each[0] else None for each in row] for row in paths], inputs), 0.02)
    columns = {f"u{i}": 50 + each for i, each in enumerate(inputs.T)} | {
        f"y{j}": 20 + each for j, each in enumerate(outputs.T)
    }
    write_log(folder / "log.csv", **columns)
    return [[f"{gain}*exp(-{delay}*s)/({time}*s+1)" for gain, time, delay in row] for row in paths], own


CONTROLLERS = {
    "blt": 'method = "pid"\nrule = "blt"\npairing = "auto"',
    "inverted": 'method = "pid"\nrule = "simc"\npairing = "auto"\ndecoupler = "inverted"',
    "mupm": 'method = "mupm"\npairing = "auto"\npoint = "tyreus_luyben"',
    "imc": 'method = "imc"',
}


@pytest.mark.parametrize(("size", "rows", "names"), [(3, 900, ["blt", "mupm", "imc"]), (6, 1500, ["inverted"])])
@pytest.mark.long
def test_a_plant_goes_from_its_log_to_verified_code_that_controls_the_true_plant(
    size, rows, names, loopwright, tmp_path
):
    true, own = logged(tmp_path, size, rows)
    tables = "".join(f"[controllers.{name}]\n{CONTROLLERS[name]}\n" for name in names)
    scenario = "[scenarios.step]\nduration = 80\nsetpoints = [{ at = 0, y0 = 22 }]\n"
    run = loopwright("build", write_project(tmp_path, project_text(size, tables + scenario)), "--out", tmp_path)
    results = json.loads((tmp_path / "results.json").read_text())
    assert (run.status, results["verified"]) == (0, True)
    assert min(results["identification"]["held_out_fit"].values()) > 95
    assert list(results["plant"]["suggested_pairing"].values()) == [f"u{i}" for i in own]
    assert "Held-out fit" in (tmp_path / "report.html").read_text(encoding="utf-8")
    for name in names:
        law = lw.load_law(tmp_path / name / "controller.json")
        setpoints = np.tile([each.nominal + j - 1 for j, each in enumerate(law.outputs)], (700, 1))
        assert lw.simulate(law, true, setpoints).pv[-1] == pytest.approx(setpoints[-1], abs=0.01)


def test_identify_needs_no_controller_and_prints_a_table_that_gives_the_same_model(loopwright, tmp_path):
    logged(tmp_path, 2, 400)
    project = write_project(tmp_path, project_text(2, ""))
    found = json.loads(loopwright("identify", project, "--json").out)
    assert (list(found["fit"]), found["warnings"]) == (["y0", "y1"], [])
    assert min(found["fit"].values()) > 97
    table = loopwright("identify", project, "--out", tmp_path / "out").out.partition("[plant]")[2]
    assert tomllib.loads(table) == found["plant"]
    assert (tmp_path / "out" / "identification.html").read_text(encoding="utf-8").count("<img") == 2
    analysis = loopwright("analyse", project, "--json").out
    assert loopwright("analyse", write_project(tmp_path, project_text(2, "", table)), "--json").out == analysis
    assert 'pairing = { y0 = "u1", y1 = "u0" }' in loopwright("analyse", project).out


@pytest.mark.parametrize(
    ("command", "plant", "message"),
    [
        ("identify", 'identify = "fopdt"', "plant: a model is identified from a log. Add a [data]"),
        ("identify", 'builtin = "wood_berry"', "a model is identified from a log"),
        ("identify", 'identify = "best"', '`identify` is "best". Give one of "fopdt"'),
        ("identify", 'identfy = "auto"', "Did you mean `identify`"),
        ("analyse", 'identify = "auto"\nbuiltin = "wood_berry"', "`identify` belongs to a model that is fitted"),
    ],
)
def test_a_mistake_in_the_plant_is_explained(command, plant, message, loopwright, tmp_path):
    text = project_text(2, "", plant).replace('data = { file = "log.csv" }\n', "")
    run = loopwright(command, write_project(tmp_path, text))
    assert (run.status, message in run.err) == (2, True)


SINGULAR = [["1/(9*s+1)", "2*exp(-s)/(5*s+1)"], ["2*exp(-2*s)/(7*s+1)", "4/(6*s+1)"]]


@pytest.mark.parametrize(
    ("plant", "keys", "message"),
    [
        (SINGULAR, 'method = "pid"\nrule = "simc"', "gain matrix is singular"),
        (SINGULAR, 'method = "pid"\nkp = [1, 1]\ndecoupler = "static"', "gain matrix is singular"),
        (SINGULAR, 'method = "pid"\nkp = [1, 1]\npairing = "auto"', "gain matrix is singular"),
        (SINGULAR, 'method = "imc"', "gain matrix is singular"),
        (SINGULAR, 'method = "mupm"', "gain matrix is singular"),
        (WOOD_BERRY, 'method = "mupm"\nhysteresis = 1000', "the relay test never oscillates"),
        (WOOD_BERRY, 'method = "pid"\nrule = "ziegler_nichols"', "unstable"),
        (WOOD_BERRY, 'method = "pid"\nkp = [2, -1]\ndecoupler = "dynamic"', "unstable"),
    ],
)
def test_a_design_that_fails_exits_1_and_writes_nothing(plant, keys, message, loopwright, tmp_path):
    project = write_project(
        tmp_path, project_text(2, f"[controllers.first]\n{keys}", f"transfer = {json.dumps(plant)}")
    )
    run = loopwright("build", project, "--out", tmp_path / "out")
    assert (run.status, "controllers.first: " in run.err, message in run.err) == (1, True, True)
    assert list(tree(tmp_path)) == ["project.toml"]


def test_a_zero_in_the_right_half_plane_is_in_the_warnings_and_the_results(loopwright, tmp_path):
    text = TANK.replace("2*exp(-1.5*s)/(10*s+1)", "0.5*(1-4*s)/(10*s+1)^2")
    assert (
        "right half-plane, at 0.25 per s" in loopwright("compare", write_project(tmp_path, text), "--out", tmp_path).err
    )
    results = json.loads((tmp_path / "results.json").read_text())
    assert results["plant"]["right_half_plane_zeros"] == [[0.25, 0]]
    assert results["controllers"]["pi"]["margins"]["together"]["gain"] > 2
