"""Predictive controllers through the commands: what is written, reported, warned of and refused."""

import json
import re

import pytest

from loopwright import load_law
from tests.rigs.builders import spoil, write_project

PLANT = '[["12.8*exp(-s)/(16.7*s+1)", "-18.9*exp(-3*s)/(21*s+1)"], ["6.6*exp(-7*s)/(10.9*s+1)", "-19.4/(14.4*s+1)"]]'
COLUMN = f"""\
name = "column"
sample_time = 1
inputs = [
    {{ name = "reflux", min = -0.25, max = 0.25, max_move = 0.03 }},
    {{ name = "steam", min = -0.15, max = 0.15 }},
]
outputs = [{{ name = "top" }}, {{ name = "bottom" }}]
plant = {{ transfer = {PLANT} }}
scenarios.step = {{ duration = 60, setpoints = [{{ at = 0, top = 1 }}], loads = [{{ at = 30, steam = 0.02 }}] }}
[controllers.one]
"""


def project(folder, method, keys="", plant=PLANT, old="", new=""):
    return write_project(folder, f'{COLUMN.replace(PLANT, plant).replace(old, new)}method = "{method}"\n{keys}\n')


def results(folder):
    return json.loads((folder / "results.json").read_text())["controllers"]["one"]


@pytest.mark.long
def test_a_build_reports_memory_and_operations_everywhere(loopwright, tmp_path):
    run = loopwright("build", project(tmp_path, "gpc"), "--out", tmp_path)
    assert (run.status, run.err) == (0, "")
    cost = results(tmp_path)["cost"]["column_one"]
    operations = cost["operations"]
    assert 0 < operations["typical"] < operations["worst"] < operations["bound"]
    page, header = ((tmp_path / name).read_text(encoding="utf-8") for name in ("report.html", "one/c/column_one.h"))
    for figure in (cost["constant_bytes"], cost["ram_bytes"], *operations.values()):
        assert f"{figure:,}" in run.out
        assert f"{figure:,}" in page
    assert f"{cost['constant_bytes']} of constants" in header
    assert f"at most {operations['bound']} " in header


def test_the_reported_memory_is_that_of_the_declarations_in_the_st(loopwright, tmp_path):
    loopwright("compare", project(tmp_path, "mpc"), "--out", tmp_path)
    cost = results(tmp_path)["cost"]["column_one"]
    loopwright("generate", tmp_path, "--out", tmp_path)
    found = {True: 0, False: 0}
    text = (tmp_path / "one/st/column_one.st").read_text(encoding="utf-8")
    for section in re.findall(r"^ *(VAR.*?)END_VAR", text, re.DOTALL | re.MULTILINE):
        for last, kind in re.findall(r"^ *\w+ : (?:ARRAY ?\[0\.\.(\d+)\] OF )?(\w+)", section, re.MULTILINE):
            found[section.startswith("VAR CONSTANT")] += (int(last or 0) + 1) * {"BOOL": 1, "DINT": 4, "REAL": 4}[kind]
    assert (cost["constant_bytes"], cost["ram_bytes"]) == (found[True], found[False])


def test_a_block_over_the_budget_is_refused_and_the_hint_helps(loopwright, tmp_path):
    def generate(keys):
        path = project(tmp_path, "mpc", keys, old="sample_time", new="memory_budget = 8000\nsample_time")
        return loopwright("generate", path, "--out", tmp_path / "out")

    run = generate("control_horizon = 15")
    assert run.status == 1
    assert re.search(r"controllers.one: .* needs \d+ bytes.*is 8000.*fewer moves.*`move_blocks`", run.err)
    assert not (tmp_path / "out").exists()
    assert generate("move_blocks = [1, 2, 4, 8]").status == 0


def test_poor_conditioning_warns_in_float32_only(loopwright, tmp_path):
    keys, plant = "control_horizon = 12\nmove_weights = 1e-6", PLANT.replace("*s+1)", "*s+1)^2")
    run = loopwright("design", project(tmp_path, "mpc", keys, plant), "--out", tmp_path)
    assert run.status == 0
    assert re.search(r'condition number is .*too poor for float32.*precision = "float64"', run.err)
    run = loopwright("design", project(tmp_path, "mpc", f'{keys}\nprecision = "float64"', plant), "--out", tmp_path)
    assert run.status == 0
    assert "condition" not in run.err


def test_a_closed_form_law_has_no_solver_and_says_that_it_ignores_soft_limits(loopwright, tmp_path):
    path = project(tmp_path, "mpc", "constrained = false", old='"top"', new='"top", max = 0.5')
    run = loopwright("verify", path, "--out", tmp_path)
    assert run.status == 0
    assert "does not keep top within" in run.err
    assert "hessian" not in (tmp_path / "one/st/column_one.st").read_text(encoding="utf-8").lower()


@pytest.mark.long
def test_separate_agents_are_verified_alone_and_wired_together(loopwright, tmp_path):
    path = project(tmp_path, "dmpc", "separate_blocks = true\ncontrol_horizon = 2")
    assert loopwright("build", path, "--out", tmp_path).status == 0
    checks = [(check.get("folder"), check["engine"]) for check in results(tmp_path)["verification"]["checks"]]
    assert {("agents/reflux", "modbus"), ("agents/steam", "st"), (None, "agents")} <= set(checks)
    agent = load_law(tmp_path / "one/agents/steam/controller.json")
    assert [pin.name for pin in agent.interface.outputs] == [
        "steam_mv",
        "steam_plan0",
        "steam_plan1",
        "steam_plan2",
        "status",
    ]
    spoil(tmp_path / "one/agents/steam/c/column_one_steam.c", "out->steam_plan1 = ", "out->steam_plan1 = -")
    run = loopwright("verify", path, "--out", tmp_path)
    assert run.status == 1
    assert re.search(r"agents/steam: C, called directly: .*pin steam_plan1", run.err)
    assert "The agents' C, wired together: scan" in run.err


