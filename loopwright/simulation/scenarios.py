"""What happens to a loop in a simulation: set points, loads, leaks and noise, sample by sample."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from loopwright.errors import InputError
from loopwright.laws.law import Law
from loopwright.models.plants.process import Process
from loopwright.models.signals import Signal
from loopwright.simulation.events import Event, apply_events
from loopwright.support.arrays import Array

MOST_SAMPLES = 1_000_000


@dataclass(frozen=True)
class Scenario:
    """The signals by sample. Set points and DVs are absolute; loads add to the plant's signals."""

    name: str
    setpoints: Array
    disturbances: Array
    input_loads: Array
    output_loads: Array
    noise: Array
    leaks: Array
    """A column for each tank of `plant`."""
    plant: Process | None = None
    """What it runs on, in place of the controller's model."""
    differs: bool = False
    """`plant` is another one than the controller was designed for."""
    cut_short: bool = False
    """The steps of a default scenario come before the loop has settled."""

    @classmethod
    def at_rest(cls, name: str, law: Law, samples: int, plant: Process | None = None) -> "Scenario":
        return cls(
            name,
            np.full((samples, len(law.outputs)), [cv.nominal for cv in law.outputs], dtype=float),
            np.full((samples, len(law.disturbances)), [dv.nominal for dv in law.disturbances], dtype=float),
            np.zeros((samples, len(law.inputs))),
            np.zeros((samples, len(law.outputs))),
            np.zeros((samples, len(law.outputs))),
            np.zeros((samples, plant.tanks if plant else 0)),
            plant,
        )

    def events(self, law: Law) -> NDArray[np.int_]:
        """Return the samples at which anything but the noise steps, or begins to ramp."""
        rest = replace(Scenario.at_rest("", law, 1), leaks=0 * self.leaks[:1])
        keys = ("setpoints", "disturbances", "input_loads", "output_loads", "leaks")
        values = np.hstack([np.vstack([getattr(rest, key), getattr(self, key)]) for key in keys])
        moving = np.diff(values, axis=0, prepend=values[:1]) != 0
        return np.flatnonzero((moving[1:] & ~moving[:-1]).any(axis=1))


def scenario_from_events(
    name: str, law: Law, duration: float, events: Mapping[str, Sequence[Event]], plant: Process | None = None
) -> Scenario:
    """Return the samples up to `duration`. `events` has the keys setpoints, disturbances, loads and leaks."""
    scenario = Scenario.at_rest(name, law, math.floor(duration / law.sample_time + 1e-9) + 1, plant)
    if events.get("leaks") and not scenario.leaks.size:
        raise InputError("`leaks` needs a built-in plant with tanks. Choose one, or use `loads` instead.")

    def by_name(signals: Sequence[Signal], table: Array) -> dict[str, Array]:
        return {signal.name: column for signal, column in zip(signals, table.T, strict=True)}

    columns = {
        "setpoints": by_name(law.outputs, scenario.setpoints),
        "disturbances": by_name(law.disturbances, scenario.disturbances),
        "loads": by_name(law.inputs, scenario.input_loads) | by_name(law.outputs, scenario.output_loads),
        "leaks": {f"tank{number}": column for number, column in enumerate(scenario.leaks.T, 1)},
    }
    for key, listed in events.items():
        apply_events(key, listed, columns[key], duration, law.sample_time)
    return scenario
