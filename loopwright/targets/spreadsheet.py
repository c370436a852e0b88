"""CSV in which users' text stays text."""

import csv
import io
from collections.abc import Mapping, Sequence

from loopwright.codegen.literals import one_line


def csv_text(rows: Sequence[Mapping[str, str | int]]) -> str:
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]), lineterminator="\n")
    writer.writeheader()
    for row in rows:
        writer.writerow({key: _inert(cell) if isinstance(cell, str) else cell for key, cell in row.items()})
    return text.getvalue()


def _inert(cell: str) -> str:
    """Return the cell as text: a spreadsheet would run one that begins like a formula."""
    cell = one_line(cell)
    return f"'{cell}" if cell[1:] and cell[0] in "=+-@" else cell
