"""`build` on many projects, and work in several processes."""

import json
import os
import re
from functools import partial

import pytest

from loopwright.errors import InputError
from loopwright.pipeline.batch import _by_folder, _past_lost_processes
from loopwright.report.index import IndexEntry
from loopwright.support.workers import Workers
from tests.rigs.builders import TANK, spoil, tree, write_files, write_project

PROJECTS = {
    "a_typo.toml": TANK.replace("kp =", "kq ="),
    "first.toml": TANK,
    "second/project.toml": TANK.replace("kp = [1.5]", "kp = [2.7]"),
    "unstable.toml": TANK.replace("kp = [1.5]", "kp = [15]"),
}


def entries(out):
    return {each["folder"]: each for each in json.loads((out / "index.json").read_text())["projects"]}


def test_it_goes_on_past_failures_and_the_index_says_which(loopwright, tmp_path):
    write_files(PROJECTS, tmp_path)
    out = tmp_path / "out"
    done = loopwright("build", *(tmp_path / name for name in PROJECTS), tmp_path / "lost.toml", "--out", out, "-j", 1)
    found = entries(out)
    assert done.status == 2
    assert {name: (each["status"], each["recommended"]) for name, each in found.items()} == {
        "a_typo": (2, None),
        "first": (0, "pi"),
        "second": (0, None),
        "unstable": (1, None),
        "lost": (2, None),
    }
    assert "kq" in found["a_typo"]["error"]
    assert "error: unstable: " in done.err
    assert "[5/5] building lost\n" in done.out
    assert re.search(r"second +passed +- +no recommendation\n", done.out)
    assert done.out.endswith(f"2 of 5 projects passed. Open {out / 'index.html'}.\n")
    page = (out / "index.html").read_text(encoding="utf-8")
    assert "3 of 5 projects FAILED" in page
    assert str(tmp_path) not in page
    assert re.findall(r'href="\./(.*?)"', page) == ["first/report.html", "second/report.html"]
    assert loopwright("build", tmp_path / "first.toml", "--out", tmp_path / "alone").status == 0
    assert tree(out / "first") == tree(tmp_path / "alone")


@pytest.mark.long
def test_two_jobs_and_a_wildcard_write_the_same_bytes_as_one_job(loopwright, tmp_path):
    write_files(PROJECTS, tmp_path)
    files = sorted(tmp_path.glob("*.toml"))
    assert loopwright("build", *files, "--out", tmp_path / "one", "--jobs", 1).status == 2
    assert loopwright("build", tmp_path / "*.toml", "--out", tmp_path / "two", "--jobs", 2).status == 2
    assert len(entries(tmp_path / "two")) == 3
    assert tree(tmp_path / "one") == tree(tmp_path / "two")


@pytest.mark.long
def test_one_projects_controllers_give_the_same_bytes_in_two_processes(loopwright, tmp_path):
    tuned = "".join(f'[controllers.{each}]\nmethod = "{each}"\ntune = "auto"\n' for each in ("pid", "imc", "mpc"))
    project = write_project(tmp_path, TANK + tuned)
    for jobs in (1, 2):
        assert loopwright("build", project, "--out", tmp_path / str(jobs), "--jobs", jobs).status == 0
    assert tree(tmp_path / "1") == tree(tmp_path / "2")


def test_code_that_fails_is_never_recommended(loopwright, tmp_path):
    write_files({"a.toml": TANK, "b.toml": TANK}, tmp_path)
    out = tmp_path / "out"
    loopwright("generate", tmp_path / "b.toml", "--out", out / "b")
    spoil(out / "b/pi/st/tank_pi.st", "0.125];", "0.135];")
    assert loopwright("build", tmp_path / "?.toml", "--out", out, "-j", 1).status == 1
    assert [(each["status"], each["verified"], each["recommended"]) for each in entries(out).values()] == [
        (0, 1, "pi"),
        (1, 0, None),
    ]


def test_an_index_of_the_users_is_kept_and_nothing_is_built(loopwright, tmp_path):
    write_files({"a.toml": TANK, "b.toml": TANK, "out/index.html": "mine"}, tmp_path)
    done = loopwright("build", tmp_path / "*.toml", "--out", tmp_path / "out", "-j", 1)
    assert (done.status, tree(tmp_path / "out")) == (2, {"index.html": b"mine"})
    assert "--force" in done.err


def test_projects_of_one_name_get_folders_of_their_own(tmp_path):
    names = ["north/tank.toml", "south/Tank.toml", "south/boiler/project.toml", "north/tank.toml"]
    assert list(_by_folder([tmp_path / each for each in names])) == ["north_tank", "south_Tank", "boiler"]
    with pytest.raises(InputError, match="would share a folder"):
        _by_folder([tmp_path / "a.toml", tmp_path / "a/project.toml"])


@pytest.mark.long
def test_a_project_that_kills_its_process_fails_alone():
    tasks = [partial(IndexEntry, "a", 0), partial(os._exit, 9), partial(IndexEntry, "c", 0)]
    found = list(_past_lost_processes(tasks, "abc", 2))
    assert [(each.folder, each.status) for each in found] == [("a", 0), ("b", 2), ("c", 0)]
    assert "Lower --jobs" in found[1].error


def test_workers_answer_in_order_from_other_processes_and_pass_errors_on():
    with Workers(2) as workers:
        answers = workers.results([os.getpid, partial(pow, 2, 5), partial(int, "x")])
        assert next(answers) != os.getpid()
        assert next(answers) == 32
        with pytest.raises(ValueError, match="invalid literal"):
            next(answers)
