"""Portable IEC 61131-3 Structured Text: one function block."""

from dataclasses import dataclass

from loopwright.codegen.footprint import Footprint
from loopwright.codegen.program import Program, Role, Variable
from loopwright.codegen.st_printer import StPrinter
from loopwright.laws.law import Law
from loopwright.targets.header import block_header
from loopwright.templates import render

_SECTIONS = (
    ("VAR_INPUT", "", Role.INPUT),
    ("VAR_OUTPUT", "", Role.OUTPUT),
    ("VAR CONSTANT", "", Role.CONSTANT),
    ("VAR", "", Role.SIGNAL),
    ("VAR", "Tuning: these may be changed while the block runs, without a bump.", Role.TUNING),
    ("VAR", "State, kept from scan to scan.", Role.STATE),
    ("VAR", "Working values of one scan.", Role.SCRATCH),
)


@dataclass(frozen=True)
class Pou:
    """A program organisation unit: a FUNCTION_BLOCK or a PROGRAM."""

    name: str
    program: Program
    header: list[str]
    keyword: str = "FUNCTION_BLOCK"

    @property
    def sections(self) -> list[tuple[str, str, list[Variable]]]:
        """The keyword, the title and the variables of each section that has any."""
        return [(keyword, title, found) for keyword, title, role in _SECTIONS if (found := self.program.having(role))]


def memory_of(program: Program) -> str:
    needs = Footprint.of(program)
    return f"{needs.ram} bytes per instance and {needs.constants} of constants, before padding"


def files(law: Law, program: Program) -> dict[str, str]:
    return {f"{law.name}.st": text_of(Pou(law.name, program, block_header(law, program, memory_of(program))))}


def text_of(pou: Pou, printer: StPrinter | None = None) -> str:
    return render("st/block.st.j2", pou=pou, printer=printer or StPrinter(pou.program))
