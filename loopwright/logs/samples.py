"""Rows of samples that share their times."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from loopwright.errors import InputError
from loopwright.logs.channels import Channel
from loopwright.logs.clocks import Clock
from loopwright.logs.form import Remarks, counted
from loopwright.logs.table import Table
from loopwright.support.arrays import Array, Flags, Indices


@dataclass(frozen=True, eq=False)
class Samples:
    """`values` and `faulty` are [row][signal]. `rows` say where each came from in its table."""

    names: Sequence[str]
    clock: Clock
    times: Array
    values: Array
    faulty: Flags
    rows: Indices

    def __len__(self) -> int:
        return len(self.times)

    def take(self, rows: Indices | Flags | slice) -> "Samples":
        return replace(
            self, times=self.times[rows], values=self.values[rows], faulty=self.faulty[rows], rows=self.rows[rows]
        )

    def same_as_previous(self) -> Flags:
        """For each row but the first, whether it has no value that differs from the row before."""
        return np.asarray(~(np.abs(np.diff(self.values, axis=0)) > 0).any(axis=1))


def samples_by_clock(channels: Mapping[str, Channel], table: Table, remarks: Remarks) -> list[Samples]:
    """Without the rows that have no time, and oldest first if the file is newest first."""
    groups: dict[tuple[int, int], list[str]] = {}
    for name, channel in channels.items():
        groups.setdefault((id(channel.clock), id(channel.rows)), []).append(name)
    found = []
    for names in groups.values():
        clock, rows = channels[names[0]].clock, channels[names[0]].rows
        rows = np.arange(len(clock.seconds)) if rows is None else rows
        values, faulty = (
            np.column_stack([getattr(channels[name], key) for name in names]) for key in ("values", "faulty")
        )
        samples = Samples(names, clock, clock.seconds[rows], values, faulty, rows)
        timeless = np.isnan(samples.times)
        if timeless.all():
            raise InputError(f"{table.source} has no time in {clock.name!r} for {names[0]}. Correct `time`.")
        if len(lost := rows[timeless & ~np.isnan(values).all(axis=1)]):
            remarks.warn(
                f"{table.source} has {counted(len(lost), 'row')} with values but no time, first {table.row_word} "
                f"{table.lines[lost[0]]}. Such rows are left out."
            )
        found.append(samples.take(~timeless) if timeless.any() else samples)
    steps = np.concatenate([np.diff(each.times) for each in found])
    if np.sum(steps < 0) > np.sum(steps > 0):
        remarks.note("The rows are newest first.")
        return [each.take(slice(None, None, -1)) for each in found]
    return found
