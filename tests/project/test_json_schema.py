import json
import tomllib
from pathlib import Path

import pytest
from jsonschema import Draft7Validator

from tests.rigs.builders import TANK

ROOT = Path(__file__).parents[2]
PUBLISHED = (ROOT / "docs" / "project.schema.json").read_text(encoding="utf-8")
VALIDATOR = Draft7Validator(json.loads(PUBLISHED))
PROJECTS = sorted([*ROOT.glob("loopwright/examples/*/*.toml"), *ROOT.glob("tests/compatibility/format_1/**/*.toml")])


def test_the_published_schema_is_current_and_a_new_project_points_to_its_copy(loopwright, tmp_path):
    Draft7Validator.check_schema(VALIDATOR.schema)
    assert json.loads(loopwright("schema").out) == VALIDATOR.schema, "Run: loopwright schema > docs/project.schema.json"
    loopwright("new", tmp_path)
    directive, name = (tmp_path / "project.toml").read_text(encoding="utf-8").splitlines()[0].split()
    assert (directive, json.loads((tmp_path / name).read_text())) == ("#:schema", VALIDATOR.schema)


@pytest.mark.parametrize("path", PROJECTS, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_the_schema_accepts_the_examples_and_what_users_have_stored(path):
    # An editor hands a TOML date to the schema as text.
    VALIDATOR.validate(json.loads(json.dumps(tomllib.loads(path.read_text(encoding="utf-8")), default=str)))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("kp =", "gain ="),
        ('"pid"', '"lqr"'),
        ("min = 0.0", 'min = "0"'),
        ("sample_time = 1.0", ""),
        ("ki =", "agents ="),
    ],
)
def test_the_schema_marks_a_mistake(old, new):
    assert VALIDATOR.is_valid(tomllib.loads(TANK))
    assert not VALIDATOR.is_valid(tomllib.loads(TANK.replace(old, new)))
