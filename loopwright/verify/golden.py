"""The scans of a verification with the reference's answers, and golden.csv, which holds them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import accumulate

import numpy as np

from loopwright.analysis.scenario_checks import can_verify_on
from loopwright.laws.interface import Pin
from loopwright.laws.law import Law, Precision
from loopwright.logs.log import Log
from loopwright.models.sampled import MARGINAL, SampledModel
from loopwright.simulation.closed_loop import Episode, scenario_episode
from loopwright.simulation.scenarios import Scenario
from loopwright.support.arrays import Array
from loopwright.support.units import LARGEST
from loopwright.verify.answers import ReferenceRun, ReferenceRunner
from loopwright.verify.kinds import LAW_CHECKS

GOLDEN = "golden.csv"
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
    def of(cls, law: Law, stored: Sequence[ReferenceRun], others: Sequence[ReferenceRun] = ()) -> "Golden":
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
    def scenarios(self) -> list[ReferenceRun]:
        return [
            ReferenceRun(
                self.episode_of(scans.start), self.pins[scans], self.results[scans], self.limit_distances[scans]
            )
            for scans in self.scenario_scans
        ]

    @property
    def spans(self) -> Array:
        """Each MV's span. Where a limit is open, the range that the reference covers counts too."""
        covered = np.ptp(self.results[: self.stored, self.law.interface.columns("mv", self.law.inputs)], axis=0)
        is_open = [math.isinf(mv.max - mv.min) for mv in self.law.inputs]
        return np.where(is_open, np.maximum(self.law.spans, covered), self.law.spans)

    @property
    def contents(self) -> list[tuple[int, str]]:
        """The first scan and the title of each episode."""
        starts = accumulate((len(episode.pins) for episode in self.episodes[:-1]), initial=0)
        return [(start, episode.title) for start, episode in zip(starts, self.episodes, strict=True)]

    def ties(self, tolerances: Array) -> list[bool]:
        """Say for each scan whether an MV is so near a limit that the bit AT_LIMIT may go either way."""
        by_mv = tolerances[[self.law.scaled_like.index(i) for i in range(len(self.law.inputs))]]
        ties: list[bool] = np.any(self.limit_distances <= by_mv, axis=1).tolist()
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
    """Run the exercises, then the scenarios in closed loop or, without a plant, scans made from the log."""
    exercises = LAW_CHECKS.of(law).exercises(law)
    episodes = exercises.open_loop()
    if plant:
        # An unstable plant that is left alone runs away, and takes any rounding difference with it.
        if plant.spectral_radius <= 1 + MARGINAL:
            episodes.append(exercises.with_plant(plant))
        episodes += [_shortened(scenario_episode(law, plant, each)) for each in scenarios if can_verify_on(law, each)]
    elif log:
        episodes.append(_shortened(_log_episode(law, log)))
    runner = ReferenceRunner(law)
    stored, others = [], []
    for run in map(runner.answer, episodes):
        # A plant that the limits let run away takes any rounding difference with it.
        if run.episode.plant and not np.all(np.abs(run.pins[-1, law.interface.columns("pv", law.outputs)]) <= LARGEST):
            continue
        repeatable = runner.repeatable_part(run)
        stored.append(repeatable)
        if repeatable is not run:
            others.append(run)
    golden = Golden.of(law, stored, [*others, runner.answer(exercises.retuning())])
    return replace(golden, parts={folder: make_golden(part) for folder, part in law.parts.items()})


def _shortened(episode: Episode) -> Episode:
    if len(episode.pins) <= MOST_SCANS:
        return episode
    return replace(episode, title=f"{episode.title} (its first {MOST_SCANS} scans)", pins=episode.pins[:MOST_SCANS])


def _log_episode(law: Law, log: Log) -> Episode:
    """Return the logged PVs, against SPs that step to where those PVs were a little earlier."""
    measured = [*law.outputs, *law.disturbances]
    pvs = log.matrix([signal.name for signal in measured])
    rows = np.arange(len(pvs))
    pins = np.zeros((len(rows), len(law.interface.inputs)))
    pins[:, law.interface.columns("pv", measured)] = pvs
    pins[:, law.interface.columns("sp", law.outputs)] = pvs[rows - rows % _ROWS_PER_SET_POINT, : len(law.outputs)]
    pins[:, law.interface.columns("track", law.inputs)] = log.matrix([mv.name for mv in law.inputs])
    pins[:, law.interface.column("reset")] = rows % (10 * _ROWS_PER_SET_POINT) == 0
    return Episode(f"scans made from {log.name}", pins)


def format_rows(pins: Sequence[Pin], rows: Array, precision: Precision) -> str:
    """Return CSV in which each real has the fewest digits that read back exactly in `precision`."""
    columns = [
        map(str, column.astype(precision)) if pin.type == "real" else (f"{value:.0f}" for value in column)
        for pin, column in zip(pins, rows.T, strict=True)
    ]
    lines = [[pin.name for pin in pins], *zip(*columns, strict=True)]
    return "".join(",".join(line) + "\n" for line in lines)
