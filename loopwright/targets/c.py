"""Portable C99: the block, and its Modbus server in files of their own."""

from loopwright.codegen.c_printer import CPrinter, is_in_state
from loopwright.codegen.program import Program, Role
from loopwright.design.laws.law import Law
from loopwright.targets.header import block_header
from loopwright.targets.modbus import server_files
from loopwright.templates import render


def files(law: Law, program: Program) -> dict[str, str]:
    return block_files(law, program) | server_files(law, CPrinter(program))


def block_files(law: Law, program: Program) -> dict[str, str]:
    tuning, constants = program.having(Role.TUNING), program.having(Role.CONSTANT)
    state = [variable for variable in program.variables if is_in_state(variable)]
    scalars = [variable for variable in program.having(Role.SCRATCH) if not is_in_state(variable)]
    memory = (
        f"{program.bytes_of(tuning + state)} bytes per instance, {program.bytes_of(scalars)} of locals "
        f"and {program.bytes_of(constants)} of constants, before padding"
    )
    values = {
        "name": law.name,
        "header": block_header(law, memory),
        "printer": CPrinter(program),
        "inputs": program.having(Role.INPUT),
        "outputs": program.having(Role.OUTPUT),
        "tuning": tuning,
        "state": state,
        "locals": constants + scalars,
    }
    return {f"{law.name}.{suffix}": render(f"c/block.{suffix}.j2", **values) for suffix in "ch"}
