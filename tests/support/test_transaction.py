"""Output appears whole or not at all, whichever step fails or is the last before a kill."""

import errno
import itertools
import os
import resource
import shutil
import signal
import subprocess
import sys

import pytest

from loopwright import InputError
from loopwright.support.transaction import INCOMPLETE, check_complete, commit, recover
from tests.rigs.builders import spoil, tree, write_files, write_project

BEFORE = {"report.html": b"old", "pi/c/old.c": b"old", "pi/block.st": b"old", "pi/mine.txt": b"mine"}
CHANGES = {"pi/c/old.c": None, "pi/block.st": b"new", "mpc/c/new.c": b"new", "report.html": b"new"}
STEPS = ("fsync", "replace", "mkdir", "unlink")

KILLED_AT_STEP = f"""
import itertools, os, signal, sys
from pathlib import Path
from loopwright.support.transaction import commit

folder, steps = Path(sys.argv[1]), itertools.count()

def fatal(step):
    return lambda *a, **k: os.kill(os.getpid(), signal.SIGKILL) if next(steps) == int(sys.argv[2]) else step(*a, **k)

for name in {STEPS}:
    setattr(os, name, fatal(getattr(os, name)))
commit(folder, {{folder / name: content for name, content in {CHANGES}.items()}})
"""


def changes_in(folder):
    return {folder / name: content for name, content in CHANGES.items()}


def changed(files):
    return {name: content for name, content in (files | CHANGES).items() if content is not None}


def fresh(folder, files):
    shutil.rmtree(folder, ignore_errors=True)
    return write_files({name: content.decode() for name, content in files.items()}, folder)


def killed_folders(folder, files):
    for step in itertools.count():
        status = subprocess.run([sys.executable, "-c", KILLED_AT_STEP, fresh(folder, files), str(step)]).returncode
        if status == 0:
            assert step > 5
            return
        assert status == -signal.SIGKILL
        yield tree(folder)


@pytest.mark.parametrize("before", [BEFORE, {}])
@pytest.mark.parametrize("step", ["fsync", "replace", "mkdir"])
def test_a_failure_at_any_step_changes_nothing(step, before, tmp_path, monkeypatch):
    real = getattr(os, step)
    for failing in itertools.count():
        folder, calls = fresh(tmp_path / "out", before), itertools.count()

        def fail_once(*arguments, calls=calls, failing=failing):
            if next(calls) == failing:
                raise OSError(errno.ENOSPC, "No space left on device")
            real(*arguments)

        with monkeypatch.context() as patch:
            patch.setattr(os, step, fail_once)
            try:
                commit(folder, changes_in(folder))
            except InputError as error:
                message = str(error)
            else:
                break
        assert "(No space left on device), so nothing was changed" in message
        assert tree(folder) == before
        assert os.listdir(tmp_path) == ["out"] * bool(before)  # noqa: PTH208
    assert failing > 0
    assert tree(folder) == changed(before)


def test_after_a_kill_a_new_folder_is_absent_and_the_next_run_clears_up(tmp_path):
    folder = tmp_path / "out"
    for found in killed_folders(folder, {}):
        assert not found
        assert not folder.exists()
        commit(folder, changes_in(folder))
        assert tree(tmp_path) == {f"out/{name}": content for name, content in changed({}).items()}


def test_after_a_kill_old_and_new_files_never_mix_and_the_next_run_makes_the_folder_whole(tmp_path):
    folder, outcomes = tmp_path / "out", []
    for found in killed_folders(folder, BEFORE):
        assert {found.get(name) for name in CHANGES} - {None} in ({b"old"}, {b"new"}, set())
        if INCOMPLETE in found:
            with pytest.raises(InputError, match="was stopped"):
                check_complete(folder / "pi")
        else:
            assert BEFORE.items() <= found.items()
        recover(folder)
        outcomes.append(tree(folder))
        assert outcomes[-1] == (changed(BEFORE) if INCOMPLETE in found else BEFORE)
    assert (outcomes[0], outcomes[-1]) == (BEFORE, changed(BEFORE))


def test_a_file_that_is_edited_after_a_kill_survives_the_next_run(tmp_path):
    folder, edits = tmp_path / "out", {"pi/block.st": "edited", "pi/c/old.c": "edited"}
    for _ in killed_folders(folder, BEFORE):
        recover(write_files(edits, folder))
        assert {name: (folder / name).read_text() for name in edits} == edits


def test_a_users_file_with_the_name_of_the_notice_is_kept(tmp_path):
    folder = fresh(tmp_path / "out", BEFORE | {INCOMPLETE: b"my list"})
    with pytest.raises(InputError, match="is in the way"):
        commit(folder, changes_in(folder))
    assert tree(folder) == BEFORE | {INCOMPLETE: b"my list"}


@pytest.mark.long
@pytest.mark.parametrize("command", ["generate", "verify"])
def test_when_the_system_refuses_more_bytes_the_folder_stays_as_it_was(command, loopwright, tmp_path):
    project, out = write_project(tmp_path), tmp_path / "out"
    loopwright("generate", project, "--out", out)
    spoil(project, "kp = [1.5]", "kp = [1.0]")
    before = tree(out)
    run = subprocess.run(
        [sys.executable, "-B", "-m", "loopwright", command, project, "--out", out],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (5000, 5000)),
        capture_output=True,
        text=True,
    )
    assert (run.returncode, "free space" in run.stderr, "Traceback" in run.stderr) == (2, True, False)
    assert tree(out) == before
