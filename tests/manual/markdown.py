"""The fenced blocks, headings and links of the manual's pages."""

import re
from collections import Counter
from pathlib import Path
from textwrap import dedent
from typing import NamedTuple
from urllib.parse import unquote

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]

_FENCED = re.compile(
    r"^ *(?P<fence>`{3,}|~{3,}) *(?P<language>[^\s`]*)[^\n`]*\n(?P<text>.*?)^ *(?P=fence) *$", re.M | re.S
)
_HEADING = re.compile(r"^#+ +(.+)", re.M)
_LINK = re.compile(r"\]\(([^)\s]+)[^)]*\)|^\[[^\]]+\]: +(\S+)", re.M)


class Block(NamedTuple):
    page: Path
    line: int
    anchor: str
    """That of the nearest heading above it."""
    language: str
    text: str

    def __str__(self):
        return f"{self.page.name}#{self.anchor}, line {self.line} ({self.language or 'no language'})"


def prose(page):
    """The page with its fenced blocks blanked out, so that the rest keeps its place."""
    return _FENCED.sub(lambda found: re.sub(".", " ", found[0]), page.read_text(encoding="utf-8"))


def anchors(page):
    """GitHub's name for each heading, with the place where it starts."""
    found, seen = {}, Counter()
    for heading in _HEADING.finditer(prose(page)):
        name = re.sub(r"[^\w\- ]", "", re.sub(r"\]\(.*?\)", "", heading[1]).strip().lower()).replace(" ", "-")
        found[f"{name}-{seen[name]}" if seen[name] else name] = heading.start()
        seen[name] += 1
    return found


def blocks(page):
    text, headings = page.read_text(encoding="utf-8"), anchors(page)
    return [
        Block(
            page,
            text.count("\n", 0, found.start()) + 1,
            next((name for name, start in reversed(headings.items()) if start < found.start()), ""),
            found["language"],
            dedent(found["text"]),
        )
        for found in _FENCED.finditer(text)
    ]


def broken_links(page):
    def resolves(link):
        name, _, anchor = unquote(link).partition("#")
        target = page.parent / name if name else page
        return target.exists() and (not anchor or (target.suffix == ".md" and anchor in anchors(target)))

    links = [inline or defined for inline, defined in _LINK.findall(re.sub(r"`[^`]*`", "", prose(page)))]
    return [link for link in links if not re.match(r"[a-z]+:", link) and not resolves(link)]
