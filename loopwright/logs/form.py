"""What a user can say about a log, and what the reader says back."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, time
from typing import Literal

from loopwright.support.findings import Finding
from loopwright.support.units import SECONDS, TimeUnit

Decimal = Literal[".", ","]
DateOrder = Literal["day_first", "month_first", "year_first"]
ColumnUnit = Literal["us", "ms", "s", "min", "h", "d"]
Moment = float | datetime | date | time | str
Named = str | int
"""A header, or a position counted from 1."""

COLUMN_SECONDS = {"us": 1e-6, **SECONDS, "d": 86400.0}


@dataclass(frozen=True)
class LogFormat:
    """The keys of [data], where `column_unit` is its `time_unit`. Without a `sample_time` nothing is resampled."""

    sample_time: float | None
    time_unit: TimeUnit = "s"
    time: Named | Sequence[Named] | None = None
    column_unit: ColumnUnit | None = None
    decimal: Decimal | None = None
    period: float | None = None
    date_order: DateOrder | None = None
    time_zone: str | None = None
    start: Moment | None = None
    end: Moment | None = None
    max_gap: float | None = None
    on_change: bool | None = None
    missing: Sequence[float | str] = ()
    sheet: Named | None = None
    encoding: str | None = None
    tag: Named | None = None
    value: Named | None = None
    quality: Named | None = None
    good: Sequence[int | str] = ()
    own_times: Mapping[str, Named] = field(default_factory=dict)
    """By signal, for those that have a time column of their own."""

    @property
    def time_columns(self) -> list[Named]:
        return [] if self.time is None else [self.time] if isinstance(self.time, str | int) else list(self.time)

    @property
    def sample_seconds(self) -> float | None:
        return None if self.sample_time is None else self.seconds(self.sample_time)

    def seconds(self, duration: float) -> float:
        return duration * SECONDS[self.time_unit]

    def duration(self, seconds: float) -> str:
        return f"{seconds / SECONDS[self.time_unit]:.6g} {self.time_unit}"


@dataclass
class Remarks:
    """Notes say what was assumed. Warnings are about values that were changed or left out, or are in doubt."""

    notes: list[str] = field(default_factory=list)
    warnings: list[Finding] = field(default_factory=list)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def warn(self, finding: Finding) -> None:
        if finding not in self.warnings:
            self.warnings.append(finding)


def count_of(number: int, noun: str) -> str:
    return f"1 {noun}" if number == 1 else f"{number:,} {noun}s"
