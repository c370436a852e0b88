"""What a sheet must own up to: where its blocks depart from the law, and what it had to assume."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from loopwright.laws.pid import PidLaw
from loopwright.models.signals import Signal
from loopwright.targets.fieldbus.blocks import Vendor
from loopwright.targets.fieldbus.ranges import input_range, output_range
from loopwright.targets.fieldbus.terms import Term, room_needed
from loopwright.targets.fieldbus.tuning import Tuning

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
"""By kind of finding: what the blocks lack, or what a caution is about."""


@dataclass(frozen=True)
class Change:
    """One of the law's numbers and what the blocks have in its place, both in the project's units."""

    name: str
    designed: float | None
    built: float


@dataclass(frozen=True)
class Finding:
    """One with `changes` is a deviation of its `term` from the law, and any other a caution."""

    kind: str
    subject: str
    fact: str
    effect: str = ""
    term: Term | None = None
    changes: Sequence[Change] = ()

    @property
    def text(self) -> str:
        return f"{self.subject}: {self.fact} {self.effect}".rstrip()


def deviations(law: PidLaw, term: Term, built: Tuning) -> Iterator[Finding]:
    designed, period, time = term.designed, law.sample_time, law.time_unit
    valve, output = law.inputs[term.input], law.outputs[term.output]
    one = _amount(1, output)

    def changed(kind: str, key: str, why: str, cause: str, effects: tuple[float, float]) -> Iterator[Finding]:
        old, new = getattr(designed, key), getattr(built, key)
        if not math.isclose(*effects, rel_tol=1e-7):
            effect = f"{cause} {_amount(effects[1], valve)} instead of {_amount(effects[0], valve)}."
            fact = f"{why}, so {key} is {new:.4g} instead of {old:.4g}."
            yield Finding(kind, term.title(law), fact, effect, term, [Change(key, old, new)])

    opposed = "kp and ki have opposite signs, and a block has one direction"
    kind, why = ("signs", opposed) if designed.kp else ("gain", "the block's gain multiplies all its terms")
    moves, kick = f"moves {valve.name} by", built.derivative_kick(period)
    yield from changed(kind, "kp", why, f"For an error of {one}, P {moves}", (designed.kp, built.kp))
    yield from changed("signs", "ki", opposed, f"Each {time}, an error of {one} {moves}", (designed.ki, built.ki))
    yield from changed(
        "signs",
        "kd",
        "kd opposes the other gains, and a block has one direction",
        f"An error that grows by {one} each {time} {moves} a further",
        (designed.kd, built.kd),
    )
    for key, part, gain in (("setpoint_weight", "P", built.kp), ("derivative_weight", "D", kick)):
        yield from changed(
            "weight",
            key,
            "the block lacks that weight",
            f"Loads are not affected. On a set-point step of {one}, {part} {moves}",
            (gain * getattr(designed, key), gain * getattr(built, key)),
        )
    yield from changed(
        "filter",
        "derivative_filter",
        "the block's filter cannot be set",
        f"When the reading drops by {one} in one scan, as noise does, D {moves}",
        (built.kd / (designed.derivative_filter + period), kick),
    )
    if (shaping := term.shaping).misfit:
        yield Finding(
            "shaping",
            term.title(law),
            f"the nearest lead-lag and dead time miss the decoupler's step response by {100 * shaping.misfit:.2g} %.",
            "The loops interact a little after a move, and are still decoupled in steady state.",
            term,
            [Change(key, None, getattr(shaping, key)) for key in ("lead", "lag", "dead_time")],
        )


def move_limit(law: PidLaw, main: Term, built: Tuning) -> Iterator[Finding]:
    """For a block that has none."""
    valve, output = law.inputs[main.input], law.outputs[main.output]
    if math.isfinite(valve.max_move):
        rate = _amount(valve.max_move / law.sample_seconds, valve)
        gain = abs(built.kp + built.ki * law.sample_time + built.derivative_kick(law.sample_time))
        yield Finding(
            "max_move",
            valve.name,
            f"the block does not limit its moves, so `max_move` is not kept. Limit the actuator to {rate} per s.",
            f"A step of more than {_amount(valve.max_move / gain, output)} in {output.name} already exceeds it.",
            main,
            [Change("max_move", valve.max_move, math.inf)],
        )


def cautions(law: PidLaw, vendor: Vendor, chains: Sequence[Sequence[Term]]) -> Iterator[Finding]:
    terms = [term for chain in chains for term in chain]
    for output in (law.outputs[j] for j in sorted({term.output for term in terms})):
        if (assumed := output_range(output, is_needed=vendor.scales_readings)).is_assumed:
            yield Finding(
                "valid",
                output.name,
                f"`valid` is open, so the gains are for an assumed range of {assumed.low:.12g} to "
                f"{_amount(assumed.high, output, 12)}. Set `valid` to the transmitter's range.",
                f"Or enter that range, and multiply the gains of the blocks that read {output.name} by its span / "
                f"{assumed.span:.12g}. Times stay as they are. Set points are limited to the range.",
            )
    for valve in (valve for valve, chain in zip(law.inputs, chains, strict=True) if chain):
        if (assumed := input_range(valve, is_needed=vendor.scales_commands)).is_assumed:
            yield Finding(
                "limits",
                valve.name,
                f"a limit is open, so the gains are for an assumed range of {assumed.low:.12g} to "
                f"{_amount(assumed.high, valve, 12)}, which the block will not leave. Set `min` and `max`.",
                f"With another span, the gains of the blocks of {valve.name} are {assumed.span:.12g} / that span "
                "times these, and their output ranges change with it.",
            )
    if not vendor.has_shaping_blocks and any(term.shaping.lag or term.shaping.dead_time for term in terms):
        yield Finding(
            "blocks",
            "the decoupler",
            'its lead-lag and dead-time blocks must come from a library. If none is allowed, set decoupler = "static".',
            "Without them the loops interact, and can be unstable.",
        )
    for valve, needed in zip(law.inputs, room_needed(law, chains), strict=True):
        if needed > vendor.most_room:
            yield Finding(
                "room",
                valve.name,
                f"its cross terms can reach their limit once the inputs have moved by "
                f"{50 * vendor.most_room / needed:.2g} % of their spans.",
                "Beyond that only the main blocks act. Check that their loops are stable alone.",
            )


def _amount(value: float, signal: Signal, digits: int = 4) -> str:
    return f"{value + 0.0:.{digits}g} {signal.unit}".rstrip()
