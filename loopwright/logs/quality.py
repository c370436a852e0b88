"""Which samples a historian's quality column calls good."""

import re
from collections import Counter
from collections.abc import Iterable

import numpy as np

from loopwright.errors import InputError
from loopwright.logs.form import LogFormat, Remarks
from loopwright.logs.table import LogTable, folded
from loopwright.support.arrays import Flags
from loopwright.support.findings import Finding

QUALITY_NAME = re.compile(r"qualit(y|ät|é)|validity|status|qcode")

_PERHAPS = re.compile(r"qualit|valid|questionable|is_?(good|bad)")
_GOOD = re.compile(r"(good|gut|ok|valid|true|wahr)(?![ _]?not)")
_BAD = re.compile(r"bad|schlecht|uncertain|unsicher|invalid|false|falsch|questionable|doubtful|error")
_USUAL = 0.9


def is_quality(table: LogTable, index: int) -> bool:
    """Return whether a column holds quality codes. Its name is not enough: "Quality" may be that of the product."""
    column = table.columns[index]
    known = r"(good|bad|uncertain)\w*\b.*|192|0xc0"
    cells = [folded(cell) for cell in column.sample()]
    named = QUALITY_NAME.search(folded(column.name))
    if named and named[0] != "status":
        known += "|ok|(in)?valid|0|1" if folded(column.name) == "validity" else "|ok|(in)?valid"
    return bool(named and 2 * sum(bool(re.fullmatch(known, cell)) for cell in cells) > len(cells))


def warn_of_unused(table: LogTable, indices: Iterable[int], remarks: Remarks) -> None:
    for index in indices:
        if _PERHAPS.search(folded(table.columns[index].name)) and 1 < len(set(table.columns[index].cells())) <= 8:
            text = f"{table.title(index)!r} in {table.source} may say which rows are good, and is not used."
            remedy = "If it does, name it as `quality` under [data], and list its `good` values."
            remarks.warn(Finding("unused-quality-column", text, remedy, "quality"))


def good_rows(table: LogTable, index: int, form: LogFormat, remarks: Remarks) -> Flags:
    cells = list(table.columns[index].cells())
    tally = Counter(cells)
    codes = {cell: _code(cell) for cell in tally}
    if form.good:
        stated = {_code(str(each)) for each in form.good}
        good = {cell for cell, code in codes.items() if code in stated}
    else:
        good = _judged(table, index, codes, tally, remarks)
        if 2 * sum(tally[cell] for cell in good) < len(cells):
            text = f"{table.title(index)!r} in {table.source} is taken to call most rows bad."
            remedy = "If its codes mean something else, list the `good` ones under [data]."
            remarks.warn(Finding("mostly-bad-quality", text, remedy, "good"))
    if bad := [cell for cell in tally if cell not in good]:
        remarks.note(f"In {table.title(index)!r}, these mark a bad sample: {', '.join(map(repr, bad[:8]))}.")
    return np.array([cell in good for cell in cells]) if cells else np.ones(table.rows, bool)


def _code(cell: str) -> int | str:
    text = re.sub(r"[.,]0+$", "", folded(cell))
    try:
        return int(text, 16 if text.startswith("0x") else 10)
    except ValueError:
        return text


def _judged(
    table: LogTable, index: int, codes: dict[str, int | str], tally: Counter[str], remarks: Remarks
) -> set[str]:
    numbers = {code for code in codes.values() if isinstance(code, int)}
    words = [code for code in codes.values() if isinstance(code, str) and code]

    def where(good_numbers: set[int]) -> set[str]:
        return {cell for cell, code in codes.items() if code in {"", *good_numbers} or _GOOD.match(str(code))}

    if (name := folded(table.columns[index].name)) == "validity":
        return where({1})
    if re.search("questionable|bad|invalid", name):
        return {cell for cell, code in codes.items() if code in ("", 0, "false", "falsch", "no")}
    if any(abs(code) >= 2**30 for code in numbers):
        # OPC UA: the two highest bits are the severity.
        return where({code for code in numbers if 0 <= code < 2**30})
    if any(code & 0x80 for code in numbers) and not ("status" in name and 0 in numbers and 192 not in numbers):
        # OPC DA has 11 in bits 7 and 6, and WinCC also 10.
        return where({code for code in numbers if code & 0x80})
    if not numbers and any(_GOOD.match(word) or _BAD.match(word) for word in words):
        return where(set())
    if len(tally) <= 1:
        return set(tally)
    ((usual, count),) = tally.most_common(1)
    subject = f"{table.title(index)!r} in {table.source} has the codes {', '.join(map(repr, list(tally)[:8]))}"
    if count < _USUAL * table.rows:
        raise InputError(f"{subject}, and nothing says which mean good. List those as `good` under [data].")
    text = f"{subject}. The usual one, {usual!r}, is taken to mean good."
    remarks.warn(Finding("assumed-quality-code", text, "To confirm it, set `good` under [data].", "good"))
    return {usual}
