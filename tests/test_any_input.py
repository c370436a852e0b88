"""Whatever a log, an expression or a project file holds, the answer is a result or an error of ours, and it comes."""

import faulthandler
import io
import json
import re
import tomllib
import zipfile
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, strategies as st

from loopwright import InputError
from loopwright.errors import LoopwrightError
from loopwright.logs.form import LogFormat
from loopwright.logs.inspection import inspect_log
from loopwright.models.expression import parse_transfer
from loopwright.pipeline.study import study_of
from loopwright.project import schema
from loopwright.project.loading import load_project
from loopwright.report.inspection import inspection_results
from tests.models.test_expression import value_at
from tests.rigs import log_forms
from tests.rigs.builders import TANK, seeded, write_project

ROOT = Path(__file__).parents[1]
ROWS = np.random.default_rng(0).integers(0, 9000, (24, 4)) / 100
FORMS = log_forms.EXACT
PIECES = [
    *(each.encode() for each in ",;\t \"'#.:/-+e%\n\r\0ä\ufeff"),
    *b"NaN Bad inf 1e308 -1e308 1e-320 99999999999999999999 0 -1 PM 2025-02-30 9999-12-31 24:00:00 +14:00".split(),
    *(b"[ms]", b"Time", b"y1", b"***End_of_Header***", b"Name", b"\xff", b"\xff\xfe", b""),
]
EDITS = st.lists(
    st.tuples(
        st.sampled_from(["insert", "byte", "word", "cut", "drop line", "copy line", "swap lines"]),
        st.integers(0, 10**4).map(lambda k: k * 7919),
        st.sampled_from(PIECES) | st.binary(max_size=4),
    ),
    max_size=4,
)
VALUES = st.recursive(
    st.sampled_from([0, 1, -1, 2, 0.5, 1e-300, 1e-9, 1e9, 1e300, 10**30, np.inf, -np.inf, np.nan, True, False])
    | st.sampled_from(["", "auto", "level", "valve", "1/s", "z^-3", "exp(-1e9s)", "log.csv", ".", "\0", "min", ","])
    | st.text(max_size=4)
    | st.dates()
    | st.datetimes()
    | st.times(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["at", "level", "to", "x"]), inner),
    max_leaves=4,
)
KEYS = sorted({key for kind in vars(schema).values() for key in getattr(kind, "model_fields", ())})


@contextmanager
def ends_well():
    """A hang ends the process, which pytest reports."""
    faulthandler.dump_traceback_later(120, exit=True, file=2)
    try:
        with suppress(LoopwrightError):
            yield
    finally:
        faulthandler.cancel_dump_traceback_later()


def edited(content, edits):
    for kind, place, piece in edits:
        at, lines = place % (len(content) + 1), content.splitlines(keepends=True) or [b""]
        line, other = place % len(lines), place // 7 % len(lines)
        if kind in ("insert", "byte", "cut"):
            content = content[:at] + piece + content[{"insert": at, "byte": at + len(piece), "cut": 10**9}[kind] :]
        elif kind == "word":
            content = content[:at] + re.sub(rb"[\w.]+", lambda _, piece=piece: piece, content[at:], count=1)
        else:
            if kind == "swap lines":
                lines[line], lines[other] = lines[other], lines[line]
            else:
                lines[line] *= 2 * (kind == "copy line")
            content = b"".join(lines)
    return content


def edited_workbook(content, edits):
    """Within the sheets, since nearly any other change only breaks the checksum."""
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(result := io.BytesIO(), "w") as new:
        for name in old.namelist():
            new.writestr(name, edited(old.read(name), edits * ("worksheets" in name)))
    return result.getvalue()


def as_toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(key)} = {as_toml(each)}" for key, each in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(as_toml, value))}]"
    return json.dumps(value, ensure_ascii=False) if isinstance(value, str | bool) else str(value)


def places(node):
    for key in list(node) if isinstance(node, dict) else range(len(node)):
        yield node, key
        if isinstance(node[key], dict | list):
            yield from places(node[key])


