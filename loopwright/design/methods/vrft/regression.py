"""The least-squares problem of VRFT, compressed to one small triangular matrix."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

import numpy as np
from scipy.linalg import orth

from loopwright.support.arrays import Array

Spread = Callable[[int, Array], Array]
"""Puts a signal in one row of a zero vector and passes that through the filter."""

# 1, q/(q − 1) and (q − 1)/q.
_BASIS: dict[str, Callable[[Array], Array]] = {
    "p": np.asarray,
    "i": lambda signal: np.cumsum(signal, axis=0),
    "d": lambda signal: np.diff(signal, axis=0, prepend=0.0),
}
_ROWS_AT_ONCE = 4096


class GainTerm(NamedTuple):
    """One gain: its place in the controller matrix, and its term, "p", "i" or "d"."""

    input: int
    output: int
    term: str


@dataclass(frozen=True)
class Regression:
    """Matrices with few rows whose columns have the same inner products as the long signals.

    `targets` has a column for each MV; their sum is what the regressors must match.
    """

    parameters: Sequence[GainTerm]
    regressors: Array
    targets: Array
    instruments: Array | None

    def solve(self) -> Array:
        """Return the least-squares gains or, with instruments Z, the solution of (ZᵀΦ)·p = Zᵀw."""
        regressors, scale = unit_columns(self.regressors)
        basis = np.linalg.qr(regressors if self.instruments is None else unit_columns(self.instruments)[0])[0]
        solution: Array = np.linalg.solve(basis.T @ regressors, basis.T @ self.targets.sum(axis=1)) / scale
        return solution

    @property
    def misfit(self) -> float:
        """The least sum of squares."""
        regressors, target = unit_columns(self.regressors)[0], self.targets.sum(axis=1)
        return float(np.sum((regressors @ np.linalg.lstsq(regressors, target)[0] - target) ** 2))

    def explained(self, source: int, signals: Array) -> float:
        """Return the share of one filtered MV that its own columns of `signals` can account for."""
        own = [index for index, parameter in enumerate(self.parameters) if parameter.input == source]
        basis = orth(unit_columns(signals[:, own])[0])
        target = self.targets[:, source]
        return float(np.sum((basis.T @ target) ** 2) / (target @ target))


def unit_columns(matrix: Array) -> tuple[Array, Array]:
    scale = np.linalg.norm(matrix, axis=0)
    scale[scale == 0] = 1.0
    return matrix / scale, scale


def build_regression(
    parameters: Sequence[GainTerm],
    errors: Sequence[Array],
    targets: Sequence[Array],
    spread: Spread,
    unknowns: Sequence[Array] = (),
) -> Regression:
    """Return the regression. `errors` holds the virtual error of the log, then that of any instrument.

    Whatever a combination of the `unknowns` could explain is left out of every column.
    """

    def filtered(error: Array) -> Iterator[Array]:
        # A basis function commutes with the filter, so an element's terms share one pass through it.
        for (i, j), element in groupby(parameters, key=lambda parameter: parameter[:2]):
            passed = spread(i, error[:, j])
            yield from (_BASIS[parameter.term](passed) for parameter in element)

    # Only the filter's rows that a column reaches are kept: with a diagonal filter, one row each.
    blocks: list[dict[int, Array]] = [{} for _ in targets]
    columns = (column for error in errors for column in filtered(error))
    width = 0
    for group in (targets, columns, unknowns):
        for column in group:
            for block, row in zip(blocks, column.T, strict=True):
                if row.any():
                    block[width] = row.copy()
            width += 1
    compressed = np.vstack([np.zeros((width, width)), *(_triangle(block, width) for block in blocks if block)])
    if unknowns:
        compressed, basis = compressed[:, : -len(unknowns)], orth(unit_columns(compressed[:, -len(unknowns) :])[0])
        compressed = compressed - basis @ (basis.T @ compressed)
    first, second = len(targets), len(targets) + len(parameters)
    instruments = compressed[:, second:] if len(errors) > 1 else None
    return Regression(parameters, compressed[:, first:second], compressed[:, :first], instruments)


def combined(parts: Sequence[Regression]) -> Regression:
    """Return the problem whose sum of squares is the sum of theirs."""
    if len(parts) == 1:
        return parts[0]
    instruments = [each.instruments for each in parts if each.instruments is not None]
    regressors, targets = (np.vstack([getattr(each, key) for each in parts]) for key in ("regressors", "targets"))
    return Regression(parts[0].parameters, regressors, targets, np.vstack(instruments) if instruments else None)


def _triangle(columns: dict[int, Array], width: int) -> Array:
    """Return R of the columns' QR factors, taken a stretch of rows at a time, with each column at its index."""
    triangle = np.zeros((0, len(columns)))
    for start in range(0, len(next(iter(columns.values()))), _ROWS_AT_ONCE):
        stretch = np.array([column[start : start + _ROWS_AT_ONCE] for column in columns.values()]).T
        triangle = np.asarray(np.linalg.qr(np.vstack([triangle, stretch]), mode="r"))
    placed = np.zeros((len(triangle), width))
    placed[:, list(columns)] = triangle
    return placed
