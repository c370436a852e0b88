"""The options that stand for the keys of [data], in the commands that read a log without a project."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, Any, Literal

import typer

import loopwright as lw

_KEYS = ("time", "time_unit", "decimal", "date_order", "sheet", "encoding", "tag", "value", "quality", "good")


def _text(meaning: str, metavar: str = "COLUMN") -> Any:
    return typer.Option(metavar=metavar, help=meaning)


Time = Annotated[list[str] | None, _text("The time column; twice for a date and a time of day.")]
TimeUnit = Annotated[
    Literal["us", "ms", "s", "min", "h", "d"] | None, typer.Option(help="Of a time column of numbers.")
]
Decimal = Annotated[Literal[".", ","] | None, typer.Option(help="The decimal mark.")]
DateOrder = Annotated[Literal["day_first", "month_first", "year_first"] | None, typer.Option()]
Sheet = Annotated[str | None, _text("Of a workbook: its name or position.", "SHEET")]
Encoding = Annotated[str | None, _text("Such as cp1251.", "NAME")]
Tag = Annotated[str | None, _text("With a row for each tag and time: the tag's name.")]
Value = Annotated[str | None, _text("Likewise: its value.")]
Quality = Annotated[str | None, _text("Says which rows are good.")]
Good = Annotated[list[str] | None, _text("A quality that means good; repeatable.", "CODE")]


def data_keys(context: typer.Context) -> dict[str, Any]:
    """Return those of the command's parameters that are keys of [data], and are given."""
    given = {key: value for key in _KEYS if (value := context.params[key])}
    given |= {key: _named(given[key]) for key in ("sheet", "tag", "value", "quality") if key in given}
    return given | ({"time": [_named(each) for each in given["time"][:2]]} if "time" in given else {})


@contextmanager
def naming_options(command: str, *more_keys: str) -> Iterator[None]:
    """Add to an error whose remedy is a key the option that stands for it."""
    try:
        yield
    except lw.InputError as error:
        options = [f"--{key.replace('_', '-')}" for key in (*_KEYS, *more_keys) if f"`{key}`" in str(error)]
        raise lw.InputError(
            f"{error} With {command}, pass {' or '.join(options)}." if options else str(error)
        ) from None


def _named(text: str) -> str | int:
    return int(text) if re.fullmatch(r"[0-9]{1,4}", text) else text
