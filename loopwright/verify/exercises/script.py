"""Writing scans by hand: set some pins, run some scans."""

import math

import numpy as np

from loopwright.laws.law import Law
from loopwright.models.signals import Input, Measurement
from loopwright.simulation.closed_loop import Episode
from loopwright.support.arrays import Array


def mid_position(valve: Input) -> float:
    """A position with room to move both ways."""
    if math.isfinite(valve.max - valve.min):
        return valve.min + 0.47 * valve.span
    return min(max(valve.nominal, valve.min + valve.span), valve.max - valve.span)


def mid_reading(signal: Measurement) -> float:
    """A valid reading with room to move both ways, as near to the operating point as that allows."""
    low, high = signal.valid_range
    closed_ends = [edge for edge in signal.valid if math.isfinite(edge)]
    if not closed_ends:
        return signal.nominal
    margin = (high - low) / 4 if len(closed_ends) == 2 else max(1.0, abs(closed_ends[0]) / 4)
    return min(max(signal.nominal, low + margin), high - margin)


class Script:
    """Pins keep their values from scan to scan. It begins in automatic, at rest, away from every limit."""

    def __init__(self, law: Law, title: str) -> None:
        self._title = title
        self._rows: list[list[float]] = []
        self._retuning: dict[int, dict[str, Array]] = {}
        self.pins = dict.fromkeys((pin.name for pin in law.interface.inputs), 0.0)
        self.pins |= {f"{signal.name}_pv": mid_reading(signal) for signal in (*law.outputs, *law.disturbances)}
        self.pins |= {f"{output.name}_sp": mid_reading(output) for output in law.outputs}
        self.pins |= {f"{valve.name}_track": mid_position(valve) for valve in law.inputs}

    def run(self, scans: int, briefly: dict[str, float] | None = None) -> None:
        """Add scans. The values in `briefly` hold for these scans only."""
        self._rows += [list((self.pins | (briefly or {})).values())] * scans

    def reset(self, briefly: dict[str, float] | None = None) -> None:
        self.run(1, {"reset": 1.0} | (briefly or {}))

    def tune(self, name: str, value: Array | float) -> None:
        self._retuning.setdefault(len(self._rows), {})[name] = np.array(value, dtype=float)

    def episode(self) -> Episode:
        return Episode(self._title, np.array(self._rows), retuning=self._retuning)
