"""The rules that every law follows: start, manual, bad readings, limits and status."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from loopwright.laws.interface import BlockInterface, Status
from loopwright.laws.law import Law
from loopwright.support.arrays import Array, Flags
from loopwright.support.units import LARGEST


@dataclass(frozen=True)
class Readings:
    """A scan's good input `pins`, with its set points and measurements."""

    pins: Array
    sp: Array
    pv: Array


class Reference(ABC):
    """A block in float64. A row of input pins goes in, a row of output pins comes out."""

    def __init__(self, law: Law) -> None:
        self._law = law
        self.tuning = {tunable.name: tunable.value.copy() for tunable in law.interface.tunables}
        self.applied = np.array([valve.start for valve in law.inputs])
        self.limit_distance = np.full(len(law.inputs), np.inf)
        """How near each demand came to deciding the AT_LIMIT bit the other way, on the last scan."""
        self.limits = self._requested_limits()
        """The rows min, max and max_move that are in force."""
        self.known = np.full(len(law.inputs), np.nan)
        """This scan's move of each input that is in manual or beyond its limits, and NaN for the others."""
        self.imposed = self.applied
        """This scan's commands, unless the law moves them."""
        self.in_manual = np.zeros(len(law.inputs), dtype=bool)
        self.disturbances, self.others = np.full(len(law.disturbances), np.nan), np.zeros(0)
        """This scan's measured disturbances, and the pins that only some laws have. A bad one is NaN."""
        self._running = False
        self._had_readings = False
        measured = [*law.outputs, *law.disturbances]
        self._valid = np.array([signal.valid_range for signal in measured]).T
        self._measured = law.interface.columns("pv", measured)
        self._sp, self._bad = law.interface.columns("sp", law.outputs), law.interface.columns("bad", law.outputs)
        self._manual, self._track = law.interface.columns("man", law.inputs), law.interface.columns("track", law.inputs)
        common = BlockInterface.of(law).inputs
        self._others = [column for column, pin in enumerate(law.interface.inputs) if pin not in common]

    @abstractmethod
    def demand(self, readings: Readings, afresh: bool) -> Array:
        """The change that the law asks of each input. With `afresh`, earlier readings do not count."""

    @abstractmethod
    def follow(self, granted: Array, refused: Array, low: Array, high: Array) -> None:
        """Learn what the limits made of each demand. Nothing is refused to an input that is tracking or held."""

    @abstractmethod
    def forget(self, inputs: Flags) -> None:
        """Drop what is still owed to these inputs."""

    def observe(self, readings: Readings | None, starting: bool, afresh: bool) -> None:  # noqa: B027
        """Let a scan pass, before any `demand`, also where its readings are bad."""

    def further_outputs(self) -> tuple[Array, int]:
        """The output pins after the commands, and the status bits, that belong to this kind of law."""
        return np.zeros(0), 0

    def tune(self, name: str, value: Array) -> None:
        self.tuning[name] = np.array(value, dtype=float)

    def read_tuning(self, name: str) -> Array:
        return self.tuning[name]

    def scan(self, pins: Array) -> Array:
        starting = bool(pins[-1]) or not self._running
        self._running = True
        limits_refused = self._adopt_limits()
        low, high, max_move = self.limits

        manual = self.in_manual = pins[self._manual] != 0
        track = pins[self._track]
        tracking = manual | starting
        bad_track = tracking & ~(np.abs(track) <= LARGEST)
        given = np.where(tracking & ~bad_track, track, self.applied)
        imposed = self.imposed = np.clip(given, low, high)
        self.known = np.where(manual | (imposed != given), imposed - self.applied, np.nan)
        move = self._move(pins, starting)
        automatic = ~tracking & (move is not None)

        wanted = np.where(automatic, 0.0 if move is None else move, 0.0)
        allowed = np.clip(wanted, -max_move, max_move)
        position = given + allowed
        before, self.applied = self.applied, np.clip(position, low, high)
        refused = np.where(automatic, (wanted - allowed) + (position - self.applied), 0.0)
        self.follow(self.applied - before, refused, low, high)

        distances = [np.abs(position - low), np.abs(position - high), np.abs(np.abs(wanted) - max_move)]
        self.limit_distance = np.min(distances, axis=0)
        at_limit = (position <= low) | (position >= high) | (wanted != allowed)
        status = (
            Status.INITIALISING.value * starting
            + Status.MANUAL.value * manual.any()
            + Status.BAD_INPUT.value * (move is None or limits_refused or bad_track.any())
            + Status.AT_LIMIT.value * at_limit.any()
        )
        further, bits = self.further_outputs()
        return np.concatenate([self.applied, further, [status + bits]])

    def _move(self, pins: Array, starting: bool) -> Array | None:
        """The law's demand, or None where the automatic outputs must be held."""
        sp, measured, others = pins[self._sp], pins[self._measured], pins[self._others]
        valid, usable = (measured >= self._valid[0]) & (measured <= self._valid[1]), np.abs(others) <= LARGEST
        self.disturbances, self.others = np.where(valid, measured, np.nan)[len(sp) :], np.where(usable, others, np.nan)
        good = not pins[self._bad].any() and np.all(np.abs(sp) <= LARGEST) and valid.all() and usable.all()
        afresh = starting or not self._had_readings
        self._had_readings = False
        readings = Readings(pins, sp, measured[: len(sp)]) if good else None
        with np.errstate(all="ignore"):
            self.observe(readings, starting, afresh)
            if readings is None:
                return None
            move = self.demand(readings, afresh)
        self._had_readings = bool(np.all(np.abs(move) <= LARGEST))
        return move if self._had_readings else None

    def _requested_limits(self) -> Array:
        keys = ("min", "max", "max_move")
        return np.array([[self.tuning[f"{valve.name}_{key}"] for valve in self._law.inputs] for key in keys])

    def _adopt_limits(self) -> bool:
        """Take over the limits that make sense, and say whether any did not."""
        requested = self._requested_limits()
        changed = np.any(requested != self.limits, axis=0)
        if not changed.any():
            return False
        low, high, max_move = requested
        sensible = (low <= high) & (low <= LARGEST) & (high >= -LARGEST) & (max_move > 0)
        self.limits = np.where(sensible, requested, self.limits)
        self.forget(changed & sensible)
        return not sensible.all()
