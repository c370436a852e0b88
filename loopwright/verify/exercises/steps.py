"""Steps in each SP, PV and MV, sized from the reference's own responses, so that they suit any kind of law."""

import math
from dataclasses import replace

import numpy as np

from loopwright.laws.law import Law
from loopwright.simulation.closed_loop import Episode, RunningBlock
from loopwright.simulation.kinds import reference_for
from loopwright.support.arrays import Array
from loopwright.support.units import LARGEST
from loopwright.verify.exercises.common import LARGEST_PROBE, Exercises, Script

SETTLING = 5


class StepExercises(Exercises):
    def __init__(self, law: Law, depths: list[int] | None = None, unconstrained: Law | None = None) -> None:
        """Take each source's longest dead time in a model as `depths`, and a law without its solver, if it has one."""
        unlimited = [replace(mv, min=-math.inf, max=math.inf, max_move=math.inf) for mv in law.inputs]
        outputs, disturbances = (
            [replace(signal, valid=(-LARGEST, LARGEST)) for signal in signals]
            for signals in (law.outputs, law.disturbances)
        )
        linear = replace(unconstrained or law, inputs=unlimited, outputs=outputs, disturbances=disturbances)  # type: ignore[arg-type]
        self._linear: RunningBlock = reference_for(linear)
        self._law, self._depths = law, depths or [0] * len(law.inputs)
        by_sp, by_pv = (
            np.array([self._moves_after(self._pin(role, cv)) for cv in law.outputs]).transpose(1, 2, 0)
            for role in ("sp", "pv")
        )
        super().__init__(law, by_sp[0], by_pv[0], np.abs([by_sp, by_pv]).max(axis=(0, 1)))

    def _moves_after(self, pin: str) -> Array:
        """Return the moves [scan][MV], without limits, after a unit step on this pin."""
        interface = self._law.interface
        rows = np.zeros((3, len(interface.inputs)))
        rows[0, interface.column("reset")], rows[1:, [each.name for each in interface.inputs].index(pin)] = 1.0, 1.0
        return np.diff([self._linear.scan(row)[interface.columns("mv", self._law.inputs)] for row in rows], axis=0)

    def _step_for(self, pin: str, most: float = math.inf) -> float:
        """Return a step that makes large moves, which no limit cuts at first."""
        effect = float((np.abs(self._moves_after(pin)) / self._moves).max())
        return min(1 / effect if effect > 1 / LARGEST_PROBE else 1.0, most)

    def _probes(self) -> list[Episode]:
        return [*map(self._cv_steps, range(len(self._law.outputs))), *map(self._mv_step, range(len(self._law.inputs)))]

    def _cv_steps(self, j: int) -> Episode:
        cv = self._law.outputs[j]
        script = self._start(f"steps in the SP and the PV of {cv.name}")
        sp, pv = self._pin("sp", cv), self._pin("pv", cv)
        step = self._step_for(sp)
        # The larger steps run into the limits, and turn the plan round while it is there.
        for sizes in ([0.7], [3.0, -2.0], [-12.0, 1.5]):
            for size in sizes:
                script.run(SETTLING, {sp: script.pins[sp] + size * step})
            script.reset()
        script.run(SETTLING, {pv: script.pins[pv] + 0.9 * self._step_for(pv, self._room[j])})
        return script.episode()

    def _mv_step(self, i: int) -> Episode:
        """Move an MV in manual. With no error, whatever follows comes from the model."""
        mv = self._law.inputs[i]
        script = self._start(f"the model's response to {mv.name}")
        track = self._pin("track", mv)
        script.run(2, {self._pin("man", mv): 1.0, track: script.pins[track] + 2 * self._moves[i]})
        script.run(self._depths[i] + SETTLING)
        return script.episode()

    def _creep(self, script: Script, positions: Array) -> None:
        pin = self._pin("sp", self._law.outputs[0])
        effect = float((np.abs(self._moves_after(pin)) / positions).max())
        script.pins[pin] += 0.4 * float(np.finfo(np.float32).eps) / effect if effect else 0.0
