"""Opening a log by what it holds, since its extension often misleads."""

import stat
from collections.abc import Collection
from pathlib import Path

from loopwright.errors import InputError
from loopwright.logs.delimited import read_delimited
from loopwright.logs.form import LogFormat, Remarks
from loopwright.logs.labview import is_labview, read_labview
from loopwright.logs.limits import check_bytes
from loopwright.logs.table import LogTable
from loopwright.logs.text_file import TextFile
from loopwright.logs.twincat import is_twincat, read_twincat
from loopwright.support.text import opened

_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def open_table(path: Path, form: LogFormat, names: Collection[str], remarks: Remarks) -> LogTable:
    """Read a file of any format as a table. `names` are those that the caller will look for."""
    check_file(path)
    with opened(path) as stream:
        start = stream.read(128)
    if start.startswith(_WORKBOOKS):
        from loopwright.logs.workbook import read_workbook

        return read_workbook(path, form, names, remarks)
    is_marked = start.startswith(b"MATLAB") and start[126:] in (b"IM", b"MI")
    # A MAT-file of version 4 has no mark.
    if is_marked or (path.suffix.lower() == ".mat" and b"\0" in start[:4]):
        from loopwright.logs.matlab import read_matlab

        return read_matlab(path, remarks)
    file = TextFile.open(path, names, form.encoding)
    if is_labview(file):
        return read_labview(file, form)
    return read_twincat(file) if is_twincat(file) else read_delimited(file, names, remarks)


def check_file(path: Path) -> int:
    """Return the size of a regular file. Opening a pipe could wait for ever, and a log is read twice."""
    try:
        status = path.stat()
    except (OSError, ValueError):
        # Opening it gives the message that says why.
        with opened(path):
            return 0
    if not stat.S_ISREG(status.st_mode):
        raise InputError(f"{path} is a folder, a pipe or a device. Name a file.")
    check_bytes(path.name, status.st_size)
    return status.st_size
