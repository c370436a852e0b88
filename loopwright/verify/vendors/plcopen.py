"""Reads a PLCopen TC6 project, as Beremiz or CODESYS lays it out."""

from pathlib import Path
from xml.etree.ElementTree import Element

from loopwright.errors import VerificationError, located
from loopwright.laws.law import Law
from loopwright.verify.engines.st.machine import FunctionBlock
from loopwright.verify.vendors.export import Caller, Export, child, read_xml, seconds_in

_SECTIONS = {"inputVars": "VAR_INPUT", "outputVars": "VAR_OUTPUT", "localVars": "VAR"}


def read_plcopen(law: Law, folder: Path) -> Export:
    with located(f"{law.name}.xml"):
        root = _project(folder / f"{law.name}.xml", "tc6_0201")
        task = child(root, "instances/configurations/configuration/resource/task")
        period = seconds_in(task.get("interval", ""), "^T#NUMBERms$", 1e-3)
        return _export(law, root, "p", child(task, "pouInstance").get("typeName", ""), period)


def read_codesys(law: Law, folder: Path) -> Export:
    with located(f"{law.name}.xml"):
        root = _project(folder / f"{law.name}.xml", "tc6_0200")
        task = child(root, "instances/configurations/configuration/resource/task")
        settings = child(task, "addData/data/TaskSettings")
        unit = {"ms": 1e-3, "us": 1e-6}.get(settings.get("IntervalUnit", ""), 0.0)
        period = seconds_in(task.get("interval", ""), "^PTNUMBERS$", 1.0)
        if abs(seconds_in(settings.get("Interval", ""), "^NUMBER$", unit) - period) > 1e-7:
            raise VerificationError("the task has two different periods.")
        return _export(law, root, "xhtml", child(task, "pouInstance").get("name", ""), period)


def _project(path: Path, version: str) -> Element:
    root, namespace = read_xml(path), f"{{http://www.plcopen.org/xml/{version}}}"
    if root.tag != f"{namespace}project":
        raise VerificationError(f"the root is {root.tag}, not a project of {version}.")
    for element in root.iter():
        element.tag = element.tag.removeprefix(namespace)
    return root


def _export(law: Law, root: Element, wrapper: str, scheduled: str, period: float) -> Export:
    def unit(name: str, kind: str, *others: FunctionBlock) -> FunctionBlock:
        pous = [pou for pou in root.iterfind("types/pous/pou") if (pou.get("name"), pou.get("pouType")) == (name, kind)]
        if len(pous) != 1:
            raise VerificationError(f"there are {len(pous)} units {name} of the type {kind}, where one is expected.")
        with located(name):
            return FunctionBlock(_portable(pous[0], wrapper), *others)

    names = [pou.get("name", "") for pou in root.iterfind("types/pous/pou")]
    tests = [name for name in names if name.endswith("_selftest") and name != law.name]
    block = unit(law.name, "functionBlock")
    self_test = unit(tests[0] if tests else f"{law.name}_selftest", "functionBlock", block)
    return Export(Caller(unit(scheduled, "program", block)), period, Caller(self_test))


def _portable(pou: Element, wrapper: str) -> str:
    """Return the unit as ST, with its declarations on the first line, so that lines keep the body's numbers."""
    sections = []
    for group in child(pou, "interface"):
        if group.tag not in _SECTIONS:
            raise VerificationError(f"{group.tag} is outside the portable subset.")
        keyword = _SECTIONS[group.tag] + (" CONSTANT" if group.get("constant") == "true" else "")
        sections.append(" ".join([keyword, *map(_declaration, group.iterfind("variable")), "END_VAR"]))
    body = child(pou, f"body/ST/x:{wrapper}", x="http://www.w3.org/1999/xhtml").text or ""
    return f"FUNCTION_BLOCK {pou.get('name')} {' '.join(sections)} {body}\nEND_FUNCTION_BLOCK"


def _declaration(variable: Element) -> str:
    initial = [_value(each) for each in variable.iterfind("initialValue/*")]
    return " := ".join([f"{variable.get('name')} : {_type(child(variable, 'type/*'))}", *initial]) + ";"


def _type(element: Element) -> str:
    if element.tag != "array":
        return element.get("name", "") if element.tag == "derived" else element.tag
    bounds = child(element, "dimension")
    return f"ARRAY[{bounds.get('lower')}..{bounds.get('upper')}] OF {_type(child(element, 'baseType/*'))}"


def _value(element: Element) -> str:
    if element.tag != "arrayValue":
        return element.get("value", "")
    if any(each.get("repetitionValue", "1") != "1" for each in element):
        raise VerificationError("a repeated initial value is outside the portable subset.")
    return f"[{', '.join(map(_value, element.iterfind('value/*')))}]"
