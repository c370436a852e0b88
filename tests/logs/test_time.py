"""Time columns, gaps, resampling, windows and several files."""

from datetime import date, datetime, time, timedelta

import numpy as np
import pytest

from loopwright import InputError
from tests.rigs.small_logs import PLAIN, read, table


def stamps(start, count, step=2, form="%Y-%m-%d %H:%M:%S"):
    return [f"{datetime.fromisoformat(start) + timedelta(seconds=step * k):{form}}" for k in range(count)]


def test_times_are_converted_to_the_projects_unit(tmp_path):
    assert (
        len(read(tmp_path, table(stamps("2026-01-31 23:59:30", 3, 30)), sample_time=0.5, time_unit="min").samples) == 3
    )
    assert len(read(tmp_path, PLAIN, sample_time=120.0, column_unit="min").samples) == 4


@pytest.mark.parametrize(
    ("top", "seconds"),
    [("t/min,valve,level", 120), ("Time (hr),valve,level", 7200), ("t,valve,level\n[ms],%,m", 0.002)],
)
def test_a_unit_that_the_file_states_is_believed(tmp_path, top, seconds):
    log = read(tmp_path, PLAIN.replace("time,valve,level", top), time=1, sample_time=seconds)
    assert log.signals["valve"].tolist() == [40, 41.25, 42, 43]


@pytest.mark.parametrize(
    ("times", "form", "message"),
    [
        ([0, 2000, 4000], {}, 'states no unit.*`time_unit`.*"ms"'),
        (range(200), {"sample_time": 60.0}, 'states no unit.*`time_unit`.*"min"'),
        ([0, 100, 200], {"column_unit": "s"}, "100 s apart, but `sample_time` is 2 s"),
        (["10:00", "10:05", "10:10"], {}, "hours and minutes, or minutes and seconds.*`time_unit`"),
        (["01/02/2025", "02/02/2025", "01/03/2025"], {}, "line 2.*more than one way.*`date_order`"),
        (["13/01/2025 10:00:00", "01/14/2025 10:00:02"], {}, "line 3.*not a date in the order.*`date_order`"),
        (["2025-01-01 10:00:00", "2025-01-01 10:61:02"], {}, "line 3.*is not a time"),
        (["2025-01-01 10:00:00", "2025-02-30 10:00:02"], {}, "line 3.*is not a date"),
        (["a", "b"], {}, "neither a number nor a time"),
        ([5, 5, 5], {}, "never changes.*`period`"),
        ([0, 2], {"start": 50}, "runs from 0 s to 2 s"),
        ([0, 2], {"start": 2, "end": 1}, "`start` is not before `end`"),
        ([0, 2], {"start": date(2025, 1, 1)}, "`start`: it is a date"),
        ([0, 2], {"end": "noon"}, "`end`: 'noon' is not a time"),
        (stamps("2025-04-03", 9, form="%d/%m/%Y %H:%M:%S"), {"start": date(2025, 4, 3)}, "`date_order`"),
        ([0, 2], {"time_zone": "Mars"}, "`time_zone` is 'Mars'"),
        (sorted(stamps("2025-10-26 01:00", 900, 10) + stamps("2025-10-26 02:00", 360, 10)), {}, "come twice"),
    ],
)
def test_a_time_that_is_in_doubt_is_refused_with_the_key_that_settles_it(tmp_path, times, form, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, table(times), **form)


def test_the_date_order_decides_how_far_apart_rows_are(tmp_path):
    content = table(["01/02/2025", "02/02/2025", "03/02/2025"])
    days = {"sample_time": 24.0, "time_unit": "h"}
    assert len(read(tmp_path, content, date_order="day_first", **days).samples) == 3
    with pytest.raises(InputError, match="672 h apart"):
        read(tmp_path, content, date_order="month_first", **days)


def test_a_time_column_that_is_not_named_warns_where_it_disagrees_and_is_used_where_it_agrees(tmp_path):
    log = read(tmp_path, PLAIN, sample_time=1.0, time=None)
    assert len(log.samples) == 4
    assert "2 s apart" in str(log.warnings[0])
    assert read(tmp_path, table([0, 2, 4, 6, 100, 102, 104]), time=None).joins == (4,)


def test_period_gives_the_pace_of_rows_without_times(tmp_path):
    content = "valve,level\n" + "".join(f"{k // 2},{k}\n" for k in range(100))
    log = read(tmp_path, content, time=None, period=1.0)
    assert log.signals["valve"].tolist() == list(range(50))
    assert log.signals["level"][10:40] == pytest.approx(np.arange(20, 80, 2), abs=1e-6)


def test_mvs_are_held_and_cvs_interpolated(tmp_path):
    log = read(tmp_path, table([0, 4, 8], [10, 20, 40], [10, 20, 40], "time (s)"))
    assert log.matrix(["valve", "level"]).T.tolist() == [[10, 10, 20, 20, 40], [10, 15, 20, 30, 40]]


