"""Loading, editing and saving a project file."""

import difflib
import tomllib

import numpy as np
import pytest

import loopwright as lw
from tests.rigs.builders import TANK, write_log, write_project

COMMENTED = """\
# The level loop of tank 3.
name = "tank"   # do not rename
sample_time = 1.0

[[outputs]]     # the transmitter comes first here
name = "LT-101.PV"

[controllers.pi]
ki = [0.125]    # per second
method = "pid"
kp = [1.5]      # from the test in May

[[inputs]]
name = "valve"
min = 0.0
max = 100.0     # fully open
guessed = ["max"]

[plant]
transfer = [
    ["2*exp(-1.5*s)/(10*s+1)"],  # fitted
]
"""


def changed_lines(old, new):
    return [line for line in difflib.ndiff(old.splitlines(), new.splitlines()) if line[0] in "+-" and line[2:]]


@pytest.fixture
def project(tmp_path):
    return lw.Project.load(write_project(tmp_path, COMMENTED).parent)


def test_saving_changes_only_the_lines_that_were_edited(project):
    project["controllers.pi.kp"] = np.array([2.0])
    project["inputs.valve.max"] = 80
    project["outputs.LT-101.PV.valid"] = (-5, 5)
    project["speed"] = 0.5
    del project["inputs.valve.guessed"]
    saved = project.save().read_text()
    assert changed_lines(COMMENTED, saved) == [
        "+ speed = 0.5",
        "+ valid = [-5, 5]",
        "- kp = [1.5]      # from the test in May",
        "+ kp = [2.0]      # from the test in May",
        "- max = 100.0     # fully open",
        "+ max = 80     # fully open",
        '- guessed = ["max"]',
    ]
    assert tomllib.loads(saved)["speed"] == 0.5


@pytest.mark.parametrize("example", ["pilot_plant", "quadruple_tank", "temperature_lab", "three_tank", "wood_berry"])
def test_an_example_comes_back_byte_for_byte(example, tmp_path):
    project = lw.start_project(tmp_path, example=example)
    before = project.path.read_bytes()
    project["sample_time"] = project["sample_time"]
    assert project.save(tmp_path / "copy.toml").read_bytes() == before


def test_tables_are_added_and_edited_in_place(project):
    project["controllers.slow"] = {"method": "pid", "rule": "simc"}
    project["controllers"]["slow"]["speed"] = 0.5
    project["robustness.runs"] = 4
    project["scenarios.up"] = {"duration": 50, "setpoints": [{"at": 0, "LT-101.PV": 1.0}]}
    tables = tomllib.loads(project.save().read_text())
    assert tables["controllers"]["slow"] == {"method": "pid", "rule": "simc", "speed": 0.5}
    assert tables["robustness"] == {"runs": 4}
    assert tables["scenarios"]["up"]["setpoints"] == [{"at": 0, "LT-101.PV": 1.0}]
    assert all(line[0] == "+" for line in changed_lines(COMMENTED, project.text))


def test_a_signal_goes_by_its_tag_or_its_identifier_and_a_findings_place_is_a_key(project):
    assert project["outputs.LT-101.PV.name"] == project["outputs.LT_101_PV.name"] == "LT-101.PV"
    with pytest.warns(lw.LoopwrightWarning, match="are guessed") as caught:
        lw.design_project(project)
    assert project[caught.pop(lw.LoopwrightWarning).message.finding.place]["max"] == 100
    assert "inputs.valve.max_move" not in project


def test_an_edit_counts_before_it_is_saved(project):
    del project["inputs.valve.guessed"]
    project["controllers.pi.kp"] = [0.75]
    assert lw.design_project(project)["pi"].gains.kp.item() == 0.75
    assert project.path.read_text() == COMMENTED


@pytest.mark.parametrize(("encoding", "kept"), [("utf-8-sig", "utf-8-sig"), ("utf-8", "utf-8"), ("utf-16", "utf-8")])
def test_a_file_from_windows_keeps_its_line_ends_and_its_letters(encoding, kept, tmp_path):
    text = ("# Füllstand\n" + TANK).replace("\n", "\r\n")
    (tmp_path / "project.toml").write_bytes(text.encode(encoding))
    project = lw.Project.load(tmp_path)
    project["sample_time"] = 2.0
    assert project.save().read_bytes() == text.replace("time = 1.0", "time = 2.0").encode(kept)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda project: project["controllers.pj.kp"], "has no `controllers.pj.kp`. Did you mean pi"),
        (lambda project: project.__setitem__("inputs.valv.max", 1), "Did you mean valve"),
        (lambda project: project.__setitem__("disturbances.feed.unit", "t"), "has no `disturbances.feed.unit`"),
        (lambda project: project.__setitem__("name.first", "a"), "has no `name.first`"),
        (lambda project: project.__setitem__("speed", None), "`del` removes a key"),
        (lambda project: project.__delitem__("speed"), "has no `speed`"),
    ],
)
def test_a_key_that_cannot_be_is_refused_and_changes_nothing(edit, message, project):
    with pytest.raises(lw.InputError, match=message):
        edit(project)
    assert project.text == COMMENTED


def test_a_project_with_a_mistake_opens_and_is_saved_only_once_it_is_mended(tmp_path):
    project = lw.Project.load(write_project(tmp_path, TANK.replace("kp =", "kpp =")))
    project["speed"] = 2
    with pytest.raises(lw.InputError, match=r"controllers\.pi: `kpp` is not a key"):
        project.save()
    assert "speed" not in project.path.read_text()
    project["controllers.pi.kp"] = project["controllers.pi.kpp"]
    del project["controllers.pi.kpp"]
    assert tomllib.loads(project.save().read_text())["controllers"]["pi"]["kp"] == [1.5]
    with pytest.raises(lw.InputError, match="not valid TOML"):
        lw.Project(tmp_path / "broken.toml", "name = ")["name"]


def test_nobody_elses_work_is_overwritten(project, tmp_path):
    project["speed"] = 2
    project.save()
    project["speed"] = 3
    project.save()
    project.path.write_text(TANK)
    (tmp_path / "other.toml").write_text("mine")
    with pytest.raises(lw.InputError, match="has changed since it was loaded"):
        project.save()
    with pytest.raises(lw.InputError, match="exists already"):
        project.save(tmp_path / "other.toml")
    assert (project.path.read_text(), (tmp_path / "other.toml").read_text()) == (TANK, "mine")
    assert "speed = 3" in project.save(force=True).read_text()


def test_saved_in_another_folder_it_still_names_the_same_logs(tmp_path):
    write_log(tmp_path / "test.csv", valve=np.arange(20.0), level=np.arange(20.0) ** 2)
    further = '[controllers.direct]\nmethod = "vrft"\nsettling_time = 9\ninstrument = "again.csv"\n'
    project = lw.Project.load(write_project(tmp_path, f'{TANK}{further}[data]\nfile = "test.csv"  # May\n'))
    project.save(tmp_path / "variants" / "slow.toml")
    assert 'file = "../test.csv"  # May' in project.path.read_text()
    assert project["controllers.direct.instrument"] == "../again.csv"
    assert lw.read_log(project).signals["level"][-1] == 361
