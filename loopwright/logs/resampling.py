"""From a signal's own times to the controller's. Time is counted in samples."""

import math

import numpy as np

from loopwright.logs.clocks import is_period, usual_step
from loopwright.support.arrays import Array

_JITTER = 0.45
_FASTER = 0.9
_FINER = 4
_REACH = 10  # samples of the filter, each way
_CUT_OFF = 0.8  # a share of the Nyquist frequency


def phase_of(times: Array) -> float:
    """Return how far the rows lie from whole samples, as a mean around the circle."""
    return float(np.angle(np.exp(2j * np.pi * times).mean()) / (2 * np.pi))


def without_jitter(times: Array, origin: float | None = None) -> Array:
    """Return the times as whole samples, if the rows were meant to be that far apart, and else as they are.

    An `origin` is a time that must stay a whole sample, because other channels go by it.
    """
    if len(times) < 2:
        return times
    steps = np.diff(times)
    usual = float(np.median(steps))
    if origin is None and np.abs(steps - usual).max() <= _JITTER * usual and is_period(float(steps.mean()), 1.0):
        return float(round(times[0])) + np.arange(len(times), dtype=float)
    phase = phase_of(times) if origin is None else origin
    slots = np.round(times - phase)
    misses, counts = times - phase - slots, np.diff(slots)
    steady = np.mean(counts == np.median(counts)) >= 0.8 and abs(misses.mean()) < 0.1
    if steady and counts.min() > 0 and np.abs(misses).max() < 0.49:
        return np.asarray(slots + (origin or 0.0))
    usual = usual_step(times)
    counts = np.round(steps / usual)
    mostly_usual = np.mean(np.abs(steps / usual - 1) < 0.3) >= 0.8
    if origin is None and is_period(usual, 1.0) and counts.min() > 0 and mostly_usual:
        return np.asarray(round(times[0]) + np.append(0.0, np.cumsum(counts)))
    return times


def held(times: Array, values: Array, grid: Array) -> Array:
    """Return the mean of the held value over each sample, so that a move between two samples keeps its effect."""
    first = np.maximum(np.searchsorted(times, grid + 1e-6) - 1, 0)
    last = np.maximum(np.searchsorted(times, grid + 1 - 1e-6) - 1, 0)
    moves = np.append(0, np.cumsum(np.diff(values) != 0))
    mixed = np.flatnonzero(moves[last] > moves[first])
    result = values[first]
    if len(mixed):
        area = np.append(0.0, np.cumsum((values[:-1] - values[0]) * np.diff(times)))

        def area_until(ends: Array) -> Array:
            before = np.maximum(np.searchsorted(times, ends) - 1, 0)
            return np.asarray(area[before] + (values[before] - values[0]) * (ends - times[before]))

        means = values[0] + area_until(grid[mixed] + 1) - area_until(grid[mixed])
        result[mixed] = np.clip(means, values.min(), values.max())
    return result


def is_thinned(period: float) -> bool:
    return period < _FASTER


def interpolated(times: Array, values: Array, grid: Array, period: float) -> Array:
    """Interpolate onto the grid. A faster signal first passes a zero-phase anti-aliasing filter."""
    if is_thinned(period):
        return _filtered(times, values, grid, period)
    result = np.asarray(np.interp(grid, times, values))
    nearby = np.searchsorted(times, grid + _REACH) - np.searchsorted(times, grid - _REACH)
    edges = np.flatnonzero(np.diff(nearby * _FASTER > 2 * _REACH + 2, prepend=False, append=False))
    for start, end in edges.reshape(-1, 2).tolist():
        # The logger was faster here than usual.
        wider = slice(max(start - _REACH, 0), end + _REACH)
        near = slice(*np.searchsorted(times, [grid[start] - _REACH - 1, grid[end - 1] + _REACH + 1]))
        filtered = _filtered(times[near], values[near], grid[wider], 2 * _REACH / nearby[start:end].max())
        result[start:end] = filtered[start - wider.start : end - wider.start]
    return result


def _filtered(times: Array, values: Array, grid: Array, period: float) -> Array:
    from scipy.signal import firwin, upfirdn

    count = int(np.searchsorted(times, grid[-1]) - np.searchsorted(times, grid[0]))
    # Bursts of rows must not make the fine grid much longer than the log.
    rows = min(1 / period, 4 * count / len(grid))
    # A fine grid that misses the rows would itself alias what interpolation adds, unless it is finer still.
    factor = max(math.ceil((rows if abs(rows - round(rows)) < 1e-4 else _FINER * rows) - 0.02), 2)
    fine = np.interp(grid[0] + np.arange((len(grid) - 1) * factor + 1) / factor, times, values)
    taps = firwin(2 * _REACH * factor + 1, _CUT_OFF / factor, window=("kaiser", 6.0))
    padded = np.pad(fine - fine[0], _REACH * factor, mode="reflect")
    return np.asarray(fine[0] + upfirdn(taps, padded, down=factor)[2 * _REACH :][: len(grid)])
