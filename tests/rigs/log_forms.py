"""Writes one log in every form that the reader knows. Nothing here uses the reader.

A form is a function of a folder and the rows [y1, y2, u1, u2], which are 1 s apart. It returns the keys of [data],
and may give the signals' columns under "columns".
"""

import json
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np
import openpyxl
from scipy.io import savemat

NAMES = ["y1", "y2", "u1", "u2"]
UNITS = ["cm", "cm", "%", "%"]
START = datetime(2025, 4, 3, 23, 10, 0)
"""A log of an hour or more runs past midnight, on days that could as well be months."""

PROJECT = """\
name = "pilot"
sample_time = 1.0
{signals}
[data]
{data}
[controllers.pi]
method = "vrft"
reference = ["0.03/(z-0.97)", "0.02/(z-0.98)"]
"""


def write_project(folder, keys):
    keys = dict(keys)
    columns = dict(zip(NAMES, keys.pop("columns", NAMES), strict=True))
    signals = "".join(
        f'[[{"inputs" if name[0] == "u" else "outputs"}]]\nname = "{name}"\n'
        + f"column = {json.dumps(column, ensure_ascii=False)}\n"
        + ("min = 0\nmax = 100\n" if name[0] == "u" else "")
        for name, column in columns.items()
    )
    data = "".join(
        f"{key} = {value if isinstance(value, datetime) else json.dumps(value, ensure_ascii=False)}\n"
        for key, value in keys.items()
    )
    (folder / "project.toml").write_text(PROJECT.format(signals=signals, data=data), encoding="utf-8")
    return folder / "project.toml"


def cells(rows, form="{:.10g}"):
    return list(map(list, _formatted(rows.astype(float).tobytes(), rows.shape, form)))


@lru_cache(maxsize=4)
def _formatted(values, shape, form):
    return [[form.format(value) for value in row] for row in np.frombuffer(values).reshape(shape).tolist()]


def save(folder, lines, separator=",", encoding="utf-8", newline="\n", name="log.csv", **keys):
    text = "".join((line if isinstance(line, str) else separator.join(line)) + newline for line in lines)
    (folder / name).write_bytes(text.encode(encoding))
    return {"file": name, **keys}


def timed(times, rows, header="Time"):
    return [[header, *NAMES], *([str(time), *row] for time, row in zip(times, cells(rows), strict=True))]


def moments(rows, start=START):
    return [start + timedelta(seconds=k) for k in range(len(rows))]


def stamped(form, start=START, **keys):
    return lambda folder, rows: save(
        folder, timed([f"{each:{form}}" for each in moments(rows, start)], rows), time="Time", **keys
    )


def numbered(header, scale, offset=0.0, digits=10, **keys):
    return lambda folder, rows: save(
        folder, timed([f"{offset + k * scale:.{digits}f}" for k in range(len(rows))], rows, header), time=header, **keys
    )


def plain(separator=",", encoding="utf-8", end="\n", name="log.csv"):
    return lambda folder, rows: save(folder, [NAMES, *cells(rows)], separator, encoding, end, name)


def named(names, encoding):
    return lambda folder, rows: save(folder, [names, *cells(rows)], ";", encoding, columns=names)


def commas(lines):
    return [[cell.replace(".", ",") for cell in line] for line in lines]


def grouped(group, decimal, separator):
    """Make a form with a column of large numbers beside the signals, and the time in ms."""

    def write(folder, rows):
        def number(value):
            return f"{value:,.3f}".translate(str.maketrans(",.", group + decimal))

        lines = [[f'"{number(value)}"' for value in (1000.0 * k, *row)] for k, row in enumerate(rows.tolist())]
        return save(folder, [["t [ms]", *NAMES], *lines], separator, time="t")

    return write


def local(zone, utc_start, form="%Y-%m-%d %H:%M:%S"):
    def write(folder, rows):
        times = [f"{each.astimezone(ZoneInfo(zone)):{form}}" for each in moments(rows, utc_start.replace(tzinfo=UTC))]
        return save(folder, timed(times, rows), time="Time")

    return write


def aligned(folder, rows):
    header = "".join(f"{name:>20}" for name in ("Time stamp", "Level 1", "Level 2", "Valve 1", "Valve 2"))
    lines = [
        f"{moment:%Y-%m-%d %H:%M:%S}" + "".join(row)
        for moment, row in zip(moments(rows), cells(rows, "{:20.4f}"), strict=True)
    ]
    columns = ["level 1", "level 2", "valve 1", "valve 2"]
    return save(
        folder, ["Pilot plant, run 7", header, "-" * 100, *lines], name="log.txt", time="Time stamp", columns=columns
    )


