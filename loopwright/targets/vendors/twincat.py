"""TwinCAT 3: a .TcPOU for each block and for the example, and the example's task."""

import uuid

from loopwright.codegen.st_printer import StPrinter
from loopwright.targets.vendors.kit import STALE_VALUES, PlcVendor, VendorKit
from loopwright.targets.vendors.plcopen import CODESYS_RESERVED
from loopwright.templates import BYTE_ORDER_MARK, render

_NAMESPACE = uuid.UUID("5d0c7c0e-6113-4a31-9c57-1009a71617e3")
_NAN = (
    "Clear 'Floating point exceptions' in the task's settings if a pin can be NaN: otherwise TwinCAT stops at the "
    "comparison that would reject it."
)


def _guid(name: str) -> str:
    """Return a GUID from the name alone, so that a new design replaces the old one in a project."""
    return f"{{{uuid.uuid5(_NAMESPACE, name)}}}"


def _files(kit: VendorKit) -> dict[str, str]:
    files = {}
    for pou in kit.pous:
        printer = StPrinter(pou.program)
        parts = {"declaration": render("st/declarations.j2", pou=pou, printer=printer), "body": printer.body() + "\n"}
        files[f"{pou.name}.TcPOU"] = render("twincat/pou.xml.j2", name=pou.name, guid=_guid, **parts)
    task = f"{kit.law.name}_task"
    files[f"{task}.TcTTO"] = render("twincat/task.xml.j2", name=task, guid=_guid, kit=kit)
    return {name: BYTE_ORDER_MARK + text for name, text in files.items()}


TWINCAT = PlcVendor("TwinCAT", _files, 60.0, CODESYS_RESERVED, cautions=(STALE_VALUES, _NAN))
