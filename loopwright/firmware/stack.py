"""A bound on an image's stack, from its disassembly: the deepest chain of calls, with an interrupt on top.

Every push of a function is counted, and every branch out of it is taken, so the bound errs on the safe side.
Calls through pointers are not followed. The generated code has none.
"""

import re
from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

_FUNCTION = re.compile(r"([0-9a-f]+) <(.+)>:")
_INSTRUCTION = re.compile(r"\s*[0-9a-f]+:\t[0-9a-f ]+\t([a-z][\w.]*)\s*([^;@]*)(.*)")
_ARM_CONDITION = "(eq|ne|cs|cc|hs|lo|mi|pl|vs|vc|hi|ls|ge|lt|gt|le)?"
_ARM_EXCEPTION_FRAME = 108
"""26 words with the floating-point registers, and one for alignment."""


@dataclass(frozen=True)
class Instruction:
    name: str
    operands: str
    comment: str


@dataclass
class Function:
    """A function of the image. `leads_to` has the address of each branch, with the bytes that taking it pushes."""

    name: str
    address: int
    frame: int = 0
    leads_to: list[tuple[int, int]] = field(default_factory=list)
    runs_on: bool = True


def stack_bound(disassembly: str, *, large_flash: bool) -> int:
    """Return the bound in bytes. An AVR with `large_flash`, more than 128 KB, has return addresses of three."""
    if "elf32-avr" in disassembly:
        returning = 3 if large_flash else 2
        functions = read_functions(disassembly, partial(read_avr, returning=returning))
        return _deepest(functions, "main", r"__vector_\d+") + 2 * returning
    return _deepest(read_functions(disassembly, read_arm), "on_reset", r"on_(?!reset)\w+") + _ARM_EXCEPTION_FRAME


def read_functions(disassembly: str, read: Callable[[Function, list[Instruction]], None]) -> list[Function]:
    bodies: list[tuple[Function, list[Instruction]]] = []
    for line in disassembly.splitlines():
        if found := _FUNCTION.fullmatch(line):
            bodies.append((Function(found[2], int(found[1], 16)), []))
        elif bodies and (found := _INSTRUCTION.fullmatch(line)):
            bodies[-1][1].append(Instruction(found[1], found[2].strip(), found[3]))
    for function, body in bodies:
        read(function, body)
    return sorted((function for function, _ in bodies), key=lambda function: function.address)


def read_avr(function: Function, body: list[Instruction], *, returning: int) -> None:
    for before, each, after in zip([None, *body], body, [*body[1:], None], strict=False):
        if each.name == "push":
            function.frame += 1
        elif each.name == "rcall" and each.operands == ".+0":
            function.frame += returning
        elif before and (before.name, before.operands) == ("in", "r29, 0x3e") and each.operands.startswith("r28, 0x"):
            high = int(after.operands[5:], 16) if after and after.name == "sbci" and each.name == "subi" else 0
            function.frame += int(each.operands[5:], 16) + 256 * high
        elif re.fullmatch(r"r?call|r?jmp|br\w\w", each.name) and (target := re.search(r"0x(\w+) <", each.comment)):
            function.leads_to.append((int(target[1], 16), returning if each.name.endswith("call") else 0))
        may_be_skipped = before is not None and before.name in ("cpse", "sbrc", "sbrs", "sbic", "sbis")
        function.runs_on = may_be_skipped or not re.fullmatch(r"reti?|(r|e?i)?jmp", each.name)


def read_arm(function: Function, body: list[Instruction]) -> None:
    for each in body:
        name, operands = each.name.partition(".")[0], each.operands
        if re.match(r"v?push", name) or (re.match(r"v?stmdb", name) and operands.startswith("sp!")):
            function.frame += _register_bytes(operands)
        elif found := re.fullmatch(
            r"sp, (?:sp, )?#(\d+)" if name.startswith("sub") else r".*\[sp, #-(\d+)\]!", operands
        ):
            function.frame += int(found[1])
        elif re.fullmatch(rf"bl?{_ARM_CONDITION}|cbn?z", name) and (target := re.search(r"(\w+) <", operands)):
            function.leads_to.append((int(target[1], 16), 0))
        if name != "nop":
            function.runs_on = name not in ("b", "bx") and not re.search(r"^pc,|pc}", operands)


def _register_bytes(operands: str) -> int:
    total = 0
    for item in operands.partition("{")[2].rstrip("}").split(", "):
        span = re.fullmatch(r"[rsd](\d+)-[rsd](\d+)", item)
        total += (8 if re.match(r"d\d", item) else 4) * (int(span[2]) - int(span[1]) + 1 if span else 1)
    return total


def _deepest(functions: list[Function], start: str, interrupts: str) -> int:
    """Return the depth from `start`, plus that of the deepest interrupt, since those do not nest."""
    addresses = [function.address for function in functions]

    def depth(index: int, chain: frozenset[int]) -> int:
        function = functions[index]
        # Address 0 is a weak function that is absent, and its call is skipped.
        steps = {(bisect_right(addresses, to) - 1, pushed) for to, pushed in function.leads_to if to}
        steps |= {(index + 1, 0)} if function.runs_on and index + 1 < len(functions) else set()
        # Library routines jump back and forth among themselves, without recursion.
        further = [pushed + (0 if to in chain else depth(to, chain | {to})) for to, pushed in steps]
        return function.frame + max(further, default=0)

    def deepest_of(pattern: str) -> int:
        found = [index for index, function in enumerate(functions) if re.fullmatch(pattern, function.name)]
        return max((depth(index, frozenset([index])) for index in found), default=0)

    return deepest_of(start) + deepest_of(interrupts)
