"""Time stamps and dates as text. Cells of one shape are read together, which is far quicker than one by one."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from datetime import UTC, datetime

import numpy as np
from dateutil import parser

from loopwright.errors import InputError
from loopwright.logs.cells import says_no_value
from loopwright.logs.form import DateOrder
from loopwright.logs.limits import check_limit
from loopwright.support.arrays import Array, Indices
from loopwright.support.progress import checkpoint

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
_FORMS: dict[DateOrder, str] = {"day_first": "%d %m %Y", "month_first": "%m %d %Y", "year_first": "%Y %m %d"}
_NUMERIC = re.compile(r"(\d+)([-./]) ?(\d\d?)\2 ?(\d+)\.?")
_MOST_DATES = 20_000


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
    """Return the seconds since 1970, by the clock that wrote the text."""
    try:
        return datetime.fromisoformat(text).replace(tzinfo=UTC).timestamp()
    except ValueError:
        return None


def stamp_parts(cell: str) -> tuple[bool, bool]:
    """Return whether it has a date, and whether a time of day."""
    found = _match(cell[: _LONGEST + 1].translate(_TO_SHAPE))
    groups = found.groupdict() if found else {}
    return bool(groups.get("date") or groups.get("after")), bool(groups.get("h"))


def _match(shape: str) -> re.Match[str] | None:
    return None if len(shape) > _LONGEST else next(filter(None, (each.fullmatch(shape) for each in _PATTERNS)), None)


def read_stamps(blocks: Iterable[list[str]], rows: int) -> Stamps:
    stamps, first = Stamps(np.full(rows, np.nan), np.full(rows, -1), np.full(rows, np.nan)), 0
    for cells in blocks:
        checkpoint()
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
        hours = hours % 12 + (12 if shape["half"].upper() == "P" else 0)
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
    """Read the rarer forms of ISO 8601."""
    try:
        moment = datetime.fromisoformat(cell)
    except ValueError:
        stamps.unread.append(row)
        return
    stamps.day[row] = stamps.dates.setdefault(moment.date().isoformat(), len(stamps.dates))
    stamps.seconds[row] = HOUR * moment.hour + 60 * moment.minute + moment.second + moment.microsecond / 1e6
    if (offset := moment.utcoffset()) is not None:
        stamps.offsets[row] = offset.total_seconds()


def dated_seconds(stamps: Stamps, stated: DateOrder | None, place: Callable[[int], str]) -> tuple[Array, str]:
    """Return seconds since 1970, and any doubt about day and month that has no effect on the time between rows."""
    texts = list(stamps.dates)
    check_limit(place(0), len(texts), _MOST_DATES, "different dates")
    orders = [stated] if stated else _orders(texts)
    days = {order: np.array([_day(text, order) for text in texts]) for order in orders}
    possible = {order: found for order, found in days.items() if not np.isnan(found).any()}
    if not possible:
        first = max(int(np.isnan(found).argmax()) for found in days.values())
        raise InputError(
            f"{place(int(np.argmax(stamps.day == first)))}: {texts[first]!r} is not a date in the order of the others. "
            "Correct it, or `date_order` under [data]. Names of months must be English."
        )
    readings = {order: np.append(found, np.nan)[stamps.day] + stamps.seconds for order, found in possible.items()}
    order, *others = possible
    others = [each for each in others if not np.array_equal(possible[each], possible[order])]
    if not others:
        return readings[order], ""
    choices = " or ".join(f'"{each}"' for each in (order, *others))
    doubt = f"{texts[0]!r} can be read in more than one way. Set `date_order` under [data] to {choices}."
    # A test runs on through midnight, where the wrong order has it stop for a month.
    longest = {each: np.diff(np.unique(readings[each][~np.isnan(readings[each])])).max(initial=0) for each in readings}
    order = min(readings, key=longest.__getitem__)
    alike = [each for each in readings if np.array_equal(*(possible[k] - possible[k][0] for k in (each, order)))]
    if any(longest[order] > DAY or longest[each] < 20 * DAY for each in readings if each not in alike):
        raise InputError(f"{place(int(np.argmax(stamps.day == 0)))}: {doubt}")
    return readings[order], doubt if len(alike) > 1 else ""


def _orders(texts: list[str]) -> list[DateOrder]:
    numeric = [found for text in texts if (found := _NUMERIC.fullmatch(text)) and len(found[1]) < 4]
    # Nobody writes the month first with points.
    if not numeric or numeric[0][2] == ".":
        return ["day_first"]
    # 13/04/25 is far more often in 2025 than in 2013, so the year comes first only where nothing else fits.
    usual: list[DateOrder] = ["day_first", "month_first"]
    fits = any(not np.isnan([_day(text, order) for text in texts]).any() for order in usual)
    return usual if fits and (len(numeric[0][4]) == 4 or len({each[4] for each in numeric}) == 1) else list(_FORMS)


def _day(text: str, order: DateOrder) -> float:
    """Return its midnight in seconds since 1970, or NaN."""
    try:
        if numeric := _NUMERIC.fullmatch(text):
            form = _FORMS["year_first" if len(numeric[1]) == 4 else order]
            form = form if 4 in (len(numeric[1]), len(numeric[4])) else form.replace("Y", "y")
            moment = datetime.strptime(" ".join(numeric.group(1, 3, 4)), form)
        elif re.search(r"[A-Za-z]{3}", text):
            moment = parser.parse(text, default=datetime(2000, 1, 1), dayfirst=order == "day_first", ignoretz=True)
        else:
            return np.nan if (seconds := iso_seconds(text)) is None else seconds
    except (ValueError, OverflowError):
        return np.nan
    return moment.replace(tzinfo=UTC).timestamp()
