"""A sheet's blocks, wired and run as it says, and their limits against those of the law."""

import math
from collections.abc import Callable, Mapping

import numpy as np

from loopwright.errors import VerificationError
from loopwright.laws.law import Law
from loopwright.support.arrays import Array
from loopwright.verify.fieldbus.blocks import (
    TINY,
    DeadTime,
    FoundationPid,
    GainOffset,
    LeadLag,
    Pid,
    PidCompact,
    Pide,
    Simulated,
    UtilPid,
)
from loopwright.verify.fieldbus.sheet import ParsedSheet, SheetBlock

Maker = Callable[[SheetBlock, float], Simulated]
_UPPER, _MIXED = ("IN", "OUT"), ("In", "Out")
_PLC_BLOCKS: dict[str, Maker] = {
    "MUL, ADD": GainOffset,
    "Lead-lag": lambda entry, dt: LeadLag(_UPPER, entry.number("LEAD", 0), entry.number("LAG", TINY), dt),
    "Dead time": lambda entry, _: DeadTime(entry, _UPPER, "DEAD_TIME"),
}
_FOUNDATION_BLOCKS: dict[str, Maker] = {
    "PID": FoundationPid,
    "LL": lambda entry, dt: LeadLag(
        _UPPER, entry.number("LEAD_TIME", 0), entry.number("LAG_TIME", TINY), dt, entry.number("GAIN")
    ),
    "DT": lambda entry, _: DeadTime(entry, _UPPER, "DEAD_TIME"),
}
_LOGIX_BLOCKS: dict[str, Maker] = {
    "PIDE": Pide,
    "LDLG": lambda entry, dt: LeadLag(_MIXED, entry.number("Lead", 0), max(entry.number("Lag"), entry.period / 2), dt),
    "DEDT": lambda entry, _: DeadTime(entry, _MIXED, "Deadtime"),
}
LIBRARIES: dict[str, tuple[str, Mapping[str, Maker]]] = {
    "ff": ("Foundation Fieldbus PID", _FOUNDATION_BLOCKS),
    "siemens": ("Siemens PID_Compact", _PLC_BLOCKS | {"PID_Compact": PidCompact}),
    "rockwell": ("Rockwell PIDE", _LOGIX_BLOCKS),
    "codesys": ("CODESYS Util PID", _PLC_BLOCKS | {"PID": UtilPid, "PD": UtilPid}),
}
"""By vendor: its title, and its blocks by their type on a sheet."""
_CLOSE = 1e-6


class Circuit:
    """A sheet's blocks, wired. A link from a block that runs later would be a scan late on a device, and is refused.

    With a `stretch`, each scan lasts that many periods, and dead times keep their number of scans.
    """

    def __init__(self, law: Law, sheet: ParsedSheet, library: Mapping[str, Maker], stretch: int = 1) -> None:
        self._law, self.mv_sources = law, [sheet.mv_sources.get(law.interface.pin("mv", mv).name) for mv in law.inputs]
        self.blocks: dict[str, tuple[SheetBlock, Simulated]] = {}
        """By the name of their output."""
        self._pins = [pin.name for pin in law.interface.inputs]
        for entry in sheet.blocks.values():
            if entry.type not in library:
                raise VerificationError(f"{entry.name} is of type {entry.type!r}, which this vendor does not have.")
            for pin, source in entry.links.items():
                if source not in self.blocks and source not in self._pins:
                    raise VerificationError(f"{entry.name}.{pin} comes from {source!r}, which nothing before it gives.")
            block = library[entry.type](entry, stretch * sheet.period)
            self.blocks[f"{entry.name}.{block.output}"] = entry, block
        for source in filter(None, self.mv_sources):
            if source not in self.blocks:
                raise VerificationError(f"an MV comes from {source!r}, which no block gives.")

    def signals_after(self, pins: Array) -> dict[str, float]:
        """Run one scan on a row of input pins."""
        signals = dict(zip(self._pins, pins.tolist(), strict=True))
        for name, (entry, block) in self.blocks.items():
            try:
                signals[name] = block.scan({pin: signals[source] for pin, source in entry.links.items()})
            except KeyError as pin:
                raise VerificationError(f"{pin} of {entry.name} is not wired.") from None
        return signals

    def scan(self, pins: Array) -> Array:
        """Return the MVs for a row of input pins. One that is not wired stays at its operating point."""
        signals = self.signals_after(pins)
        wired = zip(self.mv_sources, self._law.inputs, strict=True)
        return np.array([signals[source] if source else mv.start for source, mv in wired])

    def reach(self, source: str) -> tuple[float, float, float]:
        """Return the lowest and the highest value of a signal, and its largest change in a scan."""
        entry, block = self.blocks.get(source, (None, None))
        if isinstance(block, Pid):
            return *block.limits, block.rate_limit
        if entry and isinstance(block, GainOffset):
            low, high, rate_limit = (block.factor * each for each in self.reach(entry.links["IN"]))
            return low + block.offset, high + block.offset, rate_limit
        return -math.inf, math.inf, math.inf

    def origin(self, source: str) -> str:
        """Return the law's pin that a signal comes from, through any blocks of one input."""
        while source in self.blocks:
            source = next(iter(self.blocks[source][0].links.values()))
        return source


