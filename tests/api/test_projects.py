"""The API does what the commands do, tells its progress, and can be cancelled."""

import ast
import json
import multiprocessing
import re
import threading
from dataclasses import FrozenInstanceError
from html import unescape
from pathlib import Path

import numpy as np
import pytest
from matplotlib import pyplot

import loopwright as lw
from tests.rigs.builders import TANK, spoil, tree, write_log, write_project

TWO = TANK.replace("nominal = 40.0", 'nominal = 40.0\nguessed = ["max"]').replace('"level"', '"level"\nmax = 9.0') + (
    '[controllers.slow]\nmethod = "pid"\nkp = [0.3]\nki = [0.03]\n[robustness]\nruns = 2\n'
    "[scenarios.up]\nduration = 200\nsetpoints = [{ at = 0, level = 5 }]\n"
)
SEARCHED = TANK + "".join(f'[controllers.c{k}]\nmethod = "mpc"\ntune = "auto"\n' for k in range(3))
SIGNALS = {
    "inputs": [lw.Input(name="valve", min=0, max=100, nominal=40, unit="%")],
    "outputs": [lw.Output(name="level", unit="m")],
}
PLANT = "2*exp(-2*s)/(10*s+1)"

pytestmark = pytest.mark.filterwarnings("ignore::loopwright.LoopwrightWarning")


@pytest.fixture(autouse=True)
def no_figure_stays_open():
    yield
    pyplot.close("all")


@pytest.fixture(scope="module")
def compared(tmp_path_factory):
    folder, steps = tmp_path_factory.mktemp("compared"), []
    return lw.compare(write_project(folder, TWO), folder / "out", progress=lambda *step: steps.append(step)), steps


@pytest.fixture(scope="module")
def step_log(tmp_path_factory):
    """The exact response of 0.2/(z - 0.9), a row every 2 s."""
    valve = 40 + 10 * np.tile(np.repeat([0.0, 1.0], 50), 3)
    level = 5 + np.convolve(valve - 40, np.append(0, 0.2 * 0.9 ** np.arange(299)))[:300]
    path = tmp_path_factory.mktemp("log") / "test.csv"
    write_log(path, time=2.0 * np.arange(300), valve=valve, level=level)
    return path, {"valve": valve, "level": level}


def test_the_commands_use_public_names_alone():
    used = set()
    for path in Path(lw.__file__).with_name("cli").glob("*.py"):
        used |= {
            node.attr
            for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
            if isinstance(node, ast.Attribute) and getattr(node.value, "id", None) == "lw"
        }
    assert {"compare", "flash", "replay", "serve", "start_project"} <= used <= set(lw.__all__)
    assert all(hasattr(lw, name) for name in lw.__all__)


def test_compare_gives_the_files_of_the_command_and_tells_each_step(compared, loopwright, tmp_path):
    outcome, steps = compared
    run = loopwright("compare", outcome.project.path, "--out", tmp_path)
    assert tree(tmp_path) == tree(outcome.folder)
    assert outcome.results() == json.loads((tmp_path / "results.json").read_text())
    assert outcome.summary() in run.out
    assert steps == [(1, 2, "simulating pi"), (2, 2, "simulating slow")]
    assert (outcome.recommended, outcome.verified, list(outcome.laws)) == ("pi", None, ["pi", "slow"])

    found = json.loads((tmp_path / "results.json").read_text())
    stored = [*found["findings"], *(each for one in found["controllers"].values() for each in one["findings"])]
    assert [(each["code"], each["severity"], each["place"]) for each in stored] == [
        ("guessed-limits", "caution", "inputs.valve"),
        ("soft-limit-not-kept", "warning", "controllers.pi.method"),
        ("soft-limit-not-kept", "warning", "controllers.slow.method"),
    ]
    assert found["warnings"] == [f"{stored[0]['text']} {stored[0]['remedy']}"]
    page = unescape(re.sub("<[^>]*>", "", (tmp_path / "report.html").read_text(encoding="utf-8")))
    assert run.err.splitlines() == [f"warning: {each} [{each.code}]" for each in outcome.findings]
    for finding, each in zip(outcome.findings, stored, strict=True):
        assert str(finding).endswith(f"{each['text']} {each['remedy']}")
        assert f"{finding} [{each['code']} at {each['place']}]".replace("`", "") in page


def test_without_a_folder_nothing_is_written(compared, tmp_path):
    outcome = lw.compare(write_project(tmp_path, TWO))
    assert list(tree(tmp_path)) == ["project.toml"]
    assert (outcome.report, outcome.results()) == (None, compared[0].results())


def test_results_are_frozen(compared):
    controller = compared[0].controllers[0]
    for record, name in (
        (compared[0], "warnings"),
        (controller, "code"),
        (controller.design, "loop"),
        (controller.law, "name"),
    ):
        with pytest.raises(FrozenInstanceError):
            setattr(record, name, None)


