"""format_1/examples.tar.xz has the examples of commit 8d91393, what that commit built from them, and its python.md."""

import csv
import inspect
import io
import json
import re
import tarfile
from pathlib import Path

import numpy as np
import pytest

import loopwright as lw
from loopwright.laws.storage import law_hash
from tests.rigs.builders import spoil, write_code

PROJECTS = {
    "pilot_plant/project": ["direct", "zn", "tl", "gpc"],
    "quadruple_tank/project": ["multiloop", "decoupled", "imc"],
    "quadruple_tank/non_minimum_phase": ["multiloop", "decoupled", "imc"],
    "temperature_lab/project": ["pi", "mpc"],
    "three_tank/project": ["pfc", "pfc_siso", "windup", "windup_siso"],
    "wood_berry/project": ["wang", "wang_printed", "ndt", "ndt_printed", "mpc", "dmpc"],
}
CONTROLLERS = [f"{project}/{name}" for project, names in PROJECTS.items() for name in names]
ONE_OF_EACH_KIND = [
    "pilot_plant/project/direct",
    "quadruple_tank/project/decoupled",
    "quadruple_tank/project/imc",
    "wood_berry/project/mpc",
]

pytestmark = pytest.mark.filterwarnings("ignore::loopwright.LoopwrightWarning")


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    folder = tmp_path_factory.mktemp("release")
    with tarfile.open(Path(__file__).parent / "format_1" / "examples.tar.xz") as archive:
        for member in filter(tarfile.TarInfo.isfile, archive):
            (folder / member.name).parent.mkdir(parents=True, exist_ok=True)
            (folder / member.name).write_bytes(archive.extractfile(member).read())
    return folder


def rows(path):
    return list(csv.DictReader(io.StringIO(path.read_text(encoding="utf-8-sig"))))


def check_replay(folder, golden, engine):
    """With the tolerances that the release stated: 1e-4 of an MV's span, and 1e-3 for a law with a QP."""
    law, stored = lw.load_law(folder / "controller.json"), rows(golden)
    outputs = lw.replay(folder, golden, engine=engine).outputs
    share = 1e-7 if engine == "reference" else 1e-3 if getattr(law, "constrained", False) else 1e-4
    for mv in law.inputs:
        expected = [float(row[f"{mv.name}_mv"]) for row in stored]
        assert np.abs(outputs[f"{mv.name}_mv"] - expected).max() <= share * mv.span
    # In float32, an MV that just touches its limit may set the bit 8 a scan sooner or later.
    differing = outputs["status"] ^ np.array([int(row["status"]) for row in stored])
    assert not np.any(differing & ~8)
    assert np.mean(differing != 0) < 0.05


def test_the_list_has_every_stored_controller(release):
    stored = [path.parent.relative_to(release / "built").as_posix() for path in release.rglob("controller.json")]
    assert sorted(stored) == sorted(CONTROLLERS)


@pytest.mark.parametrize("name", CONTROLLERS)
def test_a_stored_law_loads_whole(name, release):
    path = release / "built" / name / "controller.json"
    assert law_hash(lw.load_law(path)) == json.loads(path.read_text(encoding="utf-8"))["hash"]


@pytest.mark.parametrize("name", ONE_OF_EACH_KIND)
def test_todays_c_for_a_stored_law_replays_its_stored_golden_file(name, release, tmp_path):
    stored = release / "built" / name
    check_replay(write_code(lw.load_law(stored / "controller.json"), tmp_path), stored / "golden.csv", "c")


def test_the_replay_notices_a_gain_that_is_off_by_one_percent(release, tmp_path):
    stored = release / "built" / ONE_OF_EACH_KIND[0]
    law = lw.load_law(stored / "controller.json")
    spoil(
        write_code(law, tmp_path) / "controller.json",
        repr(law.gains.kp[0, 0].item()),
        repr(1.01 * law.gains.kp[0, 0].item()),
    )
    with pytest.raises(AssertionError):
        check_replay(tmp_path, stored / "golden.csv", "reference")


def keys_of(value, path=()):
    if not isinstance(value, dict):
        return {path}
    return {path}.union(*(keys_of(each, (*path, key)) for key, each in value.items()))


@pytest.mark.long
@pytest.mark.parametrize("project", PROJECTS)
def test_a_stored_example_builds_and_passes_its_stored_files(project, release, tmp_path):
    stored = release / "built" / project
    results = lw.build_project(release / "examples" / f"{project}.toml", tmp_path)
    then = json.loads((stored / "results.json").read_text(encoding="utf-8"))
    assert results["verified"]
    assert results["recommended"]["controller"] == then["recommended"]["controller"]
    assert keys_of(then) <= keys_of(results)
    for name in PROJECTS[project]:
        for engine in ("reference", "c", "st"):
            check_replay(tmp_path / name, stored / name / "golden.csv", engine)
        (old,) = (stored / name / "c").glob("*_registers.csv")
        before, now = (
            [row | {"description": ""} for row in rows(path)] for path in (old, tmp_path / name / "c" / old.name)
        )
        assert all(row in now for row in before)


def test_the_released_python_page_runs(release, tmp_path, monkeypatch, loopwright):
    monkeypatch.chdir(tmp_path)
    assert loopwright("new", "pilot", "--example", "pilot_plant").status == 0
    page, names, ends = (release / "python.md").read_text(encoding="utf-8"), {}, []
    for block in re.findall(r"```python\n(.*?)```", page, re.DOTALL):
        exec(block, names)
        ends.append(names["response"].pv[-1].tolist())
    assert ends[:4] == [pytest.approx(each, abs=0.02) for each in ([20.5, 35], [7, 6], [6], [0.5, 0])]
    assert 1 < names["peak"] < 3
    assert names["figures"]["interaction"]["bottom"] < 1e-8


def test_every_released_name_and_argument_is_still_there(release):
    page = (release / "python.md").read_text(encoding="utf-8")
    functions = page.partition("## Functions")[2].partition("## Classes")[0]
    signatures = re.findall(r"^\| `(\w+)\((.*?)\)` \|", functions, re.MULTILINE)
    assert len(signatures) == 16
    for name, arguments in signatures:
        then = inspect.signature(eval(f"lambda {arguments}: None")).parameters
        now = inspect.signature(getattr(lw, name)).parameters
        assert [(each.kind, each.default) for each in then.values()] == [
            (now[key].kind, now[key].default) for key in then
        ]
        positional = [key for key, each in then.items() if each.kind is each.POSITIONAL_OR_KEYWORD]
        assert list(now)[: len(positional)] == positional
        assert all(now[key].default is not inspect.Parameter.empty for key in now.keys() - then.keys())
    classes = re.findall(r"^\| `([A-Z]\w+)` \|", page, re.MULTILINE)
    assert len(classes) == 11
    assert set(classes) <= set(lw.__all__)
