"""The exercises that show a predictive law's disturbances, plans and soft limits."""

from dataclasses import replace

import numpy as np

from loopwright.laws.predictive import PredictiveLaw
from loopwright.models.signals import Measurement
from loopwright.simulation.closed_loop import Episode
from loopwright.verify.exercises.common import NOT_NUMBERS
from loopwright.verify.exercises.model import SETTLING, ModelExercises
from loopwright.verify.exercises.script import mid_reading


class PredictiveExercises(ModelExercises):
    def __init__(self, law: PredictiveLaw) -> None:
        self._predictive = law
        depths = np.max([agent.model.depths(agent.model.inputs) for agent in law.agents], axis=0).tolist()
        super().__init__(law, replace(law, constrained=False), depths)

    def _probes(self) -> list[Episode]:
        law = self._predictive
        return [
            *super()._probes(),
            *(self._disturbance(load, self._depths[source]) for source, load in enumerate(law.disturbances, law.moved)),
            *map(self._partner, range(len(law.partners))),
            *(self._soft_limits(j) for j, output in enumerate(law.outputs) if output.has_soft_limits),
        ]

    def _disturbance(self, load: Measurement, depth: int) -> Episode:
        script, pin = self._start(f"a step in {load.name}"), f"{load.name}_pv"
        room = min(abs(edge - mid_reading(load)) for edge in load.valid_range)
        script.run(depth + SETTLING, {pin: script.pins[pin] + 0.9 * self._step_for(pin, room)})
        return script.episode()

    def _partner(self, number: int) -> Episode:
        law = self._predictive
        script = self._start(f"the plan of {law.partners[number].name}")
        applied, *planned = (pin.name for pin in law.interface.pins("plan", law.partners[number]))
        most = 1e3 * law.partners[number].span
        script.run(1, {applied: self._step_for(applied, most)})
        script.run(self._depths[len(law.inputs) + number] + SETTLING)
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
