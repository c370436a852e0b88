"""Numbers and users' text as they appear in generated code."""

import math
import re
from functools import lru_cache

import numpy as np

from loopwright.laws.law import Precision


@lru_cache(maxsize=2**16)
def real_digits(value: float, precision: Precision) -> str:
    """Return the shortest decimal that gives `value` in this precision, with digits on both sides of the point."""
    with np.errstate(over="ignore"):
        rounded = np.dtype(precision).type(value)
    if not math.isfinite(rounded):
        raise OverflowError(f"{value} does not fit {precision}")
    if abs(rounded) < np.finfo(precision).tiny:
        # Some PLC compilers refuse subnormal literals.
        return "0.0"
    digits = np.format_float_scientific(rounded, unique=True, trim="0", exp_digits=1)
    if type(rounded)(float(digits)) != rounded:
        # matiec reads a literal as a double first, which for a few short decimals gives the wrong float.
        return np.format_float_scientific(rounded, precision=8, unique=False, exp_digits=1)
    if 1e-4 <= abs(rounded) < 1e7:
        return np.format_float_positional(rounded, unique=True, trim="0")
    return digits.replace("e+", "e")


def printable(text: str) -> str:
    if text.isprintable():
        return text
    return "".join(character if character.isprintable() else " " for character in text)


def one_line(text: str) -> str:
    """Return the text printable, with single spaces."""
    return " ".join(printable(text).split())


def comment_text(text: str) -> str:
    """Return `text` on one line, unable to open or close a comment in C or ST, or to form a trigraph."""
    return re.sub(r"(?<=[(/])(?=\*)|(?<=\*)(?=[)/])|(?<=\?)(?=\?)", " ", printable(text))
