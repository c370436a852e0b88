"""Forms that are each plain alone, and would be misread without a word together."""

from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from loopwright import InputError
from tests.rigs.small_logs import read, table


def by_tag(*tags):
    """Return a historian's export. Each tag is a name and its values by time."""
    rows = sorted((moment, name, value) for name, values in tags for moment, value in values.items())
    return "time,tag,value\n" + "".join(f"{moment},{name},{value}\n" for moment, name, value in rows)


def level_at(times):
    return "level", {moment: moment for moment in times}


def berlin(start, count, form="%Y-%m-%d %H:%M:%S"):
    moments = (start.replace(tzinfo=UTC) + timedelta(minutes=k) for k in range(count))
    return [f"{each.astimezone(ZoneInfo('Europe/Berlin')):{form}}" for each in moments]


def test_a_point_before_three_digits_is_in_doubt_among_semicolons(tmp_path):
    assert "may group thousands" in str(read(tmp_path, "time;valve;level\n0;40;2.500\n2;41;2.650\n").warnings[0])
    dated = "time;valve;level\n26.01.2026 08:00:00;40;2.500\n26.01.2026 08:00:02;41;2.650\n"
    with pytest.raises(InputError, match="may mark decimals or thousands"):
        read(tmp_path, dated)
    assert read(tmp_path, dated, decimal=",").signals["level"].tolist() == [2500, 2650]


@pytest.mark.parametrize(
    ("names", "lag"), [("valve time,valve,level time,level", 8), ("time,valve,server timestamp,level", 0)]
)
def test_a_second_time_column_counts_only_if_it_is_named_like_the_first(names, lag, tmp_path):
    content = names + "".join(f"\n{t},{t},{t + 8},{t}" for t in range(0, 100, 2))
    log = read(tmp_path, content, time=names.partition(",")[0])
    assert set(log.signals["valve"] - log.signals["level"]) == {lag}
    assert any("may be a time too" in str(each) for each in log.warnings) == (not lag)


@pytest.mark.parametrize(
    ("name", "good", "bad", "is_used"),
    [("Validity", 1, 0, True), ("Quality", "OK", "Invalid", True), ("level quality", 1, 0, False)],
)
def test_a_quality_is_used_or_pointed_out(name, good, bad, is_used, tmp_path):
    content = f"time,valve,level,{name}\n0,1,5,{good}\n2,1,0,{bad}\n4,1,7,{good}\n6,1,8,{good}\n"
    log = read(tmp_path, content)
    assert log.signals["level"][1] == 6 * is_used
    assert any("name it as `quality`" in str(each) for each in log.warnings) != is_used
    assert read(tmp_path, content, quality=name, good=[good]).signals["level"][1] == 6


@pytest.mark.parametrize(
    ("name", "good", "bad"), [("DataQuality", "Good", "Bad"), ("OPCQuality", 192, 24), ("Questionable", False, True)]
)
def test_a_historians_quality_goes_by_many_names(name, good, bad, tmp_path):
    rows = [f"{t},{tag},{t * (t != 4)},{bad if t == 4 else good}\n" for t in (0, 2, 4, 6) for tag in ("valve", "level")]
    assert read(tmp_path, f"time,tag,value,{name}\n{''.join(rows)}").signals["level"].tolist() == [0, 2, 4, 6]


def test_exports_that_differ_in_their_columns_or_units_are_not_joined(tmp_path):
    first, second = table([0, 2, 4]), table([6, 8, 10])
    with pytest.raises(InputError, match="line 5, is a second header"):
        read(tmp_path, first + second.replace("valve,level", "level,valve"))
    with pytest.raises(InputError, match=r"level is in °C in log.csv, and in °F in log1.csv"):
        read(tmp_path, [first.replace("level", "level (°C)"), second.replace("level", "level (°F)")])
    assert not read(tmp_path, [first.replace("level", "level (°C)"), second.replace("level", "level [degC]")]).joins


@pytest.mark.parametrize("separator", [",", "\t", " "])
def test_an_index_without_a_name_does_not_shift_the_columns(separator, tmp_path):
    content = '"time","valve","level"\n' + "".join(f'"{k + 1}",{2 * k},40,{k}.5\n' for k in range(4))
    assert read(tmp_path, content.replace(",", separator)).signals["level"].tolist() == [0.5, 1.5, 2.5, 3.5]


