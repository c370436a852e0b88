"""Reads TwinCAT's .TcPOU files and their task."""

import re
from pathlib import Path

from loopwright.errors import VerificationError, located
from loopwright.laws.law import Law
from loopwright.verify.vendors.export import (
    Export,
    as_function_block,
    child,
    read_xml,
    refuse,
    seconds_in,
    three_units,
    without_comments,
)


def read_twincat(law: Law, folder: Path) -> Export:
    example, self_test = three_units(law, folder, ".TcPOU", _portable)
    with located(name := f"{law.name}_task.TcTTO"):
        task = child(read_xml(folder / name), "Task")
        if child(task, "PouCall/Name").text != example.unit.name:
            raise VerificationError(f"the task does not call {example.unit.name}.")
        period = seconds_in(child(task, "CycleTime").text or "", "^NUMBER$", 1e-6)
    return Export(example, period, self_test)


def _portable(path: Path) -> str:
    pou = child(read_xml(path), "POU")
    if not re.fullmatch(r"\{[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}\}", pou.get("Id", "")):
        raise VerificationError("the POU has no GUID.")
    text = f"{child(pou, 'Declaration').text}{child(pou, 'Implementation/ST').text}"
    code = without_comments(text)
    refuse(r"\bEND_(FUNCTION_BLOCK|PROGRAM)\b", code, "TwinCAT ends a unit itself")
    if code.split()[1:2] != [pou.get("Name")] or pou.get("Name") != path.stem:
        raise VerificationError("the file, the POU and its declaration do not have one name.")
    return as_function_block(f"{text}\nEND_FUNCTION_BLOCK")
