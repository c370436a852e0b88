"""Finding the table in a file, and the numbers in its cells."""

from threading import Event

import pytest

from loopwright import InputError
from loopwright.errors import Cancelled
from loopwright.logs.form import LogFormat
from loopwright.logs.inspection import inspect_log
from loopwright.support.progress import cancellable
from tests.rigs.small_logs import PLAIN, read


def below_header(line):
    return PLAIN.replace("level\n", f"level\n{line}\n")


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        "Step test\nRig 2, 14 March 2026\n\n" + PLAIN,
        "%%% a title\n# a comment, with, commas\n" + PLAIN + "# the end\n",
        "Rate,2\nRows,4\n" + PLAIN,
        "Trend export\nStart,2026-01-01,10:00:00\nInterval,2\n" + PLAIN,
        "Date,2026-01-01,Time,10:00:00\n" + PLAIN,
        PLAIN.replace(",", " ").replace("time valve", "Time [s] valve (%)"),
        below_header(""),
        below_header("s,%,cm"),
        below_header("[s],[%],[cm]"),
        PLAIN.replace(",", "\t"),
        PLAIN.replace(",", "   "),
        PLAIN.replace(",", ";").replace(".", ","),
        PLAIN.replace(",", " , "),
        PLAIN.replace("\n", ",\n"),
        PLAIN.replace("\n", "\r\n").encode("utf-8-sig"),
        PLAIN.encode("utf-16"),
        PLAIN.encode("utf-32"),
        PLAIN.replace("\n", "\r\r\n"),
        PLAIN + "\0" * 500,
        f"```csv\n{PLAIN}```\n",
        '"Valve 2 test\n' + PLAIN,
        "Rig,Inputs,Outputs\n" + PLAIN,
        PLAIN.replace("level", '"level\n(cm)"'),
        PLAIN.replace("41.25,-2", '41.25,-2,"pump 2 on'),
        PLAIN.replace("4,42", "operator arrives\n4,42"),
        PLAIN.replace("4,42", "time,valve,level\n4,42"),
        PLAIN.replace("-2", "−2").replace("40", "４０").replace("1.5", "15D-1"),
        "time,valve,level\n0,40%,1.5 cm\n2,41.25%,-2 cm\n4,42%,300.125 cm\n6,43%,0.01 cm\n",
        ("Füllstand\n" + PLAIN).encode("cp1252"),
        PLAIN.replace("time,valve,level", '"Time (s)","VALVE [%]","Level (cm)"'),
    ],
)
def test_a_log_reads_the_same_however_it_was_saved(tmp_path, content):
    log = read(tmp_path, content)
    assert log.matrix(["valve", "level"]).tolist() == [[40, 1.5], [41.25, -2], [42, 300.125], [43, 0.01]]
    assert not log.warnings


@pytest.mark.parametrize("top", ["", "0,1,2\n", "Start,2026-01-01,10:00:00\nt,u,y\n"])
def test_positions_count_from_one_and_need_no_header(tmp_path, top):
    log = read(tmp_path, top + PLAIN.partition("\n")[2], {"level": 3, "valve": 2}, time=1)
    assert log.signals["valve"].tolist() == [40, 41.25, 42, 43]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (PLAIN + "Total,166.25,299.635\n", "begins with 'Total'"),
        (below_header("Min,0,0\nMax,100,200"), "line 2, begins with 'Min'"),
        (PLAIN + "8,4", "too few cells, first line 6"),
        (PLAIN.replace(",", " ") + "8 4", "is cut short"),
    ],
)
@pytest.mark.parametrize("time", ["time", None])
def test_a_row_that_is_no_whole_sample_is_left_out_with_a_warning(tmp_path, content, message, time):
    log = read(tmp_path, content, time=time)
    assert log.signals["valve"].tolist() == [40, 41.25, 42, 43]
    assert message in str(log.warnings[0])


def test_a_row_that_has_lost_a_cell_does_not_lend_its_neighbours_value(tmp_path):
    assert read(tmp_path, PLAIN.replace("41.25,", "")).signals["valve"].tolist() == [40, 40, 42, 43]


