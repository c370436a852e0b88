"""What holds for every page."""

import re
from collections import Counter
from importlib import import_module
from pathlib import Path

import loopwright as lw
from loopwright.project import schema
from tests.manual.markdown import PAGES, ROOT, blocks, broken_links, prose


def test_every_fenced_block_is_run_by_exactly_one_test():
    modules = [import_module(f"tests.manual.{path.stem}") for path in Path(__file__).parent.glob("test_*.py")]
    tests = [test for module in modules for name, test in vars(module).items() if name.startswith("test_")]
    counts = Counter(block for test in tests for block in getattr(test, "blocks", ()))
    printed = [block for page in PAGES for block in blocks(page)]
    assert printed
    assert {str(block): counts[block] for block in printed if counts[block] != 1} == {}


def test_no_command_or_fence_is_outside_a_block():
    hidden = re.compile(r"^(?: {4,}(?:\$ )?(?:loopwright|mbpoll|cc) |[ >]*(?:```|~~~)).*", re.M)
    assert [(page.name, line) for page in PAGES for line in hidden.findall(prose(page))] == []


def test_every_relative_link_and_anchor_resolves():
    assert [(page.name, link) for page in PAGES for link in broken_links(page)] == []


def test_the_manual_has_every_public_name_and_every_key():
    python, project = ((ROOT / "docs" / name).read_text(encoding="utf-8") for name in ("python.md", "project-file.md"))
    assert [name for name in lw.__all__ if f"`{name}" not in python or getattr(lw, name) is None] == []
    tables = [kind for kind in vars(schema).values() if isinstance(kind, type) and issubclass(kind, schema.Table)]
    assert [key for kind in tables for key in kind.model_fields if not re.search(rf"`\[*{key}\b", project)] == []
