"""The exercises that show an IMC law's inverse, and how it gives up a CV."""

import numpy as np

from loopwright.laws.imc import ImcLaw
from loopwright.simulation.closed_loop import Episode
from loopwright.support.arrays import Array
from loopwright.verify.exercises.steps import SETTLING, StepExercises


class ImcExercises(StepExercises):
    def __init__(self, law: ImcLaw) -> None:
        self._longest = law.inverse.longest_delay
        kicks = zip(law.outputs, law.first_moves.T, strict=True)
        self._kicks = {law.interface.pin(role, cv).name: kick for cv, kick in kicks for role in ("sp", "pv")}
        super().__init__(law, law.model.depths(len(law.inputs)))

    def _moves_after(self, pin: str) -> Array:
        """Add the large move that an MV makes later, if it waits for another's dead time."""
        return np.vstack([super()._moves_after(pin), self._kicks[pin]])

    def _probes(self) -> list[Episode]:
        return [*super()._probes(), *map(self._in_manual, range(len(self._law.inputs)))]

    def _in_manual(self, i: int) -> Episode:
        mv = self._law.inputs[i]
        script = self._start(f"the inverse, after {mv.name} is moved in manual")
        manual, track = self._pin("man", mv), self._pin("track", mv)
        script.run(1, {manual: 1.0})
        script.run(SETTLING, {manual: 1.0, track: script.pins[track] + 0.3 * self._moves[i]})
        script.run(self._longest + SETTLING)
        return script.episode()
