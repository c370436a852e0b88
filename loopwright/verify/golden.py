"""The scans of a verification with the reference's answers, and golden.csv, which holds them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import accumulate

import numpy as np

from loopwright.analysis.scenario_checks import can_verify_on
from loopwright.laws.law import Law
from loopwright.logs.log import Log
from loopwright.models.sampled import MARGINAL, SampledModel
from loopwright.simulation.closed_loop import Episode, scenario_episode
from loopwright.simulation.scenarios import Scenario
from loopwright.support.arrays import Array
from loopwright.support.units import LARGEST
from loopwright.verify.answers import Answered, Answerer
from loopwright.verify.exercises import exercises_for
from loopwright.verify.scans import format_rows

MOST_SCANS = 10_000
"""Of one scenario, or of the log."""

_ROWS_PER_SET_POINT = 50


@dataclass(frozen=True)
class Golden:
    """A row for each scan, of which golden.csv has the first `stored`. `parts` belong to the law's parts.

    The rest need more than pins: they change the tuning, or cannot be repeated without the plant.
    """

    law: Law
    episodes: Sequence[Episode]
    pins: Array
    results: Array
    limit_distances: Array
    stored: int
    parts: Mapping[str, "Golden"] = field(default_factory=dict)

    @classmethod
    def of(cls, law: Law, stored: Sequence[Answered], others: Sequence[Answered] = ()) -> "Golden":
        runs = [*stored, *others]
        return cls(
            law,
            [run.episode for run in runs],
            np.vstack([run.pins for run in runs]),
            np.vstack([run.results for run in runs]),
            np.vstack([run.limit_distances for run in runs]),
            stored=sum(len(run.pins) for run in stored),
        )

    @property
    def scenario_scans(self) -> list[slice]:
        runs = zip(self.contents, self.episodes, strict=True)
        return [slice(start, start + len(episode.pins)) for (start, _), episode in runs if episode.loads is not None]

    @property
    def scenarios(self) -> list[Answered]:
        return [
            Answered(self.episode_of(scans.start), self.pins[scans], self.results[scans], self.limit_distances[scans])
            for scans in self.scenario_scans
        ]

    @property
    def spans(self) -> Array:
        """Each input's span. Where a limit is open, the range that the reference covers counts too."""
        covered = np.ptp(self.results[: self.stored, : len(self.law.inputs)], axis=0)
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

    def ties(self, tolerances: Array) -> list[bool]:
        """For each scan: within `tolerances` of a limit, being at it or just short of it are the same answer."""
        distances = self.limit_distances
        ties: list[bool] = np.any(distances <= tolerances[: distances.shape[1]], axis=1).tolist()
        return ties

    def episode_of(self, scan: int) -> Episode:
        return self.episodes[sum(start <= scan for start, _ in self.contents) - 1]

    def as_stored(self) -> Episode:
        return Episode("golden.csv", self.pins[: self.stored])

    def csv(self) -> str:
        rows = np.hstack([self.pins, self.results])[: self.stored]
        return format_rows([*self.law.interface.inputs, *self.law.interface.outputs], rows, "float64")


def make_golden(
    law: Law, plant: SampledModel | None = None, scenarios: Sequence[Scenario] = (), log: Log | None = None
) -> Golden:
    """The exercises, then the scenarios in closed loop or, without a plant, scans made from the log."""
    exercises = exercises_for(law)
    episodes = exercises.open_loop()
    if plant:
        # An unstable plant that is left alone runs away, and takes any rounding difference with it.
        episodes += [exercises.with_plant(plant)] if plant.spectral_radius <= 1 + MARGINAL else []
        episodes += [_shortened(scenario_episode(law, plant, each)) for each in scenarios if can_verify_on(law, each)]
    elif log:
        episodes.append(_shortened(_log_episode(law, log)))
    answerer = Answerer(law)
    stored, others = [], []
    for run in map(answerer.answer, episodes):
        # A plant that the limits let run away takes any rounding difference with it.
        if run.episode.plant and not np.all(np.abs(run.pins[-1, law.interface.columns("pv", law.outputs)]) <= LARGEST):
            continue
        repeatable = answerer.repeatable_part(run)
        stored.append(repeatable)
        others += [] if repeatable is run else [run]
    golden = Golden.of(law, stored, [*others, answerer.answer(exercises.retuning())])
    return replace(golden, parts={folder: make_golden(part) for folder, part in law.parts.items()})


def _shortened(episode: Episode) -> Episode:
    if len(episode.pins) <= MOST_SCANS:
        return episode
    return replace(episode, title=f"{episode.title} (its first {MOST_SCANS} scans)", pins=episode.pins[:MOST_SCANS])


def _log_episode(law: Law, log: Log) -> Episode:
    """The logged measurements, against set points that step to where those measurements were a little earlier."""
    measured = [*law.outputs, *law.disturbances]
    readings = log.matrix([signal.name for signal in measured])
    rows = np.arange(len(readings))
    pins = np.zeros((len(rows), len(law.interface.inputs)))
    pins[:, law.interface.columns("pv", measured)] = readings
    pins[:, law.interface.columns("sp", law.outputs)] = readings[rows - rows % _ROWS_PER_SET_POINT, : len(law.outputs)]
    pins[:, law.interface.columns("track", law.inputs)] = log.matrix([valve.name for valve in law.inputs])
    pins[:, -1] = rows % (10 * _ROWS_PER_SET_POINT) == 0
    return Episode(f"scans made from {log.name}", pins)


GOLDEN = "golden.csv"
