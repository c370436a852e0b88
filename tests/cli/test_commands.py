import io
import json
import re

import numpy as np
import pytest

from tests.rigs.builders import TANK, command, tree, write_project

REAL_LOG = """
name = "pilot"
sample_time = 1.0
inputs = [{{ name = "v1", column = "u1", min = 0, max = 100 }}, {{ name = "v2", column = "u2", min = 0, max = 100 }}]
outputs = [{{ name = "h1", column = "y1" }}, {{ name = "h2", column = "y2" }}]
data = {{ file = '{}' }}

[controllers.direct]
method = "vrft"
structure = "pi"
reference = ["0.03/(z-0.97)", "0.02/(z-0.98)"]
"""


def table(text):
    return np.genfromtxt(io.StringIO(text), delimiter=",", names=True)


def test_the_real_log_gives_the_published_controller_and_verified_code(shared_log, loopwright, tmp_path):
    project = write_project(tmp_path, REAL_LOG.format(shared_log("ufrgs_pilot_2x2.csv")))
    run = loopwright("build", project, "--out", tmp_path)
    assert run.status == 0
    assert "stability was not checked" in run.err
    law = json.loads((tmp_path / "direct" / "controller.json").read_text())
    assert law["kp"] == pytest.approx(np.array([[4.353, 3.12], [-10.42, 0.220]]), abs=0.05)
    assert law["ki"] == pytest.approx(np.array([[0.0360, 0], [-0.0703, 0.0457]]), abs=0.005)
    checks = json.loads((tmp_path / "results.json").read_text())["controllers"]["direct"]["verification"]["checks"]
    assert [(each["engine"], each["failure"]) for each in checks[:3]] == [("c", None), ("modbus", None), ("st", None)]

    golden = table((tmp_path / "direct" / "golden.csv").read_text())
    levels = np.loadtxt(shared_log("ufrgs_pilot_2x2.csv"), delimiter=",", skiprows=4)[:, 0]
    assert golden["h1_pv"][-len(levels) :] == pytest.approx(levels)
    assert all((golden["status"].astype(int) & bit).any() for bit in (1, 2, 4, 8))


@pytest.mark.parametrize(
    ("arguments", "written"),
    [
        (["design"], "pi/controller.json"),
        (["compare"], "pi/controller.json report.html results.json"),
        (["generate", "--target", "st"], "pi/controller.json pi/golden.csv pi/st/tank_pi.st"),
    ],
)
def test_each_command_writes_its_part(arguments, written, loopwright, tmp_path):
    assert loopwright(*arguments, write_project(tmp_path), "--out", tmp_path / "out").status == 0
    assert sorted(name for name in tree(tmp_path / "out") if ".loopwright" not in name) == written.split()


def test_verify_goes_over_modbus_when_asked(loopwright, tmp_path):
    arguments = ("verify", write_project(tmp_path), "--out", tmp_path / "out")
    assert "Modbus" not in loopwright(*arguments).out
    assert re.search("passed +C over Modbus TCP", loopwright(*arguments, "--link", "modbus").out)


@pytest.fixture
def folder(loopwright, tmp_path):
    loopwright("generate", write_project(tmp_path), "--out", tmp_path)
    return tmp_path / "pi"


@pytest.mark.parametrize("engine", ["reference", "c", "st"])
@pytest.mark.parametrize(
    "scans",
    [
        "level_sp,level_pv,level_bad,valve_man,valve_track,reset\n0,0,0,0,40,0\n2.5,0.5,0,0,40,0\n2.5,nan,0,0,40,0\n",
        "\ufeffLEVEL_PV;level_sp;reset\r\n0;0;TRUE\r\n0,5;2,5;false\r\n\r\ninf;2,5;0\r\n",
    ],
)
def test_replay_prints_a_row_for_each_scan(engine, scans, folder, loopwright):
    (folder / "scans.csv").write_bytes(scans.encode())
    run = loopwright("replay", folder, folder / "scans.csv", "--engine", engine)
    assert run[:2] == (0, "valve_mv,status\n40.0,1\n43.25,0\n43.25,4\n")


@pytest.mark.parametrize(
    ("scans", "message"),
    [
        ("level_sp\n1\n", "no column level_pv"),
        ("level_sp,level_pv,valve_mann\n1,2,0\n", "Did you mean valve_man"),
        ("level_sp,level_pv\n1,2\n1,high\n", "line 3, column level_pv"),
        ("level_sp,level_pv,reset\n1,2,2\n", "Write 0 or 1"),
        ("level_sp,level_pv\n1,2,5\n", "line 2, has 3 cells"),
        ("", "is empty"),
    ],
)
def test_replay_refuses_faulty_scans(scans, message, folder, loopwright):
    (folder / "scans.csv").write_text(scans)
    run = loopwright("replay", folder, folder / "scans.csv")
    assert run[:2] == (2, "")
    assert message in run.err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("new . --example nothing", "Choose from pilot_plant"),
        ("new .", "project.toml exists already"),
        ("build gone.toml --out out", "gone.toml does not exist"),
        ("generate project.toml --out out --target cobol", "Choose from c, st"),
        ("verify project.toml --out out --link pigeon", "'direct', 'modbus'"),
        ("replay . project.toml", "has no controller.json"),
    ],
)
def test_a_wrong_argument_exits_2_and_writes_nothing(arguments, message, loopwright, tmp_path, monkeypatch):
    monkeypatch.chdir(write_project(tmp_path).parent)
    run = loopwright(*arguments.split())
    assert run.status == 2
    assert message in run.err
    assert tree(tmp_path) == {"project.toml": TANK.encode()}


@pytest.mark.parametrize("arguments", [["--help"], ["build", "--help"], ["--version"]])
def test_help_imports_nothing_heavy(arguments):
    done = command(*arguments, PYTHONPROFILEIMPORTTIME="1")
    imported = {line.rpartition("|")[2].strip().partition(".")[0] for line in done.stderr.splitlines()}
    assert done.returncode == 0
    assert "typer" in imported
    assert not imported & {"numpy", "scipy", "control", "matplotlib", "pymodbus", "jinja2", "tree_sitter"}
    # Typer itself loads pydantic once it has an option to parse.
    assert "pydantic" not in imported or arguments != ["--help"]
