"""The exercises that show a predictive law's DVs, plans and soft limits."""

from dataclasses import replace

import numpy as np

from loopwright.laws.predictive import PredictiveLaw
from loopwright.models.signals import Measurement
from loopwright.simulation.closed_loop import Episode
from loopwright.verify.exercises.common import NOT_NUMBERS, mid_pv
from loopwright.verify.exercises.steps import SETTLING, StepExercises


class PredictiveExercises(StepExercises):
    def __init__(self, law: PredictiveLaw) -> None:
        self._predictive = law
        depths = np.max([agent.model.depths(agent.model.inputs) for agent in law.agents], axis=0).tolist()
        super().__init__(law, depths, replace(law, constrained=False))

    def _probes(self) -> list[Episode]:
        law = self._predictive
        return [
            *super()._probes(),
            *(self._dv_step(dv, self._depths[source]) for source, dv in enumerate(law.disturbances, law.moved)),
            *map(self._partner, range(len(law.partners))),
            *(self._soft_limits(j) for j, cv in enumerate(law.outputs) if cv.has_soft_limits),
        ]

    def _dv_step(self, dv: Measurement, depth: int) -> Episode:
        script, pin = self._start(f"a step in {dv.name}"), self._pin("pv", dv)
        room = min(abs(edge - mid_pv(dv)) for edge in dv.valid_range)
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
        cv = self._law.outputs[j]
        script = self._start(f"the soft limits of {cv.name}")
        sp, pv = self._pin("sp", cv), self._pin("pv", cv)
        step, (low, high) = self._step_for(sp), cv.valid_range
        for side, limit in ((1, cv.max), (-1, cv.min)):
            if low < limit < high:
                nudge = self._step_for(pv, min(limit - low, high - limit))
                script.reset({sp: limit + side * step, pv: limit - side * 0.3 * nudge})
                for distance in (0.3, 0.1, -0.02, 0.05):
                    script.run(2, {sp: limit + side * step, pv: limit - side * distance * nudge})
        return script.episode()
