"""A log that grows on the disk row by row, and always ends in a whole row."""

import os
import threading
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from loopwright.errors import InputError, LoopwrightError

_SYNC_PAUSE = 0.05
"""In seconds. Rows that come faster share a sync."""


class LogError(LoopwrightError):
    """The disk does not take the rows."""


def check_target(path: Path, sources: Sequence[Path], *, force: bool) -> None:
    """`sources` are the files that the test is set up from."""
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
    """The system has each row when `append` returns. A thread syncs them, so that a slow disk delays no sample."""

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
            self.rows -= place < self._end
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
