"""controller.json: a law as text that loads back exactly."""

import hashlib
import json
import math
from dataclasses import fields
from pathlib import Path
from typing import Any

from loopwright.design.laws.law import Law
from loopwright.design.laws.pid import PidGains, PidLaw
from loopwright.design.laws.signals import Disturbance, Input, Output, Signal
from loopwright.design.text import read_text
from loopwright.errors import InputError, located

FORMAT = 1

_SIGNALS = {"inputs": Input, "outputs": Output, "disturbances": Disturbance}
_SETTINGS = ("name", "method", "sample_time", "time_unit", "precision")
_GAINS = ("kp", "ki", "kd", "setpoint_weight", "derivative_weight", "derivative_filter")
# JSON has no infinity, so an open limit is stored as null.
_OPEN = {"min": -math.inf, "max": math.inf, "max_move": math.inf}


def law_hash(law: Law) -> str:
    """Sixteen hexadecimal digits that change with anything in the law."""
    return hashlib.sha256(json.dumps(_document(law), sort_keys=True).encode()).hexdigest()[:16]


def law_to_json(law: Law) -> str:
    document = {**_document(law), "hash": law_hash(law)}
    entries = [f"  {json.dumps(key)}: {_row_per_line(value)}" for key, value in document.items()]
    return "{\n" + ",\n".join(entries) + "\n}\n"


def load_law(path: str | Path) -> PidLaw:
    """The law in a controller.json."""
    text = read_text(Path(path))
    remedy = "Write the file again with `loopwright design`."
    with located(path):
        try:
            return _law(json.loads(text))
        except InputError:
            raise
        except KeyError as error:
            raise InputError(f"the key {error} is missing. {remedy}") from None
        except (ValueError, TypeError, AttributeError) as error:
            raise InputError(f"this is not a controller file ({error}). {remedy}") from None


def _row_per_line(value: Any) -> str:
    if isinstance(value, list) and value and isinstance(value[0], list | dict):
        return "[\n" + ",\n".join(f"    {json.dumps(row)}" for row in value) + "\n  ]"
    return json.dumps(value)


def _document(law: Law) -> dict[str, Any]:
    assert isinstance(law, PidLaw)
    return {
        "format": FORMAT,
        "kind": law.kind,
        **{key: _plain(getattr(law, key)) for key in _SETTINGS},
        **{key: [_signal_document(signal) for signal in getattr(law, key)] for key in _SIGNALS},
        **{key: getattr(law.gains, key).tolist() for key in _GAINS},
    }


def _signal_document(signal: Signal) -> dict[str, Any]:
    return {field.name: _plain(getattr(signal, field.name)) for field in fields(signal)}


def _plain(value: Any) -> Any:
    if isinstance(value, str):
        return value
    if isinstance(value, tuple | list):
        return [_plain(item) for item in value]
    return float(value) if math.isfinite(value) else None


def _law(document: dict[str, Any]) -> PidLaw:
    if document["format"] != FORMAT or document["kind"] != PidLaw.kind:
        raise InputError(
            f"this release cannot read format {document['format']} of kind {document['kind']!r}. Upgrade Loopwright."
        )
    values = {key: document[key] for key in _SETTINGS}
    for key, kind in _SIGNALS.items():
        values[key] = tuple(kind(**_signal_values(entry)) for entry in document[key])
    return PidLaw(**values, gains=PidGains(**{key: document[key] for key in _GAINS}))


def _signal_values(entry: dict[str, Any]) -> dict[str, Any]:
    values: dict[str, Any] = {key: _OPEN[key] if value is None else value for key, value in entry.items()}
    if "valid" in values:
        low, high = values["valid"]
        values["valid"] = (-math.inf if low is None else low, math.inf if high is None else high)
    return values
