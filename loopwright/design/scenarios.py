"""What happens to a loop in a simulation: set points, loads, leaks and noise, sample by sample."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from loopwright.design.arrays import Array
from loopwright.design.events import Event, apply_events
from loopwright.design.laws.decoupled import DecoupledLaw
from loopwright.design.laws.imc import ImcLaw
from loopwright.design.laws.law import Law
from loopwright.design.laws.pid import PidLaw
from loopwright.design.laws.predictive import PredictiveLaw
from loopwright.design.laws.signals import Input, Measurement, Signal
from loopwright.design.models.sampled import MARGINAL, SampledModel
from loopwright.design.numbers import round_down
from loopwright.design.plants.process import Process
from loopwright.design.predictive_loop import first_moves
from loopwright.errors import InputError

MOST_SAMPLES = 1_000_000
_SHORTEST_PAUSE = 30
_LONGEST_DEFAULT = 30_000


@dataclass(frozen=True)
class Scenario:
    """A row for each sample. Set points and disturbances are absolute; loads add to the plant's signals."""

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
            np.full((samples, len(law.outputs)), [output.nominal for output in law.outputs], dtype=float),
            np.full((samples, len(law.disturbances)), [load.nominal for load in law.disturbances], dtype=float),
            np.zeros((samples, len(law.inputs))),
            np.zeros((samples, len(law.outputs))),
            np.zeros((samples, len(law.outputs))),
            np.zeros((samples, plant.tanks if plant else 0)),
            plant,
        )

    def events(self, law: Law) -> NDArray[np.int_]:
        """The samples at which anything but the noise steps, or begins to ramp."""
        rest = replace(Scenario.at_rest("", law, 1), leaks=0 * self.leaks[:1])
        keys = ("setpoints", "disturbances", "input_loads", "output_loads", "leaks")
        values = np.hstack([np.vstack([getattr(rest, key), getattr(self, key)]) for key in keys])
        moving = np.diff(values, axis=0, prepend=values[:1]) != 0
        return np.flatnonzero((moving[1:] & ~moving[:-1]).any(axis=1))


def scenario_from_events(
    name: str, law: Law, duration: float, events: Mapping[str, Sequence[Event]], plant: Process | None = None
) -> Scenario:
    """The samples from time 0 to `duration`. `events` has the keys setpoints, disturbances, loads and leaks."""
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


def default_scenario(laws: Sequence[Law], plant: SampledModel, poles: Sequence[Array | None]) -> Scenario:
    """Steps each set point in turn, then each load, by amounts that move the inputs a tenth of their span."""
    law = laws[0]
    steps = len(law.outputs) + len(law.inputs) + len(law.disturbances)
    needed = _settling_samples(plant, poles)
    pause = max(min(needed, _LONGEST_DEFAULT // steps), _SHORTEST_PAUSE)
    scenario = replace(Scenario.at_rest("steps", law, steps * pause + 1), cut_short=2 * pause < needed)
    starts = iter(range(0, steps * pause, pause))

    spans = law.spans
    # Just off z = 1, so that an integrating plant has a gain too.
    gain = plant.response_at(math.exp(0.1 / pause))[0].real
    steady = np.linalg.pinv(gain[:, : len(spans)] * spans)
    kicks = [np.abs(_kicks(each)) / spans[:, None] for each in laws]
    effort = np.max([np.abs(steady), *kicks], axis=0)
    for j, output in enumerate(law.outputs):
        scenario.setpoints[next(starts) :, j] += _step(output, effort[:, j].max())
    for i, valve in enumerate(law.inputs):
        scenario.input_loads[next(starts) :, i] = _load(valve)
    for j, load in enumerate(law.disturbances):
        scenario.disturbances[next(starts) :, j] += _step(load, np.abs(steady @ gain[:, len(spans) + j]).max())
    return scenario


def _kicks(law: Law) -> Array:
    """[input][output]: the move at once after a unit step in a set point."""
    if isinstance(law, DecoupledLaw):
        return np.asarray(np.linalg.solve(law.decoupler.balance, law.gains.kp), float)
    if isinstance(law, PidLaw):
        return law.gains.kp
    if isinstance(law, ImcLaw):
        return law.first_moves
    assert isinstance(law, PredictiveLaw)
    return first_moves(law)[0]


def _settling_samples(plant: SampledModel, poles: Sequence[Array | None]) -> int:
    decaying = [1 - MARGINAL if each is None else np.max(each[each < 1 - MARGINAL], initial=0.5) for each in poles]
    samples = plant.longest_delay - 4 / math.log(max(decaying))
    return 10 * math.ceil(samples / 10)


def _step(signal: Measurement, spans_per_unit: float) -> float:
    """A round step towards the side where the valid range has room."""
    low, high = signal.valid_range
    up, down = high - signal.nominal, signal.nominal - low
    size = 0.1 / spans_per_unit if spans_per_unit > 1e-12 else 1.0
    return round_down(size) if size <= up / 2 else math.copysign(round_down(min(size, max(up, down) / 2)), up - down)


def _load(valve: Input) -> float:
    """A round load that the input has room to cancel."""
    size = round_down(valve.span / 20)
    return size if valve.start - size >= valve.min else -size
