"""Putting identifiers in the place of the names that a project file gives, wherever it refers to a signal."""

import re
import unicodedata
from collections.abc import Mapping
from typing import Any

from loopwright.errors import InputError, located
from loopwright.laws.law import LONGEST_NAME
from loopwright.models.signals import LONGEST_SIGNAL_NAME
from loopwright.project.identifiers import distinct_identifiers, identifier

SIGNAL_KEYS = ("inputs", "outputs", "disturbances")

_LONGEST_TAG = 200
_FOLDER = re.compile(r"\w([\w +,()-]*[\w+)])?")
_WINDOWS_DEVICE = re.compile(r"con|prn|aux|nul|(com|lpt)\d", re.IGNORECASE)


def block_name(project: str, controller: str) -> str:
    """Return the name of a controller's block, or without a controller the project's own identifier."""
    prefix = identifier(project, LONGEST_NAME - 2, "plant")
    return identifier(f"{prefix}_{controller}", 10 * _LONGEST_TAG) if controller else prefix


def check_names(project: str, controllers: list[str]) -> None:
    with located("name"):
        _check_tag(project)
    blocks = [block_name(project, name[:_LONGEST_TAG]) for name in controllers]
    for name, block in zip(controllers, blocks, strict=True):
        with located(f"controllers.{name}"):
            if not _FOLDER.fullmatch(unicodedata.normalize("NFC", name[:_LONGEST_TAG])):
                raise InputError("this names a folder too. Use only letters, digits, spaces, - and _.")
            if _WINDOWS_DEVICE.fullmatch(name):
                raise InputError("Windows allows no folder of this name. Rename the controller.")
            if len(block) > LONGEST_NAME:
                raise InputError(
                    f"the block's name {block!r} has {len(block)} characters. Shorten `name` or the controller's, to "
                    f"{LONGEST_NAME} in all."
                )
            if [each.lower() for each in blocks].count(block.lower()) > 1:
                raise InputError("another controller has this name, apart from letter case and signs. Rename one.")


def identifiers_of(signals: list[str]) -> list[str]:
    return distinct_identifiers(list(map(_composed, signals)), LONGEST_SIGNAL_NAME)


def rename_signals(document: dict[str, Any]) -> dict[str, str]:
    """Change the parsed TOML, and return the names that it replaced, by identifier. Faults of type are left alone."""
    tables = [each for key in SIGNAL_KEYS for each in _items(document.get(key)) if isinstance(each, dict)]
    tables = [each for each in tables if isinstance(each.get("name"), str)]
    names = [_composed(each["name"]) for each in tables]
    for name in names:
        with located("a signal's `name`"):
            _check_tag(name)
        if names.count(name) > 1:
            raise InputError(f"two signals are named {name!r}. Rename one.")
    new = {old: each for old, each in zip(names, identifiers_of(names), strict=True) if old != each}
    for table, name in zip(tables, names, strict=True):
        if name in new:
            table.setdefault("column", name)
            table["name"] = new[name]
    if new:
        _rename_references(document, new)
    return {each: old for old, each in new.items()}


def _check_tag(name: str) -> None:
    if not name.strip() or len(name) > _LONGEST_TAG or any(letter < " " for letter in name):
        raise InputError(f"{name[:60]!r} cannot be a name. Give 1 to {_LONGEST_TAG} characters, on one line.")


def _composed(name: str) -> str:
    return unicodedata.normalize("NFC", name)


def _items(value: Any) -> list[Any]:
    return value if isinstance(value, list) else []


def _tables(value: Any) -> list[dict[str, Any]]:
    return [each for each in value.values() if isinstance(each, dict)] if isinstance(value, dict) else []


def _rename_references(document: dict[str, Any], new: Mapping[str, str]) -> None:
    places = {
        "controllers": ("pairing", "agents"),
        "scenarios": ("setpoints", "disturbances", "loads", "noise"),
        "boards": ("signals",),
    }
    for section, keys in places.items():
        for table in _tables(document.get(section)):
            for key in table.keys() & keys:
                table[key] = _renamed(table[key], new, texts=section == "controllers")


def _renamed(value: Any, new: Mapping[str, str], *, texts: bool) -> Any:
    if isinstance(value, list):
        return [_renamed(each, new, texts=texts) for each in value]
    if isinstance(value, str) and texts:
        return new.get(_composed(value), value)
    if not isinstance(value, dict):
        return value
    renamed: dict[str, Any] = {}
    pending = list(value.items())
    while pending:
        key, item = pending.pop(0)
        # Without quotes, TOML takes LT-101.PV for a table LT-101 with a key PV.
        if isinstance(item, dict) and (dotted := [k for k in item if _begins_a_name(_composed(f"{key}.{k}"), new)]):
            pending += [(f"{key}.{k}", item[k]) for k in dotted]
            if not (item := {k: each for k, each in item.items() if k not in dotted}):
                continue
        if (name := new.get(_composed(key), key)) in renamed:
            raise InputError(f"{name} is given twice in one table, once by its tag. Remove one.")
        renamed[name] = _renamed(item, new, texts=texts) if texts else item
    return renamed


def _begins_a_name(dotted: str, names: Mapping[str, str]) -> bool:
    return any(name == dotted or name.startswith(f"{dotted}.") for name in names)
