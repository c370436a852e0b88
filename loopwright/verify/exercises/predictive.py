"""The exercises that show a predictive law's model, observer, limits and plans."""

import math
from dataclasses import replace

import numpy as np

from loopwright.design.arrays import Array
from loopwright.design.laws.predictive import PredictiveLaw
from loopwright.design.laws.signals import LARGEST, Measurement
from loopwright.design.references import reference_for
from loopwright.design.simulation import Block, Episode
from loopwright.verify.exercises.common import LARGEST_PROBE, NOT_NUMBERS, Exercises
from loopwright.verify.exercises.script import Script, mid_reading

_SETTLING = 5


class PredictiveExercises(Exercises):
    def __init__(self, law: PredictiveLaw) -> None:
        self._predictive = law
        unlimited = [replace(valve, min=-math.inf, max=math.inf, max_move=math.inf) for valve in law.inputs]
        outputs, disturbances = (
            [replace(signal, valid=(-LARGEST, LARGEST)) for signal in signals]
            for signals in (law.outputs, law.disturbances)
        )
        linear = replace(law, inputs=unlimited, outputs=outputs, disturbances=disturbances, constrained=False)  # type: ignore[arg-type]
        self._linear: Block = reference_for(linear)
        self._depths = np.max([agent.model.depths(agent.model.inputs) for agent in law.agents], axis=0).tolist()
        by_sp, by_pv = (
            np.array([self._moves_after(f"{output.name}_{pin}") for output in law.outputs]).transpose(1, 2, 0)
            for pin in ("sp", "pv")
        )
        super().__init__(law, by_sp[0], by_pv[0], np.abs([by_sp, by_pv]).max(axis=(0, 1)))

    def _moves_after(self, pin: str) -> Array:
        """[scan][input]: the moves, without limits, after a unit step on this pin."""
        pins = self._predictive.input_pins
        rows = np.zeros((3, len(pins)))
        rows[0, -1], rows[1:, [each.name for each in pins].index(pin)] = 1.0, 1.0
        return np.diff([self._linear.scan(row)[: len(self._predictive.inputs)] for row in rows], axis=0)

    def _step_for(self, pin: str, most: float = math.inf) -> float:
        """A step that makes large moves, which no limit cuts at first."""
        effect = float((np.abs(self._moves_after(pin)) / self._moves).max())
        return min(1 / effect if effect > 1 / LARGEST_PROBE else 1.0, most)

    def _probes(self) -> list[Episode]:
        law = self._predictive
        return [
            *map(self._output, range(len(law.outputs))),
            *map(self._input, range(len(law.inputs))),
            *(self._disturbance(load, self._depths[source]) for source, load in enumerate(law.disturbances, law.moved)),
            *map(self._partner, range(len(law.partners))),
            *(self._soft_limits(j) for j, output in enumerate(law.outputs) if output.has_soft_limits),
        ]

    def _output(self, j: int) -> Episode:
        output = self._law.outputs[j]
        script = self._start(f"steps in the set point and the reading of {output.name}")
        sp, pv = f"{output.name}_sp", f"{output.name}_pv"
        step = self._step_for(sp)
        # The larger steps run into the limits, and turn the plan round while it is there.
        for sizes in ([0.7], [3.0, -2.0], [-12.0, 1.5]):
            for size in sizes:
                script.run(_SETTLING, {sp: script.pins[sp] + size * step})
            script.reset()
        script.run(_SETTLING, {pv: script.pins[pv] + 0.9 * self._step_for(pv, self._room[j])})
        return script.episode()

    def _input(self, i: int) -> Episode:
        """With no error, whatever follows a manual move comes from the model."""
        valve = self._law.inputs[i]
        script = self._start(f"the model's response to {valve.name}")
        track = f"{valve.name}_track"
        script.run(2, {f"{valve.name}_man": 1.0, track: script.pins[track] + 2 * self._moves[i]})
        script.run(self._depths[i] + _SETTLING)
        return script.episode()

    def _disturbance(self, load: Measurement, depth: int) -> Episode:
        script, pin = self._start(f"a step in {load.name}"), f"{load.name}_pv"
        room = min(abs(edge - mid_reading(load)) for edge in load.valid_range)
        script.run(depth + _SETTLING, {pin: script.pins[pin] + 0.9 * self._step_for(pin, room)})
        return script.episode()

    def _partner(self, number: int) -> Episode:
        law = self._predictive
        script = self._start(f"the plan of {law.partners[number].name}")
        applied, *planned = (pin.name for pin in law.plan_pins(law.partners[number]))
        most = 1e3 * law.partners[number].span
        script.run(1, {applied: self._step_for(applied, most)})
        script.run(self._depths[len(law.inputs) + number] + _SETTLING)
        for pin, fault in zip([applied, *planned], NOT_NUMBERS * len(planned), strict=False):
            script.reset()
            script.run(1, {pin: self._step_for(pin, most)})
            script.run(1, {pin: fault})
            script.run(1)
        return script.episode()

    def _soft_limits(self, j: int) -> Episode:
        output = self._law.outputs[j]
        script = self._start(f"the soft limits of {output.name}")
        sp, pv = f"{output.name}_sp", f"{output.name}_pv"
        step, (low, high) = self._step_for(sp), output.valid_range
        for side, limit in ((1, output.max), (-1, output.min)):
            if low < limit < high:
                nudge = self._step_for(pv, min(limit - low, high - limit))
                script.reset({sp: limit + side * step, pv: limit - side * 0.3 * nudge})
                for distance in (0.3, 0.1, -0.02, 0.05):
                    script.run(2, {sp: limit + side * step, pv: limit - side * distance * nudge})
        return script.episode()

    def _creep(self, script: Script, positions: Array) -> None:
        pin = f"{self._law.outputs[0].name}_sp"
        effect = float((np.abs(self._moves_after(pin)) / positions).max())
        script.pins[pin] += 0.4 * float(np.finfo(np.float32).eps) / effect if effect else 0.0
