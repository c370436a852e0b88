"""From the text of a project file to its tables, with an error that names the key for whatever does not fit."""

import json
import re
import tomllib
from typing import Any, TypeVar

from pydantic import ValidationError

from loopwright.design.catalogue import METHODS
from loopwright.design.options import ControllerTable, OptionTable
from loopwright.errors import InputError, located, nearest
from loopwright.models.plants.catalogue import PLANTS
from loopwright.project import schema
from loopwright.project.limits import check_counts, check_sizes, check_text
from loopwright.project.naming import check_names, rename_signals
from loopwright.project.schema import ProjectFile
from loopwright.support.units import check_sample_time

SomeTable = TypeVar("SomeTable", bound=OptionTable)

_LISTED: dict[str, type[OptionTable]] = {
    "inputs": schema.InputTable,
    "outputs": schema.OutputTable,
    "disturbances": schema.DisturbanceTable,
}
_SYNTAX_REMEDIES = {
    "Unescaped": "Write paths with forward slashes, or in 'single quotes'.",
    "Invalid hex": "Write paths with forward slashes, or in 'single quotes'.",
    "Cannot overwrite": "Give each key once.",
    "Cannot declare": "Give each table once, or write [[inputs]] and [[outputs]] with double brackets.",
}
_SYNTAX_REMEDY = 'Put text in "straight quotes", write decimals like 0.5, and close every bracket.'


def parse_project(text: str) -> tuple[ProjectFile, dict[str, str]]:
    """Return the tables, whose signals have identifiers for names, and by identifier the tags that those replace."""
    document = read_toml(text)
    if type(version := document.get("format", schema.FORMAT)) is int and version > schema.FORMAT:
        raise InputError(f"`format` is {version}, and this release reads format {schema.FORMAT}. Upgrade Loopwright.")
    _check_keys(ProjectFile, document)
    check_counts(document)
    tags = rename_signals(document)
    # Table by table, so that each error is about one key of a known table.
    for key, kind in _LISTED.items():
        if isinstance(tables := document.get(key), list):
            document[key] = [_at(signal_place(key, n, table), kind, table) for n, table in enumerate(tables, 1)]
    if isinstance(table := document.get("data"), dict):
        document["data"] = _at("data", schema.DataTable, table)
    if isinstance(table := document.get("plant"), dict):
        document["plant"] = _at("plant", _plant_kind(table), table)
    if isinstance(table := document.get("robustness"), dict):
        document["robustness"] = _at("robustness", schema.RobustnessTable, table)
    for name, table in _named(document, "controllers").items():
        with located(f"controllers.{name}"):
            document["controllers"][name] = parse_controller(table)
    for name, table in _named(document, "scenarios").items():
        if isinstance(plant := table.get("plant"), dict):
            table["plant"] = _at(f"scenarios.{name}.plant", schema.ScenarioPlantTable, plant)
        document["scenarios"][name] = _at(f"scenarios.{name}", schema.ScenarioTable, table)
    for name, table in _named(document, "boards", "arduino").items():
        document["boards"][name] = _board(f"boards.{name}", table)
    file = parse_table(ProjectFile, document)
    check_names(file.name, list(file.controllers))
    check_sample_time(file.sample_time)
    check_sizes(file)
    return file, tags


def parse_controller(table: dict[str, Any]) -> ControllerTable:
    return parse_table(_method(table), table)


def signal_place(key: str, number: int, table: Any) -> str:
    name = table.get("name") if isinstance(table, dict) else getattr(table, "name", None)
    return f"{key}.{name}" if isinstance(name, str) and name else f"[[{key}]] number {number}"


def _board(place: str, table: dict[str, Any]) -> schema.BoardTable:
    if isinstance(signals := table.get("signals"), dict):
        for name, pin in signals.items():
            if not isinstance(pin, dict):
                raise InputError(f"{place}.signals.{name}: write it as {name} = {{ pin = {_shown(pin)} }}.")
            signals[name] = _at(f"{place}.signals.{name}", schema.PinTable, pin)
    for key in table:
        if key != "signals" and isinstance(table[key], dict) and "pin" in table[key]:
            raise InputError(f"{place}: `{key}` is not a key here. Put it under the heading [{place}.signals].")
    return _at(place, schema.BoardTable, table)


