"""`new --from`: a project from a log alone."""

import json
import re
import tomllib

import jsonschema
import numpy as np
import openpyxl
import pytest

import loopwright as lw
from loopwright.analysis.loop import ClosedLoop
from loopwright.analysis.stability import is_unstable
from loopwright.project.loading import load_project
from tests.rigs.builders import command, spoil, tree
from tests.rigs.step_tests import PLANTS, model_of, write_step_test

EVERY = {"pi", "decoupled", "mupm", "vrft", "imc", "pfc", "gpc", "mpc", "dmpc"}
QUICK = [["2*exp(-2*s)/(8*s+1)"]]


@pytest.fixture
def log(tmp_path):
    return tmp_path / "test.csv"


@pytest.fixture
def options(log):
    return write_step_test(log, QUICK, rows=400)


@pytest.fixture
def start(loopwright, tmp_path):
    """Returns the project's keys."""

    def run(*options):
        done = loopwright("new", tmp_path / "plant", *options)
        assert done.status == 0, done.err
        return tomllib.loads((tmp_path / "plant/project.toml").read_text(encoding="utf-8"))

    return run


def keep_only(path, controller):
    others = rf"^\[controllers\.(?!{controller}\]).*\n(?:.+\n)*"
    path.write_text(re.sub(others, "", path.read_text(encoding="utf-8"), flags=re.M), encoding="utf-8")


def test_every_method_is_there_or_has_a_reason_and_the_file_explains_itself(loopwright, log, options, tmp_path):
    done = loopwright("new", tmp_path / "plant", *options)
    text = (tmp_path / "plant/project.toml").read_text(encoding="utf-8")
    keys = tomllib.loads(text)
    assert set(keys["controllers"]) == EVERY - set(keys["left_out"]) == EVERY - {"decoupled", "dmpc", "pfc"}
    assert all(each["tune"] == "auto" for each in keys["controllers"].values())
    assert "dead time" in keys["left_out"]["pfc"]
    assert f"left out: pfc: {keys['left_out']['pfc']}" in done.out
    assert re.search(r"^\[\d/9\] trying mpc$", done.out, re.M)
    assert len(re.findall(r"^(?:min|max) = .*# GUESSED from its unit$", text, re.M)) == 2
    assert (tmp_path / "plant/test.csv").read_bytes() == log.read_bytes()
    jsonschema.validate(keys, json.loads((tmp_path / "plant/project.schema.json").read_text()))
    project = load_project(tmp_path / "plant")
    assert project.plant.step_responses(60) == pytest.approx(model_of(QUICK).step_responses(60), abs=0.03)
    assert (project.inputs[0].name, project.inputs[0].unit, project.inputs[0].nominal) == ("valve1", "%", 50)


def test_guesses_are_marked_until_they_are_confirmed(loopwright, start, log, tmp_path):
    keys = start(*write_step_test(log, QUICK, rows=400, time=None))
    assert (keys["guessed"], keys["inputs"][0]["guessed"]) == (["sample_time"], ["min", "max"])
    project, out = tmp_path / "plant/project.toml", tmp_path / "out"
    keep_only(project, "pi")

    def marks():
        done = loopwright("compare", project, "--out", out)
        page, results = (
            (out / "report.html").read_text(encoding="utf-8"),
            json.loads((out / "results.json").read_text()),
        )
        assert "pfc was left out: " in page
        places = (done.err, page, " ".join(results["recommended"]["cautions"]))
        return [{text in each for each in places} for text in ("1 s, is a guess", "are guessed: min = 0 and max = 100")]

    assert marks() == [{True}, {True}]
    spoil(project, 'guessed = ["sample_time"]', "")
    assert marks() == [{False}, {True}]
    spoil(project, 'guessed = ["min", "max"]', "")
    assert marks() == [{False}, {False}]
    assert "Guessed" not in (out / "report.html").read_text(encoding="utf-8")


