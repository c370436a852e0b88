"""The scans of a verification with the reference's answers, and golden.csv, which holds them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import accumulate

import numpy as np

from loopwright.design.arrays import Array
from loopwright.design.laws.law import Law
from loopwright.design.laws.pid import PidLaw
from loopwright.design.logs.log import Log
from loopwright.design.models.sampled import SampledModel
from loopwright.design.references import reference_for
from loopwright.design.robustness import can_verify_on
from loopwright.design.scenarios import Scenario
from loopwright.design.simulation import Episode, run_episode, scenario_episode
from loopwright.design.stability import MARGINAL
from loopwright.verify.exercises import Exercises
from loopwright.verify.scans import format_rows

TOLERANCES = {"float32": 1e-4, "float64": 1e-9}
"""How far a command may be from the reference, as a share of its input's span."""

MOST_SCANS = 10_000
"""Of one scenario, or of the log."""

_ROWS_PER_SET_POINT = 50


@dataclass(frozen=True)
class Golden:
    """A row for each scan. The last episode changes the tuning, which pins cannot express: it is not `stored`."""

    law: Law
    episodes: Sequence[Episode]
    pins: Array
    results: Array
    limit_distances: Array

    @property
    def stored(self) -> int:
        return len(self.pins) - len(self.episodes[-1].pins)

    @property
    def spans(self) -> Array:
        """Each input's span. Where a limit is open, the range that the reference covers counts too."""
        covered = np.ptp(self.results[: self.stored, :-1], axis=0)
        return np.array(
            [
                valve.span if math.isfinite(valve.max - valve.min) else max(valve.span, extent)
                for valve, extent in zip(self.law.inputs, covered, strict=True)
            ]
        )

    @property
    def contents(self) -> list[tuple[int, str]]:
        """The first scan and the title of each episode."""
        starts = accumulate((len(episode.pins) for episode in self.episodes[:-1]), initial=0)
        return [(start, episode.title) for start, episode in zip(starts, self.episodes, strict=True)]

    def episode_of(self, scan: int) -> Episode:
        return self.episodes[sum(start <= scan for start, _ in self.contents) - 1]

    def as_stored(self) -> Episode:
        return Episode("golden.csv", self.pins[: self.stored])

    def csv(self) -> str:
        rows = np.hstack([self.pins, self.results])[: self.stored]
        return format_rows([*self.law.input_pins, *self.law.output_pins], rows, "float64")


def make_golden(
    law: PidLaw, plant: SampledModel | None = None, scenarios: Sequence[Scenario] = (), log: Log | None = None
) -> Golden:
    """The exercises, then the scenarios in closed loop or, without a plant, scans made from the log."""
    exercises = Exercises(law)
    episodes = exercises.open_loop()
    if plant:
        # An unstable plant that is left alone runs away, and takes any rounding difference with it.
        episodes += [exercises.with_plant(plant)] if plant.spectral_radius <= 1 + MARGINAL else []
        episodes += [_shortened(scenario_episode(law, plant, each)) for each in scenarios if can_verify_on(law, each)]
    elif log:
        episodes.append(_shortened(_log_episode(law, log)))
    return answer(law, [*episodes, exercises.retuning()])


def answer(law: Law, episodes: Sequence[Episode]) -> Golden:
    reference = reference_for(law)
    rows = [
        (pins, result, reference.limit_distance)
        for episode in episodes
        for pins, result in run_episode(law, reference, episode, rounded=True)
    ]
    pins, results, distances = (np.array(column) for column in zip(*rows, strict=True))
    return Golden(law, episodes, pins, results, distances)


def _shortened(episode: Episode) -> Episode:
    if len(episode.pins) <= MOST_SCANS:
        return episode
    return replace(episode, title=f"{episode.title} (its first {MOST_SCANS} scans)", pins=episode.pins[:MOST_SCANS])


def _log_episode(law: Law, log: Log) -> Episode:
    """The logged measurements, against set points that step to where those measurements were a little earlier."""
    measured = [*law.outputs, *law.disturbances]
    readings = log.matrix([signal.name for signal in measured])
    rows = np.arange(len(readings))
    pins = np.zeros((len(rows), len(law.input_pins)))
    pins[:, law.columns(measured, "pv")] = readings
    pins[:, law.columns(law.outputs, "sp")] = readings[rows - rows % _ROWS_PER_SET_POINT, : len(law.outputs)]
    pins[:, law.columns(law.inputs, "track")] = log.matrix([valve.name for valve in law.inputs])
    pins[:, -1] = rows % (10 * _ROWS_PER_SET_POINT) == 0
    return Episode(f"scans made from {log.name}", pins)
