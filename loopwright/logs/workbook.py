"""Excel workbooks."""

import re
import zipfile
import zlib
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from datetime import date, datetime, time, timedelta
from functools import partial
from itertools import count, islice
from pathlib import Path
from typing import Any

from python_calamine import CalamineSheet, CalamineWorkbook, SheetTypeEnum

from loopwright.errors import Cancelled, InputError, LoopwrightError
from loopwright.logs.form import LogFormat, Remarks
from loopwright.logs.layout import tabulate
from loopwright.logs.limits import MOST_SHEET_CELLS, check_bytes, check_limit
from loopwright.logs.table import LogTable, Rows, find_name, matching, no_numbers
from loopwright.support.findings import Finding
from loopwright.support.progress import checkpoint
from loopwright.support.text import opened

_CELLS_AT_ONCE = 100_000
_FEW_COLUMNS = 11
"""So many fit within the limit on cells, even in a sheet of full height."""
_FAR_CELL = re.compile(rb" r=[\"']([L-Z]|[A-Z]{2,})\d")
_ROW = re.compile(rb" r=[\"'][A-Z]*(\d{4,})")
_BEYOND_EXCEL = re.compile(rb" r=[\"'][A-Z]*([2-9]\d{6}|1[1-9]\d{5}|\d{8})")


def read_workbook(path: Path, form: LogFormat, names: Collection[str], remarks: Remarks) -> LogTable:
    """Read the `sheet`, or else the one that has the `names`."""
    with _guarded(path), opened(path) as stream:
        if zipfile.is_zipfile(stream):
            _check_size(path.name, zipfile.ZipFile(stream))
        stream.seek(0)
        book = CalamineWorkbook.from_filelike(stream)
        sheets = [each.name for each in book.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]

        def read(sheet: str, remarks: Remarks) -> LogTable:
            source = path.name if len(sheets) == 1 else f"{path.name}, sheet {sheet!r}"
            rows = _rows(book.get_sheet_by_name(sheet))
            return tabulate(source, f"a workbook, sheet {sheet!r}", rows, names, remarks, None)

        if not sheets:
            raise no_numbers(path.name)
        if form.sheet is not None or len(sheets) == 1:
            return read(sheets[0 if form.sheet is None else find_name(form.sheet, sheets, path.name, "sheet")], remarks)
        found, faults = {}, []
        for sheet in sheets:
            try:
                table = read(sheet, Remarks())
            except InputError as error:
                faults.append(error)
            else:
                found[sheet] = (sum(bool(matching(name, table.names)) for name in names), table.rows)
        return read(_chosen(path.name, found, faults, form, remarks), remarks)


def _chosen(
    source: str, found: dict[str, tuple[int, int]], faults: list[InputError], form: LogFormat, remarks: Remarks
) -> str:
    """Choose the log's sheet. `found` has the count of wanted names and of rows of each that holds a table."""
    serious = [error for error in faults if "no rows of numbers" not in str(error)]
    if not found:
        raise (serious or faults)[0]
    most_names, most_rows = max(found.values())
    # A sheet of notes has a few numbers too.
    rivals = [name for name, (names, rows) in found.items() if names == most_names and (names or 20 * rows > most_rows)]
    listed = ", ".join(map(repr, rivals))
    if len(rivals) > 1 and form.sample_time is not None:
        raise InputError(f"the sheets {listed} of {source} could each be the log. Name one as `sheet` under [data].")
    if len(rivals) > 1:
        text = f"The sheets {listed} of {source} each hold a table, and this is the first."
        remarks.warn(Finding("several-sheets", text, "Choose with `sheet`.", "sheet"))
    for error in serious:
        text = f"Another sheet could not be read: {error}"
        remarks.warn(Finding("unreadable-sheet", text, "If it is not the log, name the log's `sheet`.", "sheet"))
    return rivals[0]


@contextmanager
def _guarded(path: Path) -> Iterator[None]:
    try:
        yield
    except (LoopwrightError, Cancelled, KeyboardInterrupt, SystemExit):
        raise
    # A panic in the library's Rust code is no Exception.
    except BaseException as error:
        raise InputError(
            f"{path.name} cannot be read as a workbook ({error}). Save it again as xlsx without a password, or as CSV."
        ) from None


def _check_size(source: str, archive: zipfile.ZipFile) -> None:
    """Refuse a vast used range. The library reserves all of it, so one stray cell could take all the memory."""
    if "xl/workbook.xml" not in (name.lower().replace("\\", "/") for name in archive.namelist()):
        raise zlib.error("it is some other kind of zip file")
    check_bytes(source, sum(entry.file_size for entry in archive.infolist()))

    def references(name: str, pattern: re.Pattern[bytes]) -> Iterator[bytes]:
        with archive.open(name) as part:
            carried = b""
            for block in iter(partial(part.read, 2**22), b""):
                checkpoint()
                yield from set(pattern.findall(carried + block))
                carried = block[-20:]

    for name in (name for name in archive.namelist() if "worksheets" in name.lower() and name.endswith(".xml")):
        letters = max(references(name, _FAR_CELL), key=lambda each: (len(each), each), default=b"")
        columns = sum((letter - 64) * 26**k for k, letter in enumerate(reversed(letters[:9]))) or _FEW_COLUMNS
        for row in references(name, _ROW if letters else _BEYOND_EXCEL):
            check_limit(source, columns * int(row[:12]), MOST_SHEET_CELLS, "cells within the used range of a sheet")
        check_limit(source, columns, 16_384, "columns")


def _rows(sheet: CalamineSheet) -> Iterator[Rows]:
    if sheet.start is None or sheet.end is None:
        return
    rows, size = sheet.iter_rows(), _CELLS_AT_ONCE // (sheet.end[1] + 1) + 1
    for first in count(1, size):
        # The library gives the empty rows above the table, but not the empty columns to its left.
        block = [[""] * (sheet.end[1] + 1 - len(row)) + list(map(_text, row)) for row in islice(rows, size)]
        if not block:
            return
        yield range(first, first + len(block)), block


def _text(cell: Any) -> str:
    if type(cell) is float:
        text = repr(cell)
        # With a fourth decimal, the point cannot be taken for a thousands separator.
        return f"{text}0" if text[-4:-3] == "." and "e" not in text else text.removesuffix(".0")
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return cell.isoformat() if isinstance(cell, datetime | date | time) else str(cell).replace("\n", " ")
