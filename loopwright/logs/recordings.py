"""From files to recordings: each is one stretch of time, with an ordered series for every signal."""

import math
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from loopwright.errors import InputError, located
from loopwright.logs.clock_changes import on_steady_time
from loopwright.logs.clocks import TimeAxis
from loopwright.logs.form import LogFormat, Named, Remarks
from loopwright.logs.gaps import Series
from loopwright.logs.historian import signals_in
from loopwright.logs.ordering import Samples, in_order, merged_rows, samples_by_clock
from loopwright.logs.sources import open_table
from loopwright.logs.stamps import DAY
from loopwright.logs.table import LogTable, NotFoundError, folded
from loopwright.logs.window import File, windowed
from loopwright.support.findings import Finding

_MOST_CONFLICTS = 30

_Units = dict[str, tuple[str, str]]
"""By signal: its unit, and the file that first stated it."""


@dataclass(frozen=True, eq=False)
class Recording:
    """`clock` is the one to quote times by. `restarts` says that its time axis is not that of the one before."""

    source: str
    clock: TimeAxis
    series: Mapping[str, Series]
    restarts: bool = False

    @property
    def span(self) -> tuple[float, float]:
        return min(each.times[0] for each in self.series.values()), max(each.times[-1] for each in self.series.values())


def read_recordings(
    paths: Sequence[Path], columns: Mapping[str, Named], held: Collection[str], form: LogFormat, remarks: Remarks
) -> list[Recording]:
    """Read the files, cut them to `start` and `end`, and join those that share a time axis."""
    units: _Units = {}
    files = [_read_file(path, columns, form, units, remarks, alone=len(paths) == 1) for path in paths]
    _check_dates_agree(files, remarks)
    _remark_on_absent_signals(files, held, remarks)
    # A number is time that has passed. A date is what the clock showed, and can leave a doubtful change out.
    by_clock = not all(each is None or isinstance(each, int | float) for each in (form.start, form.end))
    files = windowed(files, held, form) if by_clock else files
    steady = on_steady_time([(table.source, groups) for table, groups in files], form, remarks)
    files = [(table, groups) for (table, _), groups in zip(files, steady, strict=True)]
    files = files if by_clock else windowed(files, held, form)
    recordings = _joined([each for table, groups in files for each in ordered(table, groups, remarks)], form)
    window = "" if form.start is None and form.end is None else " between `start` and `end`"
    for recording in recordings:
        for name in columns:
            if name not in recording.series or np.isnan(recording.series[name].values).all():
                raise InputError(
                    f"{recording.source} has no good value of {name} (`column` {columns[name]!r}){window}. "
                    "Check that it holds numbers, that a workbook's formulas were calculated, that `good` under [data] "
                    "suits its quality, and that all files cover the test."
                )
    return recordings


def _read_file(
    path: Path, columns: Mapping[str, Named], form: LogFormat, units: _Units, remarks: Remarks, *, alone: bool
) -> File:
    """Read the signals of one file, which among several may hold only some of them. Their units join `units`."""
    wanted = [*columns.values(), *form.time_columns, *form.own_times.values(), form.tag, form.value]
    table = open_table(path, form, [each for each in wanted if isinstance(each, str)], remarks)
    remarks.note(f"{path.name} is {table.kind}.")
    signals = signals_in(table, form, columns.values(), remarks)
    indices: dict[str, int] = {}
    for number, (name, column) in enumerate(columns.items(), 1):
        try:
            with located(f"`column` of {name}"):
                index = signals.find(column)
        except NotFoundError:
            if alone or (number == len(columns) and not indices):
                raise
            continue
        if twins := [other for other, used in indices.items() if used == index]:
            place = f"{signals.noun} {index + 1} of {table.source}"
            raise InputError(f"{twins[0]} and {name} both read {place}. Correct `column`.")
        indices[name] = index
    signals.signals = set(indices.values())
    channels = {name: signals.channel(index, form.own_times.get(name)) for name, index in indices.items()}
    for name, channel in channels.items():
        channel.note_words(f"{name} of {table.source}", remarks)
        unit, source = units.setdefault(name, (channel.unit, table.source)) if channel.unit else ("", "")
        if _plain_unit(unit) != _plain_unit(channel.unit):
            raise InputError(
                f"{name} is in {unit} in {source}, and in {channel.unit} in {table.source}. Nothing is converted, so "
                "export both in one unit; or, if they are the same, write them alike."
            )
    if doubt := next(iter(channels.values())).clock.doubt:
        remarks.note(f"The time between rows does not depend on it, but {doubt}")
    # The cells are the bulk of the memory, and only the places are still needed.
    return replace(table, columns=[]), samples_by_clock(channels, table, remarks)


def _plain_unit(unit: str) -> str:
    return re.sub(r"deg|[\s°]", "", folded(unit))