@pytest.mark.parametrize(
    ("cells", "decimal", "expected"),
    [
        (("1,250", "2,500"), ",", [1.25, 2.5]),
        (("1,250", "2,500"), ".", [1250, 2500]),
        (("980", "1.020"), ",", [980, 1020]),
        (("1.234,5", "980"), None, [1234.5, 980]),
        (("1,234,567", "1,250"), None, [1234567, 1250]),
        (("0,125", "1,250"), None, [0.125, 1.25]),
        (("21.204", "21.246"), None, [21.204, 21.246]),
        (("TRUE", "false"), None, [1, 0]),
    ],
)
def test_the_decimal_mark_is_the_stated_or_the_proven_one(tmp_path, cells, decimal, expected):
    content = "time;valve;level\n0;1;{}\n2;2;{}\n".format(*cells)
    assert read(tmp_path, content, decimal=decimal).signals["level"].tolist() == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (PLAIN.replace("41.25", "about 41"), "line 3, column 'valve': 'about 41'.*`missing`"),
        (PLAIN.replace("41.25", "41-"), "line 3, column 'valve': '41-' is not a number"),
        (PLAIN.replace("41.25", "4_1"), "'4_1' is not a number"),
        (PLAIN.replace("41.25", "41 k"), "line 3, column 'valve': '41 k' has another unit"),
        (PLAIN.replace(",", ";").replace("0.01", "0,01"), "line 5, column 'level': '0,01'.*`decimal`"),
        (PLAIN.replace("41.25", "41,25"), "line 3, has 4 cells"),
        (PLAIN.replace("\n", ",\n").replace("41.25", "41,25"), "line 3, has 4 cells"),
        ("time,valve,level\n0,40,5,1,5\n2,41,5,2,5\n", "both separator and decimal mark"),
        (PLAIN.replace(",", " ").replace("41.25 ", ""), "line 3, has 2 cells"),
        (PLAIN.replace(",", " ").replace("time", "clock time"), "no header with a name for each of its 3"),
        (PLAIN.replace("level", "levl"), "Did you mean 'levl'"),
        (PLAIN.replace("level", "valve"), "columns 2 and 3"),
        ("time,valve,level\n0,1,Bad\n2,2,Bad\n", "no good value of level"),
        ("time;valve;level\n0;1,250;1\n2;2,500;2\n", "decimals or thousands.*`decimal`"),
        ("time;valve;level\n0;980;1\n2;1.020;2\n", "decimals or thousands.*`decimal`"),
        ("time,valve,level\n", "no rows of numbers"),
        ("Time (sec),Heater 1 (%),Temperature 1 (degC)\n", "no rows of numbers"),
        ("", "no rows of numbers"),
        (b"PK\x03\x04\x00\x00\x08", "cannot be read as a workbook"),
        (b"\x89PNG\r\n\x1a\n" + bytes(range(256)), "not a text file"),
        (b"MATLAB 7.3 MAT-file".ljust(126) + b"IM", "version 7.3.*-v7"),
    ],
)
def test_a_faulty_log_is_refused_with_its_place(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)


def test_the_encoding_can_be_stated(tmp_path):
    content = PLAIN.replace("level", "уровень").encode("koi8_r")
    assert read(tmp_path, content, {"level": "Уровень"}, encoding="koi8_r").signals["level"][0] == 1.5
    with pytest.raises(InputError, match="`encoding` is 'rot13'"):
        read(tmp_path, PLAIN, encoding="rot13")


LONG = "Time,Tag,Value,Quality\n" + "".join(
    f"{2 * k},valve,{k},{{good}}\n{2 * k},level,{99 if k == 2 else k},{{{'bad' if k == 2 else 'good'}}}\n"
    for k in range(4)
)


@pytest.mark.parametrize(
    ("good", "bad", "keys"),
    [
        ("Good", "Bad: sensor", {}),
        ("GoodLocalOverride", "Uncertain", {}),
        (192, 24, {}),
        ("0x80", "0x4C", {}),
        (0, "0x80000000", {}),
        (0, 1, {"good": [0]}),
    ],
)
def test_a_sample_of_bad_quality_is_not_used(tmp_path, good, bad, keys):
    assert read(tmp_path, LONG.format(good=good, bad=bad), **keys).signals["level"].tolist() == [0, 1, 2, 3]


def test_quality_codes_without_a_convention_need_the_key(tmp_path):
    with pytest.raises(InputError, match="`good`"):
        read(tmp_path, LONG.format(good=0, bad=1))


def test_the_columns_of_a_historians_export_can_be_named(tmp_path):
    content = LONG.format(good="Good", bad="Bad").replace("Tag,Value,Quality", "Wer,Was,Wie")
    assert read(tmp_path, content, tag="wer", value=3, quality="Wie").signals["level"].tolist() == [0, 1, 2, 3]


def test_a_quality_column_beside_a_signal_counts_for_that_signal(tmp_path):
    content = "time,valve,level,level quality\n0,1,1,Good\n2,2,99,Bad\n4,3,3,Good\n"
    assert read(tmp_path, content).matrix(["valve", "level"]).tolist() == [[1, 1], [2, 2], [3, 3]]


def test_a_warning_names_the_key_that_settles_it(tmp_path):
    content = "time;valve;level\n0;40;2.500\n2;41;2.650\n"
    (warning,) = read(tmp_path, content).warnings
    assert (warning.code, warning.place, warning.severity) == ("assumed-decimal-mark", "decimal", "warning")
    assert "`decimal`" in warning.remedy
    assert not read(tmp_path, content, decimal=".").warnings


def test_inspection_goes_on_past_a_column_that_cannot_be_read(tmp_path):
    (tmp_path / "log.csv").write_text(PLAIN.replace("41.25", "41-"))
    found = inspect_log(tmp_path / "log.csv", LogFormat(None))
    assert [(each.kind, each.low) for each in found.columns] == [("time", None), ("text", None), ("number", -2)]
    assert [each.code for each in found.remarks.warnings] == ["unreadable-column"]


def test_a_cancel_stops_the_reading(tmp_path):
    with cancellable(cancel := Event()):
        cancel.set()
        with pytest.raises(Cancelled):
            read(tmp_path, PLAIN)
