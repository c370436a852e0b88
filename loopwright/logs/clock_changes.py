"""Local time that was put forward or back during a test."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from itertools import product
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from loopwright.errors import InputError
from loopwright.logs.clocks import usual_step
from loopwright.logs.form import LogFormat, Remarks
from loopwright.logs.ordering import Samples
from loopwright.logs.stamps import HOUR
from loopwright.support.findings import Finding

_MOST_CHANGES = 100


@dataclass(frozen=True)
class _ClockChange:
    """The clock showed `before`, and then about `shift` less. `row` is the first after it, of the `samples`."""

    before: float
    shift: float
    samples: Samples
    row: int

    def is_same(self, other: "_ClockChange") -> bool:
        return self.shift == other.shift and abs(self.before - other.before) < 3 * HOUR


def check_zone(name: str | None) -> None:
    if name is not None and name not in available_timezones():
        raise InputError(f'`time_zone` is {name!r}. Give a name such as "Europe/Berlin", "America/Chicago" or "UTC".')


def on_steady_time(
    files: Sequence[tuple[str, Sequence[Samples]]], form: LogFormat, remarks: Remarks
) -> list[list[Samples]]:
    """Return each file's times as its first row's clock would show them. A change carries on into later files."""
    steady: list[list[Samples]] = [[] for _ in files]
    earlier: list[_ClockChange] = []
    for index in sorted(range(len(files)), key=lambda k: min(each.times[0] for each in files[k][1])):
        source, groups = files[index]
        if groups[0].clock.offsets is not None:
            steady[index] = _at_first_offset(groups)
            continue
        own, first = _changes_in(groups, source, form, remarks), min(each.times[0] for each in groups)
        others = (each for each in earlier if not any(map(each.is_same, own)))
        past = [each for each in others if first > each.before - max(each.shift, 0)]
        for samples in groups:
            times = samples.times + sum(each.shift for each in past if samples.clock.dated and samples.clock.is_local)
            for change in own:
                row = change.row if change.samples is samples else _first_after(change, samples, source, form)
                times[row:] += change.shift
            steady[index].append(replace(samples, times=times))
        earlier += [each for each in own if each.samples.clock.dated and not any(map(each.is_same, earlier))]
    return steady


def _at_first_offset(groups: Sequence[Samples]) -> list[Samples]:
    assert groups[0].clock.offsets is not None
    first, steady = groups[0].clock.offsets[groups[0].rows[0]], []
    for each in groups:
        if (offsets := each.clock.offsets) is not None:
            clock = replace(each.clock, offsets=np.broadcast_to(first, offsets.shape))
            each = replace(each, clock=clock, times=each.times - offsets[each.rows] + first)
        steady.append(each)
    return steady


def _changes_in(groups: Sequence[Samples], source: str, form: LogFormat, remarks: Remarks) -> list[_ClockChange]:
    changes: list[_ClockChange] = []
    # The channel with the most rows shows each change best.
    for samples in sorted((each for each in groups if each.clock.is_local), key=len, reverse=True):
        changes += [change for change in _changes(samples, form) if not any(map(change.is_same, changes))]
    for change in changes:
        way = f"{'back' if change.shift > 0 else 'forward'} by {abs(change.shift) / HOUR:g} h"
        text = (
            f"The clock of {source} goes {way} after {change.samples.clock.shown(change.before, form)}. "
            "That is taken as a change of the clock, and the test as running on."
        )
        remarks.warn(Finding("clock-change", text, 'If it was none, set time_zone = "UTC" under [data].', "time_zone"))
    return changes


def _changes(samples: Samples, form: LogFormat) -> Iterator[_ClockChange]:
    times, usual = samples.times, usual_step(samples.times)
    if not usual <= HOUR / 2 or form.time_zone == "UTC":
        return
    steps = np.diff(times)
    # Twelve hours back is a clock without AM and PM.
    for shift in (HOUR, -HOUR, 12 * HOUR):
        reach = min((1.9 if shift < 0 else 10) * usual, 0.75 * HOUR)
        for row in np.flatnonzero((steps + shift >= 0) & (steps + shift < reach))[:_MOST_CHANGES].tolist():
            if shift < 0:
                middle, doubt = (times[row] + times[row + 1]) / 2, bool(samples.clock.doubt)
                is_change = samples.clock.dated and _is_skipped(middle, form.time_zone, may_swap=doubt)
            else:
                is_change = not _repeats_earlier_rows(samples, row + 1)
            if is_change:
                yield _ClockChange(float(times[row]), shift, samples, row + 1)


def _is_skipped(seconds: float, zone: str | None, *, may_swap: bool) -> bool:
    """Return whether clocks in the zone, or anywhere, never showed this time. Day and month may be in doubt."""
    if not 0 < seconds < 5e9:
        return False
    moment = datetime(1970, 1, 1) + timedelta(seconds=seconds)
    moments = [moment, *([moment.replace(month=moment.day, day=moment.month)] if may_swap and moment.day <= 12 else [])]
    # Clocks change at night.
    zones = [zone] if zone else available_timezones() if moment.hour < 4 or moment.hour > 21 else []
    for each, rules in product(moments, map(ZoneInfo, zones)):
        early, late = (each.replace(tzinfo=rules, fold=fold).utcoffset() for fold in (0, 1))
        if early is not None and late is not None and early < late:
            return True
    return False


def _repeats_earlier_rows(samples: Samples, row: int) -> bool:
    """Return whether the rows say the same again, as where two exports overlap by an hour and so go back too."""
    earlier = int(np.abs(samples.times[:row] - samples.times[row]).argmin())
    count = min(row - earlier, len(samples) - row)
    once, again = (samples.take(slice(first, first + count)) for first in (earlier, row))
    return np.array_equal(once.times, again.times) and np.array_equal(once.values, again.values, equal_nan=True)


def _first_after(change: _ClockChange, samples: Samples, source: str, form: LogFormat) -> int:
    """Return the first row after the change, of a channel that is logged too seldom to show the change itself."""
    after, times = change.samples.times[change.row], samples.times
    twice = np.flatnonzero((times >= after) & (times <= change.before))
    if not len(twice):
        return int(np.argmax(np.append(times > change.before, True)))
    if len(back := np.flatnonzero(np.diff(times[twice]) < 0)) == 1:
        return int(twice[back[0] + 1])
    known = change.samples.rows
    if samples.clock is change.samples.clock and known.min() < samples.rows[twice[0]] < known.max():
        # The tags take turns in the file, so its order tells.
        later = (samples.rows - known[change.row - 1]) * np.sign(known[-1] - known[0]) > 0
        is_beyond = np.abs(samples.rows - known[0]) > abs(known[change.row] - known[0])
        later &= (times < (after + change.before) / 2) | is_beyond
        return int(np.argmax(np.append(later, True)))
    raise InputError(
        f"{samples.names[0]} has a sample at {samples.clock.shown(times[twice[0]], form)} in {source}, a time that "
        "the clock showed twice. Export in UTC, or leave that hour out with `start` or `end` under [data]."
    )
