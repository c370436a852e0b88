"""The scans that every verification runs: each gain, each limit, each mode and each kind of bad PV.

Their sizes come from the law, so that a wrong gain or limit shows far above the tolerance.
"""

import math
import random
from abc import ABC, abstractmethod
from dataclasses import replace

import numpy as np

from loopwright.laws.law import Law
from loopwright.models.sampled import SampledModel
from loopwright.models.signals import Input, Measurement, Signal
from loopwright.simulation.closed_loop import Episode
from loopwright.support.arrays import Array
from loopwright.support.units import LARGEST

NOT_NUMBERS = (math.nan, math.inf, -math.inf, 10 * LARGEST)
# A gain that would need a larger error than this is too small to probe; reading the tuning back covers it.
LARGEST_PROBE = 1e7
_MIXED_SCANS = 200


def mid_mv(mv: Input) -> float:
    """Return a value of the MV with room to move both ways."""
    if math.isfinite(mv.max - mv.min):
        return mv.min + 0.47 * mv.span
    return min(max(mv.nominal, mv.min + mv.span), mv.max - mv.span)


def mid_pv(signal: Measurement) -> float:
    """Return a valid PV with room to move both ways, as near to the operating point as that allows."""
    low, high = signal.valid_range
    closed_ends = [edge for edge in signal.valid if math.isfinite(edge)]
    if not closed_ends:
        return signal.nominal
    margin = (high - low) / 4 if len(closed_ends) == 2 else max(1.0, abs(closed_ends[0]) / 4)
    return min(max(signal.nominal, low + margin), high - margin)


class Script:
    """Pins keep their values from scan to scan. It begins in automatic, at rest, away from every limit."""

    def __init__(self, law: Law, title: str) -> None:
        self._title = title
        self._rows: list[list[float]] = []
        self._retuning: dict[int, dict[str, Array]] = {}
        pin = law.interface.pin
        self.pins = dict.fromkeys((each.name for each in law.interface.inputs), 0.0)
        self.pins |= {pin("pv", signal).name: mid_pv(signal) for signal in (*law.outputs, *law.disturbances)}
        self.pins |= {pin("sp", cv).name: mid_pv(cv) for cv in law.outputs}
        self.pins |= {pin("track", mv).name: mid_mv(mv) for mv in law.inputs}

    def run(self, scans: int, briefly: dict[str, float] | None = None) -> None:
        """Add scans. The values in `briefly` hold for these scans only."""
        self._rows += [list((self.pins | (briefly or {})).values())] * scans

    def reset(self, briefly: dict[str, float] | None = None) -> None:
        self.run(1, {"reset": 1.0} | (briefly or {}))

    def tune(self, name: str, value: Array | float) -> None:
        self._retuning.setdefault(len(self._rows), {})[name] = np.array(value, dtype=float)

    def episode(self) -> Episode:
        return Episode(self._title, np.array(self._rows), retuning=self._retuning)


