"""The exercises that show each gain of a PID law, and a decoupler's cross terms and dead times."""

import math

import numpy as np

from loopwright.laws.decoupled import DecoupledLaw
from loopwright.laws.pid import PidLaw
from loopwright.simulation.closed_loop import Episode
from loopwright.support.arrays import Array
from loopwright.verify.exercises.common import LARGEST_PROBE, Exercises, Script, mid_pv

_SETTLING = 8


class PidExercises(Exercises):
    def __init__(self, law: PidLaw, alone: Array | None = None, spread: Array | None = None) -> None:
        """Size the steps. Behind a decoupler, a loop's terms move its MV `alone` times as far while the others are in
        manual, and each MV at most `spread` [MV][loop] times as far."""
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
        mv, cv = self._law.inputs[i], self._law.outputs[j]
        script = self._start(f"the gains of {mv.name} from {cv.name}", mv)
        sp, pv = self._pin("sp", cv), self._pin("pv", cv)
        steps = [self._moves[i] / self._strength[i, j]]
        if self._kp[i, j] and self._kd[i, j]:
            # The derivative's kick would hide a much smaller kp, so a second step lets the kick saturate.
            steps.append(min(self._moves[i] / abs(self._kp[i, j]), 20 * steps[0]))
        for step in steps:
            script.run(3, {sp: script.pins[sp] + step})
            script.reset()
            script.run(3, {pv: script.pins[pv] + min(0.9 * step, 0.9 * self._room[j])})
            script.reset()
        per_scan = min(mv.span / 41, self._moves[i])
        if abs(self._ki[i, j]) * LARGEST_PROBE > per_scan:
            # An error that is there from the start moves the MV by the integral alone.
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
        # Without integral action, what a limit has refused stays deferred, so a slip in that sum shows.
        script.tune("ki", np.zeros_like(self._ki))
        for side in (1, -1):
            ends = {mv: mv.max if side > 0 else mv.min for mv in law.inputs}
            beyond = {mv: end + side * mv.span for mv, end in ends.items() if math.isfinite(end)}
            manual = {self._pin("man", mv): 1.0 for mv in beyond}
            script.run(1, manual | {self._pin("track", mv): value for mv, value in beyond.items()})
            for amount in (0.7, -1.3, 0.9, -0.3):
                self._shift(script, "pv", amount)
                script.run(2)
        script.reset()

    def _creep(self, script: Script, positions: Array) -> None:
        first = self._law.outputs[0]
        error = max(1.0, abs(mid_pv(first)))
        script.pins[self._pin("sp", first)] += error
        ki = np.zeros_like(self._ki)
        ki[:, 0] = 0.4 * np.finfo(np.float32).eps * positions / (error * self._law.sample_time)
        script.tune("ki", ki)


class DecoupledExercises(PidExercises):
    def __init__(self, law: DecoupledLaw) -> None:
        decoupler = law.decoupler
        peaks = np.abs(decoupler.cross.response_at(np.exp(1j * np.append(0, np.geomspace(1e-5, 3, 40))))).max(axis=0)
        # While an MV cannot move, what it is asked comes back through its own cross terms.
        self._spread = np.maximum(np.eye(len(peaks)) + peaks + peaks @ peaks, np.abs(np.linalg.inv(decoupler.balance)))
        super().__init__(law, 1 / np.diag(decoupler.balance), self._spread)
        depths = np.maximum(decoupler.cross.depths(len(law.inputs)), decoupler.delays)
        self._scans = (depths + _SETTLING).tolist()

    def _probes(self) -> list[Episode]:
        return [*super()._probes(), *map(self._cross_terms, range(len(self._law.inputs)))]

    def _cross_terms(self, i: int) -> Episode:
        """Move an MV in manual. With no error, whatever follows comes from the decoupler."""
        mv = self._law.inputs[i]
        script = self._start(f"the decoupling from {mv.name}")
        track, move = self._pin("track", mv), 1 / (self._spread[:, i] / self._moves).max()
        script.run(self._scans[i], {self._pin("man", mv): 1.0, track: script.pins[track] + move})
        for amount in (0.8, -12.0):
            script.reset()
            resting = dict(script.pins)
            self._push(script, i, amount * move)
            script.run(self._scans[i])
            script.pins = resting
        return script.episode()
