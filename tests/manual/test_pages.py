"""What holds for every page."""

import re
from collections import Counter
from importlib import import_module
from pathlib import Path

import loopwright as lw
from loopwright.design.catalogue import METHODS
from loopwright.project import schema
from tests.manual.markdown import PAGES, ROOT, blocks, broken_links, prose

PAGES_WITH_KEYS = [
    *(f"reference/{name}.md" for name in ("project-file", "logs", "identification", "plants", "firmware")),
    *(f"reference/{name}.md" for name in ("pid", "vrft", "mupm", "imc", "predictive")),
    "how-to/simulate-upsets.md",
]


def text_of(page):
    return (ROOT / "docs" / page).read_text(encoding="utf-8")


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


def test_the_index_lists_every_page():
    index = ROOT / "docs/README.md"
    listed = {index.parent / link for link in re.findall(r"\]\((.+?)\)", prose(index))}
    assert set(PAGES) - listed == {ROOT / "README.md", index}


def test_the_manual_has_every_public_name():
    python = text_of("reference/python.md")
    assert [name for name in lw.__all__ if f"`{name}" not in python or getattr(lw, name) is None] == []


def test_the_manual_has_every_key():
    pages = "".join(map(text_of, PAGES_WITH_KEYS))
    tables = [kind for kind in vars(schema).values() if isinstance(kind, type) and issubclass(kind, schema.OptionTable)]
    tables += [method.options for method in METHODS.values()]
    keys = {key for table in tables for key in table.model_fields}
    assert {key for key in keys if not re.search(rf"`\[*{key}\b|^{key} = ", pages, re.M)} == set()
