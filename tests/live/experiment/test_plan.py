"""What happens before anything moves."""

import math

import numpy as np
import pytest

from tests.live.experiment.rig import RAMPED, TANKS, columns, with_keys

NO_MODEL = TANKS[: TANKS.index("[plant]")]


@pytest.mark.parametrize("test", ["step", "prbs", "relay", "sine"])
def test_nothing_is_written_without_being_asked(experiment, tanks, log, test):
    run = experiment(f"--test {test} --amplitude 2", write=False)
    assert run.status == 0
    assert "is at 40, moves by ±2 between 38 and 42" in run.out
    assert "add --write" in run.out
    assert tanks.writes == []
    assert not log.exists()


def test_a_log_is_overwritten_only_with_force(experiment, tanks, log):
    log.write_text("yesterday's test")
    run = experiment()
    assert (run.status, log.read_text(), tanks.writes) == (2, "yesterday's test", [])
    assert "--force" in run.err
    assert experiment("--test step --force", write=False).status == 0
    assert log.read_text() == "yesterday's test"
    assert experiment("--test step --duration 30 --rest 5 --force").status == 0
    assert len(columns(log)["feed"]) == 36


def test_a_log_that_appears_after_the_plan_is_kept_too(experiment, tanks, log):
    tanks.before_read = lambda _: log.write_text("another test")
    assert (experiment().status, log.read_text(), tanks.writes) == (2, "another test", [])


def test_not_even_force_overwrites_the_project(experiment, tmp_path):
    run = experiment("--test step --force --out", tmp_path / "project.toml")
    assert (run.status, (tmp_path / "project.toml").read_text()) == (2, TANKS)


@pytest.mark.parametrize(
    ("options", "project", "message"),
    [
        ("step --amplitude 41", TANKS, "Give --amplitude feed=40 or less"),
        ("step --amplitude 0", TANKS, "would not move feed"),
        ("step --amplitude -1", TANKS, "without a sign"),
        ("step --amplitude nan", TANKS, "is not a number"),
        ("step --amplitude 2,5", TANKS, "Write decimals with a point"),
        ("step --amplitude fed=1", TANKS, "Did you mean feed?"),
        ("step --inputs feed,feed", TANKS, "names feed twice"),
        ("step --limit upper=30", TANKS, "needs a name and a range"),
        ("step --limit upper=30:10", TANKS, "is not below the upper"),
        ("step --period 20", TANKS, "--period belongs to --test sine"),
        ("step --duration nan", TANKS, "--duration is nan"),
        ("step --duration 3", TANKS, "Give 6 s or more"),
        ("step --out nowhere/test.csv", TANKS, "does not exist"),
        ("sine --period 2", TANKS, "at least 4 s"),
        ("relay --rest 2", TANKS, "too short to measure the noise"),
        ("prbs --bit-time 2 --amplitude 1", RAMPED, "feed is too slow for an amplitude of 1"),
        ("prbs", NO_MODEL, "Give --duration"),
        ("sine --duration 500", NO_MODEL, "Give --period"),
        ("relay --duration 500", NO_MODEL, "whether its CV rises or falls"),
        ("step", TANKS.replace("max = 100.0", "max = inf"), "Give --amplitude feed=A"),
        ("step", TANKS.replace("max = 100.0", "max = 50.0"), "drain is at 60, which leaves no room"),
        ("step", TANKS.replace("2/(10*s+1)", "2/(10*s-1)"), "the model is unstable"),
        ("step --limit upper=:20", TANKS, "Move the plant away from its limits"),
        ("step", with_keys(TANKS, feed="column = 2", drain="column = 2"), "which is also that of feed"),
        ("step", TANKS.replace("lower", "third"), "the device has no third_pv"),
    ],
    ids=lambda value: "" if "\n" in value else value,
)
def test_a_mistake_is_refused_before_anything_moves(experiment, tanks, log, options, project, message):
    run = experiment(f"--test {options}", project=project)
    assert (run.status, tanks.writes, log.exists()) == (2, [], False)
    assert message in run.err


@pytest.mark.parametrize(
    ("forced", "status", "message"),
    [
        ({"upper_pv": 71.0}, 1, "upper is 71, above its limit of 70"),
        ({"feed_mv": math.nan}, 1, "feed reads nan"),
        # 40.0 with its words swapped.
        ({"feed_mv": 2.37e-41}, 2, "Check --word-order"),
    ],
)
def test_a_plant_that_is_not_fit_is_left_alone(experiment, tanks, log, forced, status, message):
    tanks.forced = forced
    run = experiment()
    assert (run.status, tanks.writes, log.exists()) == (status, [], False)
    assert message in run.err


def test_an_mv_that_cannot_be_written_is_named(experiment, tanks):
    tanks.read_only = {"drain_mv"}
    run = experiment()
    assert (run.status, tanks.writes) == (2, [])
    assert "drain_mv can only be read" in run.err


def test_the_default_amplitudes_go_halfway_to_a_cv_limit(experiment, log):
    assert experiment("--test step --limit upper=16:24").status == 0
    assert 1.8 < np.abs(columns(log)["upper"] - 20).max() <= 2


def test_the_plan_warns_of_a_limit_that_will_be_passed_and_of_none_at_all(experiment):
    assert "upper will pass its limit" in experiment("--test step --amplitude 3 --limit upper=:24", write=False).err
    unguarded = TANKS.replace("valid = [0.0, 70.0]", "", 1)
    assert "No limit stops the test if upper runs away" in experiment(project=unguarded, write=False).err
    assert experiment("--test step", write=False).err == ""