def check_limits(law: Law, sheet: ParsedSheet, circuit: Circuit) -> None:
    """Compare the sheet's limits with the law's. Where the law leaves an end open, any will do."""
    mains = set()
    for mv, source in zip(law.inputs, circuit.mv_sources, strict=True):
        if source:
            pin, (low, high, rate_limit) = law.interface.pin("mv", mv).name, circuit.reach(source)
            _check_ends(pin, (low, high), (mv.min, mv.max), mv.start)
            is_stated = any(each.name == "max_move" and each.mv == mv.name for each in sheet.deviations)
            if not math.isclose(rate_limit, math.inf if is_stated else mv.max_move, rel_tol=_CLOSE):
                raise VerificationError(
                    f"{pin} can move by {rate_limit:g} in a scan, but `max_move` is {mv.max_move:g}."
                )
            entry, block = circuit.blocks[source]
            mains |= {source} if isinstance(block, Pid) else set(entry.links.values())
    cvs = {law.interface.pin("pv", cv).name: cv for cv in law.outputs}
    at_rest = circuit.signals_after(law.resting_scan())
    for name, (entry, block) in circuit.blocks.items():
        if not isinstance(block, Pid):
            continue
        if cv := cvs.get(circuit.origin(entry.links[block.pv_pin])):
            resting = min(max(cv.nominal, cv.valid[0]), cv.valid[1])
            for limits in block.pv_limits:
                _check_ends(f"{cv.name} in {entry.name}", limits, cv.valid, resting)
        below, above = at_rest[name] - block.limits[0], block.limits[1] - at_rest[name]
        if name not in mains and not (math.isclose(below, above, rel_tol=_CLOSE) and math.isinf(block.rate_limit)):
            raise VerificationError(f"{entry.name} is a cross block, but cannot move freely and equally far both ways.")


def _check_ends(what: str, found: tuple[float, float], wanted: tuple[float, float], resting: float) -> None:
    sizes = [abs(each) for each in (1.0, resting, *wanted) if math.isfinite(each)]
    margin = _CLOSE * (wanted[1] - wanted[0] if math.isfinite(wanted[1] - wanted[0]) else max(sizes))
    differs = any(math.isfinite(end) and not abs(got - end) <= margin for got, end in zip(found, wanted, strict=True))
    if differs or not found[0] - margin <= resting <= found[1] + margin:
        raise VerificationError(
            f"{what} ranges from {found[0]:.9g} to {found[1]:.9g}, but the law has {wanted[0]:.9g} to {wanted[1]:.9g}, "
            f"and rests at {resting:.9g}."
        )
