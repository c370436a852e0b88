"""The log of a test in real time."""

import os
import re

import numpy as np
import pytest

from loopwright.live.experiment import logfile
from loopwright.project.loading import load_project
from tests.live.experiment.rig import TANKS, columns, with_keys
from tests.rigs.links import eventually

WITH_DATA = TANKS + '[data]\nfile = "test.csv"\ntime = "time"\n'


def test_a_row_has_the_cvs_and_the_mvs_that_follow_them(experiment, tanks, log):
    run = experiment()
    assert (run.status, tanks.is_home) == (0, True)
    found = columns(log)
    assert found["time"].tolist() == list(range(126))
    assert found["feed"].tolist() == np.repeat([40, 41.5, 38.5, 40], [5, 20, 20, 81]).tolist()
    assert found["drain"].tolist() == np.repeat([60, 61.5, 58.5, 60], [65, 20, 20, 21]).tolist()
    assert found["upper"][:26] == pytest.approx(20 + 3 * (1 - np.exp(-np.maximum(np.arange(26) - 5, 0) / 10)))
    shares = [int(share) for share in re.findall(r"^ *(\d+) % .* left  feed ", run.err, re.MULTILINE)]
    assert (shares[0], shares[-1], len(shares)) == (0, 100, 21)


def test_each_row_is_in_the_file_before_the_next_is_measured(experiment, tanks, log):
    seen = []
    tanks.before_read = lambda _: seen.append(len(columns(log)["time"])) if log.exists() else None
    assert experiment().status == 0
    assert seen == list(range(126))


def test_a_move_is_in_the_file_before_it_is_made(experiment, tanks, log):
    logged = []
    tanks.before_write = lambda values: logged.append(columns(log)["feed"][-1]) if "feed_mv" in values else None
    assert experiment().status == 0
    assert logged == tanks.written("feed_mv") == [41.5, 38.5, 40]


def test_rows_are_synced_while_the_test_runs(experiment, tanks, monkeypatch, log):
    sizes = [0]
    monkeypatch.setattr(logfile.os, "fsync", lambda file: sizes.append(os.fstat(file).st_size))
    tanks.before_write = lambda _: eventually(lambda: sizes[-1] == log.stat().st_size)
    assert experiment().status == 0
    assert len(set(sizes)) > 6


def test_only_the_chosen_mvs_move_and_the_others_are_logged(experiment, tanks, log):
    tanks.before_read = lambda _: tanks.values.update(feed_mv=45.0) if tanks.time > 9.5 else None
    run = experiment("--test step --inputs drain --duration 30 --rest 5")
    assert (run.status, tanks.written("feed_mv")) == (0, [])
    assert columns(log)["feed"].tolist() == [40] * 10 + [45] * 26
    assert "feed is no part of the test, but has moved from 40 to 45" in run.err


def test_the_log_has_what_the_device_made_of_a_write(experiment, tanks, log):
    tanks.stored = lambda point, value: round(value * 20) / 20
    assert experiment("--test step --duration 30 --amplitude 3.02").status == 0
    assert set(columns(log)["feed"]) == {37, 40, 43}


def test_slow_exchanges_do_not_add_up(experiment, tanks, log, tmp_path):
    delays = np.random.default_rng(0)
    tanks.before_read = tanks.before_write = lambda _: tanks.sleep(delays.uniform(0, 0.19))
    assert experiment(project=WITH_DATA).status == 0
    assert np.abs(columns(log)["time"] - np.arange(126)).max() < 0.2
    assert len(load_project(tmp_path).log.signals["feed"]) == 126


@pytest.mark.parametrize(("hook", "time", "line"), [("read", 12, 14), ("write", 25, 28), ("read", 125, 127)])
def test_a_late_sample_is_reported_and_design_warns_of_the_gap(experiment, tanks, loopwright, log, hook, time, line):
    setattr(tanks, f"before_{hook}", lambda _: tanks.sleep(0.7) if abs(tanks.time - time) < 0.01 else None)
    run = experiment(project=WITH_DATA)
    assert (run.status, tanks.is_home) == (1, True)
    assert f"Its time has a gap before line {line}" in run.err
    analysed = loopwright("analyse", log.parent)
    assert analysed.status == 0
    assert f"the first at {line - 3} s, filled by interpolation" in analysed.err


def test_a_sample_that_is_late_by_degrees_leaves_a_gap_too(experiment, tanks):
    tanks.before_read = lambda _: tanks.sleep({24: 0.35, 25: 0.7}.get(round(tanks.time), 0))
    assert "Its time has a gap before line 28" in experiment().err


def test_a_link_that_is_too_slow_stops_the_test(experiment, tanks):
    tanks.before_read = lambda _: tanks.sleep(0.6)
    run = experiment()
    assert (run.status, tanks.is_home) == (1, True)
    assert "Reading the plant took 0.6 s" in run.err
    assert "samples keep being late" in run.err


def test_a_simulation_that_outruns_the_clock_is_not_moved(experiment, tanks):
    tanks.values |= {"lock_step": 0, "scan_done": 0}
    tanks.before_read = lambda _: tanks.values.update(scan_done=round(10 * tanks.time))
    run = experiment()
    assert (run.status, tanks.writes) == (1, [])
    assert "counted 10 samples in the time of 1" in run.err


def test_a_plant_that_was_not_at_rest_or_a_dead_sensor_gets_a_warning(experiment, tanks):
    assert "warning" not in experiment("--test step").err
    tanks.values["upper_pv"], tanks.forced = 25.0, {"lower_pv": 30.0}
    run = experiment("--test step --force")
    assert "upper drifted" in run.err
    assert "lower never changed" in run.err


@pytest.mark.parametrize(
    ("keys", "data", "header"),
    [
        ({"feed": 'column = "FC101, out"', "upper": 'column = "=Füllstand"'}, 'time = "t [ms]"', "t [ms],"),
        ({"feed": "column = 6", "lower": "column = 1"}, 'time = 3\ntime_unit = "min"', "lower,drain,time,upper,"),
        ({}, 'decimal = ","', "time;feed;"),
        ({}, 'time = "time"\ntime_unit = "us"', "time,feed,"),
        ({}, 'time = "time"\ntime_unit = "d"', "time,feed,"),
    ],
)
def test_the_log_is_laid_out_as_the_project_reads_it(experiment, tmp_path, log, keys, data, header):
    assert experiment(project=with_keys(TANKS, **keys) + f'[data]\nfile = "test.csv"\n{data}\n').status == 0
    assert log.read_text(encoding="utf-8-sig").startswith(header)
    found = load_project(tmp_path).log
    assert found.warnings == ()
    assert found.signals["feed"][4:6].tolist() == [40, 41.5]
    assert found.signals["upper"][15] == pytest.approx(20 + 3 * (1 - np.exp(-1)))
