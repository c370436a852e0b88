"""Logs of a valve and a level that are short enough to check by eye."""

from loopwright.logs.log import LogFormat, read_log

PLAIN = "time,valve,level\n0,40,1.5\n2,41.25,-2\n4,42,300.125\n6,43,0.01\n"
COLUMNS = {"valve": "valve", "level": "level"}


def read(folder, content, columns=COLUMNS, **form):
    """Write the log and read it. A list of contents is read as several files."""
    paths = []
    for number, each in enumerate(content if isinstance(content, list) else [content]):
        paths.append(folder / f"log{number or ''}.csv")
        paths[-1].write_bytes(each if isinstance(each, bytes) else each.encode())
    return read_log(paths, columns, LogFormat(**{"sample_time": 2.0, "time": "time"} | form), held=["valve"])


def table(times, valve=None, level=None, header="time"):
    """Return the text of a log. By default, both signals count the rows."""
    valve, level = (range(len(times)) if each is None else each for each in (valve, level))
    return f"{header},valve,level\n" + "".join(f"{t},{u},{y}\n" for t, u, y in zip(times, valve, level, strict=True))
