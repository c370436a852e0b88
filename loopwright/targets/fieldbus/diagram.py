"""Where the boxes, wires and labels of a sheet's diagram go. Each stage has a row, and the sum runs downwards."""

from dataclasses import dataclass
from typing import Literal
from unicodedata import east_asian_width

from loopwright.models.signals import with_unit
from loopwright.targets.fieldbus.blocks import VendorBlock
from loopwright.targets.fieldbus.sheet import ParameterSheet, PidStage

# In pixels, for a font of 12 whose letters are equally wide.
_LETTER, _LINE = 7.3, 15
_MARGIN, _GAP, _TOP = 16, 26, 78
_PID_HEIGHT, _SMALL_HEIGHT, _ROW_GAP = 136, 60, 40
_SP_AT, _PV_AT, _OUT_AT = 33, 103, 68
_LONGEST_UNIT = 24


@dataclass(frozen=True)
class Box:
    x: int
    y: int
    width: int
    height: int
    style: str


@dataclass(frozen=True)
class Label:
    x: int
    y: int
    text: str
    anchor: Literal["start", "middle", "end"] = "start"
    style: str = "plain"


class Diagram:
    def __init__(self, sheet: ParameterSheet) -> None:
        self.boxes: list[Box] = []
        self.labels: list[Label] = []
        self.wires: list[list[tuple[int, int]]] = []
        stages = sheet.stages
        small = [block for stage in stages for block in stage.blocks if block is not stage.pid]
        self._small_width = _width(*(line for block in small for line in _lines(block))) + _MARGIN
        self._pins_width = _width(*(pin for stage in stages for pin in list(stage.pid.links)[:2])) + _MARGIN
        self._text_width = _width(*(line for stage in stages for line in _lines(stage.pid)))
        self._pid_width = self._pins_width + self._text_width + _width(stages[0].pid.output) + _MARGIN
        self._left = _MARGIN + _width(*(_tag(stage, "sp") for stage in stages)) + 6
        self._pid_x = self._left + _GAP + max(len(stage.on_sp) for stage in stages) * (self._small_width + _GAP)
        self.width, self.height = 2 * _MARGIN + _width(sheet.law.name + sheet.vendor.title) + 320, _TOP
        for stage in stages:
            self._row(stage, self.height)
            self.height += _PID_HEIGHT + _ROW_GAP

    def _row(self, stage: PidStage, y: int) -> None:
        x, pins = self._pid_x, list(stage.pid.links)
        for role, blocks, pin, level in (("sp", stage.on_sp, pins[0], _SP_AT), ("pv", stage.on_pv, pins[1], _PV_AT)):
            self.labels.append(Label(self._left - 6, y + level + 4, _tag(stage, role), "end", "bold"))
            self.wires.append([(self._series(blocks, self._left, y + level), y + level), (x, y + level)])
            self.labels.append(Label(x + 5, y + level + 4, pin, style="pin"))
        self.boxes.append(Box(x, y, self._pid_width, _PID_HEIGHT, "main" if stage.duty.is_main else "plain"))
        self._write(stage.pid, x + self._pins_width, y + 44)
        self.labels += [Label(x + self._pid_width // 2, y + 14, pin, "middle", "pin") for pin in pins[2:]]
        self.labels.append(Label(x + self._pid_width - 5, y + _OUT_AT + 4, stage.pid.output, "end", "pin"))

        level = y + _OUT_AT
        end = self._series(stage.after, x + self._pid_width, level)
        wire, right = [(end, level), (end + _GAP, level)], end + _GAP
        if stage.duty.is_main:
            tag = _tag(stage, "mv")
            self.labels.append(Label(right + 6, level + 4, tag, style="bold"))
            right += 6 + _width(tag)
        else:
            between, middle = y + _PID_HEIGHT + _ROW_GAP // 3, x + self._pid_width // 2
            wire += [(right, between), (middle, between), (middle, y + _PID_HEIGHT + _ROW_GAP)]
        self.wires.append(wire)
        self.width = max(self.width, right + _MARGIN)

    def _series(self, blocks: list[VendorBlock], x: int, level: int) -> int:
        """Draw blocks one after another, and return where the last ends."""
        for block in blocks:
            self.wires.append([(x, level), (x + _GAP, level)])
            self.boxes.append(Box(x + _GAP, level - _SMALL_HEIGHT // 2, self._small_width, _SMALL_HEIGHT, "plain"))
            self._write(block, x + _GAP + _MARGIN // 2, level + 4 - _LINE * (len(_lines(block)) - 1) // 2)
            x += _GAP + self._small_width
        return x

    def _write(self, block: VendorBlock, x: int, y: int) -> None:
        for n, line in enumerate(_lines(block)):
            self.labels.append(Label(x, y + n * _LINE, line, style="plain" if n else "bold"))


def _lines(block: VendorBlock) -> list[str]:
    shown = [setting for setting in block.settings if setting.name in block.shown or not block.shown]
    values = [f"{each.name.rpartition('.')[2]} {each.text} {_short(each.unit)}".rstrip() for each in shown]
    return [f"{block.name} ({block.type})", *values]


def _tag(stage: PidStage, role: str) -> str:
    pin = stage.duty.pins[role]
    return with_unit(pin.name, _short(pin.unit))


def _short(unit: str) -> str:
    return unit if len(unit) <= _LONGEST_UNIT else unit[: _LONGEST_UNIT - 1] + "…"


def _width(*texts: str) -> int:
    letters = (sum(1 + (east_asian_width(each) in "WF") for each in text) for text in texts)
    return round(_LETTER * max(letters, default=0))
