"""What only workbooks and MAT-files can get wrong."""

from datetime import timedelta
from threading import Event

import numpy as np
import openpyxl
import pytest
from scipy.io import savemat

from loopwright import InputError
from loopwright.errors import Cancelled
from loopwright.logs.log import LogFormat, read_log
from loopwright.support.progress import cancellable
from tests.rigs.small_logs import COLUMNS

ROWS = [["time", "valve", "level"], [0, 40, 980], [2, 41, 1.125], [4, 42, 3]]


def read_book(folder, sheets, **form):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(folder / "log.xlsx")
    return read_log(folder / "log.xlsx", COLUMNS, LogFormat(2.0, time="time", **form))


def test_two_sheets_that_could_be_the_log_need_the_key(tmp_path):
    sheets = {"Monday": ROWS[:3], "Tuesday": ROWS}
    with pytest.raises(InputError, match=r"'Monday', 'Tuesday'.*`sheet`"):
        read_book(tmp_path, sheets)
    assert read_book(tmp_path, sheets, sheet=3).signals["level"].tolist() == [980, 1.125, 3]
    with pytest.raises(InputError, match="Did you mean 'Tuesday'"):
        read_book(tmp_path, sheets, sheet="Tusday")


def test_a_fault_is_placed_by_sheet_and_row(tmp_path):
    with pytest.raises(InputError, match="sheet 'Run', row 5, column 'level': '1 to 2'"):
        read_book(tmp_path, {"Run": [[], [], *ROWS[:1], ROWS[1], [2, 41, "1 to 2"], ROWS[3]]})


def test_durations_error_cells_and_numbers_as_text_are_read(tmp_path):
    rows = [[timedelta(hours=30, seconds=2 * k), "40,5", level] for k, level in enumerate([1, "#N/A", 3])]
    assert read_book(tmp_path, {"Run": [ROWS[0], *rows]}).matrix(["valve", "level"]).T.tolist() == [
        [40.5] * 3,
        [1, 2, 3],
    ]


def test_numbers_and_text_with_a_decimal_comma_share_a_column(tmp_path):
    rows = [ROWS[0], [0, 40, "53,6"], [2, 41, 1.125], [4, 42, "2,25"]]
    assert read_book(tmp_path, {"Run": rows}).signals["level"].tolist() == [53.6, 1.125, 2.25]


def test_a_vector_of_another_length_needs_its_own_time(tmp_path):
    savemat(tmp_path / "log.mat", {"t": [0, 2, 4], "valve": [1, 2, 3], "slow": [0, 4], "level": [10, 20]})
    with pytest.raises(InputError, match=r"level has 2 values, and t has 3.*`time`"):
        read_log(tmp_path / "log.mat", COLUMNS, LogFormat(2.0, time="t"))
    log = read_log(tmp_path / "log.mat", COLUMNS, LogFormat(2.0, time="t", own_times={"level": "slow"}))
    assert log.signals["level"].tolist() == [10, 15, 20]


def test_simulinks_structure_with_time_goes_by_its_labels(tmp_path):
    signals = np.array([([1.0, 2, 3], "valve"), ([4.0, 5, 6], "level")], dtype=[("values", "O"), ("label", "O")])
    savemat(tmp_path / "log.mat", {"out": {"time": [0.0, 2, 4], "signals": signals}})
    log = read_log(tmp_path / "log.mat", COLUMNS, LogFormat(2.0, time="out.time"))
    assert log.matrix(["valve", "level"]).T.tolist() == [[1, 2, 3], [4, 5, 6]]


def test_a_cancel_is_not_taken_for_a_damaged_workbook(tmp_path):
    with cancellable(cancel := Event()):
        cancel.set()
        with pytest.raises(Cancelled):
            read_book(tmp_path, {"Run": ROWS})
