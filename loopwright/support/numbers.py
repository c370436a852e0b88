"""Round numbers, for values that people read and type."""

import math


def significant(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}") + 0.0


def round_down(size: float) -> float:
    """To 1, 2 or 5 times a power of ten.

    >>> round_down(0.047), round_down(50.0)
    (0.02, 50.0)
    """
    decade = 10.0 ** math.floor(math.log10(size) + 1e-9)
    return max(step for step in (1, 2, 5) if step * decade <= size * (1 + 1e-8)) * decade