class Exercises(ABC):
    """`by_sp` and `by_pv` [MV][CV] are the moves that a unit step brings at once, and `strength` bounds them."""

    def __init__(self, law: Law, by_sp: Array, by_pv: Array, strength: Array) -> None:
        self._law, self._by_sp, self._by_pv, self._strength = law, by_sp, by_pv, strength
        self._moves = np.array([min(0.19 * mv.span, 0.77 * mv.max_move) for mv in law.inputs])
        """For each MV, a move that is large but that no limit cuts."""
        ranges = np.array([cv.valid_range for cv in law.outputs])
        middles = np.array([mid_pv(cv) for cv in law.outputs])
        self._room: Array = np.abs(ranges - middles[:, None]).min(axis=1)
        effect = (self._strength / self._moves[:, None]).max(axis=0)
        self._errors: Array = np.minimum(1 / np.where(effect > 1 / LARGEST_PROBE, effect, 1.0), self._room / 4)
        """For each CV, an error that gives such a move."""

    @abstractmethod
    def _probes(self) -> list[Episode]:
        """Return the episodes that show the numbers of this kind of law."""

    @abstractmethod
    def _creep(self, script: Script, positions: Array) -> None:
        """Ask for moves below float32's resolution at these positions."""

    def _retune_law(self, script: Script) -> None:  # noqa: B027
        """Change the tunables that are not limits."""

    def open_loop(self) -> list[Episode]:
        limits = [self._limits(i) for i in range(len(self._law.inputs))]
        return [self._first_scan(), *self._probes(), *limits, self._manual(), self._bad_pvs(), self._mixed()]

    def _pin(self, role: str, signal: Signal) -> str:
        return self._law.interface.pin(role, signal).name

    def _start(self, title: str, alone: Input | None = None) -> Script:
        """Return a script after its reset. With `alone`, every other MV is in manual."""
        script = Script(self._law, title)
        if alone:
            script.pins |= {self._pin("man", mv): 1.0 for mv in self._law.inputs if mv != alone}
        script.reset()
        return script

    def _shift(self, script: Script, role: str, amount: float) -> None:
        for cv, error in zip(self._law.outputs, self._errors, strict=True):
            script.pins[self._pin(role, cv)] += amount * error / len(self._errors)

    def _first_scan(self) -> Episode:
        script = Script(self._law, "the first scan, without reset")
        self._shift(script, "sp", 0.6)
        script.run(3)
        return script.episode()

    def _push(self, script: Script, i: int, move: float) -> None:
        """Change one pin so that the next scan asks `move` of MV i."""
        by_sp, by_pv = self._by_sp[i], self._by_pv[i]
        role, effects = ("sp", by_sp) if np.abs(by_sp).max() * LARGEST_PROBE > abs(move) else ("pv", by_pv)
        j = int(np.abs(effects).argmax())
        if abs(effects[j]) * LARGEST_PROBE > abs(move):
            script.pins[self._pin(role, self._law.outputs[j])] += move / effects[j]

    def _limits(self, i: int) -> Episode:
        mv, move = self._law.inputs[i], self._moves[i]
        script = self._start(f"the limits of {mv.name}", mv)
        track, resting = self._pin("track", mv), dict(script.pins)
        for side, limit in ((1, mv.max), (-1, mv.min)):
            if math.isfinite(limit):
                script.run(1, {self._pin("man", mv): 1.0, track: limit + side * mv.span})
                script.reset({track: limit - side * 0.3 * move})
                for amount in (1.0, 1.0, 1.0, -0.6, -3.1):
                    self._push(script, i, side * amount * move)
                    script.run(2)
                script.pins = dict(resting)
            if mv.max_move < mv.span:
                script.reset({track: mid_mv(mv) - side * 0.4 * mv.span})
                self._push(script, i, side * 2.7 * mv.max_move)
                script.run(4)
                script.pins = dict(resting)
        return script.episode()

    def _manual(self) -> Episode:
        script = self._start("manual and reset")
        for mv, move in zip(self._law.inputs, self._moves, strict=True):
            manual, track = self._pin("man", mv), self._pin("track", mv)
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

    def _bad_pvs(self) -> Episode:
        law, script = self._law, self._start("bad PVs")
        faults = [(self._pin("bad", cv), 1.0) for cv in law.outputs]
        faults += [(self._pin("sp", cv), value) for cv in law.outputs for value in NOT_NUMBERS]
        edges = []
        for signal in (*law.outputs, *law.disturbances):
            faults += [(self._pin("pv", signal), value) for value in NOT_NUMBERS]
            for side, edge in zip((-1, 1), signal.valid, strict=True):
                if abs(edge) < LARGEST:
                    margin = max(1e-3 * abs(edge - mid_pv(signal)), 1e-6 * abs(edge))
                    edges += [(self._pin("pv", signal), edge + sign * side * margin) for sign in (1, -1)]
                    # An edge that the block has to round would be valid for it and not for the reference.
                    if law.representable(np.array(edge)) == edge:
                        edges.append((self._pin("pv", signal), edge))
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
            for cv, error in zip(law.outputs, self._errors, strict=True):
                if chance() < 0.1:
                    script.pins[self._pin("sp", cv)] = mid_pv(cv) + 6 * (chance() - 0.5) * error
                script.pins[self._pin("pv", cv)] = mid_pv(cv) + (chance() - 0.5) * error
                script.pins[self._pin("bad", cv)] = float(chance() < 0.04 / len(law.outputs))
            for mv in law.inputs:
                manual = self._pin("man", mv)
                script.pins[manual] = float(chance() < (0.7 if script.pins[manual] else 0.04))
                script.pins[self._pin("track", mv)] = mid_mv(mv) + 1.3 * (chance() - 0.5) * mv.span
            script.run(1, {"reset": float(chance() < 0.02)})
        return script.episode()

    def with_plant(self, plant: SampledModel) -> Episode:
        """Return an operator's shift in closed loop: a step, manual, a bad PV, a reset and saturation."""
        law, script = self._law, Script(self._law, "manual, reset, saturation and bad PVs with the plant")
        script.pins = dict(zip(script.pins, law.resting_scan().tolist(), strict=True))
        script.reset()
        self._shift(script, "sp", 0.8)
        script.run(15)
        script.run(8, {self._pin("man", law.inputs[0]): 1.0})
        script.run(10)
        script.run(3, {self._pin("bad", law.outputs[0]): 1.0})
        script.run(2, {self._pin("pv", law.outputs[-1]): math.nan})
        script.run(10)
        script.reset()
        for amount in (30.0, -30.0):
            self._shift(script, "sp", amount)
            script.run(15)
        return replace(script.episode(), plant=plant)

    def retuning(self) -> Episode:
        """Change gains and limits, sensibly or not, while the block runs."""
        law, script = self._law, self._start("changes of tuning")
        self._carry_on(script)
        self._retune_law(script)
        for mv, move in zip(law.inputs, self._moves, strict=True):
            middle = mid_mv(mv)
            changes = [("max_move", -1.0), ("max_move", 0.03 * move), ("max", middle - 0.3 * move)]
            changes += [("min", middle + move), ("max", middle + 2 * move), ("min", math.nan), ("min", middle - move)]
            for key, limit in changes:
                script.tune(law.interface.tunable(key, mv).name, limit)
                self._carry_on(script)
        self._go_far_out(script)
        return script.episode()

    def _carry_on(self, script: Script) -> None:
        for amount in (0.11, -0.07):
            self._shift(script, "sp", amount)
            script.run(1)

    def _go_far_out(self, script: Script) -> None:
        """Ask for moves below float32's resolution, so far from zero that losing them soon exceeds the tolerance."""
        law = self._law
        positions = np.array([2.0 ** math.ceil(math.log2(32 * mv.span)) for mv in law.inputs])
        if positions.max() > LARGEST / 2:
            return
        for mv, position in zip(law.inputs, positions, strict=True):
            for key, limit in (("max", 2 * position), ("min", position / 2), ("max_move", position)):
                script.tune(law.interface.tunable(key, mv).name, limit)
            script.pins[self._pin("track", mv)] = position
        script.pins |= {self._pin(role, cv): mid_pv(cv) for cv in law.outputs for role in ("sp", "pv")}
        self._creep(script, positions)
        script.reset()
        script.run(100)
