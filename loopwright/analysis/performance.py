"""The figures of a closed-loop response. The error is sp − y, where y is the plant's output without the noise."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from loopwright.laws.law import Law
from loopwright.simulation.closed_loop import Response
from loopwright.support.arrays import Array

SETTLED = 0.02

Figures = dict[str, dict[str, float | None]]
"""By figure, then by signal. None where it does not apply or is not reached."""


@dataclass(frozen=True)
class StepFigures:
    rise_time: float
    overshoot: float
    settling_time: float


def step_figures(progress: Array, period: float) -> StepFigures:
    """Of a response that should go from 0 to 1: from 10 to 90 %, in %, and to within 2 %. NaN if it is not reached."""

    def passing(after: int, level: float) -> float:
        return float(after - (progress[after] - level) / (progress[after] - progress[after - 1])) if after else 0.0

    risen = [np.flatnonzero(progress >= level) for level in (0.1, 0.9)]
    rise = passing(risen[1][0], 0.9) - passing(risen[0][0], 0.1) if len(risen[1]) else math.nan
    last = int(np.flatnonzero(~(np.abs(progress - 1) <= SETTLED)).max(initial=-1))
    edge = 1 + math.copysign(SETTLED, progress[last] - 1)
    settling = passing(last + 1, edge) if last + 1 < len(progress) else math.nan
    return StepFigures(rise * period, 100 * float(np.maximum(progress.max() - 1, 0.0)), settling * period)


def performance(law: Law, response: Response) -> Figures:
    """With several steps in one set point, a step's figure is that of the worst."""
    outputs, period = [output.name for output in law.outputs], law.sample_time
    with np.errstate(all="ignore"):
        levels = response.pv - response.noise
        errors = response.sp - levels
        starts = np.union1d([0], response.events)
        samples = np.arange(len(errors))
        since = (samples - starts[np.searchsorted(starts, samples, side="right") - 1]) * period
        steps: list[list[StepFigures]] = [[] for _ in outputs]
        upsets: list[list[float]] = [[] for _ in outputs]
        for window, before, changes, stepped in _set_point_changes(law, response, starts):
            for j in range(len(outputs)):
                if stepped[j]:
                    steps[j].append(step_figures((levels[window, j] - before[j]) / changes[j], period))
                elif not changes[j]:
                    upsets[j].append(np.abs(errors[window, j]).max())
        by_output = {
            "iae": np.abs(errors).sum(axis=0) * period,
            "ise": np.square(errors).sum(axis=0) * period,
            "itae": since @ np.abs(errors) * period,
            "mse": np.square(errors).mean(axis=0),
            **{
                key: [_worst([getattr(each, key) for each in own]) for own in steps]
                for key in StepFigures.__annotations__
            },
            "interaction": list(map(_worst, upsets)),
        }
    moves = np.abs(np.diff(response.mv, axis=0, prepend=[response.initial_mv])).sum(axis=0)
    figures = {key: _by_name(outputs, values) for key, values in by_output.items()}
    return figures | {"total_movement": _by_name([valve.name for valve in law.inputs], moves)}


def _set_point_changes(
    law: Law, response: Response, starts: NDArray[np.int_]
) -> Iterator[tuple[slice, Array, Array, Array]]:
    """From an event that moves set points to the next: their values before, their changes, and which step."""
    setpoints = np.vstack([[output.nominal for output in law.outputs], response.sp])
    for start, end in zip(starts.tolist(), [*starts[1:].tolist(), len(response.sp)], strict=True):
        changes = setpoints[end] - setpoints[start]
        if changes.any():
            yield (
                slice(start, end),
                setpoints[start],
                changes,
                (changes != 0) & (setpoints[start + 1] == setpoints[end]),
            )


def _worst(values: list[float]) -> float:
    return float(np.max(values)) if values else math.nan


def _by_name(names: list[str], values: Iterable[float]) -> dict[str, float | None]:
    return {name: float(value) if math.isfinite(value) else None for name, value in zip(names, values, strict=True)}
