"""Putting rows in order of time, with one row for each stamp."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from loopwright.errors import InputError
from loopwright.logs.clocks import usual_step
from loopwright.logs.form import Remarks, counted
from loopwright.logs.samples import Samples
from loopwright.support.arrays import Array, Flags, Indices

Place = Callable[[int], str]
"""Names a row of the table."""

_MOST_RUNS = 100
_CROWDED = 0.6
_LONGEST_CONFLICT = 30


def in_order(samples: Samples, place: Place, remarks: Remarks, *, may_split: bool) -> list[Samples]:
    """Several, where the time starts again: those are separate tests."""
    back = np.flatnonzero(np.diff(samples.times) < 0) + 1
    if not len(back):
        return [_one_for_each_stamp(samples, place, remarks)]
    order = np.argsort(samples.times, kind="stable")
    ordered, run = samples.take(order), np.searchsorted(back, order, side="right")
    usual = usual_step(ordered.times if 10 * len(back) > len(samples) else samples.times)
    crowded = (np.diff(ordered.times) < _CROWDED * usual) & (np.diff(run) != 0) & ~ordered.same_as_previous()
    where = place(int(samples.rows[back[0]]))
    if np.count_nonzero(crowded) <= len(back):
        remarks.note(f"The rows are out of order from {where}, and are sorted by time.")
        return [_one_for_each_stamp(ordered, place, remarks)]
    if not may_split or len(back) > _MOST_RUNS:
        raise InputError(
            f"{where}: the time goes back, to where there are other values already. Put each test in a file of its "
            "own, or choose one with `start` and `end` under [data]."
        )
    remarks.warn(f"The time starts again at {where}, so the file is used as {len(back) + 1} separate tests.")
    parts = np.split(np.arange(len(samples)), back)
    return [_one_for_each_stamp(samples.take(rows), place, remarks) for rows in parts]


def _one_for_each_stamp(samples: Samples, place: Place, remarks: Remarks) -> Samples:
    repeats = np.diff(samples.times) == 0
    if not repeats.any():
        return samples
    conflicts, where = repeats & ~samples.same_as_previous(), place(int(samples.rows[repeats.argmax() + 1]))
    starts = np.flatnonzero(np.append(True, ~repeats))
    if len(starts) == 1 and conflicts.any():
        raise InputError(
            f"{where}: the time never changes. Correct `time`, or give `period` under [data] in its place."
        )
    counts = np.diff(np.append(starts, len(samples)))
    if conflicts.any() and np.mean(counts > 1) > 0.15 and _is_spread_out(counts > 1):
        remarks.warn(
            f"From {where}, several rows share each time stamp, so the stamps are coarser than the samples. "
            "The rows are spread evenly between them."
        )
        return replace(samples, times=_spread(samples.times[starts], counts))
    if conflicts.any():
        moved = _into_vacancies(samples.times, conflicts)
        if moved is not None:
            remarks.note(f"Stamps that repeat beside one that is skipped are taken as jitter, first at {where}.")
            return _one_for_each_stamp(replace(samples, times=moved), place, remarks)
        disputed = np.add.reduceat(np.append(False, conflicts), starts)
        where = place(int(samples.rows[conflicts.argmax() + 1]))
        if np.convolve(disputed > 0, np.ones(2 * _LONGEST_CONFLICT)).max() > _LONGEST_CONFLICT:
            raise InputError(
                f"{where}: from here, the time stamps come twice with different values, as after a change of the "
                "clock. Export in UTC, or leave that stretch out with `start` or `end` under [data]."
            )
        remarks.warn(
            f"{where}, repeats a time stamp with other values ({counted(int(conflicts.sum()), 'such row')} in all). "
            "The last row of each stamp is used."
        )
    else:
        remarks.note(f"Left out: {counted(int(repeats.sum()), 'repeated row')}, first {where}.")
    return merged_rows(samples, starts)


def merged_rows(samples: Samples, starts: Indices) -> Samples:
    """One row for each run that begins at `starts`, with the last value that each signal has in it."""
    rows = np.where(np.isnan(samples.values), -1, np.arange(len(samples))[:, None])
    last = np.maximum.reduceat(rows, starts)
    values = np.where(last < 0, np.nan, np.take_along_axis(samples.values, last, axis=0))
    faulty = np.logical_or.reduceat(samples.faulty, starts) & (last < 0)
    return replace(samples.take(starts), values=values, faulty=faulty)


def _is_spread_out(shared: Flags) -> bool:
    """All through the log, unlike an hour that came twice."""
    return all(part.any() for part in np.array_split(shared, min(10, max(len(shared) // 10, 1))))


def _spread(stamps: Array, counts: Indices) -> Array:
    """A stretch between gaps whose rows stay within a tick of a straight line is evenly sampled."""
    tick, usual = float(np.median(np.diff(stamps))), float(np.mean(counts[1:-1] if len(counts) > 2 else counts.max()))
    opens = np.append(True, np.diff(stamps) > 1.5 * tick)
    closes = np.append(opens[1:], True)
    shares = np.where(opens | closes, np.maximum(counts, usual), counts)
    within = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts - opens * (shares - counts), counts)
    room = np.minimum(np.append(np.diff(stamps), tick), tick)
    times: Array = np.repeat(stamps, counts) + np.repeat(room / shares, counts) * within
    for stretch in np.split(times, (np.cumsum(counts) - counts)[opens][1:]):
        line = np.linspace(stretch[0], stretch[-1], len(stretch))
        if np.abs(stretch - line).max() < 1.5 * tick / usual:
            stretch[:] = line
    return times


def _into_vacancies(times: Array, conflicts: Flags) -> Array | None:
    """Whole seconds from a clock with jitter run 1, 2, 2, 4. None where no repeat is of that kind."""
    usual, rows = usual_step(times), np.flatnonzero(conflicts)
    skips = np.concatenate([[False], np.abs(np.diff(times) / usual - 2) < 0.25, [False]])
    early, late = rows[skips[rows + 2]], rows[skips[rows] & ~skips[rows + 2]]
    late = late[~np.isin(late, early + 2)]
    moved = times.copy()
    moved[early + 1] += usual
    moved[late] -= usual
    return moved if len(early) + len(late) and np.any(moved != times) else None
