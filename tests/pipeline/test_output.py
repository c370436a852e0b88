import json

import pytest

from loopwright.pipeline.output import MANIFEST
from tests.rigs.builders import spoil, tree, write_project


@pytest.fixture
def run(loopwright, tmp_path):
    project = write_project(tmp_path)
    return lambda command, *options: loopwright(command, project, "--out", tmp_path / "out", *options)


def test_a_new_law_takes_the_old_laws_code_and_report_away_and_nothing_else(run, tmp_path):
    out = tmp_path / "out"
    run("verify")
    (out / "pi" / "c" / "mine.c").write_text("mine")
    whole = tree(out)
    assert run("design").status == 0
    assert tree(out) == whole
    spoil(tmp_path / "project.toml", "kp = [1.5]", "kp = [1.0]")
    assert run("design").status == 0
    assert {name for name in tree(out) if MANIFEST not in name} == {"pi/controller.json", "pi/c/mine.c"}


def test_an_edited_file_is_overwritten_only_by_force(run, tmp_path):
    source = tmp_path / "out" / "pi" / "st" / "tank_pi.st"
    run("generate")
    spoil(source, "VAR_INPUT", "(* mine *)\nVAR_INPUT")
    edited = source.read_bytes()
    verified = run("verify")
    assert verified.status == 0
    assert "st/tank_pi.st has been edited, and was checked as it is" in verified.err
    spoil(tmp_path / "project.toml", "kp = [1.5]", "kp = [1.0]")
    for command in ("design", "generate", "verify"):
        refused = run(command)
        assert refused.status == 2
        assert f"{source} has been edited" in refused.err
        assert source.read_bytes() == edited
    assert run("generate", "--force").status == 0
    assert b"mine" not in source.read_bytes()


def test_windows_line_ends_are_no_edit(run, tmp_path):
    run("generate")
    for name, content in tree(tmp_path / "out").items():
        (tmp_path / "out" / name).write_bytes(content.replace(b"\n", b"\r\n"))
    spoil(tmp_path / "project.toml", "kp = [1.5]", "kp = [1.0]")
    assert run("generate").status == 0


def test_the_mark_of_a_failure_stays_until_a_verification_passes(run, tmp_path):
    folder = tmp_path / "out" / "pi"
    run("generate")
    spoil(folder / "c" / "tank_pi.c", "= 1.5f", "= 2.5f")
    assert run("build").status == 1
    assert json.loads((folder.parent / "results.json").read_text())["verified"] is False
    assert run("generate", "--force").status == 0
    assert (folder / "VERIFICATION-FAILED.txt").exists()
    assert not (folder.parent / "report.html").exists()
    assert run("verify").status == 0
    assert not (folder / "VERIFICATION-FAILED.txt").exists()


def test_a_damaged_manifest_never_costs_a_file(run, tmp_path):
    run("design")
    manifest, outside = tmp_path / "out" / "pi" / MANIFEST, tmp_path / "outside.txt"
    outside.write_text("mine")
    manifest.write_text(json.dumps({"../../outside.txt": "", str(outside): ""}))
    spoil(tmp_path / "project.toml", "kp = [1.5]", "kp = [1.0]")
    assert run("design", "--force").status == 0
    assert outside.read_text() == "mine"
    manifest.write_text("[1, 2")
    assert run("generate").status == 0


def test_a_file_in_place_of_the_folder_is_left_alone(run, tmp_path):
    (tmp_path / "out").write_text("mine")
    refused = run("generate")
    assert (refused.status, (tmp_path / "out").read_text()) == (2, "mine")
    assert "cannot be written" in refused.err


def looks_verified(out):
    results = out / "results.json"
    return not (out / "pi" / "VERIFICATION-FAILED.txt").exists() or (
        results.exists() and json.loads(results.read_text())["verified"]
    )


@pytest.mark.parametrize("edit", ["= 2.5f", "= does not compile"])
@pytest.mark.parametrize("edited_report", [False, True])
def test_code_that_passed_once_and_fails_now_no_longer_looks_verified(edit, edited_report, run, tmp_path):
    out = tmp_path / "out"
    assert run("verify").status == 0
    assert looks_verified(out)
    spoil(out / "pi" / "c" / "tank_pi.c", "= 1.5f", edit)
    if edited_report:
        spoil(out / "report.html", "<body>", "<body>My remark")
    assert run("verify").status == 1
    assert not looks_verified(out)
    assert any(b"My remark" in content for content in tree(out).values()) == edited_report
