"""Rows of samples that share their times, and putting them in order of time, with one row for each stamp."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from loopwright.errors import InputError
from loopwright.logs.channels import Channel
from loopwright.logs.clocks import TimeAxis, usual_step
from loopwright.logs.form import Remarks, count_of
from loopwright.logs.table import LogTable
from loopwright.support.arrays import Array, Flags, Indices
from loopwright.support.findings import Finding

_MOST_RUNS = 100
_CROWDED = 0.6
_LONGEST_CONFLICT = 30


@dataclass(frozen=True, eq=False)
class Samples:
    """`values` and `faulty` are [row][signal]. `rows` say where each came from in its table."""

    names: Sequence[str]
    clock: TimeAxis
    times: Array
    values: Array
    faulty: Flags
    rows: Indices

    def __len__(self) -> int:
        return len(self.times)

    def take(self, rows: Indices | Flags | slice) -> "Samples":
        return Samples(self.names, self.clock, self.times[rows], self.values[rows], self.faulty[rows], self.rows[rows])

    def same_as_previous(self) -> Flags:
        """Return, for each row but the first, whether it has no value that differs from the row before."""
        return np.asarray(~(np.abs(np.diff(self.values, axis=0)) > 0).any(axis=1))


def samples_by_clock(channels: Mapping[str, Channel], table: LogTable, remarks: Remarks) -> list[Samples]:
    """Group the channels by time axis, oldest row first, and without the rows that have no time."""
    groups: dict[tuple[int, int], list[str]] = {}
    for name, channel in channels.items():
        groups.setdefault((id(channel.clock), id(channel.rows)), []).append(name)
    found = []
    for names in groups.values():
        clock, rows = channels[names[0]].clock, channels[names[0]].rows
        rows = np.arange(len(clock.seconds)) if rows is None else rows
        values = np.column_stack([channels[name].values for name in names])
        faulty = np.column_stack([channels[name].faulty for name in names])
        samples = Samples(names, clock, clock.seconds[rows], values, faulty, rows)
        timeless = np.isnan(samples.times)
        if timeless.all():
            raise InputError(f"{table.source} has no time in {clock.name!r} for {names[0]}. Correct `time`.")
        if len(lost := rows[timeless & ~np.isnan(values).all(axis=1)]):
            count = f"{count_of(len(lost), 'row')} with values but no time"
            text = f"{table.source} has {count}, first {table.line(lost[0])}. Such rows are left out."
            remarks.warn(Finding("rows-without-time", text, "Fill in their times, or remove them.", "time"))
        found.append(samples.take(~timeless) if timeless.any() else samples)
    steps = np.concatenate([np.diff(each.times) for each in found])
    if np.sum(steps < 0) > np.sum(steps > 0):
        remarks.note("The rows are newest first.")
        return [each.take(slice(None, None, -1)) for each in found]
    return found


def in_order(samples: Samples, table: LogTable, remarks: Remarks, *, may_split: bool) -> list[Samples]:
    """Sort the rows by time, and split them where the time starts again: those are separate tests."""
    back = np.flatnonzero(np.diff(samples.times) < 0) + 1
    if not len(back):
        return [_one_for_each_stamp(samples, table, remarks)]
    order = np.argsort(samples.times, kind="stable")
    ordered, run = samples.take(order), np.searchsorted(back, order, side="right")
    usual = usual_step(ordered.times if 10 * len(back) > len(samples) else samples.times)
    crowded = (np.diff(ordered.times) < _CROWDED * usual) & (np.diff(run) != 0) & ~ordered.same_as_previous()
    where = table.place(int(samples.rows[back[0]]))
    if np.count_nonzero(crowded) <= len(back):
        remarks.note(f"The rows are out of order from {where}, and are sorted by time.")
        return [_one_for_each_stamp(ordered, table, remarks)]
    if not may_split or len(back) > _MOST_RUNS:
        raise InputError(
            f"{where}: the time goes back, to where there are other values already. Put each test in a file of its "
            "own, or choose one with `start` and `end` under [data]."
        )
    text = f"The time starts again at {where}, so the file is used as {len(back) + 1} separate tests."
    remarks.warn(Finding("time-restarts", text, "If it is one test, correct its time column.", "time"))
    parts = np.split(np.arange(len(samples)), back)
    return [_one_for_each_stamp(samples.take(rows), table, remarks) for rows in parts]


def _one_for_each_stamp(samples: Samples, table: LogTable, remarks: Remarks) -> Samples:
    repeats = np.diff(samples.times) == 0
    if not repeats.any():
        return samples
    conflicts, where = repeats & ~samples.same_as_previous(), table.place(int(samples.rows[repeats.argmax() + 1]))
    starts = np.flatnonzero(np.append(True, ~repeats))
    if len(starts) == 1 and conflicts.any():
        raise InputError(f"{where}: the time never changes. Correct `time`, or give `period` under [data] instead.")
    counts = np.diff(np.append(starts, len(samples)))
    if conflicts.any() and np.mean(counts > 1) > 0.15 and _is_spread_out(counts > 1):
        coarse = "several rows share each time stamp, so the stamps are coarser than the samples"
        text = f"From {where}, {coarse}. The rows are spread evenly between them."
        remarks.warn(Finding("coarse-time-stamps", text, "Export finer stamps, or give `period` under [data].", "time"))
        return replace(samples, times=_spread(samples.times[starts], counts))
    if conflicts.any():
        if (moved := _into_vacancies(samples.times, conflicts)) is not None:
            remarks.note(f"Stamps that repeat beside one that is skipped are taken as jitter, first at {where}.")
            return _one_for_each_stamp(replace(samples, times=moved), table, remarks)
        disputed = np.add.reduceat(np.append(False, conflicts), starts)
        where = table.place(int(samples.rows[conflicts.argmax() + 1]))
        if np.convolve(disputed > 0, np.ones(2 * _LONGEST_CONFLICT)).max() > _LONGEST_CONFLICT:
            raise InputError(
                f"{where}: from here, the time stamps come twice with different values, as after a change of the "
                "clock. Export in UTC, or leave that stretch out with `start` or `end` under [data]."
            )
        count = count_of(int(conflicts.sum()), "such row")
        text = f"{where}, repeats a time stamp with other values ({count} in all). The last row of each stamp is used."
        remarks.warn(Finding("repeated-time-stamp", text, "Remove the rows that are wrong.", "time"))
    else:
        remarks.note(f"Left out: {count_of(int(repeats.sum()), 'repeated row')}, first {where}.")
    return merged_rows(samples, starts)


def merged_rows(samples: Samples, starts: Indices) -> Samples:
    """Return one row for each run that begins at `starts`, with the last value that each signal has in it."""
    rows = np.where(np.isnan(samples.values), -1, np.arange(len(samples))[:, None])
    last = np.maximum.reduceat(rows, starts)
    values = np.where(last < 0, np.nan, np.take_along_axis(samples.values, last, axis=0))
    faulty = np.logical_or.reduceat(samples.faulty, starts) & (last < 0)
    return replace(samples.take(starts), values=values, faulty=faulty)


def _is_spread_out(shared: Flags) -> bool:
    """Return whether stamps are shared all through the log, unlike in an hour that came twice."""
    return all(part.any() for part in np.array_split(shared, min(10, max(len(shared) // 10, 1))))


def _spread(stamps: Array, counts: Indices) -> Array:
    """Spread the rows between their stamps. A stretch that stays within a tick of a straight line is made even."""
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
    """Move repeats into skipped stamps, as whole seconds with jitter run 1, 2, 2, 4. Return None if none moves."""
    usual, rows = usual_step(times), np.flatnonzero(conflicts)
    skips = np.concatenate([[False], np.abs(np.diff(times) / usual - 2) < 0.25, [False]])
    early, late = rows[skips[rows + 2]], rows[skips[rows] & ~skips[rows + 2]]
    late = late[~np.isin(late, early + 2)]
    moved = times.copy()
    moved[early + 1] += usual
    moved[late] -= usual
    return moved if len(early) + len(late) and np.any(moved != times) else None
