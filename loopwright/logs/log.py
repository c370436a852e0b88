"""A plant log as evenly sampled signals. This is the one reader that every command uses."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from loopwright.errors import InputError
from loopwright.logs.clock_changes import check_zone
from loopwright.logs.form import LogFormat, Named, Remarks
from loopwright.logs.gaps import SHORT_GAP
from loopwright.logs.limits import MOST_FILES, MOST_SAMPLES, MOST_SEGMENTS, check_bytes, check_limit
from loopwright.logs.recordings import read_recordings
from loopwright.logs.segments import Resampler
from loopwright.logs.sources import check_file
from loopwright.support.arrays import Array, Indices
from loopwright.support.findings import Finding

__all__ = ["Log", "LogFormat", "read_log"]


@dataclass(frozen=True)
class Log:
    """Signals by name, in engineering units, with their segments end to end.

    `samples` counts the time of each row, and leaps where a segment begins. `restarts` are the rows where a further
    test begins, which unlike a row after a gap may be at rest. `is_cut` says that the files begin earlier.
    """

    name: str
    signals: dict[str, Array]
    samples: Indices
    sample_seconds: float
    restarts: tuple[int, ...] = ()
    warnings: tuple[Finding, ...] = ()
    notes: tuple[str, ...] = ()
    is_cut: bool = False

    @property
    def joins(self) -> tuple[int, ...]:
        return joins_of(self.samples)

    def check_unbroken(self) -> None:
        if joins := self.joins:
            raise InputError(
                f"{self.name} has a long gap after sample {joins[0]}, and this method needs an unbroken test. "
                "Cut the file to one side of it, or raise `max_gap` under [data]."
            )

    def matrix(self, names: list[str]) -> Array:
        return np.column_stack([self.signals[name] for name in names])


def joins_of(samples: Indices) -> tuple[int, ...]:
    """Return the first row of each segment but the first."""
    return tuple((np.flatnonzero(np.diff(samples) != 1) + 1).tolist())


def read_log(
    files: Path | Sequence[Path], columns: Mapping[str, Named], form: LogFormat, held: Collection[str] = ()
) -> Log:
    """Read the signals that `columns` maps to headers or positions. Those not `held` are interpolated."""
    paths = [files] if isinstance(files, Path) else list(files)
    name = paths[0].name + (f" and {len(paths) - 1} more" if len(paths) > 1 else "")
    check_limit("`file`", len(paths), MOST_FILES, "files")
    check_bytes(name, sum(map(check_file, paths)))
    if len({path.resolve() for path in paths}) < len(paths):
        raise InputError("`file` names a log twice. Name each once.")
    check_zone(form.time_zone)
    remarks = Remarks()
    parts, samples, restarts, rows, clock = [], [], [], 0, 0
    for recording in read_recordings(paths, columns, held, form, remarks):
        grids, signals = Resampler(recording, held, form, remarks).resample()
        parts.append(signals)
        if rows:
            restarts.append(rows)
        else:
            is_cut = form.start is not None or grids[0][0] > SHORT_GAP
        origin = clock
        for grid in grids:
            first = max(origin + round(grid[0] - grids[0][0]), clock)
            samples.append(first + np.arange(len(grid)))
            rows, clock = rows + len(grid), first + len(grid) + 1
        check_limit(name, rows, MOST_SAMPLES, "samples")
        check_limit(name, len(samples), MOST_SEGMENTS, "segments")
    if restarts:
        remarks.note(f"The log has {len(restarts) + 1} separate tests, which are used as segments.")
    signals = {signal: np.concatenate([part[signal] for part in parts]) for signal in columns}
    warnings, notes = tuple(remarks.warnings), tuple(remarks.notes)
    assert form.sample_seconds
    return Log(name, signals, np.concatenate(samples), form.sample_seconds, tuple(restarts), warnings, notes, is_cut)
