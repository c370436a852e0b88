"""A PID law taken apart into terms of one block each, with their tuning and ranges, whatever the vendor."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from loopwright.laws.decoupled import Decoupler
from loopwright.laws.pid import PidLaw
from loopwright.models.signals import Input, Output
from loopwright.support.arrays import Array
from loopwright.support.units import LARGEST
from loopwright.targets.fieldbus.shaping import Shaping, cross_shapings

_CANCELLED = 1e-10
_SLIGHT_INTEGRAL = 0.5
"""Dropping an element of ki changes its determinant by the element's relative gain, which must stay below this."""


@dataclass(frozen=True)
class BlockTuning:
    """One element of `PidGains`, under the same names."""

    kp: float
    ki: float
    kd: float
    setpoint_weight: float
    derivative_weight: float
    derivative_filter: float

    @property
    def direction(self) -> float:
        return math.copysign(1.0, self.kp or self.ki or self.kd)

    def times(self, gain: float) -> "BlockTuning":
        # Adding zero turns −0 into 0.
        return replace(self, kp=gain * self.kp + 0.0, ki=gain * self.ki + 0.0, kd=gain * self.kd + 0.0)

    def in_seconds(self, seconds: float) -> "BlockTuning":
        """Return it in seconds, from a time unit of this many."""
        return replace(
            self, ki=self.ki / seconds, kd=self.kd * seconds, derivative_filter=self.derivative_filter * seconds
        )

    def derivative_kick(self, period: float) -> float:
        """Return what the derivative term makes of a unit step, on the first scan."""
        return self.kd / (self.derivative_filter + period)

    def with_proportional(self, period: float, reset_samples: float, rate_samples: float) -> "BlockTuning":
        """Return it for a gain that multiplies every term: a missing kp becomes the least that allows these times."""
        least = max(abs(self.ki) * reset_samples * period, abs(self.derivative_kick(period)) / rate_samples)
        return replace(self, kp=self.kp or self.direction * least)

    def with_weights(self, choices: Iterable[tuple[float, float]], period: float) -> "BlockTuning":
        """Return it with the set-point weights of P and D that change the kick of a set-point step least."""

        def change(weights: tuple[float, float]) -> float:
            in_p, in_d = weights[0] - self.setpoint_weight, weights[1] - self.derivative_weight
            return abs(self.kp * in_p) + abs(self.derivative_kick(period) * in_d)

        proportional, derivative = min(choices, key=change)
        return replace(self, setpoint_weight=proportional, derivative_weight=derivative)


@dataclass(frozen=True)
class SignalRange:
    low: float
    high: float
    is_assumed: bool = False

    @property
    def span(self) -> float:
        return self.high - self.low


def pv_range_of(cv: Output, *, is_needed: bool = True) -> SignalRange:
    """Return the PV's range. A block that needs none gets the widest."""
    return _closed(*cv.valid, cv.nominal, is_needed)


def mv_range_of(mv: Input, *, is_needed: bool = True) -> SignalRange:
    return _closed(mv.min, mv.max, mv.nominal, is_needed)


def _closed(low: float, high: float, nominal: float, is_needed: bool) -> SignalRange:
    """Close a range. An open end is put as far from the operating point as the signal's own numbers are large."""
    if math.isfinite(high - low) or not is_needed:
        return SignalRange(float(max(low, -LARGEST)), float(min(high, LARGEST)))
    centre = min(max(nominal, low), high)
    size = max(abs(value) for value in (1.0, centre, low, high) if math.isfinite(value))
    # Whole numbers are easier to type, and make it plain that nobody measured them.
    low = low if math.isfinite(low) else math.floor(centre - size)
    high = high if math.isfinite(high) else math.ceil(centre + size)
    return SignalRange(float(low), float(high), is_assumed=True)


@dataclass(frozen=True)
class PidTerm:
    """What one CV adds to one MV. `loop` is the MV whose loop it comes from, through a dynamic decoupler."""

    mv: int
    cv: int
    designed: BlockTuning
    aligned: BlockTuning
    """With no gain that acts against the others, since a block has one direction."""
    loop: int | None = None
    shaping: Shaping = field(default_factory=Shaping)

    @property
    def tag(self) -> str:
        """What the names of its blocks end in. Signals' own names would not fit a tag."""
        return f"{self.mv + 1}_{self.cv + 1}" + ("" if self.loop is None else f"_L{self.loop + 1}")

    def title(self, law: PidLaw) -> str:
        through = "" if self.loop is None else f" through the loop of {law.inputs[self.loop].name}"
        return f"{law.inputs[self.mv].name} from {law.outputs[self.cv].name}{through}"


