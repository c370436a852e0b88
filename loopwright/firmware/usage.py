"""What an image takes of its board's memory and time."""

from dataclasses import dataclass
from typing import Any

from loopwright.errors import VerificationError
from loopwright.laws.law import Law
from loopwright.support.findings import Finding
from loopwright.support.numbers import significant
from loopwright.targets.boards.board import Wiring
from loopwright.verify.cosimulation import Verification

ESTIMATE_MARGIN = 2.0
"""An estimate may be off by this factor, so only a scan that is longer still is refused on one."""


@dataclass(frozen=True)
class Use:
    """The bytes that are needed of one kind of memory, and those that it has."""

    needed: int
    room: int

    def __str__(self) -> str:
        return f"{self.needed:,} of {self.room:,} bytes ({100 * self.needed / max(self.room, 1):.0f} %)"


@dataclass(frozen=True)
class Memory:
    flash: Use
    ram: Use
    stack: Use

    @property
    def exceeded(self) -> dict[str, Use]:
        """Those that do not fit. Where the RAM is full, the stack that shares it is not named too."""
        uses = {"flash": self.flash, "RAM": self.ram, "stack": self.stack}
        return {kind: use for kind, use in uses.items() if use.needed > use.room >= 0}


@dataclass(frozen=True)
class Firmware:
    """A built image, with its longest scan in seconds. Measured times vary, so no file holds them."""

    model: str
    title: str
    image: str
    """Its path within the controller's folder."""
    memory: Memory
    sample_time: float
    estimated_scan: float
    measured_scan: float | None = None
    measured_by: str = ""

    def check_scan_time(self) -> list[Finding]:
        """Refuse firmware that would miss scans, because its gains would then be wrong, and warn of a near miss."""
        scan, about, margin = self.estimated_scan, "about ", ESTIMATE_MARGIN
        if self.measured_scan is not None:
            scan, about, margin = self.measured_scan, "", 1.0
        takes = f"longest scan takes {about}{self.share(scan, 2)} on the {self.title}"
        remedy = "Raise `sample_time`, plan fewer moves, lower `iteration_limit` or `average`, or take a faster board."
        if scan > margin * self.sample_time:
            raise VerificationError(f"the {takes}, so scans would be missed. {remedy}")
        if scan > self.sample_time / 2:
            return [
                Finding("slow-scan", f"The {takes}, which leaves little for Modbus.", f"Watch `overruns`. {remedy}")
            ]
        return []

    def rows(self, *, measured: bool) -> list[list[str]]:
        scan = f"about {self.share(self.estimated_scan, 2)}, estimated from its operations"
        if measured and self.measured_scan is not None:
            scan = f"{self.share(self.measured_scan)}, {self.measured_by}"
        memory = self.memory
        return [
            ["flash", str(memory.flash)],
            ["RAM", str(memory.ram)],
            ["stack", f"at most {memory.stack}"],
            ["longest scan", scan],
        ]

    def share(self, scan: float, digits: int = 3) -> str:
        percent = significant(100 * scan / self.sample_time, 2)
        shown = f"{percent:g} %" if percent >= 0.01 else "below 0.01 %"
        return f"{significant(1000 * scan, digits):g} of {1000 * self.sample_time:,.10g} ms ({shown})"

    def results(self) -> dict[str, Any]:
        uses = {"flash": self.memory.flash, "ram": self.memory.ram, "stack": self.memory.stack}
        return {
            "board": self.model,
            "image": self.image,
            **{kind: {"bytes": use.needed, "capacity": use.room} for kind, use in uses.items()},
            "sample_seconds": self.sample_time,
            "estimated_scan_seconds": significant(self.estimated_scan, 2),
        }


def sampling_time(wiring: Wiring) -> float:
    """Return the time of one scan's conversions, which lock step leaves out."""
    return wiring.board.conversion_time * sum(each.average for each in wiring.analog_inputs)


def estimated_scan(law: Law, host: Verification, wiring: Wiring) -> float:
    """Estimate the longest scan from the most operations that one of the verification took."""
    operations = max(check.operations[1] for check in host.checks if check.operations and not check.part)
    return operations * wiring.board.seconds_per_operation[law.precision] + sampling_time(wiring)
