"""Each kind of log, read by the stage that uses it, against the numbers of the plant that it came from."""

import json
import re

import numpy as np
import pytest

from loopwright.cli.app import main
from loopwright.design.methods.mupm.records import frequency_response, oscillation
from loopwright.laws.storage import load_law
from loopwright.live.experiment.schedule import record_of
from tests.live.experiment.rig import TANKS, columns
from tests.rigs.builders import write_project
from tests.rigs.links import served_plant

SIGNALS = TANKS[: TANKS.index("[plant]")].replace("valid = [0.0, 70.0]", "valid = [-50.0, 100.0]")
GAINS, LAGS, DELAYS = np.array([[[2, 1], [0.8, -1.5]], [[5, 7], [6, 4]], [[1, 3], [2, 1]]])
ELEMENTS = [[f"{GAINS[i, j]:g}*exp(-{DELAYS[i, j]:g}*s)/({LAGS[i, j]:g}*s+1)" for j in (0, 1)] for i in (0, 1)]
PLANT = f"[plant]\ntransfer = {json.dumps(ELEMENTS)}\n"
MUPM = '[controllers.c]\nmethod = "mupm"\n'
RECORDED = MUPM + 'step_logs = "step.csv"\nrelay_log = "relay.csv"\nsine_logs = ["sine.csv"]\n'


def response(frequency):
    """Of the sampled plant, in closed form."""
    z, poles = np.exp(1j * frequency), np.exp(-1 / LAGS)
    return GAINS * (1 - poles) / (z - poles) * z**-DELAYS


@pytest.fixture(scope="module")
def logs(tmp_path_factory):
    """Recorded without a model: the relay takes its signs from the steps, and the sine its period from the relay."""
    folder = tmp_path_factory.mktemp("logs")
    (plant := folder / "plant.toml").write_text(SIGNALS + PLANT)
    project = write_project(folder, SIGNALS + RECORDED)
    tests = {"step": "--duration 240", "prbs": "--duration 189", "relay": "--duration 150 --hysteresis 1", "sine": ""}
    for test, options in tests.items():
        line = ["--test", test, *options.split(), "--out", str(folder / f"{test}.csv"), "--timeout", "60", "--write"]
        with served_plant(plant) as (url, _), pytest.raises(SystemExit, match="0"):
            main(["experiment", str(project), "--device", url, *line])
    return {test: (folder / f"{test}.csv").read_text().splitlines(keepends=True) for test in tests}


@pytest.fixture
def design(loopwright, logs, tmp_path):
    def run(tables, **rows):
        for test, lines in logs.items():
            (tmp_path / f"{test}.csv").write_text("".join(lines[: rows.get(test)]))
        found = loopwright("design", write_project(tmp_path, SIGNALS + tables), "--out", tmp_path / "out")
        return found, None if found.status else load_law(tmp_path / "out" / "c" / "controller.json").gains

    return run


def test_neither_a_design_nor_a_relays_signs_come_from_a_log_with_a_long_gap(experiment, loopwright, logs, tmp_path):
    (tmp_path / "step.csv").write_text("".join(logs["step"][:60] + logs["step"][90:]))
    relay = experiment("--test relay --duration 150", project=SIGNALS + RECORDED, write=False)
    for test in ("relay", "sine"):
        (tmp_path / f"{test}.csv").write_text("".join(logs[test]))
    for refused in (relay, loopwright("design", tmp_path, "--out", tmp_path / "out")):
        assert (refused.status, "step.csv has a long gap after sample 59" in refused.err) == (2, True)


