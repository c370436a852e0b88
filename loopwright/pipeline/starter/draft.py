"""A project file in the making, and its text."""

import textwrap
from dataclasses import dataclass, field
from typing import Any

import tomlkit

from loopwright.logs.form import Named
from loopwright.project.json_schema import SCHEMA_FILE
from loopwright.templates import render

_COMMENT_COLUMN = 27
_WIDTH = 116


@dataclass
class DraftSignal:
    name: str
    column: Named
    unit: str
    nominal: float | None = None
    limits: tuple[float, float] | None = None
    limits_from: str = ""
    noise: float | None = None


@dataclass(frozen=True)
class DraftController:
    """A controller's table, and what its comment says of it."""

    name: str
    keys: dict[str, Any]
    about: str


@dataclass
class Draft:
    """Until it has a `structure` it has no [plant]. Times are in seconds."""

    name: str
    sample_time: float
    is_time_guessed: bool
    data: dict[str, Any]
    inputs: list[DraftSignal]
    outputs: list[DraftSignal]
    disturbances: list[DraftSignal]
    time_advice: str = ""
    structure: str = ""
    model_notes: list[str] = field(default_factory=list)
    model_lines: list[str] = field(default_factory=list)
    controllers: list[DraftController] = field(default_factory=list)
    left_out: dict[str, str] = field(default_factory=dict)
    scenario: dict[str, Any] = field(default_factory=dict)

    @property
    def text(self) -> str:
        return render("project/project.toml.j2", draft=self, key=_line, comment=_comment, schema=SCHEMA_FILE)


def toml_value(value: Any) -> str:
    """
    >>> print(toml_value([{"at": 0, "LT-1.PV": 2.5}, True, 'a "b"']))
    [{ at = 0, "LT-1.PV" = 2.5 }, true, "a \\"b\\""]
    """
    if isinstance(value, dict):
        return (
            f"{{ {', '.join(f'{tomlkit.key(key).as_string()} = {toml_value(each)}' for key, each in value.items())} }}"
        )
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(toml_value, value))}]"
    return tomlkit.item(float(value) if isinstance(value, float) else value).as_string()


def _line(key: str, value: Any, remark: str = "") -> str:
    line = f"{tomlkit.key(key).as_string()} = {toml_value(value)}"
    return f"{line + '  ':{_COMMENT_COLUMN}}# {_plain(remark)}" if remark else line


def _comment(text: str) -> str:
    return textwrap.fill(_plain(text), _WIDTH, initial_indent="# ", subsequent_indent="# ", break_long_words=False)


def _plain(text: str) -> str:
    """Blank what is not printable, since a line break in a log's header would end the comment that quotes it."""
    return "".join(letter if letter.isprintable() else " " for letter in text)
