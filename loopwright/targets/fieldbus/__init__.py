"""A PID law in a plant's built-in PID blocks: for each vendor a parameter sheet and a wiring diagram."""

from loopwright.codegen.program import Program
from loopwright.errors import InputError
from loopwright.laws.law import Law
from loopwright.support.findings import Finding
from loopwright.support.wording import listed
from loopwright.targets.fieldbus.diagram import Diagram
from loopwright.targets.fieldbus.remarks import TOPICS
from loopwright.targets.fieldbus.shaping import decoupler_fault
from loopwright.targets.fieldbus.sheet import sheets_for
from loopwright.targets.fieldbus.table import sheet_csv
from loopwright.targets.fieldbus.vendors import VENDORS
from loopwright.targets.kinds import PID_PARTS
from loopwright.templates import render
from loopwright.version import __version__

_REAL_SIZES = (1.2e-38, 3.4e38)


def unfit(law: Law) -> str | None:
    """Return why PID blocks cannot run this law at all, with a remedy."""
    parts = PID_PARTS.of(law)
    if not (pid := parts.pid(law)):
        return f'Method "{law.method}" gives no PID law. Use "pid", "vrft" or "mupm", or another --target.'
    if not pid.gain_rows():
        return "Every gain is zero, so there is no PID block to set. Give `kp`, `ki` or `kd`."
    if (decoupler := parts.decoupler(law)) and (fault := decoupler_fault(pid, decoupler)):
        return f'{fault} Set decoupler = "static", or use another --target.'
    for block in (block for sheet in sheets_for(law) for block in sheet.blocks):
        for setting in block.settings:
            if isinstance(size := setting.value, float) and size and not _REAL_SIZES[0] < abs(size) < _REAL_SIZES[1]:
                return f"{setting.name} of {block.name} would be {size:g}, which no REAL holds. Choose other units."
    return None


def files(law: Law, program: Program) -> dict[str, str]:
    if reason := unfit(law):
        raise InputError(f"fieldbus: {reason}")
    texts = {}
    for sheet in sheets_for(law):
        stem = f"{law.name}_{sheet.vendor.key}"
        values = {"sheet": sheet, "diagram": Diagram(sheet), "version": __version__}
        texts[f"{stem}.csv"] = sheet_csv(sheet)
        texts[f"{stem}.html"] = render(f"fieldbus/{sheet.vendor.key}.html.j2", **values)
        texts[f"{stem}.svg"] = render("fieldbus/diagram.svg.j2", **values)
    return texts


def notes(law: Law) -> list[Finding]:
    """Return one finding at most, which names what the sheets explain."""
    found = [] if unfit(law) else [(sheet.vendor.key, each) for sheet in sheets_for(law) for each in sheet.remarks]
    lacking: dict[str, dict[str, None]] = {}
    for vendor, remark in found:
        if remark.changes:
            lacking.setdefault(TOPICS[remark.kind], {})[vendor] = None
    lacks = [f"{topic} ({', '.join(keys)})" if len(keys) < len(VENDORS) else topic for topic, keys in lacking.items()]
    topics = list(dict.fromkeys(TOPICS[remark.kind] for _, remark in found if not remark.changes))
    if lacks:
        remedy = f"See the sheets on {listed(['the effect', *topics])}."
        return [Finding("pid-blocks-deviate", f"The blocks lack {listed(lacks)}.", remedy)]
    if topics:
        return [Finding("pid-blocks-need-checks", "The blocks need checking.", f"See the sheets on {listed(topics)}.")]
    return []
