"""SCL sources for TIA Portal, on the S7-1200 and S7-1500."""

from loopwright.codegen.literals import comment_text
from loopwright.codegen.program import Program, Role, Type, Variable
from loopwright.codegen.st_printer import StPrinter
from loopwright.errors import InputError
from loopwright.laws.law import Law
from loopwright.support.findings import Finding
from loopwright.targets.st import Pou
from loopwright.targets.vendors.kit import SELF_TEST_BYTES, STALE_VALUES, PlcVendor, VendorKit
from loopwright.templates import BYTE_ORDER_MARK, render

_SMALL_DATA_BLOCK = 64 * 1024
_LARGE_DATA_BLOCK = 16 * 1024 * 1024
_RESERVED = (
    r"author|begin|block_(s?db|s?f[bc])|call|const|counter|data_block|db|dtl|family|f[bc]|goto|instance|label|name"
    r"|know_how_protect|network|ob|organization_block|region|ret_val|s5time|standard|timer|title|udt|unlinked|variant"
    r"|version|end_(const|data_block|label|organization_block|region)|s7_\w+_access"
)
_CALLING = (
    'Add a cyclic interrupt OB with that period, and in it write "{name}_DB"(); The OB is not in this file, because '
    "a source cannot set its period."
)


class SclPrinter(StPrinter):
    def variable(self, variable: Variable) -> str:
        return f"#{variable.name}"

    def instance(self, name: str) -> str:
        return f"#{name}"

    def declared_type(self, type_: Type) -> str:
        name = self.type_name(type_)
        return {"LREAL": "LReal", "DINT": "DInt"}.get(name, name.title())

    def declaration(self, variable: Variable) -> str:
        name, type_, initial = variable.name, self.declared_type(variable.type), variable.initial
        if isinstance(initial, tuple):
            if variable.role is Role.CONSTANT:
                # A table cannot be a constant, so it is at least kept from the HMI.
                name += " { ExternalWritable := 'False'}"
            type_ = f"Array[0..{len(initial) - 1}] of {type_}"
        if self.states_initial(variable):
            type_ += f" := {self._initial(variable)}"
        return f"{name} : {type_};" + (f"   // {comment_text(variable.comment)}" if variable.comment else "")

    def _initial(self, variable: Variable) -> str:
        if not isinstance(variable.initial, tuple):
            return self.number(variable.initial, variable.type)
        return "[" + "".join(f"\n         {row}" for row in self.initial_rows(variable)) + "]"


def _source(pou: Pou) -> str:
    program, printer = pou.program, SclPrinter(pou.program)
    constants = program.having(Role.CONSTANT)
    # Working values are static too, because an S7-1200 has little temporary memory.
    static = [each for role in (Role.SIGNAL, Role.TUNING, Role.STATE, Role.SCRATCH) for each in program.having(role)]
    groups = {
        "VAR_INPUT": program.having(Role.INPUT),
        "VAR_OUTPUT": program.having(Role.OUTPUT),
        "VAR": static + [each for each in constants if each.size],
        "VAR CONSTANT": [each for each in constants if not each.size],
    }
    sections = {keyword: list(map(printer.declaration, variables)) for keyword, variables in groups.items()}
    sections["VAR"] += [
        f'{name} : "{block}";   // The instance that is called' for name, block in program.instances.items()
    ]
    # Without the mark, TIA Portal reads a source in the Windows code page.
    return BYTE_ORDER_MARK + render("siemens/block.scl.j2", pou=pou, printer=printer, sections=sections.items())


def _files(kit: VendorKit) -> dict[str, str]:
    return {f"{pou.name}.scl": _source(pou) for pou in kit.pous}


def _limits(law: Law, program: Program) -> list[Finding]:
    needed = program.bytes_of(program.variables)
    if needed + SELF_TEST_BYTES > _LARGE_DATA_BLOCK:
        raise InputError(
            f"the block needs {needed} bytes, and a data block of an S7-1500 holds 16 MB. Set a lower `memory_budget` "
            "to be told what to reduce."
        )
    if needed + SELF_TEST_BYTES <= _SMALL_DATA_BLOCK:
        return []
    what = "it needs" if needed > _SMALL_DATA_BLOCK else "its self-test may need"
    text = f"The block takes {needed} bytes, and a data block of an S7-1200 holds 64 KB, so {what} an S7-1500."
    return [Finding("plc-data-block-too-small", text, "Use one, or lower `memory_budget` to be told what to reduce.")]


SIEMENS = PlcVendor("TIA Portal", _files, 60.0, _RESERVED, cautions=(STALE_VALUES,), calling=_CALLING, limits=_limits)
