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


@runs("README.md#install-and-test", "sh")
def test_the_scripts_of_ci_run_the_commands_that_install_and_test(page):
    for script in ("check-install", "run"):
        lines = [line.split() for line in read(ROOT / ".ci" / script).splitlines()]
        assert [each for each in commands(page.take("sh").text) if each not in lines] == []


@pytest.mark.long
@runs("README.md#loopwright", "sh", "iecst")
def test_two_commands_lead_from_a_log_to_a_recommendation_and_to_the_code_that_is_shown(page):
    shutil.copy(ROOT / "loopwright/examples/pilot_plant/valve_test.csv", ".")
    page.shell()
    results = json.loads(read("tanks/out/results.json"))
    assert (results["verified"], len(results["controllers"])) == (True, 8)
    chosen = results["recommended"]["controller"]
    code = read(f"tanks/out/{chosen}/st/tanks_{chosen}.st")
    assert [part for part in page.take("iecst").text.split("...\n") if part not in code] == []


@pytest.mark.long
@runs("docs/tutorial.md", "console", "sh", "toml", "text", "iecst")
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
    shown = [line.split() for line in page.take("text").text.splitlines()[1:]]
    printed = [line.split() for line in built.out.splitlines()[-2 - len(shown) : -2]]
    assert [(row[0], *row[4:]) for row in printed] == [(row[0], *row[4:]) for row in shown]
    for theirs, ours in zip(shown, printed, strict=True):
        assert list(map(float, ours[1:4])) == pytest.approx(list(map(float, theirs[1:4])), rel=0.05)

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
