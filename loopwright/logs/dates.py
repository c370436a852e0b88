"""Which of day and month comes first."""

import re
from collections.abc import Callable
from datetime import UTC, datetime

import numpy as np
from dateutil import parser

from loopwright.errors import InputError
from loopwright.logs.form import DateOrder
from loopwright.logs.limits import check_limit
from loopwright.logs.stamps import DAY, Stamps, iso_seconds
from loopwright.support.arrays import Array

_FORMS: dict[DateOrder, str] = {"day_first": "%d %m %Y", "month_first": "%m %d %Y", "year_first": "%Y %m %d"}
_NUMERIC = re.compile(r"(\d+)([-./]) ?(\d\d?)\2 ?(\d+)\.?")
_MOST_DATES = 20_000


def dated_seconds(stamps: Stamps, stated: DateOrder | None, place: Callable[[int], str]) -> tuple[Array, str]:
    """Seconds since 1970, and what remains in doubt where that has no effect on the time between rows."""
    texts = list(stamps.dates)
    check_limit(place(0), len(texts), _MOST_DATES, "different dates")
    days = {
        order: np.array([_day(text, order) for text in texts]) for order in ([stated] if stated else _orders(texts))
    }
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
    """Its midnight in seconds since 1970, or NaN."""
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
