"""Where a signal is known, where a gap in it may be filled, and where it may not."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from loopwright.support.arrays import Array, Flags

SHORT_GAP = 10  # samples, or periods of a slower channel
_FEW_MOVES = 30


@dataclass(frozen=True, eq=False)
class Series:
    """In order of time. A value is NaN where its row has none, and `faulty` where the log says so."""

    times: Array
    values: Array
    faulty: Flags

    @property
    def known(self) -> tuple[Array, Array]:
        good = ~np.isnan(self.values)
        return (self.times, self.values) if good.all() else (self.times[good], self.values[good])

    @cached_property
    def logged(self) -> Array:
        """The times of the rows that say anything about it."""
        return self.times[~np.isnan(self.values) | self.faulty]

    @cached_property
    def period(self) -> float:
        steps = np.diff(self.logged)
        return float(np.quantile(steps, 0.5, method="lower")) if len(steps) else math.inf


@dataclass(frozen=True, eq=False)
class Coverage:
    """`spans` [span][start, end] are free of long gaps. The short ones in them lack `filled` samples in all."""

    period: float
    on_change: bool
    spans: Array
    short_gaps: Array
    filled: int
    hidden_moves: int
    """Short gaps across which a held signal takes a step, at a time that is not known."""

    @property
    def long_gaps(self) -> Array:
        """[gap][start, end]."""
        return np.column_stack([self.spans[:-1, 1], self.spans[1:, 0]])


def is_on_change(series: Series, measured: Series) -> bool:
    """Return whether a held signal has rows only where it changes, to judge by those of a measurement."""
    values, period, pv_period = series.known[1], series.period, measured.period
    if np.count_nonzero(np.diff(values)[:-1] == 0) > 0.2 * len(values) >= 1:
        return False
    logged = series.logged
    few = len(values) <= _FEW_MOVES or 4 * len(np.unique(values)) <= len(values)
    if not _is_regular(np.diff(logged), period) or (period > 1.5 * pv_period and few):
        return True
    # Ramps are regular while they last, with silence in between.
    meanwhile = np.diff(np.searchsorted(measured.logged, logged))
    return bool(meanwhile[np.diff(logged) > SHORT_GAP * period].sum() > 0.5 * meanwhile.sum() > 0)


def with_outages(series: Series, outages: Array) -> Series:
    """Mark a held value as unknown from each of the logger's `outages` [outage][start, end] until its next row."""
    silent = np.searchsorted(series.logged, outages[:, 0], "right") == np.searchsorted(series.logged, outages[:, 1])
    starts = np.nextafter(outages[silent, 0] + 1, math.inf)
    at = np.searchsorted(series.times, starts)
    times, values = np.insert(series.times, at, starts), np.insert(series.values, at, np.nan)
    return Series(times, values, np.insert(series.faulty, at, True))


def _is_regular(steps: Array, period: float) -> bool:
    return not len(steps) or bool(np.mean(np.abs(steps - period) < 0.9 * period) >= 0.8)


def coverage(series: Series, sample: float, max_gap: float | None, *, held: bool, on_change: bool = False) -> Coverage:
    """Find the spans in which the series is known, and the short gaps in them. All times are in one unit."""
    (times, values), period = series.known, series.period
    steps, faults, logged = np.diff(times), series.times[series.faulty], np.diff(series.logged)
    regular = _is_regular(logged, period)
    usual = sample if on_change or not len(logged) else period if regular else float(np.quantile(logged, 0.95))
    longest = SHORT_GAP * max(usual, sample) if max_gap is None else max_gap
    # The first fault after each sample, or else the end of time.
    fails = np.append(faults, math.inf)[np.searchsorted(faults, times)]
    absent = times[1:] - fails[:-1] if on_change else steps - usual
    is_long = absent > longest + 0.5 * min(usual, sample)
    is_short = ~is_long & ((fails[:-1] < times[1:]) | (regular and not on_change) & (steps > 1.9 * period))
    ends = np.append(np.flatnonzero(is_long), len(times) - 1)
    hold = max(usual - sample, 0.0) if held else 0.0
    stays = np.maximum(fails[ends] - sample, times[ends]) if on_change else times[ends] + hold
    spans = np.column_stack([times[np.append(0, ends[:-1] + 1)], stays])
    spans[:-1, 1] = np.minimum(spans[:-1, 1], spans[1:, 0] - 1.5 * sample)
    marked = np.diff(np.searchsorted(faults, times))[is_short]
    missed = np.round(steps[is_short] / period) - 1 if regular and not on_change else marked
    filled, short_gaps = int(np.maximum(missed, marked).sum()), times[:-1][is_short]
    if 0 < times[0] - series.times[0] <= longest:
        filled += int(np.searchsorted(faults, times[0])) or int(regular and period <= sample)
        spans[0, 0], short_gaps = series.times[0], np.append(series.times[0], short_gaps)
    moves = np.abs(np.diff(values))[is_short] > 0.1 * np.ptp(values)
    return Coverage(period, on_change, spans, short_gaps, filled, int(moves.sum()) if held else 0)


def common_spans(spans: list[Array], slack: float) -> Array:
    """Return where all signals are known. Ends that are `slack` apart count as the same."""
    starts, ends = (np.concatenate([each[:, k] for each in spans]) for k in (0, 1))
    edges = np.concatenate([starts - slack, np.maximum(ends, starts) + slack])
    order = np.argsort(edges, kind="stable")
    depth = np.cumsum(np.where(order < len(starts), 1, -1))
    full = np.flatnonzero(depth[:-1] == len(spans))
    return np.column_stack([edges[order][full], edges[order][full + 1]])
