"""The exercises that show each gain of a PID law."""

import math

import numpy as np

from loopwright.laws.pid import PidLaw
from loopwright.simulation.closed_loop import Episode
from loopwright.support.arrays import Array
from loopwright.verify.exercises.common import LARGEST_PROBE, Exercises
from loopwright.verify.exercises.script import Script, mid_reading


class PidExercises(Exercises):
    def __init__(self, law: PidLaw, alone: Array | None = None, spread: Array | None = None) -> None:
        """Behind a decoupler, a loop's terms move its input `alone` times as far while the others are in manual, and
        each input at most `spread` [input][loop] times as far."""
        gains = law.gains
        b, c = gains.setpoint_weight, gains.derivative_weight
        self._kp, self._ki = gains.kp, gains.ki * law.sample_time
        self._kd = gains.kd / (gains.derivative_filter + law.sample_time)
        strength = np.abs(self._kp) * np.maximum(b, 1) + np.abs(self._ki) + np.abs(self._kd) * np.maximum(c, 1)
        self._present = strength > 0
        if alone is not None and spread is not None:
            self._kp, self._ki, self._kd = (alone[:, None] * each for each in (self._kp, self._ki, self._kd))
            strength = spread @ strength
        super().__init__(law, self._kp * b + self._ki + self._kd * c, -(self._kp + self._ki + self._kd), strength)

    def _probes(self) -> list[Episode]:
        shown = self._present & (self._strength > self._moves[:, None] / LARGEST_PROBE)
        return [self._gains(i, j) for i, j in np.argwhere(shown)]

    def _gains(self, i: int, j: int) -> Episode:
        valve, output = self._law.inputs[i], self._law.outputs[j]
        script = self._start(f"the gains of {valve.name} from {output.name}", valve)
        sp, pv = f"{output.name}_sp", f"{output.name}_pv"
        steps = [self._moves[i] / self._strength[i, j]]
        if self._kp[i, j] and self._kd[i, j]:
            # The derivative's kick would hide a much smaller kp, so a second step lets the kick saturate.
            steps.append(min(self._moves[i] / abs(self._kp[i, j]), 20 * steps[0]))
        for step in steps:
            script.run(3, {sp: script.pins[sp] + step})
            script.reset()
            script.run(3, {pv: script.pins[pv] + min(0.9 * step, 0.9 * self._room[j])})
            script.reset()
        per_scan = min(valve.span / 41, self._moves[i])
        if abs(self._ki[i, j]) * LARGEST_PROBE > per_scan:
            # An error that is there from the start moves the output by the integral alone.
            script.pins[sp] += per_scan / self._ki[i, j]
            script.reset()
            script.run(8)
        return script.episode()

    def _retune_law(self, script: Script) -> None:
        law = self._law
        for tunable in law.interface.tunables:
            if tunable.value.ndim:
                per_scan = {"ki": 1 / law.sample_time, "kd": law.sample_time}.get(tunable.name, 1.0)
                coupling = 0.01 * per_scan * np.outer(self._moves, 1 / self._errors)
                for change in (math.nan, math.inf, coupling):
                    script.tune(tunable.name, 0.6 * tunable.value + change)
                    self._carry_on(script)
        # Without integral action, what a limit has refused stays owed, so a slip in that sum shows.
        script.tune("ki", np.zeros_like(self._ki))
        for side in (1, -1):
            ends = {valve: valve.max if side > 0 else valve.min for valve in law.inputs}
            beyond = {valve: end + side * valve.span for valve, end in ends.items() if math.isfinite(end)}
            manual = {f"{valve.name}_man": 1.0 for valve in beyond}
            script.run(1, manual | {f"{valve.name}_track": value for valve, value in beyond.items()})
            for amount in (0.7, -1.3, 0.9, -0.3):
                self._shift(script, "pv", amount)
                script.run(2)
        script.reset()

    def _creep(self, script: Script, positions: Array) -> None:
        first = self._law.outputs[0]
        error = max(1.0, abs(mid_reading(first)))
        script.pins[f"{first.name}_sp"] += error
        ki = np.zeros_like(self._ki)
        ki[:, 0] = 0.4 * np.finfo(np.float32).eps * positions / (error * self._law.sample_time)
        script.tune("ki", ki)
