"""The scans that every verification runs: each gain, each limit, each mode and each kind of bad reading.

Their sizes come from the law, so that a wrong gain or limit shows far above the tolerance.
"""

import math
import random
from abc import ABC, abstractmethod
from dataclasses import replace

import numpy as np

from loopwright.laws.law import Law
from loopwright.models.sampled import SampledModel
from loopwright.models.signals import Input
from loopwright.simulation.closed_loop import Episode
from loopwright.support.arrays import Array
from loopwright.support.units import LARGEST
from loopwright.verify.exercises.script import Script, mid_position, mid_reading

NOT_NUMBERS = (math.nan, math.inf, -math.inf, 10 * LARGEST)
# A gain that would need a larger error than this is too small to probe; reading the tuning back covers it.
LARGEST_PROBE = 1e7
_MIXED_SCANS = 200


class Exercises(ABC):
    """`by_sp` and `by_pv` [input][output] are the moves that a unit step brings at once, and `strength` bounds them."""

    def __init__(self, law: Law, by_sp: Array, by_pv: Array, strength: Array) -> None:
        self._law, self._by_sp, self._by_pv, self._strength = law, by_sp, by_pv, strength
        self._moves = np.array([min(0.19 * valve.span, 0.77 * valve.max_move) for valve in law.inputs])
        """For each input, a move that is large but that no limit cuts."""
        ranges = np.array([output.valid_range for output in law.outputs])
        middles = np.array([mid_reading(output) for output in law.outputs])
        self._room: Array = np.abs(ranges - middles[:, None]).min(axis=1)
        effect = (self._strength / self._moves[:, None]).max(axis=0)
        self._errors: Array = np.minimum(1 / np.where(effect > 1 / LARGEST_PROBE, effect, 1.0), self._room / 4)
        """For each output, an error that gives such a move."""

    @abstractmethod
    def _probes(self) -> list[Episode]:
        """What shows the numbers of this kind of law."""

    @abstractmethod
    def _creep(self, script: Script, positions: Array) -> None:
        """Ask for moves below float32's resolution at these positions."""

    def _retune_law(self, script: Script) -> None:  # noqa: B027
        """Change the tunables that are not limits."""

    def open_loop(self) -> list[Episode]:
        limits = [self._limits(i) for i in range(len(self._law.inputs))]
        return [self._first_scan(), *self._probes(), *limits, self._manual(), self._bad_readings(), self._mixed()]

    def _start(self, title: str, alone: Input | None = None) -> Script:
        """A script after its reset. With `alone`, every other input is in manual."""
        script = Script(self._law, title)
        if alone:
            script.pins |= {f"{valve.name}_man": 1.0 for valve in self._law.inputs if valve != alone}
        script.reset()
        return script

    def _shift(self, script: Script, suffix: str, amount: float) -> None:
        for output, error in zip(self._law.outputs, self._errors, strict=True):
            script.pins[f"{output.name}_{suffix}"] += amount * error / len(self._errors)

    def _first_scan(self) -> Episode:
        script = Script(self._law, "the first scan, without reset")
        self._shift(script, "sp", 0.6)
        script.run(3)
        return script.episode()

    def _push(self, script: Script, i: int, move: float) -> None:
        """Change one pin so that the next scan asks `move` of input i."""
        by_sp, by_pv = self._by_sp[i], self._by_pv[i]
        suffix, effects = ("sp", by_sp) if np.abs(by_sp).max() * LARGEST_PROBE > abs(move) else ("pv", by_pv)
        j = int(np.abs(effects).argmax())
        if abs(effects[j]) * LARGEST_PROBE > abs(move):
            script.pins[f"{self._law.outputs[j].name}_{suffix}"] += move / effects[j]

    def _limits(self, i: int) -> Episode:
        valve, move = self._law.inputs[i], self._moves[i]
        script = self._start(f"the limits of {valve.name}", valve)
        track, resting = f"{valve.name}_track", dict(script.pins)
        for side, limit in ((1, valve.max), (-1, valve.min)):
            if math.isfinite(limit):
                script.run(1, {f"{valve.name}_man": 1.0, track: limit + side * valve.span})
                script.reset({track: limit - side * 0.3 * move})
                for amount in (1.0, 1.0, 1.0, -0.6, -3.1):
                    self._push(script, i, side * amount * move)
                    script.run(2)
                script.pins = dict(resting)
            if valve.max_move < valve.span:
                script.reset({track: mid_position(valve) - side * 0.4 * valve.span})
                self._push(script, i, side * 2.7 * valve.max_move)
                script.run(4)
                script.pins = dict(resting)
        return script.episode()

    def _manual(self) -> Episode:
        script = self._start("manual and reset")
        for valve, move in zip(self._law.inputs, self._moves, strict=True):
            manual, track = f"{valve.name}_man", f"{valve.name}_track"
            for share in (0.4, -0.7, math.nan, 0.2):
                self._shift(script, "sp", 0.13)
                script.run(1, {manual: 1.0, track: script.pins[track] + share * move})
            script.run(3)
            script.run(1, {track: math.nan})
            script.reset({track: math.inf})
            script.run(2)
            self._shift(script, "sp", -0.45)
            script.reset()
        return script.episode()

    def _bad_readings(self) -> Episode:
        law, script = self._law, self._start("bad readings")
        faults = [(f"{output.name}_bad", 1.0) for output in law.outputs]
        faults += [(f"{output.name}_sp", value) for output in law.outputs for value in NOT_NUMBERS]
        edges = []
        for signal in (*law.outputs, *law.disturbances):
            faults += [(f"{signal.name}_pv", value) for value in NOT_NUMBERS]
            for side, edge in zip((-1, 1), signal.valid, strict=True):
                if abs(edge) < LARGEST:
                    margin = max(1e-3 * abs(edge - mid_reading(signal)), 1e-6 * abs(edge))
                    edges += [(f"{signal.name}_pv", edge + sign * side * margin) for sign in (1, -1)]
                    # An edge that the block has to round would be valid for it and not for the reference.
                    edges += [(f"{signal.name}_pv", edge)] if law.representable(np.array(edge)) == edge else []
        for number, (pin, value) in enumerate(faults):
            self._shift(script, "pv", 0.3 * (-1) ** number)
            script.run(1, {pin: value})
            script.run(2)
        for pin, value in (faults[0], *edges):
            script.reset({pin: value})
        script.reset()
        return script.episode()

    def _mixed(self) -> Episode:
        law, script = self._law, self._start("a random mix")
        # Only random() is promised to give the same numbers in every Python.
        chance = random.Random(61131).random
        for _ in range(_MIXED_SCANS):
            for output, error in zip(law.outputs, self._errors, strict=True):
                if chance() < 0.1:
                    script.pins[f"{output.name}_sp"] = mid_reading(output) + 6 * (chance() - 0.5) * error
                script.pins[f"{output.name}_pv"] = mid_reading(output) + (chance() - 0.5) * error
                script.pins[f"{output.name}_bad"] = float(chance() < 0.04 / len(law.outputs))
            for valve in law.inputs:
                manual = f"{valve.name}_man"
                script.pins[manual] = float(chance() < (0.7 if script.pins[manual] else 0.04))
                script.pins[f"{valve.name}_track"] = mid_position(valve) + 1.3 * (chance() - 0.5) * valve.span
            script.run(1, {"reset": float(chance() < 0.02)})
        return script.episode()

    def with_plant(self, plant: SampledModel) -> Episode:
        """An operator's shift in closed loop: a step, manual, a bad reading, a reset and saturation."""
        law, script = (self._law, Script(self._law, "manual, reset, saturation and bad readings with the plant"))
        script.pins = dict(zip(script.pins, law.resting_scan().tolist(), strict=True))
        script.reset()
        self._shift(script, "sp", 0.8)
        script.run(15)
        script.run(8, {f"{law.inputs[0].name}_man": 1.0})
        script.run(10)
        script.run(3, {f"{law.outputs[0].name}_bad": 1.0})
        script.run(2, {f"{law.outputs[-1].name}_pv": math.nan})
        script.run(10)
        script.reset()
        for amount in (30.0, -30.0):
            self._shift(script, "sp", amount)
            script.run(15)
        return replace(script.episode(), plant=plant)

    def retuning(self) -> Episode:
        """Gains and limits that change, sensibly or not, while the block runs."""
        law, script = self._law, self._start("changes of tuning")
        self._carry_on(script)
        self._retune_law(script)
        for valve, move in zip(law.inputs, self._moves, strict=True):
            middle = mid_position(valve)
            changes = [("max_move", -1.0), ("max_move", 0.03 * move), ("max", middle - 0.3 * move)]
            changes += [("min", middle + move), ("max", middle + 2 * move), ("min", math.nan), ("min", middle - move)]
            for key, limit in changes:
                script.tune(f"{valve.name}_{key}", limit)
                self._carry_on(script)
        self._go_far_out(script)
        return script.episode()

    def _carry_on(self, script: Script) -> None:
        for amount in (0.11, -0.07):
            self._shift(script, "sp", amount)
            script.run(1)

    def _go_far_out(self, script: Script) -> None:
        """Moves below float32's resolution, so far from zero that losing them soon exceeds the tolerance."""
        law = self._law
        positions = np.array([2.0 ** math.ceil(math.log2(32 * valve.span)) for valve in law.inputs])
        if positions.max() > LARGEST / 2:
            return
        for valve, position in zip(law.inputs, positions, strict=True):
            for key, limit in (("max", 2 * position), ("min", position / 2), ("max_move", position)):
                script.tune(f"{valve.name}_{key}", limit)
            script.pins[f"{valve.name}_track"] = position
        script.pins |= {f"{output.name}_{pin}": mid_reading(output) for output in law.outputs for pin in ("sp", "pv")}
        self._creep(script, positions)
        script.reset()
        script.run(100)
