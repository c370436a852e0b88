"""A constant matrix times a vector, written so that a small processor spends few instructions on loops."""

from itertools import count

import numpy as np

from loopwright.codegen.declarations import Declarations
from loopwright.support.arrays import Array

ArrayPlace = tuple[list[float], int]
"""An array, and a position in it."""

_TERMS = 16
"""The products in one statement. More would no longer keep the vector in registers."""


class DenseMatrix:
    """A dense matrix, stored column by column so that a compiler can work on several rows at once."""

    def __init__(self, declare: Declarations, name: str, matrix: Array, comment: str, padding: int = 0) -> None:
        self.rows, self.columns = matrix.shape
        self.stride = self.rows + padding
        stored = np.pad(matrix, (0, padding)).T
        self.values = declare.table(name, stored, f"{comment}; element [column * {self.stride} + row]")
        self.first = range((self.columns - 1) % _TERMS + 1)
        self.others = range(_TERMS)
        self.bands = range((self.columns - 1) // _TERMS)


def multiply(result: list[float], matrix: DenseMatrix, vector: list[float]) -> None:
    for row in range(matrix.rows):
        result[row] = sum(matrix.values[row + n * matrix.stride] * vector[n] for n in matrix.first)
    add_bands(result, matrix, vector)


def multiply_add(result: list[float], start: list[float], matrix: DenseMatrix, vector: list[float]) -> None:
    for row in range(matrix.rows):
        result[row] = sum((matrix.values[row + n * matrix.stride] * vector[n] for n in matrix.first), start[row])
    add_bands(result, matrix, vector)


def add_bands(result: list[float], matrix: DenseMatrix, vector: list[float]) -> None:
    for band in matrix.bands:  # Index of a group of columns of a matrix
        column = band * len(matrix.others) + len(matrix.first)  # The first column of that group
        base = column * matrix.stride  # Where that column begins in its table
        for row in range(matrix.rows):
            result[row] = sum(
                (matrix.values[base + row + n * matrix.stride] * vector[column + n] for n in matrix.others),
                result[row],
            )


SparseTerm = tuple[int, list[float], int]
"""The place of a coefficient, and the array and the position of the value that it multiplies."""


class SparseMatrix:
    """Only the elements that are not zero, each written out. `columns` says where each column's value is."""

    def __init__(
        self, declare: Declarations, name: str, matrix: Array, columns: list[ArrayPlace], text: str, adds: bool = False
    ) -> None:
        self.values = declare.table(name, matrix[matrix != 0], f"{text}, without zeros") if matrix.any() else []
        self.statements: list[tuple[int, list[SparseTerm], bool]] = []
        numbers = count()
        for row, elements in enumerate(matrix):
            terms = [(next(numbers), *columns[column]) for column in np.flatnonzero(elements)]
            starts = range(0, len(terms), _TERMS) or ([] if adds else [0])
            self.statements += [(row, terms[start : start + _TERMS], adds or start > 0) for start in starts]


def multiply_sparse(result: list[float], matrix: SparseMatrix) -> None:
    for row, terms, adds in matrix.statements:
        if adds:
            result[row] = sum((matrix.values[n] * vector[place] for n, vector, place in terms), result[row])
        else:
            result[row] = sum(matrix.values[n] * vector[place] for n, vector, place in terms) if terms else 0.0