def check_log(project):
    with ends_well():
        log = load_project(project).log
        assert all(np.isfinite(values).all() and len(values) == len(log.samples) for values in log.signals.values())
        assert (np.diff(log.samples) > 0).all()


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("any")


@pytest.mark.long
@seeded(600)
@given(st.sampled_from(list(FORMS)), EDITS, st.booleans())
def test_a_damaged_log(folder, form, edits, within):
    keys = FORMS[form](folder, ROWS)
    path = folder / np.ravel(keys["file"])[0]
    path.write_bytes((edited_workbook if within and path.suffix == ".xlsx" else edited)(path.read_bytes(), edits))
    check_log(log_forms.write_project(folder, keys))
    with ends_well():
        json.dumps(inspection_results(inspect_log(path, LogFormat(None))), allow_nan=False)


@seeded(300)
@given(st.sampled_from(list(FORMS)), st.dictionaries(st.sampled_from(list(schema.DataTable.model_fields)), VALUES))
def test_a_log_with_any_keys(folder, form, keys):
    project = log_forms.write_project(folder, FORMS[form](folder, ROWS))
    document = tomllib.loads(project.read_text(encoding="utf-8"))
    document["data"] |= dict(list(keys.items())[:2])
    check_log(write_project(folder, "".join(f"{key} = {as_toml(each)}\n" for key, each in document.items())))


@seeded(1500)
@given(
    st.lists(st.sampled_from([*"sszq()()+-*/^^e.,0129 ", "exp(", "e^(-", "**", "1e308", "1e-308", "499"])) | st.text()
)
def test_any_text_as_an_expression(pieces):
    with ends_well():
        function = parse_transfer("".join(pieces))
        assert np.isfinite([*function.numerator, *function.denominator, function.delay]).all()


@seeded(500)
@given(
    st.recursive(
        st.sampled_from(["s", "2", "0.5", "7.25"]),
        lambda inner: (
            st.tuples(inner, st.sampled_from("+-*/"), inner).map("".join)
            | st.builds("({}){}".format, inner, st.sampled_from(["", "^2", "**3", "^-1"]))
            | inner.map("-{}".format)
        ),
        max_leaves=8,
    )
)
def test_an_expression_that_is_taken_means_what_python_computes(text):
    text, point = f"({text})/(s+1)^12", 0.6 + 0.7j
    with suppress(InputError, ZeroDivisionError):
        expected = eval(text.replace("^", "**"), {"s": point})
        assert value_at(parse_transfer(text), point) == pytest.approx(expected, rel=1e-6, abs=1e-9)


PROJECTS = [
    TANK + '[data]\nfile = "log.csv"\n[scenarios.a]\nduration = 9\nsetpoints = [{ at = 1, level = 2 }]\n',
    *(path.read_text(encoding="utf-8") for path in sorted(ROOT.glob("tests/compatibility/format_1/**/*.toml"))),
]


def check_project(folder, content):
    (folder / "log.csv").write_bytes((ROOT / "tests/compatibility/format_1/log.csv").read_bytes())
    (folder / "project.toml").write_bytes(content)
    with ends_well():
        project = load_project(folder)
        assert project.inputs
        assert len(study_of(project).designs) == len(project.file.controllers)


@pytest.mark.long
@seeded(400)
@given(st.sampled_from(PROJECTS), EDITS)
def test_a_damaged_project_file(folder, text, edits):
    check_project(folder, edited(text.encode(), edits))


@pytest.mark.long
@seeded(600)
@given(st.sampled_from(PROJECTS), st.integers(0, 10**4), st.none() | st.sampled_from(KEYS), VALUES)
def test_a_project_with_any_value_in_any_place(folder, text, place, new_key, value):
    document = tomllib.loads(text)
    node, key = (found := list(places(document)))[place * 7919 % len(found)]
    node[new_key if new_key and isinstance(node, dict) else key] = value
    check_project(folder, "".join(f"{key} = {as_toml(each)}\n" for key, each in document.items()).encode())
