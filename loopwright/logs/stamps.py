"""Time stamps as text. Cells of one shape are read together, which is far quicker than one by one."""

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import UTC, datetime

import numpy as np

from loopwright.logs.cells import says_no_value
from loopwright.support.arrays import Array, Indices

DAY = 86400.0
HOUR = 3600.0

_TO_SHAPE = str.maketrans("123456789\u202f\u00a0", "000000000  ")
_LONGEST = 60
_ZONE = r" ?(?P<zone>Z|(?:UTC|GMT)? ?(?P<sign>[-+])(?P<zh>00)(?::?(?P<zm>00))?|UTC|GMT)?"
_PATTERNS = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        r"(?P<date>0{8})[T _](?P<h>00)(?P<m>00)(?P<s>00)(?:[.,](?P<f>0+))?" + _ZONE,
        r"(?:(?:L?DT#)?(?P<date>[^:]*?0\.?)(?:T|[-, _]+))?(?P<h>0+):(?P<m>00)(?::(?P<s>00))?"
        r"(?:(?:[.,]|:(?=000\b))(?P<f>0+))? *(?:(?P<half>[AP])(?:\. ?)?M\.?)?"
        + _ZONE
        + r"(?: [A-Z]{3,4})?(?: (?P<after>0[^:]*))?",
        r"(?P<date>0+([-./])\w+\2 ?0+|0+\.?[ -]?[A-Z]{3,9}\.?[ -]?0+|[A-Z]{3,9}\.? 0+,? 0+)",
    )
]


@dataclass(eq=False)
class Stamps:
    """By row. `day` indexes `dates`, or is −1. `seconds` count from midnight, and `offsets` from UTC; both may be NaN.

    `pairs` says that the cells have two fields, as in 12:30, which were read as hours and minutes.
    """

    seconds: Array
    day: Indices
    offsets: Array
    dates: dict[str, int] = field(default_factory=dict)
    unread: list[int] = field(default_factory=list)
    pairs: bool = False
    pairs_have_fractions: bool = False


def iso_seconds(text: str) -> float | None:
    """Since 1970, by the clock that wrote it."""
    try:
        return datetime.fromisoformat(text).replace(tzinfo=UTC).timestamp()
    except ValueError:
        return None


def stamp_parts(cell: str) -> tuple[bool, bool]:
    """Whether it has a date, and whether a time of day."""
    found = _match(cell[: _LONGEST + 1].translate(_TO_SHAPE))
    groups = found.groupdict() if found else {}
    return bool(groups.get("date") or groups.get("after")), bool(groups.get("h"))


def _match(shape: str) -> re.Match[str] | None:
    return None if len(shape) > _LONGEST else next(filter(None, (each.fullmatch(shape) for each in _PATTERNS)), None)


def read_stamps(blocks: Iterable[list[str]], rows: int) -> Stamps:
    stamps, first = Stamps(np.full(rows, np.nan), np.full(rows, -1), np.full(rows, np.nan)), 0
    for cells in blocks:
        by_shape = defaultdict(list)
        for k, shape in enumerate("\n".join(cells).translate(_TO_SHAPE).split("\n")):
            by_shape[shape].append(k)
        for shape, places in by_shape.items():
            if found := _match(shape):
                texts = cells if len(places) == len(cells) else [cells[k] for k in places]
                _read_alike(stamps, np.array(places) + first, texts, found)
            elif "0" in shape and not says_no_value(cells[places[0]]):
                for k in places:
                    _read_iso(stamps, first + k, cells[k])
        first += len(cells)
    return stamps


def _read_alike(stamps: Stamps, rows: Indices, texts: list[str], shape: re.Match[str]) -> None:
    codes = np.frombuffer("".join(texts).encode("utf-32-le", "replace"), np.uint32).reshape(len(texts), -1)
    has = {name for name, text in shape.groupdict().items() if text}

    def number(name: str) -> Array:
        digits = codes[:, slice(*shape.span(name))] - 48.0 if name in has else np.zeros((len(texts), 0))
        return digits @ 10.0 ** np.arange(digits.shape[1])[::-1]

    hours, minutes, seconds = number("h"), number("m"), number("s")
    fraction = number("f") / 10.0 ** len(shape["f"]) if "f" in has else 0.0
    date = next((name for name in ("date", "after") if name in has), None)
    wrong = (minutes > 59) | (seconds > 60) | (hours > (12 if "half" in has else 24 if date else np.inf))
    if "half" in has:
        hours = hours % 12 + 12 * (shape["half"].upper() == "P")
    if "s" not in has and "h" in has:
        stamps.pairs |= not (date or "half" in has)
        stamps.pairs_have_fractions |= "f" in has
        fraction = 60 * fraction
    stamps.seconds[rows] = HOUR * hours + 60 * minutes + seconds + fraction
    stamps.unread += rows[wrong][:1].tolist()
    if "zone" in has:
        stamps.offsets[rows] = (HOUR * number("zh") + 60 * number("zm")) * (-1 if shape["sign"] == "-" else 1)
    if date:
        span = slice(*shape.span(date))
        changes = np.append(True, (codes[1:, span] != codes[:-1, span]).any(axis=1))
        days = [stamps.dates.setdefault(texts[k][span], len(stamps.dates)) for k in np.flatnonzero(changes)]
        stamps.day[rows] = np.array(days)[np.cumsum(changes) - 1]


def _read_iso(stamps: Stamps, row: int, cell: str) -> None:
    """The rarer forms of ISO 8601."""
    try:
        moment = datetime.fromisoformat(cell)
    except ValueError:
        stamps.unread.append(row)
        return
    stamps.day[row] = stamps.dates.setdefault(moment.date().isoformat(), len(stamps.dates))
    stamps.seconds[row] = HOUR * moment.hour + 60 * moment.minute + moment.second + moment.microsecond / 1e6
    if (offset := moment.utcoffset()) is not None:
        stamps.offsets[row] = offset.total_seconds()