def test_a_move_that_the_logger_missed_does_not_leave_a_stale_mv(tmp_path):
    log = read(tmp_path, by_tag(("valve", {0: 1, 20: 2, 160: 4}), level_at([*range(0, 60, 2), *range(120, 200, 2)])))
    assert log.signals["level"].tolist() == [*range(0, 60, 2), *range(160, 200, 2)]
    assert log.signals["valve"].tolist() == [1] * 10 + [2] * 20 + [4] * 20


def test_an_mv_that_one_export_lacks_is_pointed_out_and_its_letter_case_may_change(tmp_path):
    first = by_tag(("valve", {0: 1, 20: 2}), level_at(range(0, 60, 2)))
    second = by_tag(("VALVE", {80: 3}), level_at(range(60, 100, 2)))
    assert "log1.csv lacks valve" in str(read(tmp_path, [first, second.replace("VALVE", "pump")]).warnings[0])
    assert read(tmp_path, first + second).signals["valve"].tolist() == [1] * 10 + [2] * 30 + [3] * 10


def test_an_mv_that_is_logged_only_while_it_ramps_is_held(tmp_path):
    valve = {t: t for t in (0, *range(100, 140, 2), *range(300, 340, 2))}
    log = read(tmp_path, by_tag(("valve", valve), level_at(range(0, 500, 2))))
    assert log.signals["valve"].tolist() == [max(t for t in valve if t <= now) for now in range(0, 500, 2)]
    early = by_tag(("valve", {t: t for t in range(0, 100, 2)}), level_at(range(0, 500, 2)))
    assert "set on_change = true" in str(read(tmp_path, early).warnings[0])
    assert read(tmp_path, early, on_change=True).signals["valve"][49:].tolist() == [98] * 201


def test_a_held_value_enters_the_window_from_whichever_file_has_it(tmp_path):
    files = [by_tag(("valve", {0: 1, 10: 2})), by_tag(("valve", {50: 3})), by_tag(level_at(range(0, 100, 2)))]
    assert read(tmp_path, files, start=40, end=58).signals["valve"].tolist() == [2] * 5 + [3] * 5


@pytest.mark.parametrize("start", [datetime(2025, 10, 26), datetime(2026, 3, 29)])
def test_a_change_of_the_clock_carries_into_later_files_and_a_window_counts_time_passed(start, tmp_path):
    times, form = berlin(start, 200), {"sample_time": 60.0}
    files = [table(times[90:], *[range(90, 200)] * 2), table(times[:90])]
    assert read(tmp_path, files, **form).signals["level"].tolist() == list(range(200))
    assert not read(tmp_path, files, **form).joins
    for content in (files, table(times), table(berlin(start, 200, "%Y-%m-%dT%H:%M:%S%z"))):
        assert read(tmp_path, content, start=600, end=9000, **form).signals["level"].tolist() == list(range(10, 151))


@pytest.mark.parametrize(
    ("start", "end", "rows"),
    [(time(23, 30), time(1), (0, 49)), (time(23, 50), time(0, 10), (10, 30)), (None, date(2026, 1, 26), (0, 19))],
)
def test_a_window_may_pass_midnight(start, end, rows, tmp_path):
    log = read(tmp_path, table(berlin(datetime(2026, 1, 26, 22, 40), 50)), sample_time=60.0, start=start, end=end)
    assert tuple(log.signals["level"][[0, -1]]) == rows


def test_a_stretch_that_is_logged_faster_does_not_alias(tmp_path):
    times = np.concatenate([np.arange(0, 1000, 2.0), np.arange(1000, 1080, 0.2), np.arange(1080, 2000, 2.0)])
    hum = np.sin(2 * np.pi * 0.515 * times) * ((times > 1000) & (times < 1080))
    level = read(tmp_path, table(times, level=times / 100 + hum, header="time (s)")).signals["level"]
    assert np.abs(level - np.arange(1000) / 50)[505:535].max() < 0.01
