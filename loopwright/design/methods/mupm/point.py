"""The gains that move one characteristic locus, at the ultimate frequency, to a chosen point."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from loopwright.design.methods.pid.rules import Terms
from loopwright.errors import DesignError
from loopwright.support.arrays import Array, Complex

NamedPoint = Literal["ziegler_nichols", "tyreus_luyben"]


@dataclass(frozen=True)
class Point:
    """For PID, `derivative_ratio` is Td/Ti. For PI it is 0."""

    place: complex
    derivative_ratio: float = 0.0


POINTS = {
    ("ziegler_nichols", "pi"): Point(-0.4 + 0.08j),
    ("tyreus_luyben", "pi"): Point(-0.31 + 0.023j),
    ("ziegler_nichols", "pid"): Point(-0.6 - 0.28j, 1 / 4),
    ("tyreus_luyben", "pid"): Point(-0.45 - 0.42j, 1 / (6.3 * 2.2)),
}


@dataclass(frozen=True)
class Placement:
    terms: list[Terms]
    is_exact: bool
    """False where a PI would have needed phase lead."""


def place(response: Complex, frequency: float, static_gains: Array, point: Point) -> Placement:
    """With C = c·diag(α) and αᵢ = g11(0)/gᵢᵢ(0), an eigenvalue μ of G·diag(α) is at the point for c = point/μ.

    For two loops that is α·det(G)·c² − Λ·(g11 + α·g22)·c + Λ² = 0. Of the roots whose real part has the sign of
    g11(0), the smallest is taken.
    """
    ratios = static_gains[0] / static_gains
    roots = [point.place / value for value in np.linalg.eigvals(response * ratios) if value]
    usable = [root for root in roots if root.real * static_gains[0] > 0]
    if not usable:
        raise DesignError(
            "no gains with the signs of the static gains reach that point. Check those signs, the `pairing` and the "
            "phases of the response."
        )
    root = min(usable, key=abs)
    lead, ratio = root.imag / root.real, point.derivative_ratio
    if ratio:
        # ω·Td − 1/(ω·Ti) is the lead.
        integral_time = (lead + math.sqrt(lead**2 + 4 * ratio)) / (2 * ratio * frequency)
    else:
        integral_time = -1 / (frequency * (lead if lead < 0 else point.place.imag / point.place.real))
    terms = [Terms.standard(float(each * root.real), integral_time, ratio * integral_time) for each in ratios]
    return Placement(terms, is_exact=bool(ratio or lead < 0))
