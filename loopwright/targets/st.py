"""Portable IEC 61131-3 Structured Text: one function block."""

from loopwright.codegen.program import Program, Role
from loopwright.codegen.st_printer import StPrinter
from loopwright.design.laws.law import Law
from loopwright.targets.header import block_header
from loopwright.templates import render

_SECTIONS = (
    ("VAR_INPUT", "", Role.INPUT),
    ("VAR_OUTPUT", "", Role.OUTPUT),
    ("VAR CONSTANT", "", Role.CONSTANT),
    ("VAR", "Tuning: these may be changed while the block runs, without a bump.", Role.TUNING),
    ("VAR", "State, kept from scan to scan.", Role.STATE),
    ("VAR", "Working values of one scan.", Role.SCRATCH),
)


def files(law: Law, program: Program) -> dict[str, str]:
    constants = program.bytes_of(program.having(Role.CONSTANT))
    instance = program.bytes_of(program.variables) - constants
    memory = f"{instance} bytes per instance and {constants} of constants, before padding"
    text = render(
        "st/block.st.j2",
        name=law.name,
        header=block_header(law, memory),
        printer=StPrinter(program),
        sections=[(keyword, title, program.having(role)) for keyword, title, role in _SECTIONS],
    )
    return {f"{law.name}.st": text}
