"""Reading a parameter sheet back from its CSV file."""

import csv
import io
import math
from dataclasses import dataclass, field
from pathlib import Path

from loopwright.errors import InputError, VerificationError
from loopwright.support.text import read_text

_COLUMNS = ("row", "input", "output", "loop", "block", "type", "name", "value", "designed", "remark")
_REMEDY = "Write the sheet again with --force."


@dataclass
class SheetBlock:
    """One block, as the sheet has it."""

    name: str
    type: str
    period: float
    links: dict[str, str] = field(default_factory=dict)
    settings: dict[str, str] = field(default_factory=dict)

    def text(self, key: str) -> str:
        if key not in self.settings:
            raise VerificationError(f"{self.name} has no {key}. {_REMEDY}")
        return self.settings[key]

    def number(self, key: str, low: float = -math.inf, high: float = math.inf) -> float:
        value = _number(self.text(key), f"{key} of {self.name}")
        if not low <= value <= high:
            raise VerificationError(f"{key} of {self.name} is {value:g}, and the block takes {low:g} to {high:g}.")
        return value

    def pair(self, low: str, high: str) -> tuple[float, float]:
        if not self.number(low) < self.number(high):
            raise VerificationError(f"{low} of {self.name} is not below {high}.")
        return self.number(low), self.number(high)

    def choice(self, key: str, *known: str) -> int:
        """Return which of the `known` texts the setting has. Others are not simulated."""
        if self.text(key) not in known:
            raise VerificationError(f"{key} of {self.name} is {self.text(key)!r}, not {' or '.join(known)}.")
        return known.index(self.text(key))

    def flag(self, key: str) -> bool:
        return bool(self.choice(key, "FALSE", "TRUE"))


@dataclass(frozen=True)
class Deviation:
    """The sheet's statement that it has `value` for one of the law's numbers."""

    mv: str
    cv: str
    loop: str
    name: str
    value: float
    designed: float | None


@dataclass
class ParsedSheet:
    heading: str = ""
    period: float = math.nan
    blocks: dict[str, SheetBlock] = field(default_factory=dict)
    mv_sources: dict[str, str] = field(default_factory=dict)
    """The source of each MV, by its pin."""
    deviations: list[Deviation] = field(default_factory=list)


def read_sheet(path: Path) -> ParsedSheet:
    try:
        reader = csv.DictReader(io.StringIO(read_text(path)), restval="")
        rows = list(reader)
    except (InputError, csv.Error):
        raise VerificationError(f"{path.name} is missing or cannot be read. {_REMEDY}") from None
    if not set(_COLUMNS) <= set(reader.fieldnames or ()):
        raise VerificationError(f"{path.name} lacks the columns of a sheet, separated by commas. {_REMEDY}")
    sheet = ParsedSheet()
    for row in rows:
        kind, name, value = row["row"], row["name"], row["value"]
        if kind in ("link", "setting"):
            entry = sheet.blocks.setdefault(row["block"], SheetBlock(row["block"], row["type"], sheet.period))
            (entry.links if kind == "link" else entry.settings)[name] = value
        elif kind == "command":
            sheet.mv_sources[name] = value
        elif kind == "deviation":
            designed = _number(row["designed"], f"the designed {name}") if row["designed"] else None
            place = row["input"], row["output"], row["loop"]
            sheet.deviations.append(Deviation(*place, name, _number(value, f"the stated {name}"), designed))
        elif (kind, name) == ("sheet", "law"):
            sheet.heading = row["remark"]
        elif (kind, name) == ("sheet", "period"):
            sheet.period = _number(value, "the period")
    return sheet


def _number(text: str, what: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise VerificationError(f"{what} is {text!r}, which is not a number. {_REMEDY}") from None
