"""A PID law in a plant's built-in PID blocks: for each vendor a parameter sheet and a wiring diagram."""

from loopwright.codegen.program import Program
from loopwright.errors import InputError
from loopwright.laws.decoupled import DecoupledLaw
from loopwright.laws.law import Law
from loopwright.laws.pid import PidLaw
from loopwright.support.wording import listed
from loopwright.targets.fieldbus.diagram import Diagram
from loopwright.targets.fieldbus.findings import TOPICS
from loopwright.targets.fieldbus.shaping import decoupler_fault
from loopwright.targets.fieldbus.sheet import sheets_for
from loopwright.targets.fieldbus.table import sheet_csv
from loopwright.targets.fieldbus.vendors import VENDORS
from loopwright.templates import render
from loopwright.version import __version__

_REAL_SIZES = (1.2e-38, 3.4e38)


def unfit(law: Law) -> str | None:
    """Why PID blocks cannot run this law at all, with a remedy."""
    if not isinstance(law, PidLaw):
        return f'Method "{law.method}" gives no PID law. Use "pid", "vrft" or "mupm", or another --target.'
    if not (law.gains.kp.any() or law.gains.ki.any() or law.gains.kd.any()):
        return "Every gain is zero, so there is no PID block to set. Give `kp`, `ki` or `kd`."
    if isinstance(law, DecoupledLaw) and (fault := decoupler_fault(law)):
        return f'{fault} Set decoupler = "static", or use another --target.'
    for block in (block for sheet in sheets_for(law) for block in sheet.blocks):
        for setting in block.settings:
            if isinstance(size := setting.value, float) and size and not _REAL_SIZES[0] < abs(size) < _REAL_SIZES[1]:
                return f"{setting.name} of {block.name} would be {size:g}, which no REAL holds. Choose other units."
    return None


def files(law: Law, program: Program) -> dict[str, str]:
    if reason := unfit(law):
        raise InputError(f"fieldbus: {reason}")
    assert isinstance(law, PidLaw)
    texts = {}
    for sheet in sheets_for(law):
        stem = f"{law.name}_{sheet.vendor.key}"
        values = {"sheet": sheet, "diagram": Diagram(sheet), "version": __version__}
        texts[f"{stem}.csv"] = sheet_csv(sheet)
        texts[f"{stem}.html"] = render(f"fieldbus/{sheet.vendor.key}.html.j2", **values)
        texts[f"{stem}.svg"] = render("fieldbus/diagram.svg.j2", **values)
    return texts


def notes(law: Law) -> list[str]:
    """One warning at most, which names what the sheets explain."""
    if not isinstance(law, PidLaw) or unfit(law):
        return []
    found = [(sheet.vendor.key, finding) for sheet in sheets_for(law) for finding in sheet.findings]
    lacking: dict[str, dict[str, None]] = {}
    for vendor, finding in found:
        if finding.changes:
            lacking.setdefault(TOPICS[finding.kind], {})[vendor] = None
    lacks = [topic + f" ({', '.join(keys)})" * (len(keys) < len(VENDORS)) for topic, keys in lacking.items()]
    topics = list(dict.fromkeys(TOPICS[finding.kind] for _, finding in found if not finding.changes))
    if lacks:
        return [f"fieldbus: The blocks lack {listed(lacks)}. See the sheets on {listed(['the effect', *topics])}."]
    return [f"fieldbus: See the sheets on {listed(topics)}."] if topics else []
