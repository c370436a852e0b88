"""A new kind of law and a new method take what docs/background/architecture.md says, and nothing else."""

import json
import re
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest

import loopwright as lw
from loopwright.analysis.kinds import LINEAR_FORMS, LinearForm
from loopwright.codegen.kinds import ALGORITHMS, ScanAlgorithm
from loopwright.design.catalogue import METHODS
from loopwright.design.kinds import TRAITS, Complexity, Traits
from loopwright.laws.kinds import LAWS, KindTable
from loopwright.simulation.kinds import REFERENCES
from loopwright.targets.kinds import PID_PARTS, PidParts
from loopwright.verify.exercises.steps import StepExercises
from loopwright.verify.kinds import LAW_CHECKS, LawChecks
from tests.rigs.builders import TANK, full_pid, spoil, write_log, write_project
from tests.toy import algorithm
from tests.toy.law import IntegralLaw
from tests.toy.linear import integral_path
from tests.toy.method import INVERSE
from tests.toy.reference import IntegralReference

LINES = [
    (LAWS, IntegralLaw),
    (REFERENCES, IntegralReference),
    (LINEAR_FORMS, LinearForm(integral_path)),
    (TRAITS, Traits(lambda _: Complexity(0, "integral action"))),
    (ALGORITHMS, ScanAlgorithm(algorithm.IntegralBlock, algorithm.scan)),
    (PID_PARTS, PidParts()),
    (LAW_CHECKS, LawChecks(StepExercises)),
]
PROJECT = """\
name = "toy"
sample_time = 2.0
inputs = [{ name = "steam", min = -9, max = 9 }, { name = "feed", min = -9, max = 9, max_move = 0.5 }]
outputs = [{ name = "top" }, { name = "bottom" }]
plant = { transfer = [["2/(5*s+1)", "1/(6*s+1)"], ["0", "4/(3*s+1)"]] }
robustness = { runs = 2 }
controllers.slow = { method = "inverse", reset_time = [40, 20] }
scenarios.up = { duration = 400, setpoints = [{ at = 0, top = 1 }] }
"""
SOURCE = Path(lw.__file__).parent

pytestmark = pytest.mark.filterwarnings("ignore::loopwright.LoopwrightWarning")


@pytest.fixture
def extended(monkeypatch):
    monkeypatch.setitem(METHODS, "inverse", INVERSE)
    for table, entry in LINES:
        monkeypatch.setitem(table, "integral", entry)


def test_each_layer_has_one_table_which_covers_every_kind_and_is_in_the_manual():
    modules = [import_module(f"loopwright.{path.parent.name}.kinds") for path in SOURCE.glob("*/kinds.py")]
    tables = {
        name: table
        for module in modules
        for name, table in vars(module).items()
        if isinstance(table, KindTable) and module.__name__ == f"loopwright.{table.layer}.kinds"
    }
    assert sorted(table.layer for table in tables.values()) == sorted(table.layer for table, _ in LINES)
    assert all(table.keys() == LAWS.keys() for table in tables.values())
    manual = (SOURCE.parent / "docs/background/architecture.md").read_text(encoding="utf-8")
    assert set(re.findall(r"^\| `(\w+)` \| `([A-Z_]+)` \|", manual, re.M)) == {
        (table.layer, name) for name, table in tables.items()
    }


def test_nothing_else_asks_for_a_laws_kind():
    asks = re.compile(r"(?<!assert )isinstance\([^,]+, [\w| ]*Law\b|law\.kind (==|!=|in|not in) |KindTable\(")
    files = [path for path in SOURCE.rglob("*") if path.suffix in (".py", ".j2") and path.name != "kinds.py"]
    assert [path.name for path in files if asks.search(path.read_text(encoding="utf-8"))] == []


@pytest.mark.usefixtures("extended")
def test_the_toy_goes_from_a_project_to_verified_code_and_a_report(tmp_path):
    results = lw.build_project(write_project(tmp_path, PROJECT), tmp_path / "out", targets="siemens")
    toy, folder = results["controllers"]["slow"], tmp_path / "out" / "slow"
    assert (results["verified"], results["recommended"]["controller"]) == (True, "slow")
    assert {"c", "modbus", "st", "golden", "siemens"} <= {check["engine"] for check in toy["verification"]["checks"]}
    # The inverse of [[2, 1], [0, 4]], times 2 s over each CV's reset time.
    assert np.ravel(toy["rate"]) == pytest.approx([0.025, -0.0125, 0, 0.025])
    # Under integral action the error's integral is the reset time, and there is no overshoot here.
    assert toy["scenarios"]["up"]["iae"]["top"] == pytest.approx(40, rel=0.03)
    assert "integral action" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert type(lw.load_law(folder / "controller.json")) is IntegralLaw

    scans = {"top_sp": 4, "bottom_sp": 0, "top_pv": [0, 0, 2], "bottom_pv": 0}
    assert lw.replay(folder, scans, engine="st").outputs["steam_mv"] == pytest.approx([0, 0.1, 0.15])
    spoil(folder / "c" / "toy_slow.c", "in->top_sp - in->top_pv", "1.01f * in->top_sp - in->top_pv")
    with pytest.raises(lw.VerificationError, match="steam_mv"):
        lw.verify_code(folder)


@pytest.mark.usefixtures("extended")
def test_the_toy_method_is_searched_checked_and_offered(tmp_path):
    project = lw.Project(tmp_path / "project.toml", TANK.partition("[controllers")[0])
    project["controllers.found"] = {"method": "inverse", "tune": "auto", "peak_sensitivity": 1.3}
    law = lw.design_project(project)["found"]
    assert lw.analyse_loop(law, project["plant.transfer"])["peak_sensitivity"] == pytest.approx(1.3, abs=0.03)
    project["controllers.found"] = {"method": "inverse", "reset_time": 0.5}
    with pytest.raises(lw.DesignError, match="unstable"):
        lw.design_project(project)
    assert "reset_time" in json.loads(lw.project_schema())["definitions"]["InverseTable"]["properties"]

    valve = np.tile(np.repeat([0.0, 1.0], 40), 3)
    write_log(tmp_path / "log.csv", valve=valve, level=np.convolve(valve, np.append(0, 0.8 ** np.arange(239)))[:240])
    started = lw.start_project(tmp_path / "new", tmp_path / "log.csv", inputs="valve", outputs="level")
    assert started["controllers.inverse.method"] == "inverse"


@pytest.mark.usefixtures("extended")
@pytest.mark.parametrize("table", [table for table, _ in LINES], ids=lambda table: table.layer)
def test_a_line_that_is_forgotten_is_an_error_that_names_its_package(table, monkeypatch, tmp_path):
    monkeypatch.delitem(table, "integral")
    with pytest.raises(lw.InputError, match=f"kind 'integral', which loopwright.{table.layer} does not know"):
        lw.generate_project(write_project(tmp_path, PROJECT), tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_subclass_with_more_data_does_not_pass_for_its_parent(tmp_path):
    @dataclass(frozen=True, kw_only=True, eq=False)
    class TwoSets(lw.PidLaw):
        second: lw.PidGains

    pid = full_pid()
    with pytest.raises(lw.InputError, match="its code and its hash would leave out second"):
        lw.generate_code(TwoSets(**pid.common_fields(), gains=pid.gains, second=pid.gains), tmp_path)
    assert list(tmp_path.iterdir()) == []
