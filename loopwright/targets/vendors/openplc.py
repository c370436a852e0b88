"""OpenPLC v3: whole programs with located variables, one for service and one for testing, and their register maps."""

from collections.abc import Iterator
from dataclasses import replace

from loopwright.codegen.callers.registered import LocatedRegister, registered_program
from loopwright.codegen.printer import INDENT
from loopwright.codegen.program import Program, Variable
from loopwright.codegen.st_printer import StPrinter
from loopwright.errors import InputError
from loopwright.laws.law import Law
from loopwright.targets.header import companion_header
from loopwright.targets.registers import CHECK_VALUE, csv_text
from loopwright.targets.st import Pou, text_of
from loopwright.targets.vendors.kit import CyclicTask, PlcVendor, VendorKit, companion_name
from loopwright.targets.vendors.plcopen import LONGEST_TIME
from loopwright.templates import render

_AREAS = {"W": (1024, 1), "D": (2048, 2), "L": (4096, 4)}
"""By the letter after %M: the first holding register, and the registers of a value."""
_CELLS = 1024
_FIRST_PIN = 8
_BENCH_IDENTITY = 4
"""The bench keeps its hash and check value apart, so that a test refuses a program that is in service."""
_BENCH_TASK = CyclicTask(2000, 1)
_TYPES = "bool|byte|[dl]?word|u?[sdl]?int|l?real|string|time|date|tod|dt"
_LIBRARY = (
    rf"config0|res0|task0|instance0|plc|[a-z]{{1,2}}\d?|(abs|a?(cos|sin|tan)|and|x?or|not|eq|ne|[gl][et]|exp|ln|log"
    rf"|limit|max|min|mod|move|mux|sel|sqrt|(div|mul)time)(_({_TYPES}))+|(start|current)_time|c[du]_t|prev_in"
    r"|q_internal|clk|run|cycle|xin|xout|busy|claim|release|ip_address|socket_id|bytes_(sent|received)|rotary_switch"
    r"|tcp_(close|connect|receive|send)|slm_(init|(analog|discrete|temperature)_\w+)|sm_(\d\w+|bas|home|industrial|rtd)"
)


class LocatedPrinter(StPrinter):
    """Declares located variables. `cells` has the letter and the number of each variable's %M address."""

    def __init__(self, program: Program, cells: dict[Variable, tuple[str, int]]) -> None:
        super().__init__(program)
        self._cells = cells

    def declaration(self, variable: Variable) -> str:
        if variable not in self._cells:
            return super().declaration(variable)
        letter, number = self._cells[variable]
        located = replace(variable, name=f"{variable.name} AT %M{letter}{number}", comment="")
        line = super().declaration(located)
        # OpenPLC's monitoring page passes over any line with a comment.
        return f"{self.comment(variable.comment)}\n{INDENT}{line.replace(': DINT', ': INT') if letter == 'W' else line}"


def _cells(law: Law, registers: list[LocatedRegister], identity: int) -> dict[Variable, tuple[str, int]]:
    """Return each register's cell, the same in both programs. Users' masters depend on these, so they never move."""
    real = "D" if law.precision == "float32" else "L"
    free = {"identity": identity, "W": 0, "D": _FIRST_PIN, "L": _FIRST_PIN}
    cells = {}
    for register in registers:
        letter = real if register.variable.type == "real" else "W" if register.type in ("bool", "uint16") else "D"
        letter = "D" if register.name == "status" else letter
        counter = "identity" if register.name in ("law_hash", "law_hash_low", "check_value") else letter
        cells[register.variable] = letter, free[counter]
        free[counter] += 1
    if (needed := max(free.values())) > _CELLS:
        raise InputError(
            f"the pins and the tuning need {needed} memory cells of one size, and OpenPLC has {_CELLS}. "
            "Split the plant between controllers."
        )
    return cells


def _rows(registers: list[LocatedRegister], cells: dict[Variable, tuple[str, int]]) -> Iterator[dict[str, str | int]]:
    for register in registers:
        letter, number = cells[register.variable]
        first, words = _AREAS[letter]
        address = first + words * number
        if register.name == "status":
            # The pin is a DINT, and its bits are in the low word.
            address, words = address + 1, 1
        if register.name != "law_hash_low":
            yield {
                "name": register.name,
                "table": "holding",
                "address": address,
                "reference": 40001 + address,
                "registers": 4 if register.type == "uint64" else words,
                "type": register.type,
                "access": "read/write" if register.writable else "read",
                "unit": register.unit,
                "description": register.meaning,
                "location": f"%M{letter}{number}",
            }


def _whole(kit: VendorKit, file: str, *, bench: bool) -> dict[str, str]:
    law, task = kit.law, _BENCH_TASK if bench else kit.task
    name = companion_name(law, "bench" if bench else "main")
    program, registers = registered_program(name, law, CHECK_VALUE, kit.self_test.name if bench else None)
    cells = _cells(law, registers, _BENCH_IDENTITY if bench else 0)
    purpose = (
        f"The test bench of {law.name}: it runs the self-test, and a scan for each new scan_request. It controls "
        "nothing."
        if bench
        else f"Runs {law.name} every {task.milliseconds} ms, from its operating point and in automatic."
    )
    main = Pou(name, program, companion_header(law, purpose, f"{file}_registers.csv lists the registers."), "PROGRAM")
    blocks = [kit.block, kit.self_test] if bench else [kit.block]
    pous = [*map(text_of, blocks), text_of(main, LocatedPrinter(program, cells))]
    return {
        f"{file}.st": render("openplc/program.st.j2", pous=pous, name=name, task=task),
        f"{file}_registers.csv": csv_text(list(_rows(registers, cells))),
    }


def _files(kit: VendorKit) -> dict[str, str]:
    if kit.task.calls > 1:
        raise InputError("`sample_time` is too long for a task. Check `time_unit`.")
    return _whole(kit, kit.law.name, bench=False) | _whole(kit, f"{kit.law.name}_selftest", bench=True)


OPENPLC = PlcVendor("OpenPLC", _files, LONGEST_TIME, blocks=_LIBRARY)