def test_a_failed_verification_is_raised_after_its_outcome_is_given(tmp_path):
    lw.generate_project(write_project(tmp_path), tmp_path / "out")
    spoil(tmp_path / "out/pi/c/tank_pi.c", "1.5f", "1.6f")
    given = []
    with pytest.raises(lw.VerificationError) as failure:
        lw.verify_project(tmp_path, tmp_path / "out", on_outcome=given.append)
    errors = [each for each in given[0].findings if each.severity == "error"]
    stored = given[0].results()["controllers"]["pi"]
    assert errors
    assert all(each.labelled in str(failure.value) and each.remedy for each in errors)
    assert [each["code"] for each in stored["findings"]] == ["edited-code", *(each.code for each in errors)]
    assert len(stored["warnings"]) == 1


@pytest.mark.parametrize("run", [lw.compare, lw.verify_project, lw.build_project])
def test_a_cancelled_run_writes_nothing(run, tmp_path):
    cancel = threading.Event()
    with pytest.raises(lw.Cancelled):
        run(write_project(tmp_path, TWO), tmp_path / "out", progress=lambda *_: cancel.set(), cancel=cancel)
    assert list(tree(tmp_path)) == ["project.toml"]


class AfterLooks(threading.Event):
    """Is set once it has been looked at so often, which is from within the work."""

    def __init__(self, looks):
        super().__init__()
        self.looks = looks

    def is_set(self):
        self.looks -= 1
        return self.looks < 0


def test_a_search_is_cancelled_under_way_and_the_next_call_is_not():
    arguments = {"name": "tank", "sample_time": 1.0, "tune": "auto", **SIGNALS}
    with pytest.raises(lw.Cancelled):
        lw.tune("pid", PLANT, cancel=AfterLooks(5), **arguments)
    assert lw.tune("pid", PLANT, **arguments).gains.kp.item() > 0


def test_cancelling_stops_the_other_processes(tmp_path):
    with pytest.raises(lw.Cancelled):
        lw.design_project(write_project(tmp_path, SEARCHED), jobs=2, cancel=AfterLooks(3))
    assert not multiprocessing.active_children()


def test_a_batch_that_is_cancelled_is_no_failed_project(tmp_path):
    with pytest.raises(lw.Cancelled):
        lw.build_projects(write_project(tmp_path), tmp_path / "out", cancel=AfterLooks(3))
    assert not (tmp_path / "out" / "index.json").exists()


def test_read_log_gives_the_signals_at_the_logs_own_period_or_another(step_log):
    path, signals = step_log
    log = lw.read_log(path)
    assert (list(log.signals), log.sample_seconds) == (["valve", "level"], 2.0)
    assert log.matrix(["valve", "level"]) == pytest.approx(np.column_stack(list(signals.values())))
    fine = lw.read_log(path, {"u": "valve", "y": 3}, held="u", sample_time=1.0)
    assert fine.signals["u"][98:102].tolist() == [40, 40, 50, 50]
    assert fine.signals["y"][100:103] == pytest.approx([5, 6, 7])
    assert len(lw.read_log(path, "level", start=100, end=198).signals["level"]) == 50
    assert lw.inspect_log(path).results()["columns"] == ["time", "valve", "level"]


def test_read_log_says_why_it_leaves_out_a_damaged_column(tmp_path):
    path = tmp_path / "test.csv"
    rows = [f"{row},{'about 4' if row == 3 else 4},{row / 2}" for row in range(30)]
    path.write_text("\n".join(["time,valve,level", *rows]))
    with pytest.warns(lw.LoopwrightWarning, match="line 5, column 'valve'"):
        assert list(lw.read_log(path).signals) == ["level"]
    assert lw.read_log(path, "level").warnings == ()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"columns": ["levle"]}, "level"),
        ({"columns": []}, "`columns` is empty"),
        ({"columns": ["level", 3]}, "two columns are named 'level'"),
        ({"held": ["pump"]}, "`held` has 'pump'"),
        ({"decimals": ","}, "Did you mean `decimal`"),
        ({"date_order": "us"}, "day_first"),
        ({"sample_time": -1}, "`sample_time` is -1"),
    ],
)
def test_read_log_refuses_what_does_not_fit(arguments, message, step_log):
    with pytest.raises(lw.InputError, match=message):
        lw.read_log(step_log[0], **arguments)


@pytest.mark.parametrize("form", ["path", "log", "arrays"])
def test_tune_takes_vrft_with_a_log_in_any_form(form, step_log):
    path, signals = step_log
    log = {"path": path, "log": lw.read_log(path, held="valve"), "arrays": signals}[form]
    law = lw.tune("vrft", None, log=log, reference=["0.2/(z-0.8)"], name="tank", sample_time=2.0, **SIGNALS)
    # The ideal controller is (z - 0.9)/(z - 1), and ki is per second.
    assert (law.gains.kp.item(), law.gains.ki.item()) == pytest.approx((0.9, 0.05))


