"""The first draft: which columns of the log are the signals and the time."""

import csv
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from loopwright.errors import InputError, located
from loopwright.logs.form import LogFormat, Named
from loopwright.logs.inspection import Inspected, Inspection
from loopwright.logs.table import TRAILING_UNIT, find_name, matching
from loopwright.pipeline.starter.draft import Draft, DraftSignal
from loopwright.project.schema import DataTable
from loopwright.support.numbers import significant

_GUESSED_SAMPLE_TIME = 1.0


@dataclass(frozen=True)
class ColumnChoice:
    """Each entry of a list has headers or positions, with commas between them. `sample_time` is in seconds."""

    inputs: Sequence[str]
    outputs: Sequence[str]
    disturbances: Sequence[str] = ()
    sample_time: float | None = None
    form: LogFormat = LogFormat(None)  # noqa: RUF009 - it is frozen


def first_draft(name: str, file: str, found: Inspection, request: ColumnChoice) -> Draft:
    lists = {"--inputs": request.inputs, "--outputs": request.outputs, "--disturbances": request.disturbances}
    chosen = []
    for option, entries in lists.items():
        with located(option):
            chosen.append([_column(found, each) for entry in entries for each in _split(entry, found)])
            if not chosen[-1] and option != "--disturbances":
                raise InputError(f"name one column at least. {_columns_of(found)}")
    every = [column for columns in chosen for column in columns]
    for column in every:
        if sum(each is column for each in every) > 1:
            raise InputError(f"{column.name!r} is named twice. A column is one MV, one CV or one DV.")
    inputs, outputs, disturbances = (
        [_signal(column, f"{letter}{number}", every, found) for number, column in enumerate(columns, 1)]
        for letter, columns in zip("uyd", chosen, strict=True)
    )
    period = max((column.period or 0.0 for column in chosen[1]), default=0.0)
    sample_time = request.sample_time or significant(period, 2) or _GUESSED_SAMPLE_TIME
    is_guessed = request.sample_time is None and (not period or found.assumes_seconds)
    return Draft(name, sample_time, is_guessed, _data(file, found, request.form), inputs, outputs, disturbances)


def _split(entry: str, found: Inspection) -> list[str]:
    """Split a list at its commas. A header may hold one, so the longest run of pieces that is a header wins."""
    pieces, titles, names = next(csv.reader([entry.replace("\n", " ").replace("\r", " ")]), []), _titles(found), []
    while pieces:
        count = next((n for n in range(len(pieces), 1, -1) if matching(",".join(pieces[:n]).strip(), titles)), 1)
        names.append(",".join(pieces[:count]).strip())
        del pieces[:count]
    return [name for name in names if name]


def _titles(found: Inspection) -> list[str]:
    return [column.name for column in _placed(found)]


def _placed(found: Inspection) -> list[Inspected]:
    return [column for column in found.columns if column.position]


def _columns_of(found: Inspection) -> str:
    signals = [column.name for column in found.columns if column.kind == "number"]
    return f"The signals of {found.name} are {', '.join(signals[:30])}."


def _column(found: Inspection, wanted: str) -> Inspected:
    titles = _titles(found)
    named: Named = int(wanted) if wanted.isascii() and wanted.isdigit() and wanted not in titles else wanted
    column = _placed(found)[find_name(named, titles, found.name, "column")]
    if column.kind != "number":
        holds = {"time": "is its time", "text": "holds text", "empty": "is empty"}[column.kind]
        raise InputError(f"{column.name!r} of {found.name} {holds}. {_columns_of(found)}")
    return column


def _reference(column: Inspected, found: Inspection) -> Named:
    assert column.position
    is_clear = _titles(found).count(column.name) == 1 and column.name != f"column {column.position}"
    return column.name if is_clear else column.position


def _signal(column: Inspected, otherwise: str, every: Sequence[Inspected], found: Inspection) -> DraftSignal:
    """Return a signal whose name is the header without the unit, where that tells it from the others."""

    def stem(each: Inspected) -> str:
        return (TRAILING_UNIT.sub("", each.name).strip() if each.unit else "") or each.name

    reference, name = _reference(column, found), stem(column)
    if [stem(each).casefold() for each in every].count(name.casefold()) > 1:
        name = column.name
    # In a scenario, `at` is the time of an event.
    return DraftSignal(otherwise if isinstance(reference, int) or name == "at" else name, reference, column.unit)


def _data(file: str, found: Inspection, form: LogFormat) -> dict[str, Any]:
    times = form.time_columns or [_reference(each, found) for each in _placed(found) if each.kind == "time"][:1]
    keys = {"file": file, "time": times[0] if len(times) == 1 else times, "time_unit": form.column_unit}
    keys |= {key: getattr(form, key) for key in DataTable.model_fields if key not in keys}
    return {key: value for key, value in keys.items() if value not in (None, [], ())}
