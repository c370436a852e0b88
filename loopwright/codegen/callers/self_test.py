"""The self-test: a block that replays golden scans on an instance of its own, one scan to a call."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from loopwright.codegen.declarations import Declarations
from loopwright.codegen.program import ZERO, Call, Program, Role, Subscript
from loopwright.codegen.reader import read_program
from loopwright.laws.interface import Pin, Status
from loopwright.laws.law import Law
from loopwright.models.signals import with_unit
from loopwright.support.arrays import Array
from loopwright.support.units import LARGEST

INSTANCE = "block"
RESULTS: tuple[tuple[str, Any, str], ...] = (
    ("done", False, "The replay is over"),
    ("passed", False, "Every scan agreed"),
    ("failed", False, "A scan differed"),
    ("first_bad_scan", -1, "That scan, counted from 0 in golden.csv; -1 if none"),
    ("bad_pin", 0, "The output pin that differed, counted from 1; 0 if none"),
    ("largest_error", 0.0, "Of the MVs so far, as a share of what is allowed"),
)

_BAD = 10 * LARGEST
"""Stands for NaN and infinity, which have no literals, and which stop some PLCs."""


@dataclass(frozen=True)
class KnownScans:
    """Rows of golden.csv by their `numbers`, and the `tolerances` of the real output pins.

    In a tie, an MV is so near a limit that the status may or may not say so.
    """

    numbers: list[int]
    pins: Array
    results: Array
    ties: list[bool]
    tolerances: Array


class CheckedOutput:
    """A real output pin of the block, and what is expected of it."""

    def __init__(self, declare: Declarations, law: Law, number: int, scans: KnownScans) -> None:
        pin, values = law.interface.outputs[number - 1], scans.results[:, number - 1]
        self.name, self.number = pin.name, number
        self.got = declare.scratch(pin.name, 0.0, with_unit("As the block gave it", pin.unit))
        self.expected = _table(declare, pin, values)
        # Storing the reference's value rounds it, by up to half of this.
        resolution = float(np.spacing(np.abs(values).max().astype(law.precision)))
        allowed = float(scans.tolerances[number - 1]) + resolution / 2
        self.allowed = declare.constant(f"allowed_{pin.name}", allowed, with_unit("The largest difference", pin.unit))


class SelfTest:
    def __init__(self, declare: Declarations, law: Law, scans: KnownScans) -> None:
        self.restart = declare.public("restart", Role.INPUT, False, "Begin again when this falls")
        results: list[Any] = [declare.public(name, Role.OUTPUT, first, text) for name, first, text in RESULTS]
        self.done, self.passed, self.failed, self.first_bad_scan, self.bad_pin, self.largest_error = results
        self.worst = declare.state("worst", 0.0, "The largest error so far")
        self.row = declare.state("row", 0, "The row of the tables that is next, or that differed")
        self.wrong_pin = declare.state("wrong_pin", 0, "The output pin that differed")
        self.restarted = declare.state("restarted", False, "The instance has run before")
        self.rows = declare.constant("rows", len(scans.numbers), "The scans in the tables")
        self.numbers = declare.constant("golden_scan", scans.numbers, "Where each row stands in golden.csv")
        interface, reset, status = law.interface, law.interface.column("reset"), law.interface.column("status")
        tables = [_table(declare, pin, column) for pin, column in zip(interface.inputs, scans.pins.T, strict=True)]
        self.resets = tables[reset]
        self.reset = declare.scratch("reset", False, "The reset pin in this scan")
        self.status_number = status + 1
        reals = [number for number, pin in enumerate(interface.outputs, 1) if pin.type == "real"]
        self.outputs = [CheckedOutput(declare, law, number, scans) for number in reals]
        self.status = declare.scratch("status", 0, "As the block gave it")
        self.ties = declare.constant("near_limit", scans.ties, "Status bit 8 may be set or not")
        self.tie_bit = Status.AT_LIMIT.value
        statuses = zip(scans.results[:, status].astype(int).tolist(), scans.ties, strict=True)
        certain = [bits & ~self.tie_bit if tie else bits for bits, tie in statuses]
        self.statuses = declare.constant("golden_status", certain, "The pin status, without bit 8 near a limit")
        row: Any = self.row
        values: list[Any] = [Subscript(table, row, table.type) for table in tables]
        values[reset] = self.reset
        got: dict[int, Any] = {each.number: each.got for each in self.outputs} | {self.status_number: self.status}
        inputs = tuple((pin.name, value) for pin, value in zip(interface.inputs, values, strict=True))
        outputs = tuple((pin.name, got[number]) for number, pin in enumerate(interface.outputs, 1))
        self.call = Call(INSTANCE, law.name, inputs, outputs)


def _table(declare: Declarations, pin: Pin, values: Array) -> Any:
    name, comment = f"golden_{pin.name}", with_unit(f"The pin {pin.name}", pin.unit)
    if pin.type == "real":
        return declare.table(name, np.clip(np.nan_to_num(values, nan=_BAD), -_BAD, _BAD), comment)
    return declare.constant(name, values.astype(type(ZERO[pin.type])).tolist(), comment)


def scan(test: SelfTest) -> None:
    if test.restart:
        # Begin again.
        test.row = 0
        test.wrong_pin = 0
        test.worst = 0.0
        test.restarted = True
    elif test.row < test.rows and test.wrong_pin == 0:
        replay(test)
    # Report. After a difference the replay stands still, so the variables show that scan.
    test.done = test.row >= test.rows or test.wrong_pin > 0
    test.passed = test.row >= test.rows
    test.failed = test.wrong_pin > 0
    test.bad_pin = test.wrong_pin
    test.largest_error = test.worst
    test.first_bad_scan = -1
    if test.wrong_pin > 0:
        test.first_bad_scan = test.numbers[test.row]


def replay(test: SelfTest) -> None:
    # Run one golden scan. The first needs a reset only if the instance is not fresh.
    test.reset = test.resets[test.row] or (test.restarted and test.row == 0)
    test.call()
    for output in test.outputs:
        # Compare pin {output.number}, {output.name}.
        deviation = (output.got - output.expected[test.row]) / output.allowed  # A pin's error, in tolerances
        if deviation < 0.0:
            deviation = -deviation
        if deviation > test.worst:
            test.worst = deviation
        if test.wrong_pin == 0 and not (deviation >= 0.0 and deviation <= 1.0):
            test.wrong_pin = output.number
    # Compare pin {test.status_number}, status.
    expected = test.statuses[test.row]  # The golden status of this scan
    if test.wrong_pin == 0 and not (
        test.status == expected or (test.ties[test.row] and test.status == expected + test.tie_bit)
    ):
        test.wrong_pin = test.status_number
    if test.wrong_pin == 0:
        test.row += 1


def self_test_program(name: str, law: Law, scans: KnownScans) -> Program:
    declared = Declarations(name, law.name, INSTANCE)
    return read_program(scan, SelfTest(declared, law, scans), declared, law.precision)
