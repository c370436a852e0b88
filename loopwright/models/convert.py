"""Models from the forms that users have: expressions and python-control systems."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from loopwright.errors import InputError, located
from loopwright.models.expression import parse_transfer
from loopwright.models.sampled import SampledModel
from loopwright.models.sampling import sample_state_space, sample_transfer
from loopwright.models.transfer import Domain, TransferFunction


def as_matrix(entries: Any, size: int, filler: Any) -> list[list[Any]]:
    """Make a square matrix of one entry for the whole diagonal, a list for the diagonal, or the matrix itself."""
    if not _is_list(entries):
        entries = [entries] * size
    if not any(_is_list(row) for row in entries):
        entries = [[entry if i == j else filler for j in range(len(entries))] for i, entry in enumerate(entries)]
    check_shape(entries, size, size)
    return [list(row) for row in entries]


def check_shape(matrix: Sequence[Any], rows: int, columns: int) -> None:
    if len(matrix) != rows:
        raise InputError(f"there are {len(matrix)} rows where the signals need {rows}. Give a {rows}×{columns} matrix.")
    for number, row in enumerate(matrix, 1):
        if not _is_list(row) or len(row) != columns:
            raise InputError(f"row {number} is not a list of {columns} entries. Give a {rows}×{columns} matrix.")


def check_size(system: Any, shape: tuple[int, int]) -> None:
    if (system.noutputs, system.ninputs) != shape:
        raise InputError(
            f"the system is {system.noutputs}×{system.ninputs}. Give one with {shape[0]} outputs and {shape[1]} inputs."
        )


def sampled_model(system: Any, shape: tuple[int, int], sample_time: float, *, controlled: int = 0) -> SampledModel:
    """Sample a python-control system, or a matrix of expressions, numbers and single-loop systems.

    A square model may also be given by its diagonal.
    """
    outputs, inputs = shape
    if hasattr(system, "ninputs"):
        check_size(system, shape)
        if hasattr(system, "A"):
            a, b, c, d = (np.asarray(matrix, float) for matrix in (system.A, system.B, system.C, system.D))
            domain = domain_of(system, sample_time)
            return sample_state_space((a, b, c, d), domain, np.zeros(shape), sample_time, controlled=controlled)
        system = [[system[i, j] for j in range(inputs)] for i in range(outputs)]
    if outputs == inputs:
        system = as_matrix(system, outputs, 0.0)
    check_shape(system if _is_list(system) else [system], outputs, inputs)
    matrix = [
        [_element(entry, sample_time, f"row {i}, column {j}") for j, entry in enumerate(row, 1)]
        for i, row in enumerate(system, 1)
    ]
    return sample_transfer(matrix, sample_time, controlled=controlled)


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple | np.ndarray)


def _element(entry: Any, sample_time: float, place: str) -> TransferFunction:
    with located(place):
        if isinstance(entry, str):
            return parse_transfer(entry)
        if isinstance(entry, int | float | np.number):
            return TransferFunction.constant(float(entry))
        if not (hasattr(entry, "to_tf") and entry.issiso()):
            raise InputError("this is not a transfer function. Give an expression or a single-loop linear system.")
        rational = entry.to_tf()
        function = TransferFunction(rational.num[0][0], rational.den[0][0], domain_of(entry, sample_time))
        function.check_realisable()
        return function


def domain_of(system: Any, sample_time: float) -> Domain:
    if not system.dt:
        return "s"
    if system.dt is not True and not math.isclose(system.dt, sample_time):
        raise InputError(
            f"the system is sampled every {system.dt:g}. Sample it every {sample_time:g}, or give it in s."
        )
    return "z"
