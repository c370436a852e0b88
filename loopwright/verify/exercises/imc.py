"""The exercises that show an IMC law's inverse, and how it gives up an output."""

import numpy as np

from loopwright.laws.imc import ImcLaw
from loopwright.simulation.closed_loop import Episode
from loopwright.support.arrays import Array
from loopwright.verify.exercises.model import SETTLING, ModelExercises


class ImcExercises(ModelExercises):
    def __init__(self, law: ImcLaw) -> None:
        self._longest = law.inverse.longest_delay
        kicks = zip(law.outputs, law.first_moves.T, strict=True)
        self._kicks = {f"{output.name}_{pin}": kick for output, kick in kicks for pin in ("sp", "pv")}
        super().__init__(law, law, law.model.depths(len(law.inputs)))

    def _moves_after(self, pin: str) -> Array:
        """An input that waits for another's dead time makes its large move later."""
        return np.vstack([super()._moves_after(pin), self._kicks[pin]])

    def _probes(self) -> list[Episode]:
        return [*super()._probes(), *map(self._in_manual, range(len(self._law.inputs)))]

    def _in_manual(self, i: int) -> Episode:
        valve = self._law.inputs[i]
        script = self._start(f"the inverse, after {valve.name} is moved by hand")
        manual, track = f"{valve.name}_man", f"{valve.name}_track"
        script.run(1, {manual: 1.0})
        script.run(SETTLING, {manual: 1.0, track: script.pins[track] + 0.3 * self._moves[i]})
        script.run(self._longest + SETTLING)
        return script.episode()
