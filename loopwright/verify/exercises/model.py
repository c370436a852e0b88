"""The exercises that show a law with an internal model."""

import math
from dataclasses import replace

import numpy as np

from loopwright.laws.law import Law
from loopwright.simulation.closed_loop import Block, Episode
from loopwright.simulation.kinds import reference_for
from loopwright.support.arrays import Array
from loopwright.support.units import LARGEST
from loopwright.verify.exercises.common import LARGEST_PROBE, Exercises
from loopwright.verify.exercises.script import Script

SETTLING = 5


class ModelExercises(Exercises):
    def __init__(self, law: Law, unconstrained: Law, depths: list[int]) -> None:
        """`unconstrained` is the law without a solver, and `depths` has each source's longest dead time."""
        unlimited = [replace(valve, min=-math.inf, max=math.inf, max_move=math.inf) for valve in law.inputs]
        outputs, disturbances = (
            [replace(signal, valid=(-LARGEST, LARGEST)) for signal in signals]
            for signals in (law.outputs, law.disturbances)
        )
        linear = replace(unconstrained, inputs=unlimited, outputs=outputs, disturbances=disturbances)  # type: ignore[arg-type]
        self._linear: Block = reference_for(linear)
        self._law, self._depths = law, depths
        by_sp, by_pv = (
            np.array([self._moves_after(f"{output.name}_{pin}") for output in law.outputs]).transpose(1, 2, 0)
            for pin in ("sp", "pv")
        )
        super().__init__(law, by_sp[0], by_pv[0], np.abs([by_sp, by_pv]).max(axis=(0, 1)))

    def _moves_after(self, pin: str) -> Array:
        """[scan][input]: the moves, without limits, after a unit step on this pin."""
        pins = self._law.interface.inputs
        rows = np.zeros((3, len(pins)))
        rows[0, -1], rows[1:, [each.name for each in pins].index(pin)] = 1.0, 1.0
        return np.diff([self._linear.scan(row)[: len(self._law.inputs)] for row in rows], axis=0)

    def _step_for(self, pin: str, most: float = math.inf) -> float:
        """A step that makes large moves, which no limit cuts at first."""
        effect = float((np.abs(self._moves_after(pin)) / self._moves).max())
        return min(1 / effect if effect > 1 / LARGEST_PROBE else 1.0, most)

    def _probes(self) -> list[Episode]:
        return [*map(self._output, range(len(self._law.outputs))), *map(self._input, range(len(self._law.inputs)))]

    def _output(self, j: int) -> Episode:
        output = self._law.outputs[j]
        script = self._start(f"steps in the set point and the reading of {output.name}")
        sp, pv = f"{output.name}_sp", f"{output.name}_pv"
        step = self._step_for(sp)
        # The larger steps run into the limits, and turn the plan round while it is there.
        for sizes in ([0.7], [3.0, -2.0], [-12.0, 1.5]):
            for size in sizes:
                script.run(SETTLING, {sp: script.pins[sp] + size * step})
            script.reset()
        script.run(SETTLING, {pv: script.pins[pv] + 0.9 * self._step_for(pv, self._room[j])})
        return script.episode()

    def _input(self, i: int) -> Episode:
        """With no error, whatever follows a manual move comes from the model."""
        valve = self._law.inputs[i]
        script = self._start(f"the model's response to {valve.name}")
        track = f"{valve.name}_track"
        script.run(2, {f"{valve.name}_man": 1.0, track: script.pins[track] + 2 * self._moves[i]})
        script.run(self._depths[i] + SETTLING)
        return script.episode()

    def _creep(self, script: Script, positions: Array) -> None:
        pin = f"{self._law.outputs[0].name}_sp"
        effect = float((np.abs(self._moves_after(pin)) / positions).max())
        script.pins[pin] += 0.4 * float(np.finfo(np.float32).eps) / effect if effect else 0.0