def read_toml(text: str) -> dict[str, Any]:
    check_text(text)
    try:
        return tomllib.loads(text)
    except ValueError as error:
        remedy = next((each for start, each in _SYNTAX_REMEDIES.items() if start in str(error)), _SYNTAX_REMEDY)
        line = re.search(r"line (\d+)", str(error))
        if line and re.search(r"[^\W\x00-\x7f][\w.-]*\s*[=\]]", text.split("\n")[int(line[1]) - 1][:500]):
            remedy += ' A key with accents needs quotes, as in "Füllstand" = 1.'
        if "\N{NO-BREAK SPACE}" in text:
            remedy += " The file also holds a no-break space, as pasted text may: type that line again."
        raise InputError(f"this is not valid TOML: {error}. {remedy}") from None
    except RecursionError:
        raise InputError("brackets are nested too deeply. A matrix needs only two levels.") from None


def _named(document: dict[str, Any], key: str, example: str = "first") -> dict[str, Any]:
    tables = document.get(key)
    if not isinstance(tables, dict):
        return {}
    for name, table in tables.items():
        if not isinstance(table, dict):
            raise InputError(f"{key}.{name} is not a table. Put the keys under a heading such as [{key}.{example}].")
    return tables


def _plant_kind(table: dict[str, Any]) -> type[OptionTable]:
    given, fitted = (table.keys() & kind.model_fields.keys() for kind in (schema.PlantTable, schema.IdentifiedTable))
    if given and fitted:
        raise InputError(
            f"plant: `{min(fitted)}` belongs to a model that is fitted to the log, and `{min(given)}` to one that is "
            "given. Remove one of them."
        )
    return schema.IdentifiedTable if fitted or (not given and nearest("identify", table, 0.6)) else schema.PlantTable


def _method(table: dict[str, Any]) -> type[ControllerTable]:
    method = table.get("method")
    if isinstance(method, str) and method in METHODS:
        options: type[ControllerTable] = METHODS[method].options
        return options
    fault = "`method` is missing" if method is None else f"`method` is {_shown(method)}, which this release lacks"
    if method is None and (misspelt := nearest("method", table, cutoff=0.7)):
        fault = f"`{misspelt}` is not a key. Did you mean `method`? It is missing"
    raise InputError(f"{fault}. Give one of {', '.join(map(_shown, METHODS))}.")


def _at(place: str, kind: type[SomeTable], table: Any) -> SomeTable:
    with located(place):
        if not isinstance(table, dict):
            raise InputError(f"{_shown(table)} is not a table. Give it a heading of its own, then its keys.")
        return parse_table(kind, table)


def _check_keys(kind: type[OptionTable], table: dict[str, Any]) -> None:
    known = kind.model_fields
    for key in table:
        if key in known:
            continue
        if key in ("sample_time", "time_unit", "precision", "memory_budget", "format", "speed"):
            raise InputError(f"`{key}` is not a key of this table. Move it to the top, above the first table.")
        if key == "tune":
            raise InputError('`tune` is a key of a controller. Put tune = "auto" in each table that it is meant for.')
        if "method" in known and (
            owners := [name for name, each in METHODS.items() if key in each.options.model_fields]
        ):
            raise InputError(f"`{key}` belongs to {', '.join(owners)}, not to this method. Remove it.")
        if "constants" in known and any(key in plant.known_constants for plant in PLANTS.values()):
            raise InputError(f"`{key}` is a constant of a built-in plant. Write constants = {{ {key} = ... }}.")
        raise InputError(
            f"`{key}` is not a key here. Did you mean `{nearest(key[:100], known)}`? The keys are {', '.join(known)}."
        )


def parse_table(kind: type[SomeTable], table: dict[str, Any]) -> SomeTable:
    _check_keys(kind, table)
    try:
        return kind.model_validate(table)
    except ValidationError as error:
        key = str(error.errors()[0]["loc"][0])
        fault = f"is {_shown(table[key])}" if key in table else "is missing"
        if isinstance(table.get(key), dict) and key in ("constants", "noise"):
            fault = f"is {_shown([table[key]]).strip('[]')}"
        raise InputError(f"`{key}` {fault}. Give {kind.model_fields[key].description}.") from None


def _shown(value: Any) -> str:
    if isinstance(value, dict):
        return "a single table" if value else "empty"
    text = str(value) if isinstance(value, float) else json.dumps(value, ensure_ascii=False, default=str)
    return text if len(text) <= 80 else f"{text[:77]}..."
