"""docs/reference/findings.md against the findings that the source can issue."""

import ast
import json
import re
from pathlib import Path

import pytest

from tests.manual.harness import runs
from tests.manual.markdown import ROOT, prose
from tests.rigs.builders import TANK, write_project

PAGE = "docs/reference/findings.md"
CARRIERS = ("Finding", "Doubt")
"""The classes whose first field is a code. A `Doubt` picks a `Finding` by its code, and is dropped if there is none."""


def name_of(node):
    return getattr(node, "id", None) or getattr(node, "attr", None)


def codes_in(source):
    """Return each (class, code) that the source constructs. Raise ValueError where a code could go unseen."""
    tree, found, harmless = ast.parse(source), set(), set()
    for node in ast.walk(tree):
        match node:
            case ast.Call(func, [ast.Constant(str(code)), *_]) if name_of(func) in CARRIERS:
                found.add((name_of(func), code))
                harmless.add(func)
            case ast.Call(func, [_, kinds]) if name_of(func) == "isinstance":
                harmless.update(ast.walk(kinds))
            case ast.Subscript(slice=types) | ast.arg(annotation=types) | ast.AnnAssign(annotation=types) if types:
                harmless.update(ast.walk(types))
            case ast.FunctionDef(returns=types) if types:
                harmless.update(ast.walk(types))
    for node in ast.walk(tree):
        is_indirect = name_of(node) in CARRIERS and node not in harmless
        is_renamed = isinstance(node, ast.alias) and node.name in CARRIERS and node.asname not in (None, node.name)
        is_recoded = (
            isinstance(node, ast.Call)
            and name_of(node.func) in ("replace", "_replace")
            and any(keyword.arg == "code" for keyword in node.keywords)
            and re.search(r"\b(Finding|Doubt|findings|warnings)\b", source)
        )
        if is_indirect or is_renamed or is_recoded:
            raise ValueError(f"line {node.lineno}: construct a finding by its class, with a literal code first")
    return found


def test_the_page_lists_each_code_of_the_source_once():
    found = set()
    for path in (ROOT / "loopwright").rglob("*.py"):
        try:
            found |= codes_in(path.read_text(encoding="utf-8"))
        except ValueError as error:
            pytest.fail(f"{path}, {error}")
    issued = {code for carrier, code in found if carrier == "Finding"}
    assert {code for _, code in found} == issued

    stages = prose(ROOT / PAGE).partition("\n## ")[2]
    heads = " ".join(re.findall(r"^- ([^:]+):", stages, re.M))
    assert sorted(re.findall(r"`(.+?)`", heads)) == sorted(issued)


@pytest.mark.parametrize(
    "source",
    [
        "Finding(code, text, remedy)",
        "Finding(f'no-{thing}', text, remedy)",
        "Finding(code='new', text=text, remedy=remedy)",
        "findings.Finding(*row)",
        "Doubt(code, subject)",
        "make = partial(Finding, 'new')",
        "class Special(Finding): ...",
        "from loopwright.support.findings import Finding as Remark",
        "[replace(each, code='new') for each in warnings]",
    ],
)
def test_an_indirect_construction_is_caught(source):
    with pytest.raises(ValueError, match="literal code"):
        codes_in(source)


@runs(PAGE, "json")
def test_a_guessed_limit_gives_the_finding_that_is_shown(page):
    write_project(Path(), TANK.replace("[[inputs]]", '[[inputs]]\nguessed = ["max"]'))
    analysed = page.run("loopwright analyse project.toml --json")
    (finding,) = json.loads(analysed.out)["findings"]
    remedy = finding.pop("remedy")
    assert finding == json.loads(page.take("json").text)
    assert f"{finding['text']} {remedy} [guessed-limits]" in analysed.err
