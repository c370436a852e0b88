"""A sheet as CSV, with one fact on each row."""

import csv
import io
import re
from collections.abc import Iterator

from loopwright.targets.fieldbus.sheet import ParameterSheet
from loopwright.targets.fieldbus.terms import PidTerm
from loopwright.templates import BYTE_ORDER_MARK

_COLUMNS = ("row", "input", "output", "loop", "block", "type", "name", "value", "unit", "designed", "remark")
# Where a semicolon separates lists, a spreadsheet begins a new cell after one.
_FORMULA = re.compile(r"""(^|;)(?=[ "]*[=+\-@].)""")

Row = dict[str, str]


def sheet_csv(sheet: ParameterSheet) -> str:
    text = io.StringIO()
    writer = csv.DictWriter(text, _COLUMNS, lineterminator="\n")
    writer.writeheader()
    for row in _rows(sheet):
        writer.writerow(row | {key: _FORMULA.sub(r"\1'", row[key]) for key in ("unit", "remark") if key in row})
    # Without this mark, Excel reads °C in the local code page.
    return text.getvalue() if text.getvalue().isascii() else BYTE_ORDER_MARK + text.getvalue()


def _rows(sheet: ParameterSheet) -> Iterator[Row]:
    law = sheet.law

    def place(term: PidTerm) -> Row:
        loop = "" if term.loop is None else law.inputs[term.loop].name
        return {"input": law.inputs[term.mv].name, "output": law.outputs[term.cv].name, "loop": loop}

    yield {"row": "sheet", "name": "law", "value": law.name, "remark": f"Law hash: {sheet.hash}"}
    yield {"row": "sheet", "name": "vendor", "value": sheet.vendor.title}
    yield {"row": "sheet", "name": "period", "value": f"{sheet.period:.12g}", "unit": "s", "remark": "Of every block"}
    for stage in sheet.stages:
        for block in stage.blocks:
            where = place(stage.term) | {"block": block.name, "type": block.type}
            for pin, source in block.links.items():
                yield where | {"row": "link", "name": pin, "value": source}
            for setting in block.settings:
                texts = {"name": setting.name, "value": setting.text, "unit": setting.unit, "remark": setting.remark}
                yield where | {"row": "setting"} | texts
        if stage.duty.is_main:
            duty = stage.duty
            yield {"row": "command", "input": duty.mv.name, "name": duty.pins["mv"].name, "value": stage.signal}
    for remark in sheet.remarks:
        if remark.term is None:
            yield {"row": "caution", "name": remark.kind, "remark": remark.text}
            continue
        for change in remark.changes:
            designed = "" if change.designed is None else f"{change.designed:.12g}"
            numbers = {"name": change.name, "value": f"{change.built:.12g}", "designed": designed}
            yield place(remark.term) | {"row": "deviation", "remark": remark.text} | numbers
