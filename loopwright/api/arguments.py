"""What the public functions share: reading their arguments, and issuing their findings."""

import warnings
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from loopwright.errors import InputError, located
from loopwright.laws.law import BlockSpec, Precision
from loopwright.models.plants.convert import as_process
from loopwright.models.plants.process import Process
from loopwright.support.arrays import Array
from loopwright.support.findings import Finding, LoopwrightWarning
from loopwright.support.units import LARGEST, TimeUnit


def samples(key: str, values: ArrayLike, shape: tuple[int, ...] | None = None) -> Array:
    try:
        rows = np.array(values, dtype=float, order="F")
    except (TypeError, ValueError):
        raise InputError(f"`{key}` is not an array of numbers. Give a row for each sample.") from None
    rows = rows[:, None] if rows.ndim == 1 else rows
    if rows.ndim != 2 or not rows.size or shape not in (None, rows.shape):
        needed = f", making {shape}" if shape else ""
        raise InputError(f"`{key}` has shape {rows.shape}. Give a row per sample and a column per signal{needed}.")
    if len(gaps := np.argwhere(~(np.abs(rows) <= LARGEST))):
        row, column = gaps[0]
        raise InputError(f"`{key}`[{row}, {column}] is {rows[row, column]}. Fill the gap, or cut it out.")
    return rows


def process_of(law: BlockSpec, plant: Any) -> Process:
    with located("plant"):
        return as_process(plant, law.inputs, law.outputs, law.disturbances, law.sample_time, law.time_unit)


def warn(findings: Iterable[Finding], stacklevel: int = 3) -> None:
    """Issue each finding that is no error, at the line that called the public function."""
    for each in findings:
        if each.severity != "error":
            warnings.warn(LoopwrightWarning(each), stacklevel=stacklevel)


def as_list(names: Iterable[Any]) -> list[str]:
    """Return the names as a list, where there may be just one."""
    return [str(names)] if isinstance(names, str | int) else list(map(str, names))


def spec_of(
    name: str,
    method: str,
    sample_time: float,
    *signals: Sequence[Any],
    time_unit: TimeUnit,
    precision: Precision = "float32",
) -> BlockSpec:
    """Return the block's specification. `signals` are the MVs, the CVs and the DVs."""
    inputs, outputs, disturbances = map(tuple, signals)
    return BlockSpec(
        name=name,
        sample_time=sample_time,
        inputs=inputs,
        outputs=outputs,
        disturbances=disturbances,
        time_unit=time_unit,
        precision=precision,
        method=method,
    )
