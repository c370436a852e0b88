import cmath

import numpy as np
import pytest

from loopwright import InputError
from loopwright.models.expression import parse_transfer


def value_at(function, point):
    delay = point**-function.delay if function.domain == "z" else cmath.exp(-point * function.delay)
    return np.polyval(function.numerator, point) / np.polyval(function.denominator, point) * delay


@pytest.mark.parametrize(
    ("text", "meaning"),
    [
        ("12.8*exp(-s)/(16.7*s+1)", lambda s: 12.8 * cmath.exp(-s) / (16.7 * s + 1)),
        (
            "-2*(1-3*s)*exp(-0.25*s)/((s+1)*(5*s+1)**2)",
            lambda s: -2 * (1 - 3 * s) * cmath.exp(-s / 4) / ((s + 1) * (5 * s + 1) ** 2),
        ),
        ("3e^(-2s)/(4s+1)", lambda s: 3 * cmath.exp(-2 * s) / (4 * s + 1)),
        ("1/s - 1/(s+2)", lambda s: 1 / s - 1 / (s + 2)),
        ("-s^2/(s^2+1e-1*s+4)", lambda s: -(s**2) / (s**2 + 0.1 * s + 4)),
        ("1/2/(s+1)", lambda s: 0.5 / (s + 1)),
        ("0.03/(z-0.97)", lambda z: 0.03 / (z - 0.97)),
        ("(0.2*z^-1 + 0.1*z^-3)/(1 - 0.7*z^-1)", lambda z: (0.2 / z + 0.1 / z**3) / (1 - 0.7 / z)),
        ("q**-400*0.5/(q-0.5)", lambda z: z**-400 * 0.5 / (z - 0.5)),
        ("2^3", lambda _: 8),
    ],
)
def test_an_expression_means_what_python_computes(text, meaning):
    for point in (0.6 + 0.8j, 1.01 - 0.2j):
        assert value_at(parse_transfer(text), point) == pytest.approx(meaning(point), rel=1e-11)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("__import__('os').getcwd()", "character 1"),
        ("1/(s+1", "ends early"),
        ("1,5/(s+1)", "decimals with a point"),
        ("1/(s+1)(s+2)", "unclear"),
        ("1/(s+z)", "mixed"),
        ("exp(2*s)/(s+1)", "negative"),
        ("exp(-s*s)", "dead time"),
        ("s+1", "more zeros than poles"),
        ("z^2/(z-0.5)", "future"),
        ("1/(s-s)", "division by zero"),
        ("1/(s+1)^0.5", "whole number"),
        ("1/(s+1)^100000", "order"),
        ("1/(s+1)^100", "rounding would change"),
        ("(0.03/(z-0.97))^10", "rounding would change"),
        ("9^9^9^9", "too large"),
        ("exp(-s)/(s+1)+1/(s+2)", "different dead times"),
        ("(" * 200 + "1" + ")" * 200, "nesting"),
        ("", "ends early"),
    ],
)
def test_a_faulty_expression_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        parse_transfer(text)