@pytest.mark.parametrize(
    ("method", "keys", "plant", "remedy"),
    [
        (
            "mpc",
            "prediction_horizon = 4",
            '[["(1-9*s)/(5*s+1)^2", "0"], ["0", "1/(s+1)"]]',
            "Raise `prediction_horizon` (now 4)",
        ),
        ("gpc", "prediction_horizon = 2\nmove_weights = 1e5", '[["1/(5*s-1)", "0"], ["0", "1/(s+1)"]]', "lower them"),
        ("dmpc", 'padding = "repeat"\nmove_weights = 1\nprediction_horizon = 20', PLANT, 'Set padding = "zero"'),
        ("pfc", "siso = true", '[["1/(5*s+1)", "3/(5*s+1)"], ["3/(4*s+1)", "1/(4*s+1)"]]', "leave `siso` out"),
    ],
)
def test_an_unstable_design_fails_and_says_what_to_change(method, keys, plant, remedy, loopwright, tmp_path):
    run = loopwright("design", project(tmp_path, method, keys, plant), "--out", tmp_path / "out")
    assert run.status == 1
    assert "controllers.one: the loop with the plant model is unstable" in run.err
    assert remedy in run.err
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("method", "keys", "plant", "message"),
    [
        ("mpc", "horizon = 5", PLANT, "`horizon`.*Did you mean"),
        ("mpc", "padding = 'zero'", PLANT, "`padding` belongs to dmpc"),
        ("mpc", "prediction_horizon = 2.5", PLANT, "`prediction_horizon`.*whole number"),
        ("mpc", "prediction_horizon = 1", PLANT, "no MV moves top within 1 samples. Raise"),
        ("mpc", "prediction_horizon = 9\ncontrol_horizon = 10", PLANT, "too late for a `prediction_horizon`"),
        ("mpc", "control_horizon = 2\nmove_blocks = [1, 2, 3]", PLANT, "Leave `control_horizon` out"),
        ("mpc", "control_horizon = 200", PLANT, "more than the 300.*`move_blocks`"),
        ("mpc", "move_weights = [1, 2, 3]", PLANT, "`move_weights` has 3 values.*reflux, steam"),
        ("mpc", "output_weights = [-1, 1]", PLANT, "`output_weights`.*0 or more"),
        ("mpc", "output_weights = 0", PLANT, "Make one positive"),
        ("mpc", "prediction_horizon = 9\ncontrol_horizon = 9\nmove_weights = 0", PLANT, "Raise `move_weights`"),
        (
            "mpc",
            "prediction_horizon = 400",
            '[["1/(5*s-1)", "0"], ["0", "1/(s+1)"]]',
            "Lower `prediction_horizon` to 69",
        ),
        ("mpc", "load_speed = 0", '[["1/s", "0"], ["0", "1/(s+1)"]]', "`load_speed` is 0.*Raise it"),
        ("gpc", "prediction_horizon = 9\nprediction_start = 10", PLANT, "`prediction_start` is beyond"),
        ("gpc", "predictor = 'arx'\nresidual_gain = 0.1", PLANT, "Remove `residual_gain`"),
        ("dmpc", "agents = [['reflux', 'tops']]", PLANT, "Did you mean `top`"),
        ("dmpc", "agents = [['reflux', 'top']]", PLANT, "names steam 0 times"),
        ("dmpc", "", '[["0", "1/(s+1)"], ["1/(s+1)", "0"]]', "the pairing in `agents`"),
        ("pfc", "", PLANT, 'dead times.*B is not square. Use method "mpc"'),
        ("pfc", "", '[["1/(s+1)", "2/(s+1)"], ["2/(3*s+1)", "4/(3*s+1)"]]', "B, which is singular"),
    ],
)
def test_a_mistake_is_explained(method, keys, plant, message, loopwright, tmp_path):
    run = loopwright("design", project(tmp_path, method, keys, plant), "--out", tmp_path / "out")
    assert run.status == 2
    assert re.search(f"controllers.one: .*{message}", run.err)


@pytest.mark.long
def test_a_plant_that_the_limits_let_run_away_is_warned_of_and_the_code_still_verifies(loopwright, tmp_path):
    plant = '[["1/(s-1)", "0"], ["0", "1/(s+1)"]]'
    run = loopwright(
        "verify", project(tmp_path, "mpc", "", plant, "30, steam = 0.02", "3, reflux = 1"), "--out", tmp_path
    )
    assert run.status == 0
    assert "In scenario step the loop diverges" in run.err
    assert "valid" not in run.err


def test_pfc_refuses_more_inputs_than_outputs_and_every_method_needs_a_model(loopwright, tmp_path):
    text = COLUMN.replace(', { name = "bottom" }', "").replace(PLANT, '[["1/(s+1)", "2/(s+1)"]]') + 'method = "pfc"'
    assert "1 CVs and 2 MVs is not square" in loopwright("design", write_project(tmp_path, text), "--out", tmp_path).err
    text = re.sub(r"(plant|scenarios).*\n", "", text)
    assert "Add a [plant] table" in loopwright("design", write_project(tmp_path, text), "--out", tmp_path).err
