"""The logged test, as it was given and as the estimators see it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate

import numpy as np

from loopwright.errors import InputError
from loopwright.logs.joins import segment_rows, spread, stitched
from loopwright.support.arrays import Array
from loopwright.support.numbers import significant

MOST_SEGMENTS = 12

_ROWS_PER_SIGNAL = 10
_NEVER_ZERO = 1e-20
"""A response that decays to exactly zero passes through subnormal numbers, which are slow."""


@dataclass(frozen=True, eq=False)
class PlantTest:
    """A row for each sample, in engineering units. `inputs` has `controlled` MVs, then the DVs.

    A segment begins at each of the `joins`, from a state and a level of its own.
    """

    name: str
    inputs: Array
    outputs: Array
    input_names: Sequence[str]
    output_names: Sequence[str]
    controlled: int
    sample_time: float
    time_unit: str
    joins: tuple[int, ...] = ()

    @cached_property
    def steady_inputs(self) -> Array:
        """Without the steps at the joins, to which the log shows no response."""
        return stitched(self.inputs, self.joins)

    @property
    def rows(self) -> int:
        return len(self.outputs)

    @property
    def fewest_rows(self) -> int:
        return _ROWS_PER_SIGNAL * (len(self.input_names) + 1)

    @property
    def moves(self) -> Array:
        """The inputs as deviations from their first row."""
        return np.asarray(self.steady_inputs - self.inputs[0])

    @property
    def input_scales(self) -> Array:
        return np.asarray(np.ptp(self.inputs, axis=0))

    @property
    def output_scales(self) -> Array:
        return spread(self.outputs, self.joins)

    def first(self, rows: int) -> "PlantTest":
        joins = tuple(join for join in self.joins if join < rows)
        return replace(self, inputs=self.inputs[:rows], outputs=self.outputs[:rows], joins=joins)

    def longest_segments(self) -> "PlantTest":
        """Keep only the longest segments. Each adds unknowns to every fit, and a short one tells little more."""
        if not self.joins:
            return self
        ranked = sorted(segment_rows(self.joins, self.rows), key=lambda rows: rows.start - rows.stop)
        kept = ranked[:1] + [rows for rows in ranked[1:MOST_SEGMENTS] if rows.stop - rows.start >= self.fewest_rows]
        kept.sort(key=lambda rows: rows.start)
        inputs, outputs = (np.concatenate([values[rows] for rows in kept]) for values in (self.inputs, self.outputs))
        joins = tuple(accumulate(rows.stop - rows.start for rows in kept[:-1]))
        return replace(self, inputs=inputs, outputs=outputs, joins=joins)

    def duration(self, samples: float) -> str:
        return f"{significant(samples * self.sample_time, 3):g} {self.time_unit}".rstrip()

    def traces(self) -> list["Trace"]:
        inputs = np.ascontiguousarray((self.moves / self.input_scales).T) + _NEVER_ZERO
        outputs = np.ascontiguousarray(((stitched(self.outputs, self.joins) - self.outputs[0]) / self.output_scales).T)
        return [Trace(inputs, output, self.joins) for output in outputs]

    def check(self) -> None:
        if self.rows < self.fewest_rows:
            raise InputError(
                f"{self.name} has {self.rows} rows, and a model of its signals needs at least {self.fewest_rows}.\n"
                "Record for longer, or sample faster."
            )
        names = [*self.input_names, *self.output_names]
        for name, values in zip(names, [*self.inputs.T, *self.outputs.T], strict=True):
            if not np.isfinite(values).all():
                k = np.isfinite(values).argmin()
                raise InputError(f"{name} is {values[k]} in row {k + 1} of {self.name}. Fill the gap, or cut it out.")
        for j, name in enumerate(self.input_names):
            # A move in the last rows has no response to show.
            if is_constant(self.steady_inputs[:-3, j]):
                when = "never moves in" if is_constant(self.steady_inputs[:, j]) else "moves only in the last rows of"
                remedy = "Record a test that moves it" if j < self.controlled else "Leave it out, or log it moving"
                raise InputError(
                    f"{name} {when} {self.name}, so its effect cannot be identified.\n"
                    f"{remedy}, with some rows before the first move and the whole response after it."
                )
        for name, values in zip(self.output_names, stitched(self.outputs, self.joins).T, strict=True):
            if is_constant(values):
                raise InputError(
                    f"{name} never changes in {self.name}, so it shows no response to the MVs.\n"
                    "Check its `column` and its sensor, or move the MVs further."
                )


def is_constant(values: Array) -> bool:
    return bool(np.ptp(values) <= 1e-13 * np.abs(values).max())


def move_rows(signal: Array) -> list[int]:
    """Return the rows where a signal is a fifth of its span from where it last moved to, so that noise is no move."""
    threshold, level = 0.2 * float(np.ptp(signal)), float(signal[0])
    rows = []
    for row, value in enumerate(signal.tolist()):
        if abs(value - level) > threshold:
            rows.append(row)
            level = value
    return rows


@dataclass(frozen=True, eq=False)
class Trace:
    """One CV with a spread of 1, and the inputs [input][row] with a span of 1. Time is counted in samples."""

    inputs: Array
    output: Array
    joins: tuple[int, ...] = ()

    @property
    def rows(self) -> int:
        return len(self.output)

    @cached_property
    def longest_delays(self) -> list[float]:
        """For each input, most of the time that the log goes on after its first move."""
        moved = np.abs(self.inputs) > 0.1 * np.abs(self.inputs).max(axis=1, keepdims=True)
        return [0.6 * float(self.rows - row.argmax()) for row in moved]

    def averaged(self, stride: int) -> "Trace":
        joins = tuple(sorted({join // stride for join in self.joins} - {0, self.rows // stride}))
        return Trace(block_means(self.inputs, stride), block_means(self.output, stride), joins)

    def window(self, start: int, rows: int) -> "Trace":
        inputs = self.inputs[:, start : start + rows]
        joins = tuple(join - start for join in self.joins if start < join < start + rows)
        return Trace(inputs - inputs[:, :1] + _NEVER_ZERO, self.output[start : start + rows], joins)


def block_means(signals: Array, stride: int) -> Array:
    blocks = signals.shape[-1] // stride
    return np.asarray(signals[..., : blocks * stride].reshape(*signals.shape[:-1], blocks, stride).mean(axis=-1))


def delayed(signal: Array, samples: int) -> Array:
    """Delay along the last axis, from rest."""
    shifted = np.zeros_like(signal)
    shifted[..., samples:] = signal[..., : max(signal.shape[-1] - samples, 0)]
    return shifted
