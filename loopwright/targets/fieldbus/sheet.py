"""A vendor's blocks for a law, wired together.

Each input has a chain of PID blocks. Each adds the one before it through its feedforward input, and the last drives
the actuator. That one sees the whole sum, so the input's limits, manual mode and anti-windup are its own.
"""

import math
from dataclasses import dataclass, field, replace
from typing import TypeVar

from loopwright.codegen.literals import one_line
from loopwright.laws.pid import PidLaw
from loopwright.laws.storage import law_hash
from loopwright.models.signals import Signal
from loopwright.support.units import SECONDS
from loopwright.targets.fieldbus.blocks import Block, Duty, Vendor, scaling
from loopwright.targets.fieldbus.findings import Finding, cautions, deviations, move_limit
from loopwright.targets.fieldbus.ranges import input_range, output_range
from loopwright.targets.fieldbus.terms import Term, chains_of, room_needed
from loopwright.targets.fieldbus.vendors import VENDORS

AnySignal = TypeVar("AnySignal", bound=Signal)


@dataclass(frozen=True)
class Stage:
    """A term's PID block, with the blocks on its set point, on its reading and after it."""

    term: Term
    duty: Duty
    on_sp: list[Block]
    on_pv: list[Block]
    pid: Block
    after: list[Block] = field(default_factory=list)

    @property
    def blocks(self) -> list[Block]:
        return [*self.on_sp, *self.on_pv, self.pid, *self.after]

    @property
    def signal(self) -> str:
        return self.blocks[-1].signal


class Sheet:
    """`stages` are in the order in which they must run."""

    def __init__(self, law: PidLaw, hash_: str, vendor: Vendor, chains: list[list[Term]]) -> None:
        self.law, self.hash, self.vendor, self._seconds = law, hash_, vendor, SECONDS[law.time_unit]
        self.period = law.sample_time * self._seconds
        self.stages: list[Stage] = []
        self.findings: list[Finding] = []
        self.idle = [valve for valve, chain in zip(law.inputs, chains, strict=True) if not chain]
        for chain, needed in zip(chains, room_needed(law, chains), strict=True):
            room = min(max(math.ceil(needed), 1), vendor.most_room)
            for place, term in enumerate(chain):
                self._add(term, self.stages[-1] if place else None, len(chain) - place - 1, room)
        self.findings += cautions(law, vendor, chains)

    @property
    def blocks(self) -> list[Block]:
        return [block for stage in self.stages for block in stage.blocks]

    def _add(self, term: Term, previous: Stage | None, following: int, room: int) -> None:
        """`following` counts the later terms of the chain."""
        law, vendor = self.law, self.vendor
        measured, valve = law.outputs[term.output], law.inputs[term.input]
        built = vendor.nearest(term.aligned, law.sample_time)
        # Behind a block that carries other terms, or the limits, a dead time would delay those too.
        shaped_after = previous is None and following > 0
        sp, pv = f"{measured.name}_sp", f"{measured.name}_pv"
        on_sp, on_pv = ([] if shaped_after else self._shaping(term, *each) for each in ((sp, "_SP"), (pv, "_PV")))
        duty = Duty(
            name=f"PID_{term.tag}",
            tuning=built.in_seconds(self._seconds),
            period=self.period,
            measured=measured,
            valve=valve,
            pv_range=output_range(measured, is_needed=vendor.scales_readings),
            valve_range=input_range(valve, is_needed=vendor.scales_commands),
            room=room,
            is_main=following == 0,
            feeds_main=following == 1,
            sp=on_sp[-1].signal if on_sp else sp,
            pv=on_pv[-1].signal if on_pv else pv,
            added=previous.signal if previous else None,
        )
        if previous and (adding := vendor.adding(duty)) != (1.0, 0.0):
            previous.after.append(scaling(f"FEED_{term.tag}", previous.signal, *adding))
            duty = replace(duty, added=previous.signal)
        stage = Stage(term, duty, on_sp, on_pv, vendor.pid(duty))
        if shaped_after:
            stage.after.extend(self._shaping(term, stage.signal, ""))
        if duty.is_main:
            stage.after.extend(vendor.to_actuator(duty, stage.signal, f"SCALE_{term.input + 1}"))
        self.stages.append(stage)

        self.findings += deviations(law, term, built)
        if duty.is_main and not vendor.limits_moves:
            self.findings += move_limit(law, term, built)
        self.findings += [Finding("device", term.title(law), each) for each in vendor.doubts(stage.pid, self.period)]

    def _shaping(self, term: Term, source: str, suffix: str) -> list[Block]:
        lead, lag, delay = (self._seconds * getattr(term.shaping, key) for key in ("lead", "lag", "dead_time"))
        blocks = [self.vendor.lead_lag(f"LL_{term.tag}{suffix}", source, lead, lag)] if lag else []
        if delay:
            source = blocks[-1].signal if blocks else source
            blocks.append(self.vendor.dead_time(f"DT_{term.tag}{suffix}", source, delay, self.period))
        return blocks


def sheets_for(law: PidLaw) -> list[Sheet]:
    shown = replace(law, inputs=list(map(_printable, law.inputs)), outputs=list(map(_printable, law.outputs)))
    chains = chains_of(law)
    return [Sheet(shown, law_hash(law), vendor, chains) for vendor in VENDORS]


def _printable(signal: AnySignal) -> AnySignal:
    """XML has no way to write a control character, and a line break would split a row."""
    return replace(signal, unit=one_line(signal.unit))
