"""The scenario of a project that states none: a step in each set point, then in each load."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from loopwright.analysis.kinds import first_moves_of
from loopwright.analysis.stability import slowest_pole
from loopwright.laws.law import Law
from loopwright.models.sampled import SampledModel
from loopwright.models.signals import Input, Measurement
from loopwright.simulation.scenarios import Scenario
from loopwright.support.arrays import Array
from loopwright.support.numbers import round_down

_SHORTEST_PAUSE = 30
_LONGEST_DEFAULT = 30_000


def default_scenario(laws: Sequence[Law], plant: SampledModel, poles: Sequence[Array | None]) -> Scenario:
    """Return a step in each set point in turn, then in each load, sized to move the MVs a tenth of their span."""
    law = laws[0]
    steps = len(law.outputs) + len(law.inputs) + len(law.disturbances)
    settling = plant.longest_delay - 4 / math.log(max(map(slowest_pole, poles)))
    needed = 10 * math.ceil(settling / 10)
    pause = max(min(needed, _LONGEST_DEFAULT // steps), _SHORTEST_PAUSE)
    scenario = replace(Scenario.at_rest("steps", law, steps * pause + 1), cut_short=2 * pause < needed)
    starts = iter(range(0, steps * pause, pause))

    spans = law.spans
    # Just off z = 1, so that an integrating plant has a gain too.
    gain = plant.response_at(math.exp(0.1 / pause))[0].real
    steady = np.linalg.pinv(gain[:, : len(spans)] * spans)
    kicks = [np.abs(first_moves_of(each)) / spans[:, None] for each in laws]
    effort = np.max([np.abs(steady), *kicks], axis=0)
    for j, cv in enumerate(law.outputs):
        scenario.setpoints[next(starts) :, j] += _step(cv, effort[:, j].max())
    for i, mv in enumerate(law.inputs):
        scenario.input_loads[next(starts) :, i] = _load(mv)
    for j, dv in enumerate(law.disturbances):
        scenario.disturbances[next(starts) :, j] += _step(dv, np.abs(steady @ gain[:, len(spans) + j]).max())
    return scenario


def _step(signal: Measurement, spans_per_unit: float) -> float:
    """Return a round step towards the side where the valid range has room."""
    low, high = signal.valid_range
    up, down = high - signal.nominal, signal.nominal - low
    size = 0.1 / spans_per_unit if spans_per_unit > 1e-12 else 1.0
    return round_down(size) if size <= up / 2 else math.copysign(round_down(min(size, max(up, down) / 2)), up - down)


def _load(mv: Input) -> float:
    """Return a round load that the MV has room to cancel."""
    size = round_down(mv.span / 20)
    return size if mv.start - size >= mv.min else -size
