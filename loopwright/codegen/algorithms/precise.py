"""A matrix times a vector with about eight more bits than the working precision, where the terms nearly cancel.

Both are split into a coarse part, on a grid so wide that the product of the two is exact, and a small rest
(the error-free splitting of Ozaki, Ogita, Oishi and Rump).
"""

import math

import numpy as np

from loopwright.codegen.algorithms.products import DenseMatrix, multiply, multiply_add
from loopwright.codegen.declarations import Declarations
from loopwright.laws.law import Precision
from loopwright.support.arrays import Array


def _power_of_two_above(sizes: Array) -> Array:
    return np.asarray(2.0 ** np.ceil(np.log2(np.where(sizes > 0, sizes, 1.0))), float)


class PreciseMatrix:
    """After `multiply_precisely`, the product is `exact` + `rest`."""

    def __init__(self, declare: Declarations, name: str, matrix: Array, precision: Precision) -> None:
        rows, self.columns = matrix.shape
        digits = np.finfo(precision).nmant
        bits = (digits - 1 - math.ceil(math.log2(self.columns))) // 2
        balanced = matrix / _power_of_two_above(np.abs(matrix).max(axis=1, keepdims=True))
        weights = _power_of_two_above(np.abs(balanced).max(axis=0))
        grid = _power_of_two_above(np.abs(matrix / weights).max(axis=1, keepdims=True)) * weights / 2.0**bits
        coarse = np.round(matrix / grid) * grid
        self.coarse = DenseMatrix(declare, f"{name}_coarse", coarse, f"The leading digits of {name}")
        self.fine = DenseMatrix(declare, f"{name}_fine", matrix - coarse, f"The remaining digits of {name}")
        self.weights = declare.table(f"{name}_weights", weights, f"By column: its scale in {name}")
        meaning = "Adding this multiple of the largest term drops the last digits"
        self.splitter = declare.constant(f"{name}_splitter", 2.0 ** (digits - bits), meaning)
        self.leading = declare.scratch(f"{name}_leading", [0.0] * self.columns, "By column: leading digits, then rest")
        self.exact = declare.scratch(f"{name}_exact", [0.0] * rows, "By row: the product of the leading digits")
        self.rest = declare.scratch(f"{name}_rest", [0.0] * rows, "By row: the other products")


def multiply_precisely(matrix: PreciseMatrix, vector: list[float]) -> None:
    # The terms nearly cancel, so their leading digits are multiplied apart, without rounding.
    greatest = 0.0  # The size of the largest scaled element of a vector
    for n in range(matrix.columns):
        scaled = vector[n] * matrix.weights[n]  # An element, scaled; then what rounds it to its leading digits
        if scaled > greatest:
            greatest = scaled
        elif -scaled > greatest:
            greatest = -scaled
    for n in range(matrix.columns):
        scaled = greatest * matrix.splitter / matrix.weights[n]
        matrix.leading[n] = vector[n] + scaled
        matrix.leading[n] -= scaled
    multiply(matrix.exact, matrix.coarse, matrix.leading)
    for n in range(matrix.columns):
        matrix.leading[n] = vector[n] - matrix.leading[n]
    multiply(matrix.rest, matrix.coarse, matrix.leading)
    multiply_add(matrix.rest, matrix.rest, matrix.fine, vector)
