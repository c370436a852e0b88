"""The rules that every law follows: start, manual, bad PVs, limits and status."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from loopwright.laws.interface import LIMITS, BlockInterface, Status
from loopwright.laws.law import Law
from loopwright.support.arrays import Array, Flags
from loopwright.support.units import LARGEST


@dataclass(frozen=True)
class ScanSample:
    """A scan's good input `pins`, with its SPs and PVs."""

    pins: Array
    sp: Array
    pv: Array


class Reference(ABC):
    """A block in float64: a row of input pins goes in, a row of output pins comes out. A kind needs only `demand`."""

    def __init__(self, law: Law) -> None:
        self._law, columns = law, law.interface.columns
        self._limit_names = [[law.interface.tunable(role, mv).name for mv in law.inputs] for role in LIMITS]
        self.tuning = {tunable.name: tunable.value.copy() for tunable in law.interface.tunables}
        self.applied = np.array([mv.start for mv in law.inputs])
        self.limit_distance = np.full(len(law.inputs), np.inf)
        """How near each demand came to deciding the AT_LIMIT bit the other way, on the last scan."""
        self.limits = self._requested_limits()
        """The rows min, max and max_move that are in force."""
        self.known = np.full(len(law.inputs), np.nan)
        """This scan's move of each MV that is in manual or beyond its limits, and NaN for the others."""
        self.imposed = self.applied
        """This scan's MVs, unless the law moves them."""
        self.in_manual = np.zeros(len(law.inputs), dtype=bool)
        self.disturbances, self.others = np.full(len(law.disturbances), np.nan), np.zeros(0)
        """This scan's DVs, and the pins that only some laws have. A bad one is NaN."""
        self._running = self._had_sample = False
        measured = [*law.outputs, *law.disturbances]
        self._valid = np.array([signal.valid_range for signal in measured]).T
        self._measured, self._reset = columns("pv", measured), law.interface.column("reset")
        self._sp, self._bad = columns("sp", law.outputs), columns("bad", law.outputs)
        self._manual, self._track = columns("man", law.inputs), columns("track", law.inputs)
        common = BlockInterface.of(law).inputs
        self._others = [column for column, pin in enumerate(law.interface.inputs) if pin not in common]

    @abstractmethod
    def demand(self, sample: ScanSample, afresh: bool) -> Array:
        """Return the move that the law asks of each MV. With `afresh`, earlier samples do not count."""

    def after_limits(self, granted: Array, refused: Array) -> None:  # noqa: B027
        """Take note of what the limits made of each demand. Nothing is refused to an MV that is tracking or held."""

    def drop_deferred(self, mvs: Flags) -> None:  # noqa: B027
        """Drop the moves that are deferred for these MVs, whose limits have changed."""

    def observe(self, sample: ScanSample | None, starting: bool, afresh: bool) -> None:  # noqa: B027
        """Let a scan pass, before any `demand`, also where its PVs are bad."""

    def further_outputs(self) -> tuple[Array, int]:
        """Return the output pins after the MVs, and the status bits, that belong to this kind of law."""
        return np.zeros(0), 0

    def tune(self, name: str, value: Array) -> None:
        self.tuning[name] = np.array(value, dtype=float)

    def read_tuning(self, name: str) -> Array:
        return self.tuning[name]

    def scan(self, pins: Array) -> Array:
        starting = bool(pins[self._reset]) or not self._running
        self._running = True
        limits_refused = self._adopt_limits()
        low, high, max_move = self.limits

        manual = self.in_manual = pins[self._manual] != 0
        track = pins[self._track]
        tracking = manual | starting
        bad_track = tracking & ~(np.abs(track) <= LARGEST)
        given = np.where(tracking & ~bad_track, track, self.applied)
        imposed = self.imposed = _limited(given, low, high)
        self.known = np.where(manual | (imposed != given), imposed - self.applied, np.nan)
        move = self._move(pins, starting)
        automatic = ~tracking & (move is not None)

        wanted = np.where(automatic, 0.0 if move is None else move, 0.0)
        allowed = _limited(wanted, -max_move, max_move)
        position = given + allowed
        before, self.applied = self.applied, _limited(position, low, high)
        refused = np.where(automatic, (wanted - allowed) + (position - self.applied), 0.0)
        self.after_limits(self.applied - before, refused)

        self.limit_distance = np.abs([position - low, position - high, np.abs(wanted) - max_move]).min(axis=0)
        at_limit = (position <= low) | (position >= high) | (wanted != allowed)
        further, status = self.further_outputs()
        bits = {
            Status.INITIALISING: starting,
            Status.MANUAL: any(manual),
            Status.BAD_INPUT: move is None or limits_refused or any(bad_track),
            Status.AT_LIMIT: any(at_limit),
        }
        return np.concatenate([self.applied, further, [status + sum(bit for bit, is_set in bits.items() if is_set)]])

    def _move(self, pins: Array, starting: bool) -> Array | None:
        """Return the law's demand, or None where the MVs in automatic must be held."""
        sp, measured, others = pins[self._sp], pins[self._measured], pins[self._others]
        valid, usable = (measured >= self._valid[0]) & (measured <= self._valid[1]), np.abs(others) <= LARGEST
        self.disturbances, self.others = np.where(valid, measured, np.nan)[len(sp) :], np.where(usable, others, np.nan)
        good = not any(pins[self._bad]) and all(np.abs(sp) <= LARGEST) and all(valid) and all(usable)
        afresh = starting or not self._had_sample
        self._had_sample = False
        sample = ScanSample(pins, sp, measured[: len(sp)]) if good else None
        with np.errstate(all="ignore"):
            self.observe(sample, starting, afresh)
            if sample is None:
                return None
            move = self.demand(sample, afresh)
        self._had_sample = all(np.abs(move) <= LARGEST)
        return move if self._had_sample else None

    def _requested_limits(self) -> Array:
        return np.array([[self.tuning[name] for name in row] for row in self._limit_names])

    def _adopt_limits(self) -> bool:
        """Take over the limits that make sense, and say whether any did not."""
        requested = self._requested_limits()
        if requested.tobytes() == self.limits.tobytes():
            return False
        changed = np.any(requested != self.limits, axis=0)
        low, high, max_move = requested
        sensible = (low <= high) & (low <= LARGEST) & (high >= -LARGEST) & (max_move > 0)
        self.limits = np.where(sensible, requested, self.limits)
        self.drop_deferred(changed & sensible)
        return not sensible.all()


def _limited(values: Array, low: Array, high: Array) -> Array:
    """Return what `np.clip` does, whose overhead on a few MVs would be much of a scan's time."""
    return np.minimum(np.maximum(values, low), high)
