"""The blocks in Python, C, ST, CSV and JSON."""

import json
import math
import subprocess
from pathlib import Path

import numpy as np
import pytest

import loopwright as lw
from loopwright.comms.maps import read_register_map
from tests.manual.harness import runs
from tests.rigs.builders import STRICT, write_project

C_CALLER = """\
#include <stdio.h>
#include "tank_pi.h"
int main(void) {
    tank_pi_inputs in = {.level_sp = 35, .level_pv = 34, .valve_track = 40};
    tank_pi_outputs out;
    %s
    printf("%%g %%d", (double)out.valve_mv, (int)out.status);
}
"""
ST_VARIABLES = """\
    tank : tank_pi;
    LT101 : REAL := 34.0;
    FC101 : REAL := 40.0;
    Hand : BOOL;
"""


@pytest.mark.long
@runs("docs/reference/python.md", "python")
@pytest.mark.filterwarnings("ignore::loopwright.LoopwrightWarning")
def test_the_python_examples_run_in_order(page):
    page.run("loopwright new column --example wood_berry")
    page.run("loopwright new pilot --example pilot_plant")
    assert page.python()["outcome"].results()["controllers"]["mpc"]["workings"]["speed"] == {"factor": 0.5}
    assert "speed = 0.5" in Path("column/project.toml").read_text(encoding="utf-8")
    names = page.python()
    assert names["response"].pv[-1] == pytest.approx([20.5, 35], abs=0.01)
    assert names["figures"]["passed"]
    assert page.python()["response"].mv[-1] == pytest.approx([0.5 * math.sqrt(6)], abs=0.01)
    assert np.ptp(lw.read_log(page.python()["test"].log).signals["reflux"]) == pytest.approx(0.04, rel=1e-3)


@pytest.mark.long
@runs("docs/how-to/fit-a-model.md", "python")
def test_the_grey_box_gives_the_published_parameters(page, shared_log):
    rows = np.loadtxt(shared_log("ufrgs_pilot_2x2.csv"), delimiter=",", skiprows=4)
    found = list(page.python(valves=rows[:, 2:], levels=rows[:, :2])["found"].parameters.values())
    assert found[:4] == pytest.approx([3.972e-5, 2.974e-3, 6.331e-3, 2.720e-3], rel=0.1)
    assert found[4:] == pytest.approx([-0.9926, -0.9943], abs=1e-3)


@runs("docs/reference/block.md", "iecst", "c")
def test_the_calls_in_st_and_c_drive_a_generated_block(page):
    write_project(Path())
    page.run("loopwright generate project.toml --out out")

    caller = page.iecst("out/pi/st/tank_pi.st", ST_VARIABLES)
    mvs = []
    for hand in (False, False, True):
        caller["Hand"] = hand
        caller.scan()
        mvs.append(caller["FC101"])
    assert mvs == [40, 40.125, 40.125]

    Path("caller.c").write_text(C_CALLER % page.take("c").text)
    page.run(f"cc {' '.join(STRICT)} -I out/pi/c -o caller caller.c out/pi/c/tank_pi.c")
    assert subprocess.check_output("./caller", text=True) == "40 1"


@runs("docs/reference/links.md", "csv")
def test_the_map_is_read(page):
    Path("map.csv").write_text(page.take("csv").text)
    valve, level = map(read_register_map(Path("map.csv")).get, ["valve_mv", "level_pv"])
    assert (valve.reference, valve.encode(42.5, "high-first")) == ("40101", [4250])
    assert (level.reference, level.decode([0x3FC0, 0], "high-first")) == ("30031", 1.5)


@runs("docs/reference/formats.md", "json")
def test_a_stored_law_starts_as_shown(page):
    write_project(Path())
    page.run("loopwright design project.toml --out out")
    shown = list(json.loads(page.take("json").text).items())
    assert list(json.loads(Path("out/pi/controller.json").read_bytes()).items())[: len(shown)] == shown
