"""The blocks on a sheet, and what a vendor must say in order to fill them in."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar

from loopwright.laws.interface import Pin
from loopwright.models.signals import Input, Output
from loopwright.targets.fieldbus.terms import BlockTuning, SignalRange

TUNING_DIGITS = 7
"""What a REAL holds."""
POSITION_DIGITS = 12
"""Ranges and offsets may differ only in their last digits, and should read as the user wrote them."""


@dataclass(frozen=True)
class Setting:
    name: str
    value: float | str | bool
    unit: str = ""
    remark: str = ""
    digits: int = TUNING_DIGITS

    @property
    def text(self) -> str:
        if isinstance(self.value, bool):
            return str(self.value).upper()
        return self.value if isinstance(self.value, str) else f"{self.value + 0.0:.{self.digits}g}"


def position(name: str, value: float, unit: str, remark: str = "") -> Setting:
    return Setting(name, value, unit, remark, POSITION_DIGITS)


def ends(low: str, high: str, limits: SignalRange, unit: str) -> list[Setting]:
    remark = "Assumed" if limits.is_assumed else ""
    return [position(low, limits.low, unit, remark), position(high, limits.high, unit, remark)]


@dataclass(frozen=True)
class VendorBlock:
    """A block on a sheet. `links` gives each wired pin's source: one of the law's pins, or a block's `signal`."""

    name: str
    type: str
    links: Mapping[str, str]
    output: str
    settings: Sequence[Setting]
    shown: Sequence[str] = ()
    """The settings that the diagram repeats, if not all."""

    @property
    def signal(self) -> str:
        return f"{self.name}.{self.output}"


@dataclass(frozen=True)
class BlockDuty:
    """What one PID block must do, with times in seconds. `added` is the sum of the blocks before it in its chain."""

    name: str
    tuning: BlockTuning
    period: float
    cv: Output
    mv: Input
    pv_range: SignalRange
    mv_range: SignalRange
    room: int
    """How many spans of the MV the cross terms may add or take away."""
    is_main: bool
    feeds_main: bool
    sp: str
    pv: str
    pins: Mapping[str, Pin]
    """The law's own sp, pv and mv."""
    added: str | None

    @property
    def output_range(self) -> SignalRange:
        reach = self.room * self.mv_range.span
        return self.mv_range if self.is_main else SignalRange(-reach, reach, self.mv_range.is_assumed)

    @property
    def start(self) -> float:
        return self.mv.start if self.is_main else 0.0

    @property
    def start_percent(self) -> float:
        return 100 * (self.start - self.output_range.low) / self.output_range.span

    def action(self, output: str, pv: str) -> str:
        """Return its direction in words, since vendors disagree on which one is "direct"."""
        return f"{output} {'rises' if self.tuning.direction < 0 else 'falls'} when {pv} rises"

    def links(self, sp: str, pv: str, added: str) -> dict[str, str]:
        """Return its links, by the vendor's names for those pins."""
        return {sp: self.sp, pv: self.pv} | ({added: self.added} if self.added else {})


class PidVendor(ABC):
    key: ClassVar[str]
    title: ClassVar[str]
    scales_pvs: ClassVar[bool] = True
    scales_mvs: ClassVar[bool] = True
    """Its gains are in percent of those ranges, so it needs them."""
    most_room: ClassVar[int] = 10
    """In spans. With more, a cross block that is not held would wind up for too long."""
    has_rate_limit: ClassVar[bool] = False
    has_shaping_blocks: ClassVar[bool] = False

    @abstractmethod
    def nearest(self, tuning: BlockTuning, period: float) -> BlockTuning:
        """Return what the block can be set to, for gains of one sign."""

    @abstractmethod
    def pid(self, duty: BlockDuty) -> VendorBlock: ...

    def adding(self, duty: BlockDuty) -> tuple[float, float]:
        """Return the factor and the bias that bring the blocks before this one to its added input."""
        return 1.0, 0.0

    def to_actuator(self, duty: BlockDuty, source: str, name: str) -> list[VendorBlock]:
        """Return the blocks that bring the main block's output into engineering units."""
        return []

    def doubts(self, block: VendorBlock, period: float) -> Iterable[str]:
        """Name the settings that some of the vendor's devices refuse."""
        return ()

    def lead_lag(self, name: str, source: str, lead: float, lag: float) -> VendorBlock:
        settings = [Setting("LEAD", lead, "s"), Setting("LAG", lag, "s")]
        return VendorBlock(name, "Lead-lag", {"IN": source}, "OUT", settings)

    def dead_time(self, name: str, source: str, time: float, period: float) -> VendorBlock:
        return VendorBlock(name, "Dead time", {"IN": source}, "OUT", [position("DEAD_TIME", time, "s")])


def scaling(name: str, source: str, factor: float, offset: float) -> VendorBlock:
    """Return a PLC's own MUL and ADD."""
    settings = [position("FACTOR", factor, ""), position("OFFSET", offset, "", "OUT = FACTOR * IN + OFFSET")]
    return VendorBlock(name, "MUL, ADD", {"IN": source}, "OUT", settings)
