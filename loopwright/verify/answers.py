"""The reference's results for scans, and how far they can be trusted to repeat."""

from dataclasses import dataclass, replace

import numpy as np

from loopwright.laws.law import Law
from loopwright.simulation.closed_loop import Episode, run_episode
from loopwright.simulation.kinds import reference_for
from loopwright.simulation.references.modes import Reference
from loopwright.support.arrays import Array
from loopwright.support.progress import checkpoint
from loopwright.verify.kinds import LAW_CHECKS
from loopwright.verify.twins import Roughness


def tolerance(law: Law) -> float:
    """Return how far an MV may be from the reference, as a share of its span."""
    return 1e-9 if law.precision == "float64" else LAW_CHECKS.of(law).tolerance(law)


@dataclass(frozen=True)
class ReferenceRun:
    episode: Episode
    pins: Array
    results: Array
    limit_distances: Array


class ReferenceRunner:
    """One instance of the reference, which answers episode after episode."""

    def __init__(self, law: Law) -> None:
        self._law, self._reference = law, reference_for(law)
        self._mvs, checks = law.interface.columns("mv", law.inputs), LAW_CHECKS.of(law)
        self._rough = Roughness(law, checks.tolerance(law))
        self._twin = checks.twin(law, self._rough)

    def answer(self, episode: Episode) -> ReferenceRun:
        """Run the episode. In open loop, a scan on which the twin has drifted away becomes a reset."""
        law, reference, twin = self._law, self._reference, None if episode.plant else self._twin
        track, reset = law.interface.columns("track", law.inputs), law.interface.column("reset")
        rows = []
        for pins, result in run_episode(law, reference, episode, rounded=True):
            checkpoint()
            if twin:
                twin.tuning = reference.tuning
            if twin and not self._keeps_up(twin, pins, result):
                pins[track], pins[reset] = law.representable(result[self._mvs]), 1.0
                result = reference.scan(pins)
                twin.scan(pins)
            rows.append((pins, result, reference.limit_distance))
        pins, results, distances = (np.array(column) for column in zip(*rows, strict=True))
        return ReferenceRun(replace(episode, pins=pins) if twin else episode, pins, results, distances)

    def repeatable_part(self, run: ReferenceRun) -> ReferenceRun:
        """Return as much of a closed-loop run as can be repeated without the plant."""
        if self._twin and run.episode.plant:
            for scan, (pins, result) in enumerate(zip(run.pins, run.results, strict=True)):
                if not self._keeps_up(self._twin, pins, result):
                    episode = Episode(f"the start of {run.episode.title}, replayed", run.pins[:scan])
                    return ReferenceRun(episode, run.pins[:scan], run.results[:scan], run.limit_distances[:scan])
        return run

    def _keeps_up(self, twin: Reference, pins: Array, result: Array) -> bool:
        return bool(np.all(np.abs(twin.scan(pins) - result)[self._mvs] <= self._rough.distances))
