"""A constant matrix times a vector, written so that a small processor spends few instructions on loops."""

from dataclasses import dataclass
from itertools import count

import numpy as np

from loopwright.codegen.declarations import Declarations
from loopwright.support.arrays import Array

Place = tuple[list[float], int]
"""An array, and a position in it."""

_TERMS = 16
"""The products in one statement. More would no longer keep the vector in registers."""


class Matrix:
    """A dense matrix, stored column by column so that a compiler can work on several rows at once."""

    def __init__(self, declare: Declarations, name: str, matrix: Array, comment: str, padding: int = 0) -> None:
        self.rows, self.columns = matrix.shape
        self.stride = self.rows + padding
        stored = np.pad(matrix, (0, padding)).T
        self.values = declare.table(name, stored, f"{comment}; element [column * {self.stride} + row]")
        self.first = range((self.columns - 1) % _TERMS + 1)
        self.others = range(_TERMS)
        self.bands = range((self.columns - 1) // _TERMS)


def multiply(result: list[float], matrix: Matrix, vector: list[float]) -> None:
    for row in range(matrix.rows):
        result[row] = sum(matrix.values[row + n * matrix.stride] * vector[n] for n in matrix.first)
    add_bands(result, matrix, vector)


def multiply_add(result: list[float], start: list[float], matrix: Matrix, vector: list[float]) -> None:
    for row in range(matrix.rows):
        result[row] = sum((matrix.values[row + n * matrix.stride] * vector[n] for n in matrix.first), start[row])
    add_bands(result, matrix, vector)


def add_bands(result: list[float], matrix: Matrix, vector: list[float]) -> None:
    for band in matrix.bands:
        column = band * len(matrix.others) + len(matrix.first)
        offset = column * matrix.stride
        for row in range(matrix.rows):
            result[row] = sum(
                (matrix.values[offset + row + n * matrix.stride] * vector[column + n] for n in matrix.others),
                result[row],
            )


@dataclass(frozen=True)
class Term:
    coefficient: int
    vector: list[float]
    position: int


@dataclass(frozen=True)
class Piece:
    row: int
    terms: list[Term]
    adds: bool


class SparseMatrix:
    """Only the elements that are not zero, each written out. `columns` says where each column's value is."""

    def __init__(
        self, declare: Declarations, name: str, matrix: Array, columns: list[Place], comment: str, *, adds: bool = False
    ) -> None:
        self.values = declare.table(name, matrix[matrix != 0], comment) if matrix.any() else []
        self.pieces = []
        numbers = count()
        for row, elements in enumerate(matrix):
            terms = [Term(next(numbers), *columns[column]) for column in np.flatnonzero(elements)]
            starts = range(0, len(terms), _TERMS) or ([] if adds else [0])
            self.pieces += [Piece(row, terms[start : start + _TERMS], adds or start > 0) for start in starts]


def multiply_sparse(result: list[float], matrix: SparseMatrix) -> None:
    for piece in matrix.pieces:
        if piece.adds:
            result[piece.row] = sum((times(matrix, term) for term in piece.terms), result[piece.row])
        elif piece.terms:
            result[piece.row] = sum(times(matrix, term) for term in piece.terms)
        else:
            result[piece.row] = 0.0


def times(matrix: SparseMatrix, term: Term) -> float:
    return matrix.values[term.coefficient] * term.vector[term.position]