def test_a_move_between_two_samples_keeps_its_area_and_the_first_row_stays_at_rest(tmp_path):
    fine = np.arange(0, 40, 0.5)
    assert read(tmp_path, table(fine, 8 * (fine >= 5.5), fine, "time (s)")).signals["valve"][:4].tolist() == [
        0,
        0,
        2,
        8,
    ]
    assert read(tmp_path, table(fine, 8 * (fine >= 0.5), fine, "time (s)")).signals["valve"][:3].tolist() == [0, 6, 8]


@pytest.mark.parametrize("period", [0.1, 0.37, 1.0])
@pytest.mark.parametrize("cycles_per_sample", [0.55, 0.7, 0.98])
def test_thinning_keeps_a_slow_wave_in_place_and_stops_one_that_would_alias(tmp_path, period, cycles_per_sample):
    fine = np.arange(0, 400, period)
    level = np.sin(0.2 * fine) + np.sin(np.pi * cycles_per_sample * fine)
    thinned = read(tmp_path, table(fine, level=level, header="time (s)")).signals["level"]
    assert np.abs(thinned - np.sin(0.4 * np.arange(len(thinned))))[10:-10].max() < 0.01


@pytest.mark.parametrize(
    ("absent", "max_gap", "joins"), [(10, None, ()), (11, None, (20,)), (11, 22, ()), (1, 0, (20,))]
)
@pytest.mark.parametrize("cell", ["", "Bad", None])
def test_a_short_gap_is_filled_and_counted_and_a_long_one_splits(tmp_path, absent, max_gap, joins, cell):
    rows = [k for k in range(60) if cell is not None or not 20 <= k < 20 + absent]
    level = [cell if 20 <= k < 20 + absent else k for k in rows]
    log = read(tmp_path, table([2 * k for k in rows], [1] * len(rows), level), max_gap=max_gap)
    assert log.joins == joins
    assert log.signals["level"].tolist() == log.samples.tolist()
    assert ("1 long gap" if joins else f"lacks {absent} values in 1 short gap") in str(log.warnings[-1])


def test_an_mv_that_is_logged_on_change_is_held_until_the_log_calls_it_bad(tmp_path):
    valve = [{0: 1, 30: 2, 50: "Bad", 80: 3}.get(k, "") for k in range(120)]
    log = read(tmp_path, table(range(0, 240, 2), valve))
    assert log.signals["valve"].tolist() == [1] * 30 + [2] * 20 + [3] * 40
    assert log.joins == (50,)
    assert (
        read(tmp_path, table(range(0, 240, 2), valve), start=20, end=80).signals["valve"].tolist()
        == [1] * 20 + [2] * 11
    )


def test_without_times_a_run_of_empty_rows_or_a_second_header_is_a_gap(tmp_path):
    rows = "".join(f"{k},{k}\n" for k in range(20))
    for between in (",\n" * 30, "valve,level\n"):
        assert read(tmp_path, f"valve,level\n{rows}{between}{rows}", time=None).joins == (20,)


def test_a_lost_hour_is_a_change_of_the_clock_only_where_clocks_changed(tmp_path):
    def joins(day, **form):
        return read(tmp_path, table(stamps(f"{day} 01:59", 30) + stamps(f"{day} 03:00", 30)), **form).joins

    assert joins("2025-03-30") == joins("2025-03-30", time_zone="Europe/Berlin") == ()
    assert joins("2025-06-17") == joins("2025-03-30", time_zone="America/Chicago") == (30,)
    assert joins("2025-03-30", time_zone="UTC") == (30,)


def test_a_time_that_starts_again_gives_separate_tests(tmp_path):
    log = read(tmp_path, table([*range(0, 40, 2)] * 2))
    assert (log.restarts, log.signals["level"].tolist()) == ((20,), list(range(40)))
    assert "starts again at log.csv, line 22" in str(log.warnings[0])


def test_of_a_repeated_stamp_the_last_row_counts_with_a_warning(tmp_path):
    log = read(tmp_path, table([0, 2, 4, 4, *range(6, 30, 2)]))
    assert log.signals["level"][:4].tolist() == [0, 1, 3, 4]
    assert "line 5, repeats a time stamp" in str(log.warnings[0])


@pytest.mark.parametrize(
    "window",
    [
        {"start": 4, "end": 8},
        {"start": time(23, 59, 58), "end": time(0, 0, 2)},
        {"start": "2025-12-31 23:59:58", "end": datetime(2026, 1, 1, 0, 0, 2)},
        {"start": "2025-12-31T22:59:58Z", "end": "2026-01-01T01:00:02+02:00"},
    ],
)
def test_a_window_includes_both_ends(tmp_path, window):
    content = table(stamps("2025-12-31 23:59:54", 8, form="%Y-%m-%dT%H:%M:%S+01:00"))
    assert read(tmp_path, content, **window).signals["level"].tolist() == [2, 3, 4]


def test_files_go_on_from_each_other_or_are_separate_tests_or_contradict_each_other(tmp_path):
    assert read(tmp_path, [table([0, 2, 4]), table([6, 8])]).joins == ()
    assert read(tmp_path, [table([0, 2, 4]), table([0, 2])]).restarts == (3,)
    times = stamps("2025-01-01", 50)
    with pytest.raises(InputError, match="overlap from 2025-01-01 00:00:00, with different values of level"):
        read(tmp_path, [table(times), table(times, level=range(1, 51))])
