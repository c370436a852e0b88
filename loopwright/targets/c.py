"""Portable C99: the block, and its Modbus server in files of their own."""

from loopwright.codegen.c_printer import CPrinter
from loopwright.codegen.program import Program, Role, Variable
from loopwright.laws.law import Law
from loopwright.targets.header import block_header
from loopwright.targets.modbus import server_files
from loopwright.templates import render


def files(law: Law, program: Program) -> dict[str, str]:
    return law_files(law, CPrinter(program)) | server_files(law, CPrinter(program))


def law_files(law: Law, printer: CPrinter) -> dict[str, str]:
    program = printer.program
    scalars = _locals(program)
    instance = program.having(Role.TUNING) + _state(program)
    memory = (
        f"{program.bytes_of(instance)} bytes per instance, {program.bytes_of(scalars)} of locals "
        f"and {program.bytes_of(program.having(Role.CONSTANT))} of constants, before padding"
    )
    return block_files(law.name, program, block_header(law, program, memory), printer)


def block_files(name: str, program: Program, header: list[str], printer: CPrinter | None = None) -> dict[str, str]:
    values = {
        "name": name,
        "header": header,
        "printer": printer or CPrinter(program),
        "inputs": program.having(Role.INPUT),
        "outputs": program.having(Role.OUTPUT),
        "tuning": program.having(Role.TUNING),
        "state": _state(program),
        "initialised": program.having(Role.TUNING) + program.having(Role.STATE),
        "locals": program.having(Role.CONSTANT) + _locals(program),
    }
    return {f"{name}.{suffix}": render(f"c/block.{suffix}.j2", **values) for suffix in "ch"}


def _state(program: Program) -> list[Variable]:
    return list(filter(CPrinter(program).is_in_state, program.variables))


def _locals(program: Program) -> list[Variable]:
    return [variable for variable in program.having(Role.SCRATCH) if not CPrinter(program).is_in_state(variable)]
