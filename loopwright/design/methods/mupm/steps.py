"""The static gains, from the levels at which the CVs end the holds of a step test."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.ndimage import median_filter

from loopwright.design.methods.mupm.records import WORST_CONDITION, LoopRecord
from loopwright.errors import InputError
from loopwright.support.arrays import Array, Flags
from loopwright.support.findings import Finding

_SHORTEST_HOLD = 5
_SMALLEST_STEP = 0.02
"""As a share of the MV's range."""
_NOISE_BAND = 8.0
"""In median changes from sample to sample, each of which is about a standard deviation of the noise."""
_STILL_MOVING = 0.05


@dataclass(frozen=True)
class _Hold:
    """A time in which no MV moves. `outputs` are the means of its last tenth."""

    samples: float
    inputs: Array
    outputs: Array
    drift: Array


@dataclass(frozen=True)
class _Step:
    title: str
    moves: Array
    stepped: Flags
    """By MV: its move stands out from its noise."""
    changes: Array
    drift: Array


def static_gains(records: Sequence[LoopRecord]) -> tuple[Array, list[Finding]]:
    """Return G(0) and warnings. Short holds are the least likely to have settled, so they count only if needed."""
    noise = np.max([np.median(np.abs(np.diff(each.inputs, axis=0)), axis=0) for each in records], axis=0)
    ranges = np.max([np.ptp(each.inputs, axis=0) for each in records], axis=0)
    band = np.maximum(_SMALLEST_STEP * ranges, _NOISE_BAND * noise)
    holds = [(record.title, list(_holds(record, band))) for record in records]

    def steps_between(shortest: float) -> list[_Step]:
        return [step for title, own in holds for step in _steps(title, own, shortest, band)]

    def clear_moves(steps: list[_Step]) -> Array:
        return np.reshape([step.moves * step.stepped for step in steps], (-1, len(band)))

    lengths = sorted({hold.samples for _, own in holds for hold in own}, reverse=True)
    needed = next((each for each in lengths if _are_independent(clear_moves(steps_between(each)))), None)
    if needed is None:
        titles = " and ".join(record.title for record in records)
        if not (stepped := clear_moves(steps_between(0)).any(axis=0)).all():
            raise InputError(
                f"{records[0].names[int(stepped.argmin())]} is never stepped and then held in {titles}. Record a step "
                "in each MV, well above its noise."
            )
        raise InputError(f"the MVs step together in {titles}. Step one at a time.")
    steps = steps_between(needed / 2)
    moves, changes = np.array([step.moves for step in steps]), np.array([step.changes for step in steps])
    moves[np.abs(moves) < noise] = 0.0
    unsettled = [each for each in steps if np.any(each.stepped & (abs(each.drift) > _STILL_MOVING * abs(each.changes)))]
    warnings, remedy = [], "Hold each step until the CVs settle, or give `static_gains`."
    for title in dict.fromkeys(step.title for step in unsettled):
        text = f"A CV is still moving at the end of a step in {title}, so the ratio of the loops' gains is uncertain."
        warnings.append(Finding("step-not-settled", text, remedy, "step_logs"))
    return np.asarray(np.linalg.lstsq(moves / ranges, changes)[0].T / ranges, float), warnings


def _holds(record: LoopRecord, band: Array) -> Iterator[_Hold]:
    """Yield the holds of a test. The first is the rest before it, and counts however short it is."""
    # The median passes a step and removes a spike.
    inputs = median_filter(record.inputs, size=(3, 1), mode="nearest")
    edges, rows, widths = [0], inputs.tolist(), band.tolist()
    for k, row in enumerate(rows):
        if any(abs(now - then) > width for now, then, width in zip(row, rows[edges[-1]], widths, strict=True)):
            edges.append(k)
    for start, end in pairwise([*edges, len(rows)]):
        tenth = math.ceil((end - start) / 10)
        if start and (end - start < _SHORTEST_HOLD or _is_ramp(inputs[start:end], band)):
            continue
        held, levels = np.median(inputs[start:end], axis=0), record.outputs[end - tenth : end].mean(axis=0)
        earlier = record.outputs[max(end - 3 * tenth, 0) : max(end - 2 * tenth, 1)].mean(axis=0)
        yield _Hold(end - start if start else math.inf, held, levels, levels - earlier)


def _is_ramp(inputs: Array, band: Array) -> bool:
    _, early, _, late = (np.median(part, axis=0) for part in np.array_split(inputs, 4))
    return bool(np.any(np.abs(late - early) > band / 4))


def _steps(title: str, holds: list[_Hold], shortest: float, band: Array) -> Iterator[_Step]:
    kept: list[_Hold] = []
    for hold in (each for each in holds if each.samples >= shortest):
        # Of two at one level, the later has had longer to settle. The rest before the test needs no time.
        if len(kept) > 1 and np.all(np.abs(hold.inputs - kept[-1].inputs) <= band):
            kept.pop()
        kept.append(hold)
    for before, after in pairwise(kept):
        moves = after.inputs - before.inputs
        yield _Step(title, moves, np.abs(moves) > band, after.outputs - before.outputs, after.drift)


def _are_independent(moves: Array) -> bool:
    if not moves.any(axis=0).all():
        return False
    return bool(np.linalg.matrix_rank(moves / np.abs(moves).max(axis=0), 1 / WORST_CONDITION) == moves.shape[1])
