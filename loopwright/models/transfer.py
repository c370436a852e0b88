"""A rational function with one dead time, and the algebra that expressions need."""

import math
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from loopwright.errors import InputError
from loopwright.support.arrays import Array

Domain = Literal["s", "z"]

LARGEST_ORDER = 500


def _check_order(order: float) -> None:
    if order > LARGEST_ORDER:
        raise InputError(f"the order is above {LARGEST_ORDER}. Use a simpler model.")


def _from_first_nonzero(coefficients: Array) -> Array:
    # np.trim_zeros is slow enough to show in the time of a whole VRFT design.
    nonzero = coefficients.nonzero()[0]
    return coefficients[nonzero[0] if len(nonzero) else len(coefficients) :]


class TransferFunction:
    """numerator/denominator, highest power first, times exp(−delay·s) or z^−delay.

    In z, whole powers of z are kept in `delay`, so a long dead time costs no coefficients.
    A constant has no domain.
    """

    def __init__(self, numerator: ArrayLike, denominator: ArrayLike, domain: Domain | None, delay: float = 0.0) -> None:
        top, bottom = (_from_first_nonzero(np.array(part, dtype=float)) for part in (numerator, denominator))
        if not len(bottom):
            raise InputError("there is a division by zero. Correct the denominator.")
        if not (np.isfinite(top).all() and np.isfinite(bottom).all() and math.isfinite(delay)):
            raise InputError("a number is too large. Check the coefficients.")
        if not len(top):
            top, bottom, delay = np.zeros(1), np.ones(1), 0.0
        elif domain == "z":
            delay += len(bottom) - len(top)
            top, bottom = _from_first_nonzero(top[::-1])[::-1], _from_first_nonzero(bottom[::-1])[::-1]
            delay -= len(bottom) - len(top)
        self.numerator: Array = top
        self.denominator: Array = bottom
        self.domain = domain
        self.delay = float(delay)
        _check_order(self.order)

    @classmethod
    def constant(cls, value: float) -> "TransferFunction":
        return cls([value], [1.0], None)

    @property
    def order(self) -> int:
        return max(len(self.numerator), len(self.denominator)) - 1

    @property
    def is_zero(self) -> bool:
        return not self.numerator.any()

    @property
    def gain(self) -> float:
        """The ratio of the leading coefficients: for a constant, its value."""
        return float(self.numerator[0] / self.denominator[0])

    @property
    def relative_degree(self) -> int:
        return len(self.denominator) - len(self.numerator)

    def check_realisable(self) -> None:
        if self.domain == "z" and self.delay + self.relative_degree < 0:
            raise InputError("the output would need future inputs. Raise the degree of the denominator.")
        if self.domain == "s" and self.delay < 0:
            raise InputError("the dead time is negative. Write it as exp(-3*s).")
        if self.domain == "s" and self.relative_degree < 0:
            raise InputError("there are more zeros than poles. Add a lag, such as 1/(0.1*s+1).")

    def inverse(self) -> "TransferFunction":
        return TransferFunction(self.denominator, self.numerator, self.domain, -self.delay)

    def __neg__(self) -> "TransferFunction":
        return TransferFunction(-self.numerator, self.denominator, self.domain, self.delay)

    def __mul__(self, other: "TransferFunction") -> "TransferFunction":
        top, bottom = np.convolve(self.numerator, other.numerator), np.convolve(self.denominator, other.denominator)
        return TransferFunction(top, bottom, self._shared_domain(other), self.delay + other.delay)

    def __pow__(self, exponent: int) -> "TransferFunction":
        _check_order(self.order * abs(exponent))
        base = self if exponent >= 0 else self.inverse()
        count = float(abs(exponent))
        if not self.order:
            return TransferFunction(base.numerator**count, base.denominator**count, self.domain, base.delay * count)
        result = TransferFunction.constant(1.0)
        for _ in range(abs(exponent)):
            result = result * base
        return result

    def __add__(self, other: "TransferFunction") -> "TransferFunction":
        if self.is_zero or other.is_zero:
            return other if self.is_zero else self
        domain = self._shared_domain(other)
        if domain == "s" and not math.isclose(self.delay, other.delay):
            raise InputError("terms with different dead times are added. Give the element one dead time.")
        delay = max(self.delay, other.delay)
        if domain == "z":
            _check_order(abs(self.delay - other.delay))
        left, right = (np.append(term.numerator, np.zeros(round(delay - term.delay))) for term in (self, other))
        if np.array_equal(self.denominator, other.denominator):
            return TransferFunction(np.polyadd(left, right), self.denominator, domain, delay)
        top = np.polyadd(np.convolve(left, other.denominator), np.convolve(right, self.denominator))
        return TransferFunction(top, np.convolve(self.denominator, other.denominator), domain, delay)

    def _shared_domain(self, other: "TransferFunction") -> Domain | None:
        if self.domain and other.domain and self.domain != other.domain:
            raise InputError("s and z are mixed. Use one of them; a dead time in z is z^-3.")
        return self.domain or other.domain
