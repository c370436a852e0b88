"""A test's log: laid out so that the project reads it back, and always ending in a whole row on the disk."""

import os
import tempfile
import threading
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path

import numpy as np

from loopwright.errors import InputError, LoopwrightError
from loopwright.logs.form import COLUMN_SECONDS
from loopwright.logs.log import LogFormat, read_log
from loopwright.project.logs import log_columns, log_format
from loopwright.project.schema import ProjectFile
from loopwright.support.units import SECONDS

_MOST_COLUMNS = 1000
_TIME = ""
"""Stands for the time among the signals, none of which can have this name."""
_SYNC_PAUSE = 0.05
"""In seconds. Rows that come faster share a sync."""


@dataclass(frozen=True)
class LogLayout:
    """A log's columns. `names` has the signal of each, or None where the project's positions leave one out."""

    names: Sequence[str | None]
    headers: Sequence[str]
    decimal_comma: bool
    time_unit: float
    """In seconds."""
    time_decimals: int

    def header(self) -> bytes:
        line = self._line([_as_text(header) for header in self.headers])
        # Excel reads UTF-8 only after a byte order mark.
        return line.encode("ascii" if line.isascii() else "utf-8-sig")

    def row(self, seconds: float, values: Mapping[str, float]) -> bytes:
        cells = {name: _number(value) for name, value in values.items()}
        cells[_TIME] = np.format_float_positional(seconds / self.time_unit, self.time_decimals, trim="-")
        line = self._line(["" if name is None else cells[name] for name in self.names])
        return (line.replace(".", ",") if self.decimal_comma else line).encode()

    def _line(self, cells: Sequence[str]) -> str:
        return (";" if self.decimal_comma else ",").join(cells) + "\n"


def layout_for(file: ProjectFile) -> LogLayout:
    """Return a layout that the reader accepts, so that nobody learns after hours of testing that it does not."""
    columns, form = log_columns(file.signals), log_format(file)
    if len(form.time_columns) > 1 or form.own_times or (form.tag, form.value, form.quality, form.period) != (None,) * 4:
        raise InputError(
            "a test's log has one time column and a column for each signal, but the project describes another layout. "
            "Remove `period`, `tag`, `value` and `quality` from [data], and keep a single `time`."
        )
    if form.time is None:
        taken = {str(each).casefold() for each in (*columns, *columns.values())}
        form = replace(form, time=next(name for k in count() if (name := "time" + "_" * k) not in taken))
    placed = {_TIME: form.time_columns[0], **columns}
    names = _arrange(placed)
    headers = [_header(name, placed) for name in names]
    period = file.sample_time * SECONDS[file.time_unit]
    faults = []
    # A header such as "t [ms]" states a unit of its own, and only the reader knows them all.
    for unit in (COLUMN_SECONDS[form.column_unit or file.time_unit], *SECONDS.values(), 1e-6, 86400.0):
        decimals = max(0, 3 - int(np.floor(np.log10(period / unit))))
        layout = LogLayout(names, headers, form.decimal == ",", unit, decimals)
        try:
            _read_back(layout, period, columns, form)
        except InputError as error:
            faults.append(error)
        else:
            return layout
    raise InputError(f"a log with the project's columns could not be read back: {faults[0]}")


def _arrange(columns: Mapping[str, str | int]) -> list[str | None]:
    """Put each column at its given position, and the others in the places that are left."""
    positions = {name: column for name, column in columns.items() if isinstance(column, int)}
    names: list[str | None] = [None] * len(columns)
    for name, position in positions.items():
        key = f"`column` of {name}" if name else "`time` under [data]"
        if not 1 <= position <= _MOST_COLUMNS:
            raise InputError(f"{key} is {position}. Give a position from 1 to {_MOST_COLUMNS}, or a header.")
        names += [None] * (position - len(names))
        if (other := names[position - 1]) is not None:
            raise InputError(f"{key} is {position}, which is also that of {other or 'the time'}. Correct one.")
        names[position - 1] = name
    for name in columns:
        if name not in positions:
            names[names.index(None)] = name
    return names


def _header(name: str | None, columns: Mapping[str, str | int]) -> str:
    if name is None:
        return "unused"
    column = columns[name]
    return column if isinstance(column, str) else name or "time"