def test_a_given_sample_time_is_no_guess_and_scales_the_model(start, log, tmp_path):
    keys = start(*write_step_test(log, QUICK, rows=400, time=None), "--sample-time", 5)
    assert (keys["sample_time"], "guessed" in keys) == (5, False)
    slower = model_of([["2*exp(-10*s)/(40*s+1)"]], 5.0)
    assert load_project(tmp_path / "plant").plant.step_responses(60) == pytest.approx(
        slower.step_responses(60), abs=0.03
    )


def test_a_log_that_is_far_too_fast_is_resampled(start, log):
    keys = start(*write_step_test(log, [["2*exp(-3*s)/(30*s+1)"]], rows=20_000, sample_time=0.05))
    assert keys["sample_time"] == 1


def test_a_workbook_by_positions_with_a_disturbance_and_limits_from_its_range(start, log, tmp_path):
    write_step_test(log, PLANTS["a spare input"], rows=600)
    book = openpyxl.Workbook()
    for row in [["t [s]", "Pump [V]", "Feed", "Level"], *np.loadtxt(log, delimiter=",", skiprows=1).tolist()]:
        book.active.append(row)
    book.save(tmp_path / "test.xlsx")
    keys = start("--from", tmp_path / "test.xlsx", "--inputs", 2, "--outputs", 4, "--disturbances", 3)
    assert [keys["inputs"][0][key] for key in ("name", "unit", "min", "max")] == ["Pump", "V", 42, 58]
    assert load_project(tmp_path / "plant").plant.steady_gains[0] == pytest.approx([2, 0.7], rel=0.02)
    assert "Feed" in keys["scenarios"]["steps"]["disturbances"][0]


def test_odd_headers_stay_text(loopwright, start, log, options, tmp_path):
    valve, level = 'FC-101, "new" \\ #1', "Füllstand ]] = 3"
    spoil(log, "valve1 [%],level1 [cm]", f'"{valve.replace(chr(34), chr(34) * 2)}",{level}')
    keys = start("--from", log, "--inputs", valve, "--outputs", level)
    assert (keys["inputs"][0]["name"], keys["outputs"][0]["name"]) == (valve, level)
    keep_only(tmp_path / "plant/project.toml", "pi")
    assert loopwright("compare", tmp_path / "plant", "--out", tmp_path / "out").status == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--from LOG --inputs valve --outputs levle1", r"--(in|out)puts: .*(valve1|level1)"),
        ("--from LOG --outputs level1", r"--inputs: name one column at least.*valve1 \[%\], level1 \[cm\]"),
        ("--from LOG --inputs 2 --outputs 2", "named twice"),
        ("--from LOG --inputs 1 --outputs 3", "is its time"),
        ("--from LOG --inputs 2 --outputs 9", "--outputs: .*9"),
        ("--from LOG --inputs 2 --outputs 3 --sample-time 0", "--sample-time"),
        ("--from LOG --inputs 2 --outputs 3 --example wood_berry", "two ways to start"),
        ("--from nowhere.csv --inputs 2 --outputs 3", r"nowhere\.csv"),
        ("--inputs 2 --outputs 3", "Add --from LOG"),
    ],
)
def test_a_mistake_is_named_and_nothing_is_written(arguments, message, loopwright, log, options, tmp_path):
    done = loopwright("new", tmp_path / "plant", *(log if each == "LOG" else each for each in arguments.split()))
    assert done.status == 2
    assert re.search(message, done.err), done.err
    assert not (tmp_path / "plant").exists()


def test_an_input_that_never_moves_is_refused(loopwright, log, tmp_path):
    log.write_text("u,y\n" + "".join(f"5,{k % 7}\n" for k in range(300)))
    done = loopwright("new", tmp_path / "plant", "--from", log, "--inputs", "u", "--outputs", "y")
    assert (done.status, (tmp_path / "plant").exists()) == (2, False)
    assert re.search(r"\bu\b.* never (moves|changes)", done.err), done.err


