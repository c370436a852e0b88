"""Portable C99: the block, and its Modbus server in files of their own."""

from itertools import filterfalse

from loopwright.codegen.c_printer import CPrinter
from loopwright.codegen.program import Program, Role
from loopwright.laws.law import Law
from loopwright.targets.header import block_header
from loopwright.targets.modbus import server_files
from loopwright.templates import render


def files(law: Law, program: Program) -> dict[str, str]:
    return law_files(law, CPrinter(program)) | server_files(law, CPrinter(program))


def law_files(law: Law, printer: CPrinter) -> dict[str, str]:
    program = printer.program
    instance = program.bytes_of([*program.having(Role.TUNING), *filter(printer.is_in_state, program.variables)])
    local = program.bytes_of(filterfalse(printer.is_in_state, program.having(Role.SCRATCH)))
    constant = program.bytes_of(program.having(Role.CONSTANT))
    memory = f"{instance} bytes per instance, {local} of locals and {constant} of constants, before padding"
    return block_files(law.name, printer, block_header(law, program, memory))


def block_files(name: str, printer: CPrinter, header: list[str]) -> dict[str, str]:
    program = printer.program
    values = {role.value: program.having(role) for role in Role} | {
        "members": list(filter(printer.is_in_state, program.variables)),
        "locals": list(filterfalse(printer.is_in_state, program.having(Role.SCRATCH))),
    }
    common = {"name": name, "header": header, "printer": printer}
    return {f"{name}.{end}": render(f"c/block.{end}.j2", **common, **values) for end in "ch"}
