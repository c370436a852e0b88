"""A vendor's blocks for a law, wired together.

Each MV has a chain of PID blocks. Each adds the one before it through its feedforward input, and the last drives
the actuator. That one sees the whole sum, so the MV's limits, manual mode and anti-windup are its own.
"""

import math
from dataclasses import dataclass, field, replace
from typing import TypeVar

from loopwright.codegen.literals import one_line
from loopwright.laws.law import Law
from loopwright.laws.pid import PidLaw
from loopwright.laws.storage import law_hash
from loopwright.models.signals import Signal
from loopwright.support.units import SECONDS
from loopwright.targets.fieldbus.blocks import BlockDuty, PidVendor, VendorBlock, scaling
from loopwright.targets.fieldbus.remarks import Remark, cautions, deviations, missing_rate_limit
from loopwright.targets.fieldbus.terms import PidTerm, chains_of, mv_range_of, pv_range_of, room_needed
from loopwright.targets.fieldbus.vendors import VENDORS
from loopwright.targets.kinds import PID_PARTS

AnySignal = TypeVar("AnySignal", bound=Signal)


@dataclass(frozen=True)
class PidStage:
    """A term's PID block, with the blocks on its SP, on its PV and after it."""

    term: PidTerm
    duty: BlockDuty
    on_sp: list[VendorBlock]
    on_pv: list[VendorBlock]
    pid: VendorBlock
    after: list[VendorBlock] = field(default_factory=list)

    @property
    def blocks(self) -> list[VendorBlock]:
        return [*self.on_sp, *self.on_pv, self.pid, *self.after]

    @property
    def signal(self) -> str:
        return self.blocks[-1].signal


class ParameterSheet:
    """One vendor's blocks for a law. `stages` are in the order in which they must run."""

    def __init__(self, law: PidLaw, hash_: str, vendor: PidVendor, chains: list[list[PidTerm]]) -> None:
        self.law, self.hash, self.vendor, self._seconds = law, hash_, vendor, SECONDS[law.time_unit]
        self.is_decoupled = PID_PARTS.of(law).decoupler(law) is not None
        self.period = law.sample_time * self._seconds
        self.stages: list[PidStage] = []
        self.remarks: list[Remark] = []
        self.idle = [mv for mv, chain in zip(law.inputs, chains, strict=True) if not chain]
        for chain, needed in zip(chains, room_needed(law, chains), strict=True):
            room = min(max(math.ceil(needed), 1), vendor.most_room)
            for place, term in enumerate(chain):
                self._add(term, self.stages[-1] if place else None, len(chain) - place - 1, room)
        self.remarks += cautions(law, vendor, chains)

    @property
    def blocks(self) -> list[VendorBlock]:
        return [block for stage in self.stages for block in stage.blocks]

    def _add(self, term: PidTerm, previous: PidStage | None, following: int, room: int) -> None:
        """Add the term's stage. `following` counts the later terms of the chain."""
        law, vendor = self.law, self.vendor
        cv, mv = law.outputs[term.cv], law.inputs[term.mv]
        built = vendor.nearest(term.aligned, law.sample_time)
        # Behind a block that carries other terms, or the limits, a dead time would delay those too.
        shaped_after = previous is None and following > 0
        sp, pv = (law.interface.pin(role, cv).name for role in ("sp", "pv"))
        on_sp, on_pv = ([] if shaped_after else self._shaping(term, *each) for each in ((sp, "_SP"), (pv, "_PV")))
        duty = BlockDuty(
            name=f"PID_{term.tag}",
            tuning=built.in_seconds(self._seconds),
            period=self.period,
            cv=cv,
            mv=mv,
            pv_range=pv_range_of(cv, is_needed=vendor.scales_pvs),
            mv_range=mv_range_of(mv, is_needed=vendor.scales_mvs),
            room=room,
            is_main=following == 0,
            feeds_main=following == 1,
            sp=on_sp[-1].signal if on_sp else sp,
            pv=on_pv[-1].signal if on_pv else pv,
            pins={role: law.interface.pin(role, signal) for role, signal in (("sp", cv), ("pv", cv), ("mv", mv))},
            added=previous.signal if previous else None,
        )
        if previous and (adding := vendor.adding(duty)) != (1.0, 0.0):
            previous.after.append(scaling(f"FEED_{term.tag}", previous.signal, *adding))
            duty = replace(duty, added=previous.signal)
        stage = PidStage(term, duty, on_sp, on_pv, vendor.pid(duty))
        if shaped_after:
            stage.after.extend(self._shaping(term, stage.signal, ""))
        if duty.is_main:
            stage.after.extend(vendor.to_actuator(duty, stage.signal, f"SCALE_{term.mv + 1}"))
        self.stages.append(stage)

        self.remarks += deviations(law, term, built)
        if duty.is_main and not vendor.has_rate_limit:
            self.remarks += missing_rate_limit(law, term, built)
        self.remarks += [Remark("device", term.title(law), each) for each in vendor.doubts(stage.pid, self.period)]

    def _shaping(self, term: PidTerm, source: str, suffix: str) -> list[VendorBlock]:
        lead, lag, delay = (self._seconds * getattr(term.shaping, key) for key in ("lead", "lag", "dead_time"))
        blocks = [self.vendor.lead_lag(f"LL_{term.tag}{suffix}", source, lead, lag)] if lag else []
        if delay:
            source = blocks[-1].signal if blocks else source
            blocks.append(self.vendor.dead_time(f"DT_{term.tag}{suffix}", source, delay, self.period))
        return blocks


def sheets_for(law: Law) -> list[ParameterSheet]:
    parts = PID_PARTS.of(law)
    pid = parts.pid(law)
    assert pid
    shown = replace(pid, inputs=list(map(_printable, law.inputs)), outputs=list(map(_printable, law.outputs)))
    chains = chains_of(pid, parts.decoupler(law))
    return [ParameterSheet(shown, law_hash(law), vendor, chains) for vendor in VENDORS]


def _printable(signal: AnySignal) -> AnySignal:
    """Return the signal with its unit on one line: XML cannot hold a control character, nor a row a line break."""
    return replace(signal, unit=one_line(signal.unit))
