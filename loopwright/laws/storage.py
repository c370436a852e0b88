"""controller.json: a law as text that loads back exactly."""

import hashlib
import json
from pathlib import Path
from typing import Any

from loopwright.errors import InputError, located
from loopwright.laws.kinds import LAWS
from loopwright.laws.law import Document, Law
from loopwright.models.signals import Disturbance, Input, Output, Signal
from loopwright.support.text import read_text

FORMAT = 1
LAW = "controller.json"

_SIGNALS: dict[str, type[Signal]] = {"inputs": Input, "outputs": Output, "disturbances": Disturbance}
_SETTINGS = ("name", "method", "sample_time", "time_unit", "precision")


def law_hash(law: Law) -> str:
    """Return sixteen hexadecimal digits that change with anything in the law."""
    return hashlib.sha256(json.dumps(_document(law), sort_keys=True).encode()).hexdigest()[:16]


def law_to_json(law: Law) -> str:
    document = {**_document(law), "hash": law_hash(law)}
    entries = [f"  {json.dumps(key)}: {_row_per_line(value)}" for key, value in document.items()]
    return "{\n" + ",\n".join(entries) + "\n}\n"


def load_law(path: str | Path) -> Law:
    """Return the law in a controller.json."""
    text = read_text(Path(path))
    remedy = "Write the file again with `loopwright design`."
    with located(path):
        try:
            return _law(json.loads(text))
        except InputError:
            raise
        except KeyError as error:
            raise InputError(f"the key {error} is missing. {remedy}") from None
        except (ValueError, TypeError, AttributeError, IndexError, OverflowError, RecursionError) as error:
            raise InputError(f"this is not a controller file ({error}). {remedy}") from None


def _row_per_line(value: Any) -> str:
    if isinstance(value, list) and value and isinstance(value[0], list | dict):
        return "[\n" + ",\n".join(f"    {json.dumps(row)}" for row in value) + "\n  ]"
    return json.dumps(value)


def _document(law: Law) -> Document:
    LAWS.of(law)
    return {
        "format": FORMAT,
        "kind": law.kind,
        **{key: getattr(law, key) for key in _SETTINGS},
        "sample_time": float(law.sample_time),
        **{key: [signal.stored() for signal in getattr(law, key)] for key in _SIGNALS},
        **law.stored_keys(),
    }


def _law(document: Document) -> Law:
    if document["format"] != FORMAT or document["kind"] not in LAWS:
        raise InputError(
            f"this release cannot read format {document['format']} of kind {document['kind']!r}. Upgrade Loopwright."
        )
    common = {key: document[key] for key in _SETTINGS}
    common |= {key: tuple(map(kind.from_stored, document[key])) for key, kind in _SIGNALS.items()}
    return LAWS[document["kind"]].from_stored(common, document)
