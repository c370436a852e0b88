"""Every file of ../shared/data, against another reader or against values read off the file."""

import csv

import numpy as np
import openpyxl
import pytest

from loopwright.logs.log import LogFormat, read_log


@pytest.mark.parametrize(
    ("name", "skipped", "rows", "time"), [("ufrgs_pilot_2x2.csv", 4, 8085, None), ("tclab_2x2_steps_1s.txt", 1, 599, 1)]
)
def test_text_logs_read_as_numpy_reads_them(shared_log, name, skipped, rows, time):
    log = read_log(shared_log(name), {"a": 2, "b": 4}, LogFormat(1.0, time=time))
    expected = np.loadtxt(shared_log(name), delimiter=",", skiprows=skipped, usecols=(1, 3))
    assert len(expected) == rows
    assert np.array_equal(log.matrix(["a", "b"]), expected)


def test_the_workbook_reads_as_openpyxl_reads_it(shared_log):
    path = shared_log("tclab_siso_steps.xlsx")
    expected = np.array(list(openpyxl.load_workbook(path).active.values), float)
    log = read_log(path, {"heater": 2, "kelvin": 3}, LogFormat(1.0, time=1), ["heater"])
    assert len(expected) == 571
    assert np.array_equal(log.matrix(["heater", "kelvin"]), expected[:, 1:])


def test_the_three_time_bases_of_the_scope_export_meet_on_one(shared_log):
    """Each of these test signals is its own time in ms, at 0.2 ms, 1 ms and 5 ms."""
    columns = {"middle": "var_REAL64", "fast": "func_OS", "slow": "func_freesample"}
    log = read_log(shared_log("twincat_scope_decimal_comma.csv"), columns, LogFormat(1.0, "ms"))
    assert len(log.samples) == 998
    for values in log.signals.values():
        assert values[10:-10] == pytest.approx(np.arange(10, 988), abs=1e-3)


def test_the_labview_file_is_interpolated_between_its_uneven_rows(shared_log):
    path = shared_log("labview_latin1.lvm")
    rows = np.array([row[:4] for row in csv.reader(path.read_text("latin-1").splitlines()[-9:], delimiter="\t")], float)
    log = read_log(path, {"p": "Pressão ABS.", "t": "temperatura (°C)"}, LogFormat(0.5))
    for name, column in (("p", 1), ("t", 2)):
        assert log.signals[name] == pytest.approx(np.interp(np.arange(20) / 2, rows[:, 0], rows[:, column]))


@pytest.mark.parametrize("time", [None, "TimeString", "Time_ms"])
def test_the_wincc_archive_loses_its_invalid_row_and_its_marker(shared_log, time):
    columns = {"level": "Level, tank 1", "valve": "Valve 1 [%]"}
    log = read_log(shared_log("wincc_long_sample.csv"), columns, LogFormat(10.0, time=time), ["valve"])
    assert log.signals["level"] == pytest.approx([41.2, 41.3, 41.9, (41.9 + 43.4) / 2, 43.4, 44.0])
    assert log.signals["valve"].tolist() == [30] + [35.5] * 5
    assert "lacks 1 value in 1 short gap, the first at 2025-04-03 10:00:00" in str(log.warnings[0])
