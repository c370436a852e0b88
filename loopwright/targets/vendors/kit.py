"""What every vendor target gets: the block, its self-test and an example call, within that vendor's limits."""

import hashlib
import re
from collections.abc import Callable
from dataclasses import dataclass

from loopwright.codegen.callers.example import example_program
from loopwright.codegen.callers.self_test import KnownScans, self_test_program
from loopwright.codegen.program import Program
from loopwright.errors import InputError
from loopwright.laws.law import LONGEST_NAME, Law
from loopwright.targets.header import block_header, companion_header
from loopwright.targets.st import Pou, memory_of
from loopwright.targets.vendors.task import Task

STALE_VALUES = (
    "When this block replaces another, reinitialise its instances: an online change or a download keeps their old "
    "gains and tables."
)


@dataclass(frozen=True)
class Kit:
    law: Law
    block: Pou
    self_test: Pou
    example: Pou
    task: Task

    @property
    def pous(self) -> tuple[Pou, Pou, Pou]:
        return self.block, self.self_test, self.example


def _nothing(law: Law, program: Program) -> list[str]:
    return []


@dataclass(frozen=True)
class Vendor:
    """`reserved` matches the names that it refuses beyond the portable subset's, and `blocks` more for a block.

    `limits` refuses a block that cannot fit, and warns of one that only some models take.
    """

    title: str
    write: Callable[[Kit], dict[str, str]]
    longest_period: float
    reserved: str = ""
    blocks: str = ""
    cautions: tuple[str, ...] = ()
    calling: str = ""
    limits: Callable[[Law, Program], list[str]] = _nothing

    def notes(self, law: Law, program: Program) -> list[str]:
        return [*Task.of(law, self.longest_period).notes, *self.limits(law, program)]

    def files(self, law: Law, program: Program, scans: KnownScans) -> dict[str, str]:
        task = Task.of(law, self.longest_period)
        block = Pou(law.name, program, block_header(law, program, memory_of(program), *self.cautions))
        kit = Kit(law, block, _self_test(law, scans), self._example(law, task), task)
        self.limits(law, program)
        self._check_names(kit)
        return self.write(kit)

    def _example(self, law: Law, task: Task) -> Pou:
        name = companion_name(law, "example")
        header = companion_header(
            law,
            f"An example call of {law.name}.",
            f"Task period: {task.milliseconds} ms. At any other period the gains are wrong.",
            *([self.calling.format(name=name)] if self.calling else []),
            "Every input starts in manual. Set its _track variable to the actuator's value, and only then connect "
            "its _mv variable to the actuator.",
        )
        return Pou(name, example_program(name, law, task.calls), header, "PROGRAM")

    def _check_names(self, kit: Kit) -> None:
        names = [variable.name for pou in kit.pous for variable in pou.program.variables]
        taken = [name for name in [kit.law.name, *names] if re.fullmatch(self.reserved, name, re.IGNORECASE)]
        taken += [kit.law.name] if re.fullmatch(self.blocks, kit.law.name, re.IGNORECASE) else []
        if taken:
            raise InputError(
                f"{taken[0]!r} is a reserved name in {self.title}. Rename the project, the controller or the signal."
            )


def companion_name(law: Law, role: str) -> str:
    """A long name is cut, and marked so that it still differs from its neighbours'."""
    name = f"{law.name}_{role}"
    if len(name) <= LONGEST_NAME:
        return name
    ending = f"_{hashlib.sha256(law.name.encode()).hexdigest()[:4]}_{role}"
    return law.name[: LONGEST_NAME - len(ending)].rstrip("_") + ending


def _self_test(law: Law, scans: KnownScans) -> Pou:
    name = companion_name(law, "selftest")
    program = self_test_program(name, law, scans)
    pins = ", ".join(f"{number} {pin.name}" for number, pin in enumerate(law.interface.outputs, 1))
    header = companion_header(
        law,
        f"The self-test of {law.name}. Call it in any task until `done`, which takes {len(scans.numbers)} calls.",
        "Each call replays one scan of golden.csv on an instance of its own, so the plant is not touched.",
        f"Output pins: {pins}",
        f"Memory:      {program.bytes_of(program.variables)} bytes, besides that instance",
    )
    return Pou(name, program, header)
