"""A plant log: the columns of a table as evenly sampled signals."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np

from loopwright.design.arrays import Array
from loopwright.design.laws.law import SECONDS, TimeUnit
from loopwright.design.logs.numbers import Decimal, decimal_mark, finite_column, parse_number
from loopwright.design.logs.table import Table, read_table
from loopwright.errors import InputError, located

PERIOD_TOLERANCE = 0.02
JITTER_TOLERANCE = 0.45

_SECONDS_IN = {
    word: seconds
    for seconds, words in {
        1e-6: "us µs usec microseconds",
        1e-3: "ms msec millis milliseconds",
        1.0: "s sec secs second seconds",
        60.0: "min mins minute minutes",
        3600.0: "h hr hrs hour hours",
        86400.0: "d day days",
    }.items()
    for word in words.split()
}


@dataclass(frozen=True)
class LogFormat:
    """How to read a log. `time_unit` is the project's; `column_unit` is that of the time column."""

    sample_time: float
    time_unit: TimeUnit = "s"
    time: str | int | None = None
    column_unit: TimeUnit | None = None
    decimal: Decimal | None = None


@dataclass(frozen=True)
class Log:
    """Signals by name, in engineering units, one value for each sample."""

    name: str
    signals: dict[str, Array]
    warnings: tuple[str, ...] = ()

    def matrix(self, names: list[str]) -> Array:
        return np.column_stack([self.signals[name] for name in names])


def read_log(path: Path, columns: Mapping[str, str | int], form: LogFormat) -> Log:
    """Read the signals that `columns` maps to headers or positions."""
    table = read_table(path, [each for each in (*columns.values(), form.time) if isinstance(each, str)])
    indices: dict[str, int] = {}
    for name, column in columns.items():
        with located(f"`column` of {name}"):
            index = table.find(column)
        if twins := [other for other, used in indices.items() if used == index]:
            raise InputError(f"{twins[0]} and {name} both read column {index + 1} of {path.name}. Correct `column`.")
        indices[name] = index
    if len(table.rows) < 2:
        raise InputError(f"{path.name} has only one row of numbers. Use a longer log.")
    decimal = form.decimal or decimal_mark(table, list(indices.values()))
    signals = {name: finite_column(table, index, decimal) for name, index in indices.items()}
    table.check_for_summaries()
    if form.time is None:
        return Log(path.name, signals, _unused_time_warnings(table, form, indices.values()))
    with located("`time`"):
        index = table.find(form.time)
    _check_steps(np.diff(_times(table, index, form)), table, index, form)
    return Log(path.name, signals)


def _times(table: Table, index: int, form: LogFormat) -> Array:
    """The time column, in the project's unit."""
    cells = table.cells(index)
    decimal = form.decimal or ("," if any("," in cell for cell in cells) else ".")
    if parse_number(cells[0], decimal) is not None:
        unit = SECONDS[form.column_unit] if form.column_unit else _stated_unit(table, index) or SECONDS[form.time_unit]
        return finite_column(table, index, decimal) * (unit / SECONDS[form.time_unit])
    seconds = []
    for row, cell in enumerate(cells):
        try:
            seconds.append((datetime.fromisoformat(cell) - datetime.fromisoformat(cells[0])).total_seconds())
        except (ValueError, TypeError):
            raise InputError(
                f"{table.place(row, index)}: {cell!r} is neither a number nor a time like 2026-01-31 13:45:00. "
                "Correct it, or leave `time` out if the rows are `sample_time` apart."
            ) from None
    return np.array(seconds, dtype=np.float64) / SECONDS[form.time_unit]


def _stated_unit(table: Table, index: int) -> float | None:
    """In seconds, from the row of units or from the last word of the header."""
    for text in (*table.units[index : index + 1], *table.header[index : index + 1]):
        word = re.split(r"[(\[_/ ]", text.lower().rstrip(")]. "))[-1]
        if word in _SECONDS_IN:
            return _SECONDS_IN[word]
    return None


def _check_steps(steps: Array, table: Table, index: int, form: LogFormat) -> None:
    usual, unit = float(np.median(steps)), form.time_unit
    uneven = np.flatnonzero((steps <= 0) | (np.abs(steps - usual) > JITTER_TOLERANCE * usual))
    if len(uneven):
        step = steps[uneven[0]]
        remedy = "Sort the rows oldest first, each time once" if step <= 0 else "Cut the log at the gap, or resample it"
        raise InputError(
            f"{table.place(uneven[0] + 1, index)}: time moves by {step:g} {unit}, where `sample_time` is "
            f"{form.sample_time:g} {unit}. {remedy}."
        )
    if abs(steps.mean() / form.sample_time - 1) > PERIOD_TOLERANCE:
        raise InputError(
            f"the rows of {table.path.name} are {steps.mean():.6g} {unit} apart, but `sample_time` is "
            f"{form.sample_time:g} {unit}. Correct `sample_time`, or give the column's unit as `time_unit` "
            "under [data]."
        )


def _unused_time_warnings(table: Table, form: LogFormat, signals: Collection[int]) -> tuple[str, ...]:
    """A time column that the project does not name can still show that its sample time is wrong."""
    index = next((k for k in range(table.width) if k not in signals and table.is_temporal(k)), None)
    if index is None:
        return ()
    backwards = False
    try:
        steps = np.diff(_times(table, index, form))
        backwards = bool(np.all(steps < 0))
        _check_steps(steps, table, index, form)
    except InputError as error:
        if backwards:
            raise
        return (f"`time` is not set, so the rows are taken to be `sample_time` apart. However: {error}",)
    return ()
