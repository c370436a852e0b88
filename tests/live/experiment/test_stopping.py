"""Limits on every write, and the way home from each kind of trouble."""

import errno
import math
import signal
from pathlib import Path

import numpy as np
import pytest

from loopwright.comms.connection import LinkError
from loopwright.live.experiment.recording import Recorder
from tests.live.experiment.rig import RAMPED, TANKS, TIMEOUT, columns, with_keys

BOTH = "--test prbs --rest 5 --bit-time 30 --amplitude 3"
"""Both MVs are away from 5 s, and at the ends of their ramps by 15 s."""


def assert_ramped_home(tanks):
    assert tanks.is_home
    assert tanks.largest_move("feed_mv") <= 0.7
    assert tanks.largest_move("drain_mv") <= 0.3


def fail_reading(tanks, start=20):
    def before_read(points):
        if tanks.time > start - 0.01 and "upper_pv" in points:
            raise LinkError("upper_pv is refused.")

    tanks.before_read = before_read


@pytest.mark.parametrize("test", ["step", "prbs --bit-time 9", "sine --period 30", "relay --hysteresis 0.3"])
def test_min_max_and_max_move_hold_on_every_write(experiment, tanks, test):
    # Neither limit is a float32, and the nearest ones lie outside.
    tight = RAMPED.replace("min = 0.0\nmax = 100.0", "min = 38.8\nmax = 41.2", 1)
    assert experiment(f"--test {test} --duration 300 --amplitude 1.2", project=tight).status == 0
    assert 38.8 <= min(tanks.written("feed_mv")) < 38.9
    assert 41.1 < max(tanks.written("feed_mv")) <= 41.2
    assert tanks.largest_move("drain_mv") > 0.2
    assert_ramped_home(tanks)


@pytest.mark.parametrize(
    ("limit", "keys", "source"), [("--limit upper=:22", "", "--limit"), ("", "max = 22.0", "`max`")]
)
def test_a_cv_limit_stops_the_test_on_that_sample(experiment, tanks, log, limit, keys, source):
    run = experiment(f"--test step --rest 5 --amplitude 1.5 {limit}", project=with_keys(TANKS, upper=keys))
    # 3·(1 − exp(−t/10)) passes 2 after 10.99 s.
    assert tanks.writes == [(pytest.approx(5), "feed_mv", 41.5), (pytest.approx(16), "feed_mv", 40)]
    assert run.status == 1
    assert f"above its limit of 22 ({source})" in run.err
    assert "17 rows, which are only a part of the test" in run.err
    assert "Restored feed to 40." in run.err
    assert columns(log)["upper"][-1] > 22


def test_the_way_home_from_a_low_limit_is_a_ramp(experiment, tanks):
    run = experiment("--test step --inputs drain --duration 300 --amplitude 3 --limit lower=28:", project=RAMPED)
    assert "below its limit of 28" in run.err
    assert (max(tanks.written("drain_mv")), tanks.is_home) == (63, True)
    assert tanks.largest_move("drain_mv") <= 0.3


@pytest.mark.parametrize("reading", [math.nan, math.inf, -999.0])
def test_a_faulty_sensor_stops_the_test_and_stays_out_of_the_log(experiment, tanks, log, reading):
    tanks.before_read = lambda _: tanks.forced.update(lower_pv=reading) if tanks.time > 9.5 else None
    run = experiment()
    assert (run.status, tanks.is_home) == (1, True)
    assert f"{reading:g}," in run.err
    assert columns(log)["lower"].tolist() == [30] * 10


def test_ctrl_c_restores_and_a_second_one_does_not_interrupt_that(experiment, tanks, log):
    before = signal.getsignal(signal.SIGINT)
    tanks.before_read = lambda _: signal.raise_signal(signal.SIGINT) if tanks.time > 19.5 else None
    run = experiment(BOTH, project=RAMPED)
    assert run.status == 1
    assert "it was ended by Ctrl-C" in run.err
    assert len(columns(log)["time"]) == 21
    assert_ramped_home(tanks)
    assert signal.getsignal(signal.SIGINT) is before


