"""A PID law taken apart into terms of one block each, whatever the vendor."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from loopwright.laws.decoupled import DecoupledLaw
from loopwright.laws.pid import PidLaw
from loopwright.support.arrays import Array
from loopwright.targets.fieldbus.ranges import output_range
from loopwright.targets.fieldbus.shaping import Shaping, cross_shapings
from loopwright.targets.fieldbus.tuning import Tuning

_CANCELLED = 1e-10
_SLIGHT_INTEGRAL = 0.5
"""Dropping an element of ki changes its determinant by the element's relative gain, which must stay below this."""


@dataclass(frozen=True)
class Term:
    """What one output adds to one input. `loop` is the input whose loop it comes from, through a dynamic decoupler."""

    input: int
    output: int
    designed: Tuning
    aligned: Tuning
    """With no gain that acts against the others, since a block has one direction."""
    loop: int | None = None
    shaping: Shaping = field(default_factory=Shaping)

    @property
    def tag(self) -> str:
        """What the names of its blocks end in. Signals' own names would not fit a tag."""
        return f"{self.input + 1}_{self.output + 1}" + ("" if self.loop is None else f"_L{self.loop + 1}")

    def title(self, law: PidLaw) -> str:
        through = "" if self.loop is None else f" through the loop of {law.inputs[self.loop].name}"
        return f"{law.inputs[self.input].name} from {law.outputs[self.output].name}{through}"


def chains_of(law: PidLaw) -> list[list[Term]]:
    """Each input's terms in the order in which they are added up. The last is the main one, which drives the input."""
    terms = _terms(law)

    def rank(term: Term) -> tuple[bool, bool, bool, bool, float]:
        i, j, tuning = term.input, term.output, term.aligned
        is_own = any(gains[i, j] for gains in (law.gains.kp, law.gains.ki, law.gains.kd))
        size = abs(tuning.ki or tuning.kp) * output_range(law.outputs[j]).span
        return term.loop is None, bool(tuning.ki), is_own, i == j, size

    return [sorted((term for term in terms if term.input == i), key=rank) for i in range(len(law.inputs))]


def room_needed(law: PidLaw, chains: Sequence[Sequence[Term]]) -> list[float]:
    """For each input, in its spans: the most that its cross terms add up to when all inputs settle half a span away.

    Where the loops interact strongly, the terms of one input are large and nearly cancel.
    """
    whole, crossing = np.zeros((2, len(law.inputs), len(law.outputs)))
    for chain in chains:
        for term in chain:
            share = term.aligned.ki * output_range(law.outputs[term.output]).span / law.spans[term.input]
            whole[term.input, term.output] += share
            crossing[term.input, term.output] += share * (term is not chain[-1])
    return [round(float(row.sum()) / 2, 6) for row in np.abs(crossing @ np.linalg.pinv(whole))]


def _terms(law: PidLaw) -> list[Term]:
    gains = np.array([law.gains.kp, law.gains.ki, law.gains.kd])
    if not isinstance(law, DecoupledLaw):
        return _elements(law, gains)
    decoupler = law.decoupler
    if decoupler.kind == "static":
        mixing = np.eye(len(law.inputs)) + decoupler.cross.feedthrough
        folded = mixing @ gains
        return _elements(law, np.where(np.abs(folded) > _CANCELLED * np.abs(mixing) @ np.abs(gains), folded, 0.0))
    loops = _elements(law, gains)
    own = [replace(term, shaping=Shaping(dead_time=decoupler.delays[term.input] * law.sample_time)) for term in loops]
    # A loop's main block shows only its sum with the cross terms, so each cross term gets a copy of that loop.
    return own + [
        Term(i, term.output, term.designed.times(shaping.gain), term.aligned.times(shaping.gain), k, shaping)
        for (i, k), shaping in cross_shapings(law).items()
        for term in loops
        if term.input == k
    ]


def _elements(law: PidLaw, gains: Array) -> list[Term]:
    options = np.array([law.gains.setpoint_weight, law.gains.derivative_weight, law.gains.derivative_filter])
    aligned = _aligned(law, gains)

    def tuning(matrices: Array, i: int, j: int) -> Tuning:
        return Tuning(*(matrices[:, i, j] + 0.0).tolist(), *options[:, j].tolist())

    return [Term(i, j, tuning(gains, i, j), tuning(aligned, i, j)) for i, j in np.argwhere(gains.any(axis=0)).tolist()]


def _aligned(law: PidLaw, gains: Array) -> Array:
    """Where kp and ki oppose, ki stays, since it decides where the loop settles, unless it is plainly the slighter."""
    kp, ki, kd = aligned = gains.copy()
    scales = np.outer(1 / law.spans, [output_range(output).span for output in law.outputs])
    for i, j in np.argwhere(np.sign(kp) * np.sign(ki) < 0):
        proportional, integral = (np.abs(each * scales)[:, j] for each in gains[:2])
        is_weaker = integral[i] / integral.sum() < proportional[i] / proportional.sum()
        relative_gain = (ki * scales)[i, j] * np.linalg.pinv(ki * scales)[j, i]
        (ki if is_weaker and abs(relative_gain) < _SLIGHT_INTEGRAL else kp)[i, j] = 0.0
    kd[np.sign(kd) * np.sign(np.where(kp, kp, ki)) < 0] = 0.0
    return aligned
