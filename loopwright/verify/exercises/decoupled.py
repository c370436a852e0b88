"""The exercises that show a decoupler's cross terms and dead times."""

import numpy as np

from loopwright.laws.decoupled import DecoupledLaw
from loopwright.simulation.closed_loop import Episode
from loopwright.verify.exercises.pid import PidExercises

_SETTLING = 8


class DecoupledExercises(PidExercises):
    def __init__(self, law: DecoupledLaw) -> None:
        decoupler = law.decoupler
        peaks = np.abs(decoupler.cross.response_at(np.exp(1j * np.append(0, np.geomspace(1e-5, 3, 40))))).max(axis=0)
        # While an input cannot move, what it is asked comes back through its own cross terms.
        self._spread = np.maximum(np.eye(len(peaks)) + peaks + peaks @ peaks, np.abs(np.linalg.inv(decoupler.balance)))
        super().__init__(law, 1 / np.diag(decoupler.balance), self._spread)
        depths = np.maximum(decoupler.cross.depths(len(law.inputs)), decoupler.delays)
        self._scans = (depths + _SETTLING).tolist()

    def _probes(self) -> list[Episode]:
        return [*super()._probes(), *map(self._cross_terms, range(len(self._law.inputs)))]

    def _cross_terms(self, i: int) -> Episode:
        """With no error, whatever follows a manual move comes from the decoupler."""
        valve = self._law.inputs[i]
        script = self._start(f"the decoupling from {valve.name}")
        track, move = f"{valve.name}_track", 1 / (self._spread[:, i] / self._moves).max()
        script.run(self._scans[i], {f"{valve.name}_man": 1.0, track: script.pins[track] + move})
        for amount in (0.8, -12.0):
            script.reset()
            resting = dict(script.pins)
            self._push(script, i, amount * move)
            script.run(self._scans[i])
            script.pins = resting
        return script.episode()
