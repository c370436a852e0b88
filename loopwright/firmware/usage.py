"""What an image takes of its board, for the terminal, the report and results.json."""

from dataclasses import dataclass
from typing import Any

from loopwright.support.numbers import significant


@dataclass(frozen=True)
class Use:
    """Bytes."""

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
        """Where the RAM is full, the stack that shares it need not be named too."""
        uses = {"flash": self.flash, "RAM": self.ram, "stack": self.stack}
        return {kind: use for kind, use in uses.items() if use.needed > use.room >= 0}


@dataclass
class Firmware:
    """Times are in seconds, and are those of the longest scan. Measured ones vary, so no file holds them."""

    model: str
    title: str
    image: str
    """Its path within the controller's folder."""
    memory: Memory
    sample_time: float
    estimated_scan: float
    measured_scan: float | None = None
    measured_by: str = ""

    @property
    def longest_scan(self) -> float:
        return self.estimated_scan if self.measured_scan is None else self.measured_scan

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
