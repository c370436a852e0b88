"""Reads L5X exports of Add-On Instructions and of a program."""

import re
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from loopwright.errors import VerificationError, located
from loopwright.laws.law import Law
from loopwright.verify.engines.st.machine import FunctionBlock
from loopwright.verify.vendors.export import (
    Export,
    child,
    read_xml,
    refuse,
    stated_period,
    three_units,
    without_comments,
)

_SECTIONS = {"Input": "VAR_INPUT", "Output": "VAR_OUTPUT", None: "VAR"}
_NUMBERS = {"BOOL": np.int64, "DINT": np.int64, "REAL": np.float32, "LREAL": np.float64}
_MOST_TAGS = 512
_PRESCAN = "is_in_the_prescan"
"""Chooses between the two routines of an instruction, which share its tags."""


def read_rockwell(law: Law, folder: Path) -> Export:
    example, self_test = three_units(law, folder, ".L5X", _portable)
    period = stated_period(law, folder, ".L5X", lambda path: "".join(read_xml(path).itertext()))
    return Export(example, period, self_test, enter_run=_prescan)


def _prescan(block: FunctionBlock) -> None:
    block[_PRESCAN] = True
    block.scan()
    block[_PRESCAN] = False


def _portable(path: Path) -> str:
    root = read_xml(path)
    kind = root.get("TargetType", "")
    if root.tag != "RSLogix5000Content" or kind not in ("Program", "AddOnInstructionDefinition"):
        raise VerificationError("this is not the export of an Add-On Instruction or of a program.")
    unit = child(root, f"Controller/{kind}s/{kind}[@Use='Target']")
    if unit.get("Name") != root.get("TargetName"):
        raise VerificationError(f"{unit.get('Name')} is not the export's TargetName.")
    tags = _instruction_tags(unit) if kind != "Program" else unit.findall("Tags/Tag")
    types = {tag.get("Name", ""): tag.get("DataType", "") for tag in tags}
    body = _routine(unit, unit.get("MainRoutineName", "Logic"), types)
    declarations = " ".join(map(_declaration, tags))
    if kind != "Program":
        prescan = _routine(unit, "Prescan", types) if unit.get("ExecutePrescan") == "true" else ";"
        body = f"IF NOT {_PRESCAN} THEN {body}\nELSE {prescan}\nEND_IF;"
        declarations += f" VAR {_PRESCAN} : BOOL; END_VAR"
    return f"FUNCTION_BLOCK {unit.get('Name')} {declarations} {body}\nEND_FUNCTION_BLOCK"


def _instruction_tags(unit: Element) -> list[Element]:
    tags = [*unit.iterfind("Parameters/Parameter"), *unit.iterfind("LocalTags/LocalTag")]
    if [tag.get("Name") for tag in tags[:2]] != ["EnableIn", "EnableOut"]:
        raise VerificationError("the first parameters must be EnableIn and EnableOut.")
    if len(tags) > _MOST_TAGS:
        raise VerificationError(f"there are {len(tags)} parameters and local tags, of {_MOST_TAGS}.")
    if any(tag.get("Required") == "true" or tag.get("Usage") not in _SECTIONS for tag in tags):
        raise VerificationError("a parameter must be given in the call, which passes only the instance.")
    return tags[2:]


def _declaration(tag: Element) -> str:
    name, type_, size = tag.get("Name"), tag.get("DataType", ""), tag.get("Dimensions")
    text = f"{name} : {type_}"
    if type_ in _NUMBERS:
        with located(name):
            values = _values(tag, type_)
            if size and (size != str(len(values)) or (type_ == "BOOL" and len(values) % 32)):
                raise VerificationError("the values must fill the one dimension, and those of BOOL whole words.")
        listed = ", ".join(values)
        text = f"{name} : ARRAY[0..{len(values) - 1}] OF {type_} := [{listed}]" if size else f"{text} := {listed}"
    return f"{_SECTIONS[tag.get('Usage')]} {text}; END_VAR"


def _values(tag: Element, type_: str) -> list[str]:
    """Return a tag's values. Logix may read either of their two forms, so those must agree."""
    l5k = (child(tag, "*[@Format='L5K']").text or "").strip().strip("[]").replace("2#", "").split(",")
    decorated = [each.attrib["Value"] for each in child(tag, "*[@Format='Decorated']").iterfind(".//*[@Value]")]
    indices = [each.get("Index") for each in tag.iterfind(".//Element")]
    try:
        agree = np.array_equal(np.array(l5k).astype(_NUMBERS[type_]), np.array(decorated).astype(_NUMBERS[type_]))
    except (ValueError, OverflowError):
        agree = False
    if not agree or indices != [f"[{k}]" for k in range(len(indices))]:
        raise VerificationError("its L5K and its decorated values are not the same numbers.")
    return [{"0": "FALSE", "1": "TRUE"}.get(value, value) for value in l5k] if type_ == "BOOL" else l5k


def _routine(unit: Element, name: str, types: dict[str, str]) -> str:
    lines = next((each for each in unit.iterfind("Routines/Routine[@Type='ST']") if each.get("Name") == name), None)
    numbered = [] if lines is None else lines.findall("STContent/Line")
    if not numbered or [line.get("Number") for line in numbered] != list(map(str, range(len(numbered)))):
        raise VerificationError(f"there is no routine {name} in ST, with lines numbered from 0.")
    code = without_comments("\n".join((line.text or "").strip("\n") for line in numbered))
    with located(name):
        refuse(r"\b(TRUE|FALSE|RETURN)\b|\b[a-z]+#|=>", code, "Logix does not have this")
        refuse(r"\w+\[[^\]]*\[", code, "a subscript cannot hold another")
        for call in re.finditer(r"\b(?!(?:IF|ELSIF|WHILE|AND|OR|NOT)\b)(\w+)\((\w*)\)?", code):
            if types.get(call[2]) != call[1]:
                raise VerificationError(f"{call[0]} does not call an instruction with its instance.")
    code = re.sub(r"\b\w+\((\w+)\);", r"\1();", code)

    def flag(found: re.Match[str]) -> str:
        is_flag = types.get(found["name"]) == "BOOL"
        return f"{found['target']} := {'TRUE' if found['bit'] == '1' else 'FALSE'};" if is_flag else found[0]

    return re.sub(r"(?P<target>\b(?P<name>\w+)(\[[^\]]*\])?) := (?P<bit>[01]);", flag, code)