def _remark_on_absent_signals(files: Sequence[File], held: Collection[str], remarks: Remarks) -> None:
    """Warn of a held signal that one export left out, and that would pass for constant all through it."""
    contents = [frozenset(name for each in groups for name in each.names) for _, groups in files]
    for (table, _), own in zip(files, contents, strict=True):
        if absent := {name for other in set(contents) if other & own for name in other - own if name in held}:
            text = (
                f"{table.source} lacks {', '.join(sorted(absent))}, unlike the other files. If that is logged only "
                "when it changes, it is taken not to have moved."
            )
            remedy = "Check that the export holds it, under the same name."
            remarks.warn(Finding("signal-missing-from-file", text, remedy, "file"))


def _check_dates_agree(files: Sequence[File], remarks: Remarks) -> None:
    sources = {each.clock.is_local: table.source for table, groups in files for each in groups if each.clock.dated}
    if len(sources) > 1:
        text = (
            f"{sources[True]} has local times, and {sources[False]} has UTC or states its offset. They are matched as "
            "they are shown, which may be hours apart."
        )
        remarks.warn(Finding("mixed-time-zones", text, "Export both alike.", "file"))
    days = {groups[0].times[0] // DAY for _, groups in files}
    for table, groups in files:
        if len(days) > 1 and groups[0].clock.doubt:
            raise InputError(f"{table.source} is one of several files, and its {groups[0].clock.doubt}")


def ordered(table: LogTable, groups: list[Samples], remarks: Remarks) -> list[Recording]:
    """Return the file's samples in order of time: one recording, unless the time starts again."""
    clock = replace(groups[0].clock, seconds=np.zeros(0))
    if clock.offsets is not None:
        clock = replace(clock, offsets=clock.offsets[groups[0].rows[:1]])
    runs = [in_order(each, table, remarks, may_split=len(groups) == 1) for each in groups]
    return [Recording(table.source, clock, _series(*run), len(runs[0]) > 1) for run in zip(*runs, strict=True)]


def _series(*groups: Samples) -> dict[str, Series]:
    columns = ((each, k, name) for each in groups for k, name in enumerate(each.names))
    return {name: Series(each.times, each.values[:, k], each.faulty[:, k]) for each, k, name in columns}


def _joined(recordings: list[Recording], form: LogFormat) -> list[Recording]:
    """Join files on one time axis if they have dates, go on where the one before ends, or add signals to it."""
    if all(each.clock.dated and not each.restarts for each in recordings):
        return [_merged(sorted(recordings, key=lambda each: each.span), form)]
    groups = [recordings[:1]]
    for each in recordings[1:]:
        ends = {name: series.times[-1] for one in groups[-1] for name, series in one.series.items()}
        goes_on = all(series.times[0] >= ends.get(name, -math.inf) for name, series in each.series.items())
        if goes_on and not each.restarts and each.clock.dated == groups[-1][0].clock.dated:
            groups[-1].append(each)
        else:
            groups.append([each])
    return [_merged(group, form) for group in groups]


def _merged(recordings: list[Recording], form: LogFormat) -> Recording:
    first = recordings[0]
    if len(recordings) == 1:
        return first
    source = " and ".join(dict.fromkeys((first.source, recordings[-1].source)))
    series: dict[str, Series] = {}
    known = all(each.clock.offsets is not None for each in recordings)
    offsets = [each.clock.offsets[0] if known and each.clock.offsets is not None else 0.0 for each in recordings]
    for name in dict.fromkeys(name for each in recordings for name in each.series):
        parts = [(each.series[name], offsets[k]) for k, each in enumerate(recordings) if name in each.series]
        times = np.concatenate([part.times - offset + offsets[0] for part, offset in parts])
        values = np.concatenate([part.values for part, _ in parts])[:, None]
        faulty = np.concatenate([part.faulty for part, _ in parts])[:, None]
        origins = np.repeat(np.arange(len(parts)), [len(part.times) for part, _ in parts])
        samples = Samples([name], first.clock, times, values, faulty, origins).take(np.argsort(times, kind="stable"))
        copies = (np.diff(samples.times) == 0) & (np.diff(samples.values[:, 0]) == 0)
        samples = samples.take(np.append(True, ~copies))
        conflicts = np.flatnonzero((np.diff(samples.rows) != 0) & ~samples.same_as_previous())
        if len(conflicts) > _MOST_CONFLICTS + len(parts):
            raise InputError(
                f"{source} overlap from {first.clock.shown(samples.times[conflicts[0]], form)}, with different values "
                f"of {name}. Leave one out of `file`, or choose a stretch with `start` and `end`."
            )
        series |= _series(merged_rows(samples, np.flatnonzero(np.append(True, np.diff(samples.times) > 0))))
    return Recording(source, first.clock, series)
