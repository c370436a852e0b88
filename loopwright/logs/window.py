"""`start` and `end`: the part of a log that is used."""

import math
from collections.abc import Collection
from contextlib import suppress
from datetime import UTC, date, datetime, time
from itertools import islice

import numpy as np

from loopwright.errors import InputError, located
from loopwright.logs.clocks import TimeAxis
from loopwright.logs.form import LogFormat, Moment
from loopwright.logs.ordering import Samples
from loopwright.logs.stamps import DAY
from loopwright.logs.table import LogTable
from loopwright.support.arrays import Flags

_SLACK = 1e-6

File = tuple[LogTable, list[Samples]]


def windowed(files: list[File], held: Collection[str], form: LogFormat) -> list[File]:
    """Return the files with only their rows between `start` and `end`, and without those that have none."""
    if form.start is None and form.end is None:
        return files
    everything = [each for _, groups in files for each in groups]
    span = min(each.times.min() for each in everything), max(each.times.max() for each in everything)
    inside = [_inside(form, each, *span) for each in everything]
    first = min(each.times[own].min(initial=math.inf) for each, own in zip(everything, inside, strict=True))
    if first == math.inf:
        start, end = (everything[0].clock.shown(each, form) for each in span)
        raise InputError(f"nothing lies between `start` and `end`: the log runs from {start} to {end}. Correct them.")
    latest: dict[str, float] = {}
    for each in everything:
        for name in each.names:
            latest[name] = each.times[each.times <= first].max(initial=latest.get(name, -math.inf))
    parts = (_within(each, own, first, held, latest) for each, own in zip(everything, inside, strict=True))
    cut = [(table, list(filter(len, islice(parts, len(groups))))) for table, groups in files]
    return [(table, groups) for table, groups in cut if groups]


def _inside(form: LogFormat, samples: Samples, first: float, last: float) -> Flags:
    """Return which rows lie in the window. `first` and `last` are the ends of the whole log."""
    clock = samples.clock
    with located("`start`"):
        start = -math.inf if form.start is None else _seconds(_parsed(form.start), form, clock, first, last)
    with located("`end`"):
        moment = None if form.end is None else _parsed(form.end)
        # A day counts in full, and a time of day is the next one after the start.
        moment = datetime.combine(moment, time(23, 59, 59, 999_000)) if type(moment) is date else moment
        end = math.inf if moment is None else _seconds(moment, form, clock, first, last)
        if isinstance(moment, time) and end <= start < end + DAY and end + DAY / 2 < last:
            end += DAY
    if not start < end:
        raise InputError("`start` is not before `end`. Correct one of them.")
    return (samples.times >= start - _SLACK) & (samples.times <= end + _SLACK)


def _parsed(moment: Moment) -> Moment:
    if not isinstance(moment, str):
        return moment
    if ":" in moment or "-" in moment:
        for kind in (date, datetime, time):
            with suppress(ValueError):
                return kind.fromisoformat(moment.strip())
    raise InputError(f"{moment!r} is not a time. Give a number without quotes, 2026-01-31 13:45:00, or 13:45:00.")


def _seconds(moment: Moment, form: LogFormat, clock: TimeAxis, first: float, last: float) -> float:
    if isinstance(moment, int | float):
        if clock.dated and first - DAY < moment < last + DAY:
            return moment
        return form.seconds(moment) + (first if clock.dated or clock.is_local else 0.0)
    if isinstance(moment, time):
        seconds = first // DAY * DAY + datetime.combine(date(1970, 1, 1), moment, UTC).timestamp()
        return min((seconds + DAY * k for k in (-1, 0, 1)), key=lambda each: max(first - each, each - last, 0))
    assert isinstance(moment, date)
    if not clock.dated:
        raise InputError(f"it is a date, and {clock.name!r} has none. Give a time in {form.time_unit}.")
    if clock.doubt:
        raise InputError(f"it is a date, and the log's {clock.doubt}")
    moment = moment if isinstance(moment, datetime) else datetime.combine(moment, time())
    shown, offset = moment.replace(tzinfo=UTC).timestamp(), moment.utcoffset()
    if offset is None:
        return shown
    if clock.offsets is None:
        raise InputError(f"it has an offset from UTC, and {clock.name!r} has none. Leave the offset out.")
    utc = shown - offset.total_seconds()
    return utc + float(clock.offsets[np.nanargmin(np.abs(clock.seconds - clock.offsets - utc))])


def _within(samples: Samples, inside: Flags, first: float, held: Collection[str], latest: dict[str, float]) -> Samples:
    """Return the rows in the window, which opens at `first`, with the last earlier value of each held signal.

    A signal that is logged only when it changes needs that value. `latest` has its time, in whichever file.
    """
    before = np.flatnonzero(samples.times < first)
    before = before[np.argsort(samples.times[before], kind="stable")]
    if len(before) and all(name in held and latest[name] == samples.times[before[-1]] for name in samples.names):
        part = samples.take(np.append(before[-1], np.flatnonzero(inside)))
        part.times[0] = first
    elif not len(part := samples.take(inside)):
        return part
    for k, name in enumerate(samples.names):
        logged = before[~np.isnan(samples.values[before, k]) | samples.faulty[before, k]]
        if name in held and len(logged) and np.isnan(part.values[0, k]) and not part.faulty[0, k]:
            part.values[0, k] = samples.values[logged[-1], k]
    return part