def test_an_unforeseen_error_restores_too(experiment, tanks, monkeypatch):
    check = Recorder._check
    monkeypatch.setattr(Recorder, "_check", lambda *each: 1 / 0 if tanks.time > 19.5 else check(*each))
    with pytest.raises(ZeroDivisionError):
        experiment(BOTH, project=RAMPED)
    assert_ramped_home(tanks)


def test_a_full_disk_stops_the_test_and_leaves_whole_rows(experiment, tanks, log, monkeypatch):
    class Filling:
        def __init__(self, file):
            self._file = file

        def __getattr__(self, name):
            return getattr(self._file, name)

        def write(self, data):
            if self._file.tell() >= 400:
                raise OSError(errno.ENOSPC, "No space left on device")
            return self._file.write(data[: 400 - self._file.tell()])

    real = Path.open
    with monkeypatch.context() as patch:
        patch.setattr(
            Path, "open", lambda path, *a, **k: Filling(real(path, *a, **k)) if path == log else real(path, *a, **k)
        )
        run = experiment()
    assert (run.status, tanks.written("feed_mv")) == (1, [41.5, 40])
    assert "No space left on device" in run.err
    assert f"has {len(columns(log)['time'])} rows" in run.err
    assert log.read_bytes().endswith(b",30.0\n")


@pytest.mark.parametrize("hook", ["before_write", "after_write"])
@pytest.mark.parametrize("time", [7, 56], ids=["going away", "coming back"])
@pytest.mark.parametrize("blind", [False, True])
def test_max_move_holds_whether_or_not_an_unanswered_write_took_effect(experiment, tanks, hook, time, blind):
    tanks.before_read = lambda _: tanks.time_out() if blind and tanks.time > time + 1 else None
    setattr(tanks, hook, lambda _: tanks.time_out() if abs(tanks.time - time) < 0.01 else None)
    run = experiment("--test step --inputs feed --rest 5 --duration 150 --amplitude 3", project=RAMPED)
    assert "no reply came" in run.err
    assert tanks.is_home
    assert tanks.largest_move("feed_mv") <= 0.7


def test_max_move_holds_where_a_server_shows_a_write_late(experiment, tanks):
    def before_read(_):
        tanks.forced = {"feed_mv": tanks.written("feed_mv")[-2]} if abs(tanks.time - 8) < 0.01 else {}

    tanks.before_read = before_read
    assert "but reads" in experiment(BOTH, project=RAMPED).err
    assert_ramped_home(tanks)


def test_a_late_write_is_not_followed_at_once_by_the_next(experiment, tanks):
    tanks.before_write = lambda _: tanks.sleep(1.95) if abs(tanks.time - 6) < 0.01 else None
    assert "missed samples" in experiment(BOTH, project=RAMPED).err
    assert_ramped_home(tanks)


@pytest.mark.parametrize("project", [TANKS, RAMPED], ids=["at once", "ramped"])
def test_every_mv_is_restored_after_an_outage_longer_than_the_time_out(experiment, tanks, project):
    tanks.before_read = tanks.before_write = lambda _: tanks.time_out() if 19.5 < tanks.time < 27 else None
    run = experiment(BOTH, project=project)
    assert (run.status, tanks.is_home) == (1, True)
    assert "Restored feed to 40, drain to 60." in run.err


@pytest.mark.parametrize("project", [TANKS, RAMPED], ids=["at once", "ramped"])
def test_a_dead_link_ends_within_three_time_outs_and_says_what_to_set(experiment, tanks, log, project):
    tanks.before_read = tanks.before_write = lambda _: tanks.time_out() if tanks.time > 19.5 else None
    run = experiment(BOTH, project=project)
    assert run.status == 1
    assert tanks.time < 20.5 + 3 * TIMEOUT
    assert f"SET feed TO 40 BY HAND. It is left at {tanks.values['feed_mv']:g}" in run.err
    assert "SET drain TO 60 BY HAND" in run.err
    assert "Restored" not in run.err
    assert len(columns(log)["time"]) == 20


