"""A parser for transfer functions written as text, such as `12.8*exp(-s)/(16.7*s+1)`. Nothing is eval'd."""

import re
from typing import NoReturn

import numpy as np

from loopwright.errors import InputError
from loopwright.models.transfer import Domain, TransferFunction
from loopwright.support.arrays import Array

LONGEST_EXPRESSION = 10_000
DEEPEST_NESTING = 50

_TOKEN = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?|[A-Za-z_]+|\*\*|\S")
_MOST_ROUNDING = 0.02
_PROBES = {"s": np.geomspace(1e-7, 1e7, 400) * (0.001 + 1j), "z": 1.001 * np.exp(1j * np.geomspace(1e-4, np.pi, 400))}
"""Just beside the boundary of stability, where an integrator is no division by zero."""
_VARIABLES: dict[str, Domain] = {"s": "s", "z": "z", "q": "z"}


def parse_transfer(text: str) -> TransferFunction:
    """Return the transfer function that `text` states, in s or in z.

    >>> parse_transfer("2*exp(-3*s)/(5*s+1)").delay
    3.0
    """
    if len(text) > LONGEST_EXPRESSION:
        raise InputError(f"the expression has {len(text)} characters. Keep it within {LONGEST_EXPRESSION}.")
    parser = _Parser(text)
    try:
        with np.errstate(all="ignore"):
            function = parser.whole()
            function.check_realisable()
            # Coefficients that were given are what they are.
            if function.domain and len(function.denominator) > max(parser.longest_written, 4):
                _check_rounding(function.denominator, function.domain)
    except InputError as error:
        shown = text if len(text) <= 200 else f"{text[:200]}..."
        raise InputError(f"in {shown!r}{parser.place()}, {error}") from None
    return function


def _check_rounding(denominator: Array, domain: Domain) -> None:
    """Refuse a cluster of poles whose response depends on the last digits, which multiplying factors out rounds."""
    points = _PROBES[domain]
    rounding = np.finfo(float).eps * np.polyval(np.abs(denominator), np.abs(points))
    shares = rounding / np.abs(np.polyval(denominator, points))
    if shares[np.isfinite(shares)].max(initial=0) > _MOST_ROUNDING:
        raise InputError(
            "so many poles lie close together that rounding would change the response. "
            f"{'Write it in s, give' if domain == 'z' else 'Give'} a model in state space, or put a dead time in "
            "place of some lags."
        )


class _Parser:
    """Recursive descent over: sum > product > sign > power > atom."""

    def __init__(self, text: str) -> None:
        self.tokens = list(_TOKEN.finditer(text.replace("−", "-").replace("·", "*")))
        self.position = 0
        self.depth = 0
        self.longest_written = 0
        """In coefficients, of the polynomials that the text gives term by term."""

    def place(self) -> str:
        return f" at character {self.tokens[self.position].start() + 1}" if self.next else ""

    @property
    def next(self) -> str:
        return self.tokens[self.position].group() if self.position < len(self.tokens) else ""

    def take(self, *choices: str) -> str:
        token = self.next
        if token not in choices:
            return ""
        self.position += 1
        return token

    def unexpected(self, expected: str) -> NoReturn:
        if self.next == ",":
            raise InputError("there is a comma. Write decimals with a point.")
        found = f"{self.next!r} is out of place" if self.next else "the text ends early"
        raise InputError(f"{found}. Write {expected} there.")

    def whole(self) -> TransferFunction:
        value = self.sum()
        if self.next:
            self.unexpected("an operator")
        return value

    def sum(self) -> TransferFunction:
        value, terms = self.product(), 1
        while operator := self.take("+", "-"):
            value, terms = value + (self.product() if operator == "+" else -self.product()), terms + 1
        self.longest_written = max(self.longest_written, terms)
        return value

    def product(self) -> TransferFunction:
        value = self.signed()
        divided = False
        while True:
            if operator := self.take("*", "/"):
                divided = operator == "/"
                value = value * (self.signed().inverse() if divided else self.signed())
            elif self.next == "(" or self.next[:1].isalpha():
                if divided:
                    raise InputError("it is unclear whether this factor divides. Put the whole divisor in brackets.")
                value = value * self.power()
            else:
                return value

    def signed(self) -> TransferFunction:
        self.depth += 1
        if self.depth > DEEPEST_NESTING:
            raise InputError(f"the nesting is deeper than {DEEPEST_NESTING}. Write it more simply.")
        sign = self.take("+", "-")
        value = self.signed() if sign else self.power()
        self.depth -= 1
        return -value if sign == "-" else value

    def power(self) -> TransferFunction:
        base = self.atom()
        if not self.take("^", "**"):
            return base
        exponent = self.signed()
        if exponent.domain is not None or not exponent.gain.is_integer():
            raise InputError("a power is not a whole number. Use a whole number.")
        return base ** int(exponent.gain)

    def atom(self) -> TransferFunction:
        token = self.next
        if token == "(":
            return self.bracketed()
        if self.take(*_VARIABLES):
            return TransferFunction([1.0, 0.0], [1.0], _VARIABLES[token])
        if self.take("exp", "e"):
            if token == "e" and not self.take("^", "**"):
                self.unexpected("^, as in e^(-3*s),")
            return _dead_time(self.bracketed())
        if re.match(r"\.?[0-9]", token):
            self.position += 1
            return TransferFunction.constant(float(token))
        return self.unexpected("a number, s, z, exp(...) or a bracket")

    def bracketed(self) -> TransferFunction:
        if not self.take("("):
            self.unexpected("(")
        value = self.sum()
        if not self.take(")"):
            self.unexpected(")")
        return value


def _dead_time(exponent: TransferFunction) -> TransferFunction:
    numerator, denominator = exponent.numerator, exponent.denominator
    if exponent.is_zero:
        return TransferFunction.constant(1.0)
    linear = len(numerator) == 2 and numerator[1] == 0 and len(denominator) == 1 and not exponent.delay
    if exponent.domain != "s" or not linear:
        raise InputError("exp(...) does not hold a dead time. Write it as exp(-3*s), or in z as z^-3.")
    return TransferFunction([1.0], [1.0], "s", delay=-numerator[0] / denominator[0])
