"""The figures of a closed-loop response. The error is SP − CV, where the CV is the PV without its noise."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from loopwright.laws.law import Law
from loopwright.simulation.closed_loop import Response
from loopwright.support.arrays import Array, Indices

SETTLED = 0.02

Figures = dict[str, dict[str, float | None]]
"""By figure, then by signal. None where it does not apply or is not reached."""


_STEP_FIGURES = ("rise_time", "overshoot", "settling_time")


def _step_figures(progress: Array, period: float) -> tuple[float, float, float]:
    """Return the `_STEP_FIGURES` of a response from 0 to 1: 10 to 90 %, in %, and to 2 %. NaN if not reached."""

    def passing(after: int, level: float) -> float:
        return float(after - (progress[after] - level) / (progress[after] - progress[after - 1])) if after else 0.0

    risen = [np.flatnonzero(progress >= level) for level in (0.1, 0.9)]
    rise = passing(risen[1][0], 0.9) - passing(risen[0][0], 0.1) if len(risen[1]) else math.nan
    last = int(np.flatnonzero(~(np.abs(progress - 1) <= SETTLED)).max(initial=-1))
    edge = 1 + math.copysign(SETTLED, progress[last] - 1)
    settling = passing(last + 1, edge) if last + 1 < len(progress) else math.nan
    return rise * period, 100 * float(np.maximum(progress.max() - 1, 0.0)), settling * period


def performance(law: Law, response: Response) -> Figures:
    """Return the figures of a response. With several steps in one set point, a step figure is that of the worst."""
    outputs, period = [cv.name for cv in law.outputs], law.sample_time
    with np.errstate(all="ignore"):
        levels = response.pv - response.noise
        errors = response.sp - levels
        starts = np.union1d([0], response.events)
        samples = np.arange(len(errors))
        since = (samples - starts[np.searchsorted(starts, samples, side="right") - 1]) * period
        steps: list[list[tuple[float, float, float]]] = [[] for _ in outputs]
        interactions: list[list[float]] = [[] for _ in outputs]
        for window, before, changes, stepped in _set_point_changes(law, response, starts):
            for j in range(len(outputs)):
                if stepped[j]:
                    steps[j].append(_step_figures((levels[window, j] - before[j]) / changes[j], period))
                elif not changes[j]:
                    interactions[j].append(np.abs(errors[window, j]).max())
        by_cv = {
            "iae": np.abs(errors).sum(axis=0) * period,
            "ise": np.square(errors).sum(axis=0) * period,
            "itae": since @ np.abs(errors) * period,
            "mse": np.square(errors).mean(axis=0),
            **{key: [_worst([each[k] for each in own]) for own in steps] for k, key in enumerate(_STEP_FIGURES)},
            "interaction": list(map(_worst, interactions)),
        }
    moves = np.abs(np.diff(response.mv, axis=0, prepend=[response.initial_mv])).sum(axis=0)
    figures = {key: _by_name(outputs, values) for key, values in by_cv.items()}
    return figures | {"total_movement": _by_name([mv.name for mv in law.inputs], moves)}


def _set_point_changes(law: Law, response: Response, starts: Indices) -> Iterator[tuple[slice, Array, Array, Array]]:
    """Yield each window from a set-point event to the next, the set points before, their changes, and which step."""
    setpoints = np.vstack([[cv.nominal for cv in law.outputs], response.sp])
    for start, end in zip(starts.tolist(), [*starts[1:].tolist(), len(response.sp)], strict=True):
        changes = setpoints[end] - setpoints[start]
        if changes.any():
            stepped = (changes != 0) & (setpoints[start + 1] == setpoints[end])
            yield slice(start, end), setpoints[start], changes, stepped


def _worst(values: list[float]) -> float:
    return float(np.max(values)) if values else math.nan


def _by_name(names: list[str], values: Iterable[float]) -> dict[str, float | None]:
    return {name: float(value) if math.isfinite(value) else None for name, value in zip(names, values, strict=True)}