@pytest.mark.parametrize("slowly", [False, True])
def test_an_mv_that_cannot_be_restored_holds_up_no_other(experiment, tanks, slowly):
    def before_write(values):
        if tanks.time > 19.5 and "feed_mv" in values:
            tanks.sleep(TIMEOUT * slowly)
            raise LinkError("feed_mv is refused.")

    tanks.before_write = before_write
    fail_reading(tanks)
    run = experiment(BOTH, project=RAMPED)
    assert "Restored drain to 60." in run.err
    assert "restoring failed. feed_mv is refused.\nSET feed TO 40 BY HAND" in run.err
    assert tanks.values["drain_mv"] == 60
    assert tanks.largest_move("drain_mv") <= 0.3


def test_restoring_is_claimed_only_once_it_has_been_read_back(experiment, tanks):
    tanks.before_read = lambda _: tanks.time_out() if tanks.time > 19.5 else None
    run = experiment(BOTH, project=RAMPED)
    assert_ramped_home(tanks)
    assert "CHECK THAT feed IS AT 40" in run.err
    assert "Restored" not in run.err


def test_an_mv_that_sticks_is_told_once_and_reported(experiment, tanks):
    tanks.stored = lambda point, value: 41.5
    run = experiment()
    assert run.status == 1
    assert "feed was set to 38.5, but reads 41.5" in run.err
    assert "SET feed TO 40 BY HAND. It is left at 41.5" in run.err
    assert len(tanks.writes) == 3


def test_a_write_that_the_device_limits_is_logged_as_it_was_applied(experiment, tanks, log):
    tanks.stored = lambda point, value: min(value, 41.0)
    run = experiment()
    assert (run.status, tanks.is_home) == (1, True)
    assert columns(log)["feed"].tolist() == [40] * 5 + [41] * 2


@pytest.mark.parametrize("test", ["prbs --bit-time 30", "sine --period 40"])
def test_an_mv_that_an_operator_has_shut_stays_shut(experiment, tanks, test):
    tanks.before_read = lambda _: tanks.values.update(feed_mv=0.0) if abs(tanks.time - 10) < 0.01 else None
    run = experiment(f"--test {test} --rest 5 --amplitude 3")
    assert (run.status, tanks.values["feed_mv"], tanks.values["drain_mv"]) == (1, 0, 60)
    assert "feed IS LEFT AT 0, where someone else put it. Before the test it was at 40." in run.err


def test_an_mv_that_is_moved_before_its_turn_is_never_written(experiment, tanks):
    tanks.before_read = lambda _: tanks.values.update(drain_mv=61.0) if tanks.time > 9.5 else None
    run = experiment()
    assert (run.status, tanks.values["feed_mv"], tanks.written("drain_mv")) == (1, 40, [])
    assert "drain went from 60 to 61 by itself" in run.err
    assert "drain IS LEFT AT 61" in run.err


def test_a_relay_in_the_wrong_direction_is_stopped(experiment, tanks):
    run = experiment("--test relay --amplitude 1", project=TANKS.replace('"-1/', '"1/'))
    assert (run.status, tanks.is_home) == (1, True)
    assert "the relay on drain has not switched" in run.err


def test_the_bias_of_a_relay_stays_within_the_announced_range(experiment, tanks):
    tanks.before_read = lambda _: tanks.values.update(upper_pv=tanks.values["upper_pv"] - 0.1)
    assert experiment("--test relay --rest 1 --amplitude 2 --hysteresis 1").status == 0
    moves = np.array(tanks.written("feed_mv")) - 40
    assert moves.max() == 2
    assert len(set(moves)) > 3
