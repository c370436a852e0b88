"""The project file's JSON Schema, with which an editor completes and checks its keys."""

import json
import math
from functools import reduce
from operator import or_
from typing import Any

from pydantic import create_model

from loopwright.design.catalogue import METHODS
from loopwright.project.schema import ProjectFile

SCHEMA_FILE = "project.schema.json"


def project_schema() -> str:
    """Return the schema as JSON text."""
    any_method: Any = reduce(or_, (method.options for method in METHODS.values()))
    controllers = (dict[str, any_method], ProjectFile.model_fields["controllers"])
    tables = create_model("ProjectFile", __base__=ProjectFile, controllers=controllers)
    schema = {"$schema": "http://json-schema.org/draft-07/schema#", **_for_toml(tables.model_json_schema())}
    schema["title"] = "Loopwright project"
    # Draft 7 is the one that the TOML editors know.
    return json.dumps(schema, indent=1, sort_keys=True, allow_nan=False).replace("$defs", "definitions") + "\n"


def _for_toml(node: Any) -> Any:
    """Return the schema without null, which TOML lacks, and without infinity, which JSON lacks."""
    if isinstance(node, list):
        return [_for_toml(each) for each in node]
    if not isinstance(node, dict):
        return node
    kept = {key: _for_toml(value) for key, value in node.items() if _is_wanted(key, value)}
    if choices := [each for each in kept.pop("anyOf", []) if each != {"type": "null"}]:
        kept |= choices[0] if len(choices) == 1 and "$ref" not in choices[0] else {"anyOf": choices}
    if isinstance(text := kept.get("description"), str) and "properties" not in kept:
        kept["description"] = f"Give {text}."
    return kept


def _is_wanted(key: str, value: Any) -> bool:
    values = value if isinstance(value, list) else [value]
    if any(each is None or (isinstance(each, float) and math.isinf(each)) for each in values):
        return False
    # A TOML date need not have the offset that the format "date-time" asks for.
    return not (key in ("title", "format") and isinstance(value, str))