@pytest.mark.parametrize("test", ["step", "prbs"])
def test_identification_finds_the_plant(loopwright, logs, tmp_path, test):
    (tmp_path / "log.csv").write_text("".join(logs[test]))
    tables = '[data]\nfile = "log.csv"\ntime = "time"\n[plant]\nidentify = "fopdt"\n'
    found = json.loads(loopwright("identify", write_project(tmp_path, SIGNALS + tables), "--json").out)
    numbers = [[list(map(float, re.findall(r"-?[\d.]+", each))) for each in row] for row in found["plant"]["transfer"]]
    assert np.array(numbers)[..., :3] == pytest.approx(np.stack([GAINS, -DELAYS, LAGS], axis=-1), rel=1e-3)


@pytest.mark.parametrize("test", ["step", "prbs"])
def test_vrft_finds_the_ideal_controller(experiment, loopwright, tmp_path, test):
    """For K·(1 − a)/(z − a) and the reference 0.2/(z − 0.8), that is a PI with ki = 0.2/K and kp = ki·a/(1 − a)."""
    tables = '[data]\nfile = "test.csv"\ntime = "time"\n[controllers.c]\nmethod = "vrft"\nstructure = "pi"\n'
    assert (
        experiment(f"--test {test}", project=TANKS + tables + 'reference = ["0.2/(z-0.8)", "0.2/(z-0.8)"]').status == 0
    )
    assert loopwright("design", tmp_path, "--out", tmp_path / "out").status == 0
    gains, ki, pole = load_law(tmp_path / "out/c/controller.json").gains, np.diag([0.1, -0.2]), np.exp(-0.1)
    assert gains.ki == pytest.approx(ki, abs=1e-5)
    assert gains.kp == pytest.approx(ki * pole / (1 - pole), abs=1e-5)


def test_the_relay_and_the_sines_give_the_frequency_response(logs, tmp_path):
    def record(test):
        (path := tmp_path / "log.csv").write_text("".join(logs[test]))
        return record_of(test, columns(path), ["feed", "drain"], ["upper", "lower"])

    frequency = oscillation(record("relay")).frequency
    for relay in (None, record("relay")):
        assert frequency_response(relay, [record("sine")], frequency) == pytest.approx(response(frequency), rel=0.01)


def test_the_ultimate_point_method_tunes_as_it_does_on_the_model(design):
    _, expected = design(PLANT + MUPM + "hysteresis = 1.0\nintegral_detuning = 1.0\n")
    run, found = design(RECORDED)
    assert run.status == 0, run.err
    assert found.kp == pytest.approx(expected.kp, rel=0.02)
    assert found.ki == pytest.approx(expected.ki, rel=0.02)


@pytest.mark.long
@pytest.mark.parametrize("test", ["step", "relay", "sine"])
def test_a_log_that_is_cut_short_is_refused_or_doubted_or_right(design, logs, test):
    (_, whole), outcomes = design(RECORDED), set()
    for rows in np.linspace(3, len(logs[test]), 8, endpoint=False):
        run, found = design(RECORDED, **{test: int(rows)})
        outcomes.add(run.status == 0)
        if run.status:
            assert f"{test}.csv" in run.err
        elif "still moving" not in run.err:
            assert found.kp == pytest.approx(whole.kp, rel=0.05)
            assert found.ki == pytest.approx(whole.ki, rel=0.05)
    assert outcomes == {False, True}


def test_vrft_refuses_a_step_test_that_never_came_to_its_second_mv(design):
    tables = '[data]\nfile = "step.csv"\n[controllers.c]\nmethod = "vrft"\nsettling_time = [30, 30]\n'
    run, _ = design(tables, step=130)
    assert run.status == 2
    assert "drain never moves in step.csv" in run.err


def test_the_relay_test_reports_the_period_of_its_switching(experiment, log):
    run = experiment("--test relay --inputs feed --hysteresis 1 --amplitude 2")
    rises = np.flatnonzero(np.diff(columns(log)["feed"]) > 3)
    assert len(rises) >= 15
    period = float(re.search(r"The ultimate period is ([\d.]+) s", run.out)[1])
    assert period == pytest.approx(np.diff(rises[5:]).mean(), rel=0.01)
