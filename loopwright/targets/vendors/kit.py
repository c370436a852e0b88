"""What every vendor target gets: the block, its self-test and an example call, within that vendor's limits."""

import hashlib
import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from loopwright.codegen.callers.example import example_program
from loopwright.codegen.callers.self_test import KnownScans, self_test_program
from loopwright.codegen.program import Program, type_sizes
from loopwright.errors import InputError
from loopwright.laws.law import LONGEST_NAME, Law
from loopwright.support.findings import Finding
from loopwright.targets.header import block_header, companion_header
from loopwright.targets.st import Pou, memory_of

STALE_VALUES = (
    "When this block replaces another, reinitialise its instances: an online change or a download keeps their old "
    "gains and tables."
)
SELF_TEST_BYTES = 48_000
"""For its scans. That leaves room for the block itself in the 64 KB data block of an S7-1200."""

_MOST_SCANS = 600
_LARGEST_ERROR = 1e-4
_MOST_CALLS = 10_000


@dataclass(frozen=True)
class CyclicTask:
    """The task that calls a block. It runs every `microseconds`, and the block on one in `calls` of its cycles."""

    microseconds: int
    calls: int

    @classmethod
    def of(cls, law: Law, longest: float) -> "CyclicTask":
        """Return the law's task, on a PLC whose tasks have a period of at most `longest` seconds."""
        seconds = law.sample_seconds
        fewest = math.ceil(seconds / longest - 1e-9)
        if fewest > _MOST_CALLS:
            raise InputError(f"`sample_time` is {seconds:g} s, which is too long for a task. Check `time_unit`.")
        if fewest <= 1:
            task = cls(round(seconds * 1e6), 1)
        else:
            calls = next((n for n in range(fewest, 4 * fewest) if round(seconds * 1e3) % n == 0), fewest)
            task = cls(1000 * round(seconds * 1e3 / calls), calls)
        if abs(task.microseconds * task.calls / 1e6 - seconds) > _LARGEST_ERROR * seconds:
            raise InputError(f"no task can run every {seconds:g} s. Make `sample_time` a whole number of microseconds.")
        return task

    @property
    def milliseconds(self) -> str:
        return f"{self.microseconds / 1000:.3f}".rstrip("0").rstrip(".")

    @property
    def seconds(self) -> str:
        return f"{self.microseconds / 1e6:.6f}".rstrip("0").rstrip(".")


@dataclass(frozen=True)
class VendorKit:
    law: Law
    block: Pou
    self_test: Pou
    example: Pou
    task: CyclicTask

    @property
    def pous(self) -> tuple[Pou, Pou, Pou]:
        return self.block, self.self_test, self.example


@dataclass(frozen=True)
class PlcVendor:
    """A vendor's tool, and the function that writes its files.

    `reserved` matches the names that it refuses beyond the portable subset's, and `blocks` more for a block.
    `limits` refuses a block that cannot fit, and warns of one that only some models take.
    """

    title: str
    write: Callable[[VendorKit], dict[str, str]]
    longest_period: float
    reserved: str = ""
    blocks: str = ""
    cautions: tuple[str, ...] = ()
    calling: str = ""
    limits: Callable[[Law, Program], list[Finding]] = lambda _law, _program: []

    def notes(self, law: Law, program: Program) -> list[Finding]:
        task, findings = CyclicTask.of(law, self.longest_period), self.limits(law, program)
        if task.microseconds % 1000 == 0:
            return findings
        text = f"The task period, {task.milliseconds} ms, is not a whole number of milliseconds, which many PLCs need."
        remedy = "Check that yours can keep it, or change `sample_time`."
        return [Finding("fractional-task-period", text, remedy), *findings]

    def files(self, law: Law, program: Program, scans: KnownScans) -> dict[str, str]:
        task = CyclicTask.of(law, self.longest_period)
        block = Pou(law.name, program, block_header(law, program, memory_of(program), *self.cautions))
        kit = VendorKit(law, block, _self_test(law, scans), self._example(law, task), task)
        self.limits(law, program)
        self._check_names(kit)
        return self.write(kit)

    def _example(self, law: Law, task: CyclicTask) -> Pou:
        name = companion_name(law, "example")
        header = companion_header(
            law,
            f"An example call of {law.name}.",
            f"Task period: {task.milliseconds} ms. At any other period the gains are wrong.",
            *([self.calling.format(name=name)] if self.calling else []),
            "Every MV starts in manual. Set its _track variable to the actuator's value, and only then connect "
            "its _mv variable to the actuator.",
        )
        return Pou(name, example_program(name, law, task.calls), header, "PROGRAM")

    def _check_names(self, kit: VendorKit) -> None:
        names = [variable.name for pou in kit.pous for variable in pou.program.variables]
        taken = [name for name in [kit.law.name, *names] if re.fullmatch(self.reserved, name, re.IGNORECASE)]
        taken += [kit.law.name] if re.fullmatch(self.blocks, kit.law.name, re.IGNORECASE) else []
        if taken:
            raise InputError(
                f"{taken[0]!r} is a reserved name in {self.title}. Rename the project, the controller or the signal."
            )


def companion_name(law: Law, role: str) -> str:
    """Return the name of a unit that goes with the block. A long one is cut, and marked so that it stays unique."""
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


def self_test_scans(law: Law, golden: KnownScans, starts: Sequence[int]) -> KnownScans:
    """Return as much of each episode's beginning as there is room for. Each starts with a reset, so stands alone."""
    sizes = type_sizes(law.precision)
    pins = (*law.interface.inputs, *law.interface.outputs)
    per_scan = sum(sizes[pin.type] for pin in pins) + sizes["int"] + sizes["bool"]
    lengths = np.diff([*starts, len(golden.numbers)])
    room = min(_MOST_SCANS, SELF_TEST_BYTES // per_scan)
    longest = max(cut for cut in range(room + 1) if np.minimum(lengths, cut).sum() <= room)
    # A scan that only initialises shows nothing of the law, so some episodes go before all are cut to that.
    shown = np.minimum(lengths, max(longest, 3))
    rows = [row for start, count in zip(starts, shown.tolist(), strict=True) for row in range(start, start + count)]
    del rows[room:]
    numbers, ties = [golden.numbers[row] for row in rows], [golden.ties[row] for row in rows]
    return replace(golden, numbers=numbers, pins=golden.pins[rows], results=golden.results[rows], ties=ties)
