"""What a cell looks like, before anything is known about its column."""

import re
from collections.abc import Sequence

TIME_NAME = re.compile(
    r"^(time|zeit|date|datum|elapsed|temps|tempo|tiempo)|stamp|\.time$|^t(out)?\s*([(\[/_](m?s|sec|min|h)[)\]]?)?$"
)

_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}"
_DATUM = re.compile(
    r"[-+−]?[.,]?\d[\d.,:/'’\sTZeE+-]*(?i:[ap](\. ?)?m\.?|%|°[CF]?|UTC|GMT|[CEMPW][ESD]{1,2}T|D[-+]\d+)?"
    rf"|(?i:nan|[-+]?inf(inity)?|true|false|(\w{{3}},? )?(\d\d?[ ./-]+{_MONTH}|{_MONTH})[ ,./-]+\d\d?.{{0,30}})"
)
_NO_VALUE = re.compile(
    r"(?i)[-–—?*.#]*|#[a-z#/0]+[!?]?|[-+]?1[.,]#\w+|-?nan(\(\w*\))?|n[./]?a\.?|nat|null|none|nil|missing"
    r"|(bad|err|invalid|uncertain|no data|i/o timeout|comm fail).*"
)
UNIT = re.compile(
    r"(?i)[(\[].*[)\]]|\S*[/%°]\S*|-|[mµu]?s|sec|seconds|min|minutes|h|hours|percent|units?"
    r"|[mck]?m|m?bar|[kmh]?pa|psi|deg ?[cf]?|[mk]?[vaw]|volts?|rpm|hz|kg|m?l|ph|[hmsdy:. -]{5,}"
)


def is_datum(cell: str) -> bool:
    """Return whether the cell is a number, a date or a time."""
    return _DATUM.fullmatch(cell) is not None


def says_no_value(cell: str) -> bool:
    return _NO_VALUE.fullmatch(cell) is not None


def is_comment(cells: Sequence[str]) -> bool:
    # A spreadsheet's #N/A, #DIV/0! or #### is a missing value, which must not pass as a comment.
    error = re.fullmatch(r"#[A-Z#/0]+[!?]?", cells[0])
    return cells[0].startswith(("#", "%", "//")) and not (error and (len(cells) > 1 or cells[0].strip("#")))


def count_data(cells: Sequence[str]) -> int:
    return 0 if not cells or is_comment(cells) else sum(map(is_datum, cells))


def trimmed(cells: Sequence[str]) -> list[str]:
    """Strip the spaces round each cell, and the empty cells at the end."""
    stripped = [cell.strip() for cell in cells]
    while stripped and not stripped[-1]:
        stripped.pop()
    return stripped