@pytest.mark.parametrize("name", ["project.toml", "test.csv"])
def test_nothing_is_overwritten(name, loopwright, options, tmp_path):
    (tmp_path / "plant").mkdir()
    (tmp_path / "plant" / name).write_text("mine")
    done = loopwright("new", tmp_path / "plant", *options)
    assert (done.status, tree(tmp_path / "plant")) == (2, {name: b"mine"})
    assert name in done.err


def test_a_log_in_the_projects_folder_stays_where_it_is(start, tmp_path):
    (tmp_path / "plant/logs").mkdir(parents=True)
    assert start(*write_step_test(tmp_path / "plant/logs/a.csv", QUICK, rows=400))["data"]["file"] == "logs/a.csv"
    assert sorted(tree(tmp_path / "plant")) == ["logs/a.csv", "project.schema.json", "project.toml"]


def built(folder, *options):
    """As a user runs it, with further processes."""
    assert command("new", folder, *options).returncode == 0
    done = command("build", folder / "project.toml", "--out", folder / "out")
    assert done.returncode == 0, done.stderr
    results = json.loads((folder / "out/results.json").read_text())
    assert results["verified"]
    assert len(results["controllers"]) >= 4
    choice = results["recommended"]
    assert f"Recommended: {choice['reason']}" in done.stdout
    assert results["controllers"][choice["controller"]]["robustness"]["robust"]
    return choice, lw.load_law(folder / "out" / choice["controller"] / "controller.json")


@pytest.mark.long
def test_the_ufrgs_log_gives_a_controller_that_works_on_the_published_model(shared_log, tmp_path):
    log = shared_log("ufrgs_pilot_2x2.csv")
    choice, law = built(tmp_path / "pilot", "--from", log, "--inputs", "u1,u2", "--outputs", "y1,y2")
    assert choice["model_trusted"]
    plant = lw.builtin_plant("pilot_plant", constants={"actuator_lag": 2.5})
    wanted = np.add([each.nominal for each in law.outputs], (0.5, 0.5))
    assert lw.simulate(law, plant.linearise(1.0), np.tile(wanted, (900, 1))).pv[-100:] == pytest.approx(
        np.tile(wanted, (100, 1)), abs=0.01
    )


@pytest.mark.long
def test_the_tclab_log_gives_a_controller_and_says_first_that_its_model_is_doubtful(shared_log, tmp_path):
    columns = ["--inputs", "Heater 1,Heater 2", "--outputs", "Temperature 1,Temperature 2"]
    choice, law = built(tmp_path / "lab", "--from", shared_log("tclab_2x2_steps_1s.txt"), *columns)
    assert choice["model_trusted"] is False
    page = (tmp_path / "lab/out/report.html").read_text(encoding="utf-8")
    assert page.index("Do not trust the model.") < page.index("Recommended, if the model is right")
    assert "any path was up to 13 s late" in page
    # The fit gives heater 2 no dead time, yet both sensors lag as the first does. The least IAE relies on that error.
    lagging = [["0.6/(180*s+1)", "0.08/(180*s+1)/(90*s+1)"], ["0.2/(180*s+1)/(90*s+1)", "0.28/(150*s+1)"]]
    kit = model_of([[f"{path}/(15*s+1)" for path in row] for row in lagging])
    boldest = lw.load_law(tmp_path / "lab/out/dmpc/controller.json")
    assert not is_unstable(law, kit)
    assert ClosedLoop(law, kit).response.peak_sensitivity < 2 < ClosedLoop(boldest, kit).response.peak_sensitivity


@pytest.mark.long
@pytest.mark.parametrize("kind", ["integrator", "inverse response"])
def test_the_recommended_controller_suits_the_plant_that_made_the_log(kind, log, tmp_path):
    _, law = built(tmp_path / "plant", *write_step_test(log, PLANTS[kind]))
    truth = model_of(PLANTS[kind])
    assert not is_unstable(law, truth)
    assert ClosedLoop(law, truth).response.peak_sensitivity < 1.8
