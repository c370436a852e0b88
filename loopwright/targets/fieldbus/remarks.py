"""What a sheet must own up to: where its blocks depart from the law, and what it had to assume."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from loopwright.laws.pid import PidLaw
from loopwright.models.signals import Signal
from loopwright.targets.fieldbus.blocks import PidVendor
from loopwright.targets.fieldbus.terms import BlockTuning, PidTerm, SignalRange, mv_range_of, pv_range_of, room_needed

TOPICS = {
    "signs": "gains of opposite sign",
    "gain": "I or D without P",
    "weight": "the set-point weights",
    "filter": "the derivative filter",
    "shaping": "the exact decoupler",
    "max_move": "`max_move`",
    "valid": "assumed spans",
    "limits": "assumed spans",
    "blocks": "extra blocks",
    "room": "cross-term limits",
    "device": "devices' ranges",
}
"""By kind of remark: what the blocks lack, or what a caution is about."""


@dataclass(frozen=True)
class ChangedGain:
    """One of the law's numbers and what the blocks have in its place, both in the project's units."""

    name: str
    designed: float | None
    built: float


@dataclass(frozen=True)
class Remark:
    """A note on a sheet: with `changes`, a deviation of its `term` from the law, and otherwise a caution."""

    kind: str
    subject: str
    fact: str
    effect: str = ""
    term: PidTerm | None = None
    changes: Sequence[ChangedGain] = ()

    @property
    def text(self) -> str:
        return f"{self.subject}: {self.fact} {self.effect}".rstrip()


def deviations(law: PidLaw, term: PidTerm, built: BlockTuning) -> Iterator[Remark]:
    designed, period, time = term.designed, law.sample_time, law.time_unit
    mv, cv = law.inputs[term.mv], law.outputs[term.cv]
    one = _amount(1, cv)

    def changed(kind: str, key: str, why: str, cause: str, effects: tuple[float, float]) -> Iterator[Remark]:
        old, new = getattr(designed, key), getattr(built, key)
        if not math.isclose(*effects, rel_tol=1e-7):
            effect = f"{cause} {_amount(effects[1], mv)} instead of {_amount(effects[0], mv)}."
            fact = f"{why}, so {key} is {new:.4g} instead of {old:.4g}."
            yield Remark(kind, term.title(law), fact, effect, term, [ChangedGain(key, old, new)])

    opposed = "kp and ki have opposite signs, and a block has one direction"
    kind, why = ("signs", opposed) if designed.kp else ("gain", "the block's gain multiplies all its terms")
    moves, kick = f"moves {mv.name} by", built.derivative_kick(period)
    yield from changed(kind, "kp", why, f"For an error of {one}, P {moves}", (designed.kp, built.kp))
    yield from changed("signs", "ki", opposed, f"Each {time}, an error of {one} {moves}", (designed.ki, built.ki))
    why = "kd opposes the other gains, and a block has one direction"
    cause = f"An error that grows by {one} each {time} {moves} a further"
    yield from changed("signs", "kd", why, cause, (designed.kd, built.kd))
    for key, part, gain in (("setpoint_weight", "P", built.kp), ("derivative_weight", "D", kick)):
        cause = f"Loads are not affected. On a set-point step of {one}, {part} {moves}"
        steps = gain * getattr(designed, key), gain * getattr(built, key)
        yield from changed("weight", key, "the block lacks that weight", cause, steps)
    cause = f"When the PV drops by {one} in one scan, as noise does, D {moves}"
    kicks = built.kd / (designed.derivative_filter + period), kick
    yield from changed("filter", "derivative_filter", "the block's filter cannot be set", cause, kicks)
    if misfit := term.shaping.misfit:
        fact = f"the nearest lead-lag and dead time miss the decoupler's step response by {100 * misfit:.2g} %."
        effect = "The loops interact a little after a move, and are still decoupled in steady state."
        changes = [ChangedGain(key, None, getattr(term.shaping, key)) for key in ("lead", "lag", "dead_time")]
        yield Remark("shaping", term.title(law), fact, effect, term, changes)


def missing_rate_limit(law: PidLaw, main: PidTerm, built: BlockTuning) -> Iterator[Remark]:
    """Yield the remark on a block that has no rate limit."""
    mv, cv = law.inputs[main.mv], law.outputs[main.cv]
    if math.isfinite(mv.max_move):
        rate = _amount(mv.max_move / law.sample_seconds, mv)
        gain = abs(built.kp + built.ki * law.sample_time + built.derivative_kick(law.sample_time))
        fact = f"the block has no rate limit, so `max_move` is not kept. Limit the actuator to {rate} per s."
        effect = f"A step of more than {_amount(mv.max_move / gain, cv)} in {cv.name} already exceeds it."
        yield Remark("max_move", mv.name, fact, effect, main, [ChangedGain("max_move", mv.max_move, math.inf)])


def cautions(law: PidLaw, vendor: PidVendor, chains: Sequence[Sequence[PidTerm]]) -> Iterator[Remark]:
    terms = [term for chain in chains for term in chain]
    for cv in (law.outputs[j] for j in sorted({term.cv for term in terms})):
        if (assumed := pv_range_of(cv, is_needed=vendor.scales_pvs)).is_assumed:
            fact = f"`valid` is open, so {_assumption(assumed, cv)}. Set `valid` to the transmitter's range."
            effect = f"Or enter that range, and multiply the gains of the blocks that read {cv.name} by its span / "
            effect += f"{assumed.span:.12g}. Times stay as they are. Set points are limited to the range."
            yield Remark("valid", cv.name, fact, effect)
    for mv, chain in zip(law.inputs, chains, strict=True):
        if chain and (assumed := mv_range_of(mv, is_needed=vendor.scales_mvs)).is_assumed:
            fact = f"a limit is open, so {_assumption(assumed, mv)}, which the block will not leave."
            effect = f"With another span, the gains of the blocks of {mv.name} are {assumed.span:.12g} / that span "
            effect += "times these, and their output ranges change with it."
            yield Remark("limits", mv.name, f"{fact} Set `min` and `max`.", effect)
    if not vendor.has_shaping_blocks and any(term.shaping.lag or term.shaping.dead_time for term in terms):
        fact = "its lead-lag and dead-time blocks must come from a library. "
        fact += 'If none is allowed, set decoupler = "static".'
        yield Remark("blocks", "the decoupler", fact, "Without them the loops interact, and can be unstable.")
    for mv, needed in zip(law.inputs, room_needed(law, chains), strict=True):
        if needed > vendor.most_room:
            percent = 50 * vendor.most_room / needed
            fact = f"its cross terms can reach their limit once the MVs have moved by {percent:.2g} % of their spans."
            effect = "Beyond that only the main blocks act. Check that their loops are stable alone."
            yield Remark("room", mv.name, fact, effect)


def _assumption(assumed: SignalRange, signal: Signal) -> str:
    return f"the gains are for an assumed range of {assumed.low:.12g} to {_amount(assumed.high, signal, 12)}"


def _amount(value: float, signal: Signal, digits: int = 4) -> str:
    return f"{value + 0.0:.{digits}g} {signal.unit}".rstrip()
