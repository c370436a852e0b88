"""The smallest step of an input that a device holds as an integer. Rounding to it must not pass a limit."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path

from loopwright.comms.maps import read_node_map, read_register_map
from loopwright.models.signals import Input

_FEWEST_COUNTS = 100


def register_counts(inputs: Sequence[Input], map_: Path | None) -> dict[str, float]:
    registers = read_register_map(map_) if map_ else {}
    return {
        valve.name: abs(location.scaling.scale)
        for valve in inputs
        if (location := registers.get(f"{valve.name}_mv")) and not location.type.startswith("float")
    }


def node_counts(inputs: Sequence[Input], map_: Path | None, readings: Mapping[str, float]) -> dict[str, float]:
    """Scaling hides a node's type. One that holds a whole number of fine steps is taken for an integer."""
    nodes, counts = read_node_map(map_) if map_ else {}, {}
    for valve in inputs:
        if isinstance(value := readings[valve.name], int):
            counts[valve.name] = 1.0
        elif (node := nodes.get(f"{valve.name}_mv")) and (scale := abs(node.scaling.scale)) != 1:
            stored = (value - node.scaling.offset) / scale
            if math.isfinite(stored) and abs(stored - round(stored)) < 1e-6 and scale * _FEWEST_COUNTS <= valve.span:
                counts[valve.name] = scale
    return counts