def workbook(folder, rows, sheets=("Notes", "Data"), **keys):
    book = openpyxl.Workbook()
    book.active.title = sheets[0]
    book.active.append(["Recorded by shift", 2])
    for number, name in enumerate(sheets[1:]):
        sheet = book.create_sheet(name)
        for line in (["Pilot plant"], [], [None, "Time", *NAMES], [None, None, *UNITS]):
            sheet.append(line)
        for moment, row in zip(moments(rows), rows.tolist(), strict=True):
            sheet.append([None, moment, *(row if number == len(sheets) - 2 else row[::-1])])
    book.save(folder / "log.xlsx")
    return {"file": "log.xlsx", "time": "Time", **keys}


def matlab(variables, columns=NAMES, **options):
    def write(folder, rows):
        savemat(folder / "log.mat", variables(np.arange(len(rows), dtype=float), rows), **options)
        return {"file": "log.mat", "columns": columns}

    return write


def vectors(time, rows):
    return {"t": time, "Ts": 1.0, "note": "run 7", **dict(zip(NAMES, rows.T, strict=True))}


def labview(x_columns, decimal=".", per_segment=10**9):
    def write(folder, rows):
        def numbers(*values):
            return [f"{value:.6f}".replace(".", decimal) for value in values]

        lines = [["LabVIEW Measurement", ""], ["Writer_Version", "2"], ["Separator", "Tab"]]
        lines += [["Decimal_Separator", decimal], ["X_Columns", x_columns], ["***End_of_Header***", ""]]
        for k, (moment, row) in enumerate(zip(moments(rows), rows.tolist(), strict=True)):
            if k % per_segment == 0:
                tags = {"Date": f"{moment:%Y/%m/%d}", "Time": f"{moment:%H:%M:%S}{decimal}25"}
                tags |= dict(zip(("X0", "Delta_X"), numbers(0, 1), strict=True))
                lines += [["", ""], ["Channels", "4"], *([tag, *[text] * 4] for tag, text in tags.items())]
                names = (
                    [each for name in NAMES for each in ("X_Value", name)]
                    if x_columns == "Multi"
                    else ["X_Value", *NAMES]
                )
                lines += [["***End_of_Header***"], [*names, "Comment"]]
            time = "" if x_columns == "No" else numbers(k % per_segment)[0]
            own = (
                [each for cell in numbers(*row) for each in (time, cell)]
                if x_columns == "Multi"
                else [time, *numbers(*row)]
            )
            lines.append([*own, "valve 1 stepped"] if k == 9 else own)
        return save(folder, lines, "\t", "latin-1", "\r\n", "log.lvm")

    return write