def _as_text(header: str) -> str:
    # A spreadsheet would run a cell that begins like a formula. It keeps a leading space, which the reader drops.
    cell = f" {header}" if header.lstrip().startswith(("=", "+", "-", "@")) else header
    return '"' + cell.replace('"', '""') + '"' if cell != header or set(cell) & set(',;|"\t\r\n') else cell


def _number(value: float) -> str:
    """Return the fewest digits that give the same float32, if it is one, and else all that are not noise of scaling."""
    single = np.float32(value)
    return str(single) if float(single) == value else f"{value:.15g}"


def _read_back(layout: LogLayout, period: float, columns: Mapping[str, str | int], form: LogFormat) -> None:
    rows = [{name: 10.0 * k + j + 0.25 for j, name in enumerate(columns)} for k in range(4)]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "the log")
        path.write_bytes(layout.header() + b"".join(layout.row(k * period, row) for k, row in enumerate(rows)))
        log = read_log(path, columns, form)
    for name, signal in log.signals.items():
        if signal.tolist() != [row[name] for row in rows]:
            raise InputError(f"the `column` of {name} finds another signal's numbers. Give it a header of its own.")


class LogError(LoopwrightError):
    """The disk does not take the rows."""


def check_target(path: Path, sources: Sequence[Path], *, force: bool) -> None:
    """Refuse a path that cannot take the log. `sources` are the files that the test is set up from."""
    try:
        if path.is_dir():
            raise InputError(f"--out {path} is a folder. Name a file, such as {path / 'test.csv'}.")
        if not path.parent.is_dir():
            raise InputError(f"--out {path}: the folder {path.parent} does not exist. Make it, or choose another.")
        if path.exists() and any(source.exists() and path.samefile(source) for source in sources):
            raise InputError(f"--out {path} is the project file or the map. Give the log a name of its own.")
        if path.exists() and not force:
            raise InputError(f"{path} exists and would be lost. Choose another --out, or pass --force to overwrite it.")
    except OSError as error:
        raise _unwritable(path, error) from None


class LogFile:
    """An open log. The system has a row when `append` returns. A thread syncs, so a slow disk delays no sample."""

    def __init__(self, path: Path, header: bytes, *, force: bool) -> None:
        self.path, self.rows = path, 0
        self._last_row = self._end = 0
        self._unsynced, self._closing = threading.Event(), threading.Event()
        self._sync_error: OSError | None = None
        try:
            self._file = path.open("wb" if force else "xb", buffering=0)
        except OSError as error:
            raise _unwritable(path, error) from None
        try:
            self._put(0, header)
        except LogError:
            self._file.close()
            raise
        self._syncer = threading.Thread(target=self._keep_synced, daemon=True)
        self._syncer.start()

    def append(self, row: bytes) -> None:
        self._put(self._end, row)
        self.rows += 1

    def correct_last(self, row: bytes) -> None:
        # Padded to cover the old row, so that a single write replaces it.
        self._put(self._last_row, row[:-1].ljust(self._end - self._last_row - 1) + b"\n")

    def close(self) -> None:
        self._closing.set()
        self._unsynced.set()
        self._syncer.join()
        self._sync()
        try:
            self._file.close()
        except OSError as error:
            self._sync_error = error
        self._check_synced()

    def _put(self, place: int, line: bytes) -> None:
        self._check_synced()
        try:
            self._file.seek(place)
            written = 0
            while written < len(line):
                written += self._file.write(line[written:])
        except OSError as error:
            # Half a number would be read as a whole one.
            with suppress(OSError):
                self._file.truncate(place)
            if place < self._end:
                self.rows -= 1
            raise self._failure(error) from None
        self._last_row, self._end = place, place + len(line)
        self._unsynced.set()

    def _keep_synced(self) -> None:
        while self._unsynced.wait() and not self._closing.is_set():
            self._unsynced.clear()
            self._sync()
            if self._closing.wait(_SYNC_PAUSE):
                break

    def _sync(self) -> None:
        try:
            os.fsync(self._file.fileno())
        except OSError as error:
            self._sync_error = error

    def _check_synced(self) -> None:
        if self._sync_error:
            raise self._failure(self._sync_error)

    def _failure(self, error: OSError) -> LogError:
        return LogError(f"{self.path} cannot be written ({error.strerror}). Free some space, or choose another --out.")


def _unwritable(path: Path, error: OSError) -> InputError:
    return InputError(
        f"{path} cannot be written ({error.strerror}). Close any program that has it open, or choose another --out."
    )
