"""CSV in which users' text stays text."""

import csv
import io
from collections.abc import Mapping, Sequence

from loopwright.codegen.literals import one_line


def csv_text(rows: Sequence[Mapping[str, str | int]]) -> str:
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows(
        {key: _inert(cell) if isinstance(cell, str) else cell for key, cell in row.items()} for row in rows
    )
    return text.getvalue()


def _inert(cell: str) -> str:
    """A spreadsheet would run a cell that begins like a formula."""
    cell = one_line(cell)
    return f"'{cell}" if cell[1:] and cell[0] in "=+-@" else cell
