"""Portable IEC 61131-3 Structured Text: one function block."""

from loopwright.codegen.footprint import Footprint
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
    needs = Footprint.of(program)
    memory = f"{needs.ram} bytes per instance and {needs.constants} of constants, before padding"
    return block_files(law.name, program, block_header(law, program, memory))


def block_files(name: str, program: Program, header: list[str]) -> dict[str, str]:
    sections = [(keyword, title, program.having(role)) for keyword, title, role in _SECTIONS]
    text = render("st/block.st.j2", name=name, header=header, printer=StPrinter(program), sections=sections)
    return {f"{name}.st": text}
