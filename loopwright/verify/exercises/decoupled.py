"""The exercises that show a decoupler's cross terms and dead times."""

import numpy as np

from loopwright.design.laws.decoupled import DecoupledLaw
from loopwright.design.simulation import Episode
from loopwright.verify.exercises.pid import PidExercises

_SETTLING = 8


class DecoupledExercises(PidExercises):
    def __init__(self, law: DecoupledLaw) -> None:
        decoupler = law.decoupler
        super().__init__(law, decoupler.balance)
        depths = np.maximum(decoupler.cross.depths(len(law.inputs)), decoupler.delays)
        self._scans = (depths + _SETTLING).tolist()

    def _probes(self) -> list[Episode]:
        return [*super()._probes(), *map(self._cross_terms, range(len(self._law.inputs)))]

    def _cross_terms(self, i: int) -> Episode:
        """With no error, whatever follows a manual move comes from the decoupler."""
        valve = self._law.inputs[i]
        script = self._start(f"the decoupling from {valve.name}")
        track = f"{valve.name}_track"
        script.run(self._scans[i], {f"{valve.name}_man": 1.0, track: script.pins[track] + 0.5 * self._moves[i]})
        for amount in (0.4, -9.0):
            script.reset()
            resting = dict(script.pins)
            self._push(script, i, amount * self._moves[i])
            script.run(self._scans[i])
            script.pins = resting
        return script.episode()
