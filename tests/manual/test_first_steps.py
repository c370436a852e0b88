"""The README and the tutorial, as a new user follows them. `.ci/check-install` repeats the tutorial with a wheel."""

import json
import re
import shlex
import shutil
from pathlib import Path

import pytest

from tests.manual.harness import runs
from tests.manual.markdown import ROOT

ST_VARIABLES = """\
    tanks : tanks_mpc;
    Sp1 : REAL := 20.0;
    Sp2 : REAL := 35.0;
    LT1 : REAL := 20.0;
    LT2 : REAL := 35.0;
    FV1 : REAL := 42.5;
    FV2 : REAL := 47.75;
    Hand1 : BOOL;
    Hand2 : BOOL;
"""


def read(path):
    return Path(path).read_text(encoding="utf-8")


def commands(text):
    return [shlex.split(line, comments=True) for line in text.splitlines()]


def assert_in_script(block, script):
    lines = [line.split() for line in read(ROOT / ".ci" / script).splitlines()]
    assert [each for each in commands(block.text) if each not in lines] == []


def assert_comparison(block, printed):
    """Check the header and each row that is shown: IAE, worst IAE and Ms within 5 %, and the rest exactly."""
    header, *shown = (line.split() for line in block.text.splitlines())
    lines = [line.split() for line in printed.splitlines()]
    rows = {row[0]: row for row in lines[lines.index(header) + 1 :] if row}
    for row in shown:
        assert rows[row[0]][4:] == row[4:]
        assert list(map(float, rows[row[0]][1:4])) == pytest.approx(list(map(float, row[1:4])), rel=0.05)
    return [row[0] for row in shown]


@runs("README.md#install", "sh")
def test_ci_runs_the_commands_that_install(page):
    assert_in_script(page.take("sh"), "check-install")


@runs("README.md#test", "sh")
def test_ci_runs_the_commands_that_test(page):
    assert_in_script(page.take("sh"), "run")


@pytest.mark.long
@runs("README.md#run", "sh", "text")
def test_two_commands_lead_from_a_log_to_the_comparison_that_is_shown(page):
    shutil.copytree(ROOT / "loopwright/examples", "loopwright/examples")
    _, built = page.shell()
    results = json.loads(read("tanks/out/results.json"))
    assert (results["verified"], len(results["controllers"])) == (True, 8)
    chosen = results["recommended"]["controller"]
    assert chosen in assert_comparison(page.take("text"), built.out)
    assert f"FUNCTION_BLOCK tanks_{chosen}" in read(f"tanks/out/{chosen}/st/tanks_{chosen}.st")


@pytest.mark.long
@runs("docs/getting-started/tutorial.md", "console", "sh", "toml", "text", "iecst")
def test_the_tutorial(page):
    page.shell()
    started, _ = page.shell()
    warnings = started.err.splitlines()
    assert [each.split()[2] for each in warnings] == ["limits", "limits", "sign"]

    project, text = Path("project.toml"), read("project.toml")
    text = text[: text.index("[[inputs]]")] + page.take("toml").text + text[text.index("\n[data]") :]
    project.write_text(text, encoding="utf-8")
    (built,) = page.shell()
    assert "guess" not in (built.err + read("out/report.html")).lower()
    assert assert_comparison(page.take("text"), built.out) == list(json.loads(read("out/results.json"))["controllers"])

    project.write_text(re.sub(r"\[controllers\.(?!mpc\]).*?\n\n", "", text, flags=re.S), encoding="utf-8")
    (built,) = page.shell()
    assert re.search(r"passed +CODESYS.*identical to the C", built.out)
    assert read("plc/mpc/controller.json") == read("out/mpc/controller.json")
    assert 'name="tanks_mpc_selftest"' in read("plc/mpc/codesys/tanks_mpc.xml")

    caller = page.iecst("plc/mpc/st/tanks_mpc.st", ST_VARIABLES)
    for hand in (True, True, False, False):
        caller["Hand1"] = caller["Hand2"] = hand
        caller.scan()
        assert (caller["FV1"], caller["FV2"]) == (42.5, 47.75)
    caller["Sp1"] = 20.5
    caller.scan()
    assert 42.5 < caller["FV1"] <= 47.5
