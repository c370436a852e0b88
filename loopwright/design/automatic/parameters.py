"""A method's few parameters, which `speed` and the search for a tuning change."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from loopwright.models.reduction import rounded
from loopwright.support.arrays import Array

Values = dict[str, Array]

_SPEEDS = ((0, -1, -2, -3, -5, -7, 1, 2), (-1, 1, 3))
"""Doublings of the method's own speed: in its own region, and in each other."""


@dataclass(frozen=True)
class TuningParameter:
    """A value that is 2 to the `power` times as large at twice the speed. The search counts in such doublings too."""

    start: Array
    power: float
    follows_speed: bool = True
    is_searched: bool = True
    elsewhere: float = 0.0
    """The doublings that lead to the region of another local optimum, where the search also starts."""


Parameters = Mapping[str, TuningParameter]


def point_of(parameters: Parameters, doublings: Callable[[str], float] = lambda _: 0.0) -> Array:
    """Return a point of the search, which has a coordinate for each value of each searched parameter."""
    return np.array([doublings(key) for key, each in parameters.items() if each.is_searched for _ in each.start], float)


def values_at(parameters: Parameters, point: Array, speed: float = 1.0) -> Values:
    values, coordinates = {}, iter(point.tolist())
    for key, each in parameters.items():
        own = np.array([next(coordinates) if each.is_searched else 0.0 for _ in each.start])
        values[key] = rounded(each.start * (2**own * (speed if each.follows_speed else 1.0)) ** each.power, 6)
    return values


def starting_points(parameters: Parameters) -> list[list[Array]]:
    """Return a group for each region, with points of several speeds. The first of all is the method's own tuning."""
    faster = point_of(parameters, lambda key: parameters[key].follows_speed)
    regions = [point_of(parameters)]
    for name, each in parameters.items():
        if each.elsewhere:
            shift = each.elsewhere * point_of(parameters, name.__eq__)
            regions += [region + shift for region in regions]
    return [[region + doublings * faster for doublings in _SPEEDS[bool(k)]] for k, region in enumerate(regions)]
