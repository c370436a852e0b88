"""A log that is text, read in blocks of lines so that the memory does not grow with it."""

import codecs
import csv
import io
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import BinaryIO

from loopwright.errors import InputError
from loopwright.logs.limits import LONGEST_LINE, MOST_ROWS, check_limit
from loopwright.logs.table import Rows
from loopwright.support.encodings import detect_encoding
from loopwright.support.progress import checkpoint
from loopwright.support.text import opened

_BLOCK = 2**18
_HEAD_LINES = 5000
_LONGEST_QUOTE = 20  # lines
_CONTROLS = re.compile(r"[\x00-\x08\x0e-\x1a\x1c-\x1f]")


@dataclass(frozen=True)
class TextFile:
    path: Path
    encoding: str

    @classmethod
    def open(cls, path: Path, names: Collection[str], encoding: str | None) -> "TextFile":
        """Check the file's length and find its encoding. The `names` that it should hold help to tell the code page."""
        with opened(path) as stream:
            lines = sum(max(block.count(b"\n"), block.count(b"\r")) for block in _blocks(stream))
            check_limit(path.name, lines, MOST_ROWS + _HEAD_LINES, "lines")
            stream.seek(0)
            found = detect_encoding(_blocks(stream), names)
        is_marked = found in ("utf-8-sig", "utf-16", "utf-32")
        return cls(path, found if encoding is None or is_marked else _known(encoding))

    def count(self, separator: str) -> int:
        with opened(self.path) as stream:
            return sum(block.count(separator.encode()) for block in _blocks(stream))

    @cached_property
    def head(self) -> list[str]:
        """The first lines that are not empty."""
        head: list[str] = []
        for count, (_, lines) in enumerate(self.lines()):
            head += filter(str.strip, lines)
            if len(head) >= _HEAD_LINES or count == 20:
                break
        return head[:_HEAD_LINES]

    def lines(self) -> Iterator[tuple[range, list[str]]]:
        """Yield blocks of lines, with their numbers."""
        with opened(self.path) as raw, io.TextIOWrapper(raw, self.encoding, "replace") as stream:
            name, number = self.path.name, 1
            while block := stream.read(_BLOCK):
                block += stream.readline(LONGEST_LINE)
                if number == 1 and 20 * len(_CONTROLS.findall(start := block[:2000].rstrip("\0"))) > len(start):
                    raise InputError(f"{name} is not a text file, a workbook or a MAT-file. Export it as CSV or xlsx.")
                for _ in range(_LONGEST_QUOTE):
                    block += stream.readline(LONGEST_LINE) if block.count('"') % 2 else ""
                # A logger that lost its power leaves NULs, and joined files leave their byte order marks.
                lines = block.replace("\0", "").replace("\ufeff", "").removesuffix("\n").split("\n")
                check_limit(name, max(map(len, lines)) + 1, LONGEST_LINE, "characters in a line")
                yield range(number, number + len(lines)), lines
                number += len(lines)


def _blocks(stream: BinaryIO) -> Iterator[bytes]:
    while block := stream.read(_BLOCK):
        checkpoint()
        yield block


def split_rows(numbers: Sequence[int], lines: list[str], separator: str) -> Rows:
    """Split the lines into cells. A space as the separator stands for any run of them."""
    if not any('"' in line for line in lines):
        return numbers, [line.split(None if separator == " " else separator) for line in lines]
    numbers, lines = _with_quotes_closed(numbers, lines, separator)
    lines = [" ".join(line.split()) for line in lines] if separator == " " else lines
    try:
        rows = list(csv.reader(lines, delimiter=separator, skipinitialspace=True))
    except csv.Error:
        rows = []
    # A stray quote must not swallow the rows below it.
    return numbers, rows if len(rows) == len(lines) else [_split_line(line, separator) for line in lines]


def _split_line(line: str, separator: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return line.split(separator)


def _with_quotes_closed(numbers: Sequence[int], lines: list[str], separator: str) -> tuple[Sequence[int], list[str]]:
    """Join the lines of a quoted cell that holds line breaks, unless what follows looks like further rows."""
    uneven = [k for k, line in enumerate(lines) if line.count('"') % 2]
    if not uneven:
        return numbers, lines
    mark = re.escape(separator)
    opens, is_row = re.compile(rf'(^|{mark}) ?"[^"]*$'), re.compile(rf'[^"]*\d ?{mark} ?[-+]?\d')
    joined, absorbed = list(lines), set[int]()
    for start, end in pairwise(uneven):
        if start in absorbed or end - start > _LONGEST_QUOTE or not opens.search(lines[start]):
            continue
        if not any(map(is_row.match, lines[start + 1 : end + 1])):
            joined[start] = " ".join(lines[start : end + 1])
            absorbed.update(range(start + 1, end + 1))
    kept = [k for k in range(len(lines)) if k not in absorbed]
    return [numbers[k] for k in kept], [joined[k] for k in kept]


def _known(encoding: str) -> str:
    try:
        if b"0;1".decode(encoding, "replace") != "0;1" and not codecs.lookup(encoding).name.endswith(("-le", "-be")):
            raise LookupError
    except (LookupError, ValueError):
        examples = '"cp1250", "cp1251", "shift_jis" or "utf-16-le"'
        raise InputError(f"`encoding` is {encoding!r}. Give one such as {examples}.") from None
    return encoding
