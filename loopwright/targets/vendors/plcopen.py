"""PLCopen TC6 XML: one project with the block, its self-test, the example and its task."""

from functools import partial

from loopwright.codegen.literals import comment_text
from loopwright.codegen.st_printer import StPrinter
from loopwright.targets.vendors.kit import STALE_VALUES, PlcVendor, VendorKit
from loopwright.templates import render
from loopwright.version import __version__

LONGEST_TIME = 24 * 86_400.0
"""In seconds. A TIME of 32 bits counts milliseconds."""

CODESYS_RESERVED = (
    r"(and|or|xor)n|and_then|or_else|(cal|jmp|ret)cn?|bit|bitadr|indexof|ini|trunc_int|xsizeof|ldate_and_time"
    r"|ltime_of_day|test_and_set|var_generic"
)

_CONFIGURATION = r"config0|res0|controltask|instance0"


def _files(kit: VendorKit, *, codesys: bool) -> dict[str, str]:
    printers = [(pou, StPrinter(pou.program)) for pou in kit.pous]
    pous = [(pou, printer, render("st/body.j2", pou=pou, printer=printer)) for pou, printer in printers]
    values = {"kit": kit, "pous": pous, "codesys": codesys, "version": __version__, "comment_text": comment_text}
    return {f"{kit.law.name}.xml": render("plcopen/project.xml.j2", **values)}


PLCOPEN = PlcVendor(
    "the PLCopen project", partial(_files, codesys=False), LONGEST_TIME, blocks=_CONFIGURATION, cautions=(STALE_VALUES,)
)
CODESYS = PlcVendor(
    "CODESYS", partial(_files, codesys=True), 3600.0, CODESYS_RESERVED, _CONFIGURATION, cautions=(STALE_VALUES,)
)