def twincat(folder, rows):
    """Write a Scope export in which the MVs have a time base of their own, twice as fast."""
    lines = [["Name", "Scope"], ["Starttime of export", "132959733843760000", "Montag, 2. Mai 2022"], "", ""]
    for label, values in {
        "Name": NAMES[::-1],
        "SampleTime[ms]": ["500"] * 2 + ["1000"] * 2,
        "Unit": UNITS[::-1],
    }.items():
        lines.append([label, *values[:2], label, *values[2:]])
    numbers = commas(cells(rows))
    for k in range(2 * len(rows)):
        lines.append(
            [str(500 * k), *numbers[k // 2][:1:-1], *([str(1000 * k), *numbers[k][1::-1]] if k < len(rows) else [])]
        )
    return save(folder, [*lines, "EOF"], "\t")


def wincc(folder, rows, start=START, zone=None, on_change=False, by_tag=False, bad=()):
    lines = []
    for k, (moment, row) in enumerate(zip(moments(rows, start), commas(cells(rows)), strict=True)):
        moment = moment.replace(tzinfo=UTC).astimezone(ZoneInfo(zone)).replace(tzinfo=None) if zone else moment
        serial = f"{(moment - datetime(1899, 12, 30)) / timedelta(days=1) * 1e6:.4f}".replace(".", ",")
        for j, (name, cell) in enumerate(zip(NAMES, row, strict=True)):
            if not (on_change and name[0] == "u" and k and rows[k, j] == rows[k - 1, j]):
                value = ["0", "0"] if k in bad and not j else [cell, "1"]
                lines.append([f'"{name}"', f'"{moment:%d/%m/%Y %H:%M:%S}"', *value, serial])
    lines = sorted(lines, key=lambda line: line[0]) if by_tag else lines
    header = '"VarName";"TimeString";"VarValue";"Validity";"Time_ms"'
    marks = [['"$RT_OFF$"', lines[-1][1], "0", "2", lines[-1][4]], ['"$RT_COUNT$"', "7", "", "", ""]]
    return save(folder, [header, *lines, *marks], ";", "cp1252", "\r\n")


def historian(folder, rows):
    jitter = np.random.default_rng(1).uniform(0, 0.05, rows.shape)
    lines = [
        [f"{moment + timedelta(seconds=late):%Y-%m-%dT%H:%M:%S.%f}Z", name, cell, "192"]
        for moment, row, lates in zip(moments(rows), cells(rows), jitter, strict=True)
        for name, cell, late in zip(NAMES, row, lates, strict=True)
    ]
    return save(folder, [["Timestamp", "TagName", "Value", "Quality"], *lines[::-1]])


def changed(change, **keys):
    """Make a form in which `change` edits the lines below the header, which begin with a stamp."""

    def write(folder, rows):
        header, *lines = timed([f"{each:%Y-%m-%d %H:%M:%S}" for each in moments(rows)], rows)
        return save(folder, [header, *change(lines)], **{"time": "Time"} | keys)

    return write


def jittered(size):
    def write(folder, rows):
        times = np.arange(len(rows)) + np.random.default_rng(2).uniform(-size, size, len(rows))
        return save(folder, timed(times.round(3), rows, "Time (s)"), time="Time")

    return write


def in_files(parts, ordered=sorted):
    """Make a form of several files. `parts` gives, for the number of rows, each file's rows and columns."""

    def write(folder, rows):
        header, *lines = timed([each.isoformat() for each in moments(rows)], rows)
        names = []
        for number, (own, columns) in enumerate(parts(len(rows))):
            picked = [[line[k] for k in (0, *columns)] for line in (header, *lines[own])]
            names.append(save(folder, picked, name=f"part {number} é.csv")["file"])
        return {"file": ordered(names), "time": "Time"}

    return write


def windowed(**keys):
    def write(folder, rows):
        longer = np.vstack([rows[::-1][:500] * 1.5, rows, rows[:300] * 0.5])
        times = [each.isoformat(" ") for each in moments(longer, START - timedelta(seconds=500))]
        ends = {"start": START, "end": moments(rows)[-1]} if not keys else {"start": 500, "end": 499 + len(rows)}
        return save(folder, timed(times, longer), time="Time", **ends)

    return write


def own_clocks(folder, rows):
    texts = cells(rows)
    lines = [
        [
            str(k / 2),
            *texts[k // 2][2:],
            *([str(k), *texts[k][:2]] if k < len(rows) else [""] * 3),
        ]
        for k in range(2 * len(rows))
    ]
    return save(folder, [["Valves Time (s)", "u1", "u2", "Levels Time (s)", "y1", "y2"], *lines], time=1)


def sparse_inputs(folder, rows):
    lines = timed(range(len(rows)), rows, "t/s")
    for k in range(1, len(rows)):
        lines[k + 1][3:] = [cell if rows[k, j] != rows[k - 1, j] else "" for j, cell in enumerate(lines[k + 1][3:], 2)]
    return save(folder, lines, time=1)


def faster(factor, hum=0.0):
    """Make a faster form, by linear interpolation. The hum would alias to a slow wave as large as a response."""

    def write(folder, rows):
        time = np.arange(len(rows) * factor) / factor
        levels = [
            np.interp(time, np.arange(len(rows)), each) + hum * np.cos(2 * np.pi * 1.002 * time) for each in rows.T[:2]
        ]
        fine = np.column_stack([*levels, np.repeat(rows[:, 2:], factor, axis=0)])
        return save(folder, timed(time, fine, "Time (s)"), time="Time")

    return write


def with_cells(texts):
    def change(lines):
        for k, text in enumerate(texts):
            for line in lines[700 + 431 * k :][: 1 + k % 3]:
                line[1 + k % 4] = text
        return lines

    return changed(change, missing=[-9999])


SPRING, AUTUMN = datetime(2025, 3, 30, 0, 20), datetime(2025, 10, 26, 0, 20)
ALL = (1, 2, 3, 4)

EXACT = {
    "csv": plain(),
    "tsv": plain("\t", name="log.tsv"),
    "bars": plain(" | "),
    "dat": lambda folder, rows: save(folder, ["# y1 y2 u1 u2", *cells(rows, "{:15.7e}")], "", name="log.dat"),
    "aligned txt": aligned,
    "utf-8 with bom, crlf": plain(encoding="utf-8-sig", end="\r\n"),
    "utf-16": plain("\t", "utf-16", "\r\n"),
    "utf-16 without bom": plain("\t", "utf-16-be"),
    "cr": plain(end="\r"),
    "cp1252": named(["Füllstand 1", "Füllstand 2", "Ventil Ä", "Ventil Ö"], "cp1252"),
    "cp1250": named(["Hladina č. 1", "Hladina č. 2", "Průtok 1", "Průtok 2"], "cp1250"),
    "cp1251": named(["Уровень 1", "Уровень 2", "Клапан 1", "Клапан 2"], "cp1251"),
    "cp932": named(["水位1", "水位2", "弁1", "弁2"], "cp932"),
    "decimal commas": lambda folder, rows: save(folder, [NAMES, *commas(cells(rows))], ";"),
    "thousands commas": grouped(",", ".", ","),
    "thousands points": grouped(".", ",", ";"),
    "thousands spaces": grouped("\u202f", ",", ";"),
    "thousands apostrophes": grouped("'", ".", ";"),
    "titles and units": lambda folder, rows: save(folder, ["sep=,", "Run 7, 2025", "", NAMES, UNITS, *cells(rows)]),
    "units in the header": lambda folder, rows: save(
        folder, [[" Y1 (cm)", "Y2 [cm] ", "U1 (%)", "u2[%]"], *cells(rows)]
    ),
    "no header": lambda folder, rows: save(folder, cells(rows), columns=[1, 2, 3, 4]),
    "empty rows, trailing separators": lambda folder, rows: save(
        folder,
        [
            [*NAMES, ""],
            *(",".join(row) + "," + ("\n,,,,\n" if k % 900 == 5 else "") for k, row in enumerate(cells(rows))),
            ",,,,",
        ],
    ),
    "index and comments": lambda folder, rows: save(
        folder,
        [["", *NAMES, "Comment"]]
        + [[str(k), *row, '"step 2, by hand\nat once"' if k % 1000 == 7 else ""] for k, row in enumerate(cells(rows))],
    ),
    "xlsx": workbook,
    "xlsx, chosen sheet": lambda folder, rows: workbook(folder, rows, ("Notes", "Run 1", "Run 2"), sheet="run 2"),
    "mat": matlab(vectors),
    "mat, compressed columns": matlab(vectors, do_compression=True, oned_as="column"),
    "mat 4": matlab(vectors, format="4"),
    "mat matrix": matlab(lambda _, rows: {"data": rows}, [1, 2, 3, 4]),
    "mat struct": matlab(
        lambda time, rows: {"run": {"time": time, "y": rows[:, :2], "u": rows[:, 2:].T}},
        ["run.y(1)", "run.y(2)", "run.u(1)", "run.u(2)"],
    ),
    "lvm": labview("One"),
    "lvm without times": labview("No", ","),
    "lvm in segments": labview("Multi", per_segment=100),
    "twincat": twincat,
    "wincc": wincc,
    "wincc by tag, on change": lambda folder, rows: wincc(folder, rows, on_change=True, by_tag=True),
    "wincc in autumn": lambda folder, rows: wincc(folder, rows, AUTUMN, "Europe/Berlin", on_change=True),
    "historian, newest first": historian,
    "ms": numbered("time_ms", 1000, digits=0),
    "minutes": numbered("Time (min)", 1 / 60, digits=4),
    "hours by key": numbered("Time", 1 / 3600, time_unit="h"),
    "unix": numbered("Time", 1, 1743721800, 0),
    "unix ms": numbered("Time", 1000, 1743721800000, 0),
    "excel serial": numbered("Time", 1 / 86400, 45750.9),
    "excel serial, rounded": numbered("Time", 1 / 86400, 45750.9, 5),
    "iso": stamped("%Y-%m-%dT%H:%M:%S.000+02:00"),
    "iso, compact": stamped("%Y%m%dT%H%M%SZ"),
    "day first": stamped("%d/%m/%Y %H:%M:%S"),
    "day first, points": stamped("%d.%m.%y %H:%M:%S"),
    "month first, am and pm": stamped("%m/%d/%Y %I:%M:%S %p"),
    "past noon": stamped("%m/%d/%Y %I:%M:%S %p", START.replace(hour=11)),
    "month names": stamped("%d-%b-%Y %H:%M:%S"),
    "time of day": stamped("%H:%M:%S"),
    "minutes and seconds": stamped("%M:%S.0"),
    "two columns": lambda folder, rows: save(
        folder, timed([f"{each:%d.%m.%Y,%H:%M:%S}" for each in moments(rows)], rows, "Date,Time"), time=["Date", "Time"]
    ),
    "two columns, one named": lambda folder, rows: save(
        folder, timed([f"{each:%m/%d/%Y,%I:%M:%S %p}" for each in moments(rows)], rows, "Date,Time"), time="Time"
    ),
    "newest first": changed(lambda lines: lines[::-1]),
    "newest first, time not named": lambda folder, rows: {
        "file": changed(lambda lines: lines[::-1])(folder, rows)["file"]
    },
    "circular buffer": changed(lambda lines: lines[3000:] + lines[:3000]),
    "jitter": jittered(0.1),
    "much jitter": jittered(0.4),
    "repeated rows": changed(
        lambda lines: [each for k, line in enumerate(lines) for each in ([line, line] if k % 50 == 3 else [line])]
    ),
    "stamps without seconds": changed(lambda lines: [[line[0][:-3], *line[1:]] for line in lines]),
    "overlapping exports": changed(lambda lines: lines[:5000] + lines[1400:]),
    "spring": local("Europe/Berlin", SPRING),
    "autumn": local("Europe/Berlin", AUTUMN),
    "autumn in Chicago": local("America/Chicago", datetime(2025, 11, 2, 6, 20), "%m/%d/%Y %I:%M:%S %p"),
    "autumn with offsets": local("Europe/Berlin", AUTUMN, "%Y-%m-%dT%H:%M:%S%z"),
    "a time column for each rate": own_clocks,
    "inputs only on change": sparse_inputs,
    "files in turn": in_files(lambda _: [(slice(3000), ALL), (slice(2990, None), ALL)], lambda names: names[::-1]),
    "a file for each tag": in_files(lambda _: [(slice(None), [k]) for k in ALL]),
    "window of dates": windowed(),
    "window of seconds": windowed(seconds=True),
}


def in_two_files(folder, rows):
    return {"file": [plain(name=f"{k}.csv")(folder, part)["file"] for k, part in enumerate(np.split(rows, [4100]))]}


def each_line(change):
    return changed(lambda lines: [change(k, line, lines) for k, line in enumerate(lines)])


# These lose samples. Each comes with words that the reader must say about it.
CLOSE = {
    "bad cells": (
        with_cells(["", "NaN", "Bad", "#N/A", "-9999", "#DIV/0!", "I/O Timeout", "1.#QNAN", "inf"]),
        "y1 in log.csv lacks 6 values in 3 short gaps",
    ),
    "bad quality": (lambda folder, rows: wincc(folder, rows, bad={900, 901, 5000}), "lacks 3 values in 2 short gaps"),
    "lost rows": (changed(lambda lines: [line for k, line in enumerate(lines) if k % 211 != 77]), "lacks 38 values"),
    "repeated stamps": (each_line(lambda k, line, lines: [lines[k - (k % 97 == 9)][0], *line[1:]]), "taken as jitter"),
    "levels at half the rate": (
        each_line(lambda k, line, _: [line[0], "", "", *line[3:]] if k % 2 else line),
        "y1 in log.csv has a sample about every 2 s, and is interpolated",
    ),
    "four times as fast": (faster(4), "filtered and thinned"),
    "four times as fast, with hum": (faster(4, 1.0), "filtered and thinned"),
    "a long gap": (changed(lambda lines: lines[:3200] + lines[3500:]), "2 segments are used separately"),
    "a long stretch of Bad": (
        each_line(lambda k, line, _: [line[0], "Bad", *line[2:]] if 3200 <= k < 3500 else line),
        "lacks y1 from 2025-04-04 00:03:19 to 2025-04-04 00:08:20",
    ),
    "two files without times": (in_two_files, "2 separate tests"),
}
