"""Turning a table's cells into numbers, without guessing."""

import math
import re
from collections.abc import Sequence
from typing import Literal

import numpy as np

from loopwright.design.arrays import Array
from loopwright.design.laws.signals import LARGEST
from loopwright.design.logs.table import Table
from loopwright.errors import InputError

Decimal = Literal[".", ","]

_GROUPED = re.compile(r"[-+−]?[1-9]\d{0,2}[.,]\d{3}")


def decimal_mark(table: Table, columns: Sequence[int]) -> Decimal:
    """The mark that these columns use. Where a mark could as well group thousands, the user must say."""
    with_comma, with_point = (
        [cell for index in columns for cell in table.cells(index) if mark in cell] for mark in ",."
    )
    if not with_comma:
        return "."
    if all(map(_GROUPED.fullmatch, with_comma)) and not with_point:
        raise InputError(
            f"in {table.path.name}, the comma in {with_comma[0]!r} may mark decimals or thousands. "
            'For decimals set `decimal = ","` under [data]; else export without thousands separators.'
        )
    return "," if len(with_comma) > len(with_point) else "."


def parse_number(cell: str, decimal: Decimal) -> float | None:
    """The number in a cell, which may be NaN or infinite, or None where it holds no number."""
    if ("." if decimal == "," else ",") in cell or "_" in cell:
        return None
    try:
        return float(cell.replace(",", ".").replace("−", "-"))
    except ValueError:
        return None


def finite_column(table: Table, index: int, decimal: Decimal) -> Array:
    cells = table.cells(index)
    values = np.array([math.nan if (value := parse_number(cell, decimal)) is None else value for cell in cells])
    faulty = np.flatnonzero(~(np.abs(values) <= LARGEST))
    if len(faulty):
        cell = cells[faulty[0]]
        what = f"{cell!r} is not a usable number (the decimal mark is {decimal!r})" if cell else "the cell is empty"
        others = f", one of {len(faulty)} such cells in that column" if len(faulty) > 1 else ""
        raise InputError(
            f"{table.place(faulty[0], index)}: {what}{others}. Write a number there, without thousands "
            "separators, or cut the log down to a stretch without gaps."
        )
    return values