def chains_of(law: PidLaw, decoupler: Decoupler | None) -> list[list[PidTerm]]:
    """Return each MV's terms in the order in which they are added up. The last is the main one, which drives it."""
    terms = _terms(law, decoupler)

    def rank(term: PidTerm) -> tuple[bool, bool, bool, bool, float]:
        i, j, tuning = term.mv, term.cv, term.aligned
        is_own = any(gains[i, j] for gains in (law.gains.kp, law.gains.ki, law.gains.kd))
        size = abs(tuning.ki or tuning.kp) * pv_range_of(law.outputs[j]).span
        return term.loop is None, bool(tuning.ki), is_own, i == j, size

    return [sorted((term for term in terms if term.mv == i), key=rank) for i in range(len(law.inputs))]


def room_needed(law: PidLaw, chains: Sequence[Sequence[PidTerm]]) -> list[float]:
    """Return, in each MV's spans, the most that its cross terms add up to when all MVs settle half a span away.

    Where the loops interact strongly, the terms of one MV are large and nearly cancel.
    """
    whole, crossing = np.zeros((2, len(law.inputs), len(law.outputs)))
    for chain in chains:
        for term in chain:
            share = term.aligned.ki * pv_range_of(law.outputs[term.cv]).span / law.spans[term.mv]
            whole[term.mv, term.cv] += share
            crossing[term.mv, term.cv] += 0.0 if term is chain[-1] else share
    return [round(float(row.sum()) / 2, 6) for row in np.abs(crossing @ np.linalg.pinv(whole))]


def _terms(law: PidLaw, decoupler: Decoupler | None) -> list[PidTerm]:
    gains = np.array([law.gains.kp, law.gains.ki, law.gains.kd])
    if decoupler is None:
        return _elements(law, gains)
    if decoupler.kind == "static":
        mixing = np.eye(len(law.inputs)) + decoupler.cross.feedthrough
        folded = mixing @ gains
        return _elements(law, np.where(np.abs(folded) > _CANCELLED * np.abs(mixing) @ np.abs(gains), folded, 0.0))
    loops = _elements(law, gains)
    own = [replace(term, shaping=Shaping(dead_time=decoupler.delays[term.mv] * law.sample_time)) for term in loops]
    # A loop's main block shows only its sum with the cross terms, so each cross term gets a copy of that loop.
    return own + [
        PidTerm(i, term.cv, term.designed.times(shaping.gain), term.aligned.times(shaping.gain), k, shaping)
        for (i, k), shaping in cross_shapings(decoupler, law.sample_time).items()
        for term in loops
        if term.mv == k
    ]


def _elements(law: PidLaw, gains: Array) -> list[PidTerm]:
    options = np.array([law.gains.setpoint_weight, law.gains.derivative_weight, law.gains.derivative_filter])
    aligned = _aligned(law, gains)

    def tuning(matrices: Array, i: int, j: int) -> BlockTuning:
        return BlockTuning(*(matrices[:, i, j] + 0.0).tolist(), *options[:, j].tolist())

    used = np.argwhere(gains.any(axis=0)).tolist()
    return [PidTerm(i, j, tuning(gains, i, j), tuning(aligned, i, j)) for i, j in used]


def _aligned(law: PidLaw, gains: Array) -> Array:
    """Return gains of one sign. Against kp, ki stays, as it decides where the loop settles, unless plainly slighter."""
    kp, ki, kd = aligned = gains.copy()
    scales = np.outer(1 / law.spans, [pv_range_of(cv).span for cv in law.outputs])
    for i, j in np.argwhere(np.sign(kp) * np.sign(ki) < 0):
        proportional, integral = (np.abs(each * scales)[:, j] for each in gains[:2])
        is_weaker = integral[i] / integral.sum() < proportional[i] / proportional.sum()
        relative_gain = (ki * scales)[i, j] * np.linalg.pinv(ki * scales)[j, i]
        (ki if is_weaker and abs(relative_gain) < _SLIGHT_INTEGRAL else kp)[i, j] = 0.0
    kd[np.sign(kd) * np.sign(np.where(kp, kp, ki)) < 0] = 0.0
    return aligned
