"""What is taken out of a vendor's files, and the steps that their readers share."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree

from loopwright.errors import VerificationError, located
from loopwright.laws.law import Law
from loopwright.verify.engines.st.machine import FunctionBlock

COMMENT = re.compile(r"\(\*.*?\*\)|//[^\n]*", re.DOTALL)


@dataclass(frozen=True)
class Caller:
    """A unit that calls the block. `registers` gives the variable behind each name, where they differ."""

    unit: FunctionBlock
    registers: Mapping[str, str] | None = None

    def fresh(self) -> "Caller":
        return Caller(self.unit.fresh(), self.registers)

    def __getitem__(self, name: str) -> float:
        return float(self.unit[self._variable(name)])

    def __setitem__(self, name: str, value: float) -> None:
        self.unit[self._variable(name)] = value

    def _variable(self, name: str) -> str:
        if self.registers is not None and name not in self.registers:
            raise VerificationError(f"the register map has no {name}.")
        return name if self.registers is None else self.registers[name]


@dataclass(frozen=True)
class Export:
    """`example` runs in a task of `period` seconds. `enter_run` is what the PLC does to a block on leaving Stop.

    `self_test` is that block itself, or a bench: a program that scans in lock step, and `bench_calls` the self-test.
    """

    example: Caller
    period: float
    self_test: Caller
    bench_calls: str = ""
    enter_run: Callable[[FunctionBlock], None] | None = None


def _companion_file(law: Law, folder: Path, role: str, suffix: str) -> Path:
    """Find a file by the beginning of its name, because a long one has been shortened."""
    found = [path for path in folder.glob(f"{law.name[:20]}*_{role}{suffix}") if path.stem != law.name]
    if len(found) != 1:
        raise VerificationError(f"{folder.name} has {len(found)} files named *_{role}{suffix}, where one is expected.")
    return found[0]


def three_units(law: Law, folder: Path, suffix: str, portable: Callable[[Path], str]) -> tuple[Caller, Caller]:
    """Return the example and the self-test, each with its instance of the block, from a file for each."""
    units: list[FunctionBlock] = []
    companions = [_companion_file(law, folder, role, suffix) for role in ("example", "selftest")]
    for path in [folder / f"{law.name}{suffix}", *companions]:
        with located(path.name):
            units.append(FunctionBlock(portable(path), *units[:1]))
    return Caller(units[1]), Caller(units[2])


def read_xml(path: Path) -> ElementTree.Element:
    try:
        return ElementTree.parse(path).getroot()
    except (OSError, ElementTree.ParseError) as error:
        raise VerificationError(f"the XML cannot be read ({getattr(error, 'strerror', error)}).") from None


def child(parent: ElementTree.Element, path: str, **namespaces: str) -> ElementTree.Element:
    found = parent.findall(path, namespaces)
    if len(found) != 1:
        raise VerificationError(f"there are {len(found)} elements {path}, where one is expected.")
    return found[0]


def without_comments(text: str) -> str:
    """Blank the comments, so that every other line keeps its number."""
    return COMMENT.sub(lambda found: " " + "\n" * found[0].count("\n"), text)


def refuse(pattern: str, text: str, why: str) -> None:
    if found := re.search(pattern, text, re.IGNORECASE):
        line = text.count("\n", 0, found.start()) + 1
        raise VerificationError(f"line {line}: {' '.join(found[0].split())}: {why}.")


def seconds_in(text: str, pattern: str, unit: float) -> float:
    """Return the number that stands for NUMBER in `pattern`."""
    found = re.search(pattern.replace("NUMBER", r"(\d+(?:\.\d+)?)"), text)
    if not found:
        raise VerificationError("the period of the task is missing.")
    return float(found[1]) * unit


def stated_period(law: Law, folder: Path, suffix: str, read: Callable[[Path], str]) -> float:
    """Return the period in the example's header, where the format has no place for a task."""
    return seconds_in(read(_companion_file(law, folder, "example", suffix)), "Task period: NUMBER ms", 1e-3)


def as_function_block(text: str) -> str:
    """Turn a PROGRAM into the one kind of unit that the engine knows, which runs alike."""
    return re.sub(r"^(END_)?PROGRAM\b", r"\1FUNCTION_BLOCK", text, flags=re.MULTILINE)
