import json

import pytest

from tests.rigs.builders import TANK, write_project
from tests.rigs.small_logs import table

GAPPY = table(
    [2 * k for k in range(100) if not 40 <= k < 70], level=["Bad" if k == 5 else k for k in range(70)], header="t [min]"
).replace("level", "<i>level</i> (cm)")


@pytest.mark.parametrize(
    ("name", "rows", "period", "column", "unit"),
    [
        ("ufrgs_pilot_2x2.csv", 8085, None, "u2", ""),
        ("tclab_2x2_steps_1s.txt", 599, 1.002, "Heater 1 (%)", "%"),
        ("tclab_siso_steps.xlsx", 571, 1.004, "column 3", ""),
        ("labview_latin1.lvm", 9, 1.215, "Temperatura (°C)", "°C"),
        ("twincat_scope_decimal_comma.csv", 4996, 0.001, "func_OS", ""),
        ("wincc_long_sample.csv", 6, 10.0, "Valve 1 [%]", "%"),
    ],
)
def test_every_shared_log_opens_without_a_project_or_an_option(
    name, rows, period, column, unit, loopwright, shared_log
):
    found = json.loads(loopwright("inspect", shared_log(name), "--json").out)
    assert (found["rows"], found["period"]) == (rows, period)
    assert dict(zip(found["columns"], found["units"], strict=True))[column] == unit
    assert f"It has {rows:,} rows" in loopwright("inspect", shared_log(name)).out


def test_units_period_and_gaps_are_shown_with_a_plot(loopwright, tmp_path):
    (tmp_path / "log.csv").write_text(GAPPY)
    shown = loopwright("inspect", tmp_path / "log.csv", "--out", tmp_path / "out").out
    assert "cm 69 0 69 120 s 1 filled, 1 long" in " ".join(shown.split())
    assert "A long gap from" in shown
    sketch = next(line for line in shown.splitlines() if line.split()[:1] == ["valve"] and "|" in line).split("|")[1]
    assert (sketch[0], sketch[16:27], sketch[-1]) == ("▁", " " * 11, "█")
    page = (tmp_path / "out" / "inspection.html").read_text(encoding="utf-8")
    assert ("<img" in page, "&lt;i&gt;level" in page, "<i>" in page) == (True, True, False)


def test_a_projects_log_is_shown_as_it_is_used(loopwright, tmp_path):
    (tmp_path / "log.csv").write_text(table([k / 2 for k in range(199)], header="time (s)"))
    project = write_project(tmp_path, TANK + '[data]\nfile = "log.csv"\nend = 49\n')
    found = json.loads(loopwright("inspect", project, "--json").out)
    assert (found["columns"], found["rows"], found["period"]) == (["valve", "level"], 50, 1.0)
    assert loopwright("inspect", project, "--decimal", ",").status == 2


def test_a_doubt_names_the_option_that_settles_it(loopwright, tmp_path):
    (tmp_path / "log.csv").write_text("time;flow\n0;1,250\n1;2,500\n2;980\n")
    refused = loopwright("inspect", tmp_path / "log.csv")
    assert (refused.status, "With inspect, pass --decimal" in refused.err) == (2, True)
    for mark, highest in ((",", 980), (".", 2500)):
        found = json.loads(loopwright("inspect", tmp_path / "log.csv", "--decimal", mark, "--json").out)
        assert found["details"][1]["max"] == highest
