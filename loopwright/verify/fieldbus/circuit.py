"""A sheet's blocks, wired and run as it says."""

import math
from collections.abc import Callable, Mapping

import numpy as np

from loopwright.errors import VerificationError
from loopwright.laws.law import Law
from loopwright.support.arrays import Array
from loopwright.verify.fieldbus.blocks import TINY, DeadTime, LeadLag, Scaling, Simulated
from loopwright.verify.fieldbus.controllers import FoundationPid, Pid, PidCompact, Pide, UtilPid
from loopwright.verify.fieldbus.sheet import Entry, Sheet

Maker = Callable[[Entry, float], Simulated]
_UPPER, _MIXED = ("IN", "OUT"), ("In", "Out")
_PLC_BLOCKS: dict[str, Maker] = {
    "MUL, ADD": Scaling,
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


class Circuit:
    """A link from a block that runs later would be a scan late on a device, and is refused.

    With a `stretch`, each scan lasts that many periods, and dead times keep their number of scans.
    """

    def __init__(self, law: Law, sheet: Sheet, library: Mapping[str, Maker], stretch: int = 1) -> None:
        self._law, self._commands = law, [sheet.commands.get(f"{valve.name}_mv") for valve in law.inputs]
        self.blocks: dict[str, tuple[Entry, Simulated]] = {}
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
        for source in filter(None, self._commands):
            if source not in self.blocks:
                raise VerificationError(f"a command comes from {source!r}, which no block gives.")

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
        """The commands for a row of input pins. An input without one stays at its operating point."""
        signals = self.signals_after(pins)
        wired = zip(self._commands, self._law.inputs, strict=True)
        return np.array([signals[source] if source else valve.start for source, valve in wired])

    def reach(self, source: str) -> tuple[float, float, float]:
        """The lowest and the highest value of a signal, and its largest change in a scan."""
        entry, block = self.blocks.get(source, (None, None))
        if isinstance(block, Pid):
            return *block.limits, block.fastest
        if entry and isinstance(block, Scaling):
            low, high, fastest = (block.factor * each for each in self.reach(entry.links["IN"]))
            return low + block.offset, high + block.offset, fastest
        return -math.inf, math.inf, math.inf

    def origin(self, source: str) -> str:
        """The law's pin that a signal comes from, through any blocks of one input."""
        while source in self.blocks:
            source = next(iter(self.blocks[source][0].links.values()))
        return source