def test_tune_refuses_a_log_of_another_period_or_other_signals(step_log):
    arguments = {"settling_time": 30, "name": "tank", "sample_time": 1.0, **SIGNALS}
    for log, message in (
        (lw.read_log(step_log[0]), "a sample every 2 s, and the law one every 1 s"),
        ({"valve": [1, 2]}, "has no level"),
        ({"valve": [1, 2], "level": [1, 2, 3]}, "`log.level` has shape"),
        (np.ones((9, 2)), "no names"),
        (None, "`log`"),
    ):
        with pytest.raises(lw.InputError, match=message):
            lw.tune("vrft", None, log=log, **arguments)


@pytest.mark.parametrize("method", ["pid", "mupm", "imc", "pfc", "gpc", "mpc", "dmpc"])
def test_tune_takes_every_other_method(method):
    plant = "2/(10*s+1)" if method == "pfc" else PLANT
    law = lw.tune(method, plant, name="tank", sample_time=1.0, **SIGNALS)
    assert lw.simulate(law, plant, np.full(150, 3.0)).pv[-1] == pytest.approx([3], abs=0.05)
    assert f"by {method}" in law.summary()


def test_start_project_gives_a_project_to_go_on_with(step_log, tmp_path):
    steps = []
    project = lw.start_project(
        tmp_path, step_log[0], inputs="valve", outputs=[3], end=500, progress=lambda *step: steps.append(step[2])
    )
    assert (project["sample_time"], project["data.end"], project["outputs.level.name"]) == (2, 500, "level")
    assert "trying mpc" in steps
    assert "guessed-limits" in [each.code for each in project.findings]
    assert lw.analyse_project(project).results()["gains"] == [[pytest.approx(2, rel=1e-3)]]
    fit = lw.identify_project(project)
    assert fit.fit[0] > 99.9
    assert "valve" in fit.plot().axes[1].get_title("left")


@pytest.mark.parametrize("engine", ["reference", "c", "st"])
def test_replay_takes_a_file_or_arrays(engine, tmp_path):
    law = lw.PidLaw(name="tank", sample_time=1.0, gains=lw.PidGains(1.5, 0.125), **SIGNALS)
    lw.generate_code(law, tmp_path)
    scans = {"level_sp": [0, 2, 2], "level_pv": [0, 0, np.nan], "valve_track": 40}
    replayed = lw.replay(tmp_path, scans, engine=engine)
    assert {pin: values.tolist() for pin, values in replayed.outputs.items()} == {
        "valve_mv": [40, 43.25, 43.25],
        "status": [1, 0, 4],
    }
    (tmp_path / "scans.csv").write_text("level_sp,level_pv,valve_track\n0,0,40\n2,0,40\n2,nan,40\n")
    assert lw.replay(tmp_path, tmp_path / "scans.csv", engine=engine).csv() == replayed.csv()
    for wrong, message in (({"level_sp": [1]}, "no column level_pv"), (scans | {"level_sp": [1, 2]}, "same length")):
        with pytest.raises(lw.InputError, match=message):
            lw.replay(tmp_path, wrong, engine=engine)
    with pytest.raises(lw.InputError, match="`engine` is 'C'"):
        lw.replay(tmp_path, scans, engine="C")


def curves(figure, panel):
    return [line.get_ydata() for line in figure.axes[panel].lines]


def test_a_comparison_shows_itself(compared):
    outcome = compared[0]
    shown = outcome._repr_html_()
    assert all(each in shown for each in ("<table>", "Recommended: pi", "caution: The limits of valve are guessed"))
    drawn = curves(outcome.plot("up"), 0)
    assert [each.tolist() for each in drawn[:2]] == [
        outcome.responses()[name].pv[:, 0].tolist() for name in ("pi", "slow")
    ]
    with pytest.raises(lw.InputError, match="Did you mean up"):
        outcome.plot("upp")


def test_a_law_shows_itself_in_open_and_closed_loop():
    cv = lw.Output(name="level", unit="<m>")
    law = lw.PidLaw(name="tank", sample_time=1.0, gains=lw.PidGains(1.5, 0.125), **SIGNALS | {"outputs": [cv]})
    assert "1.5 %/<m>" in law.summary()
    assert "0.125 %/&lt;m&gt; per s" in law._repr_html_()
    figure = law.plot()
    (_, sp), mv = curves(figure, 0)[:2], curves(figure, 1)[0]
    assert mv[:20] == pytest.approx(40 + sp[0] * (1.5 + 0.125 * np.arange(1, 21)))
    pv, sp = curves(law.plot(PLANT), 0)[:2]
    assert pv[-1] == pytest.approx(sp[-1], rel=0.02)


def test_a_fit_shows_itself(step_log):
    valve, level = step_log[1].values()
    fit = lw.identify(valve, level, sample_time=2.0)
    assert "100.0 %" in fit.summary()
    assert fit.plant[0][0] in unescape(fit._repr_html_())
    measured, model = curves(fit.plot(), 0)[:2]
    assert (measured, model) == (pytest.approx(level), pytest.approx(level, abs=0.01))
