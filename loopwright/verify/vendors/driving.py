"""Runs a block through the vendor's programs that call it: the example, the test bench and the self-test."""

import math
from collections.abc import Iterator

import numpy as np

from loopwright.comms.points import elements
from loopwright.errors import VerificationError
from loopwright.laws.interface import Status
from loopwright.laws.law import Law
from loopwright.support.arrays import Array
from loopwright.verify.answers import tolerance
from loopwright.verify.engines.st.engine import check_interface
from loopwright.verify.engines.st.machine import FunctionBlock
from loopwright.verify.golden import Golden
from loopwright.verify.vendors.export import Caller, Export

_PERIOD_ERROR = 1e-4
_MOST_CALLS = 100_000
_SPOILED_SCAN = 2
"""Every self-test begins with the first three scans of golden.csv."""


class CalledBlock:
    """A block within its caller. A scan is as many `cycles` of the task as make up the sample time."""

    def __init__(self, law: Law, caller: Caller, cycles: int) -> None:
        self._law, self._caller, self._cycles = law, caller, cycles
        self.block = caller.unit.instance_of(law.name)
        self._tunables = {tunable.name: tunable for tunable in law.interface.tunables}
        check_interface(law, self.block)

    def scan(self, pins: Array) -> Array:
        for pin, value in zip(self._law.interface.inputs, pins.tolist(), strict=True):
            self._caller[pin.name] = value
        for _ in range(self._cycles):
            self._caller.unit.scan()
        return np.array([self._caller[pin.name] for pin in self._law.interface.outputs])

    def tune(self, name: str, value: Array) -> None:
        if self._caller.registers is None:
            self.block[name] = value.ravel().tolist() if value.ndim else float(value)
            return
        for element, number in zip(elements(self._tunables[name]), value.ravel().tolist(), strict=True):
            self._caller[element] = number

    def read_tuning(self, name: str) -> Array:
        return np.array(self.block[name], dtype=float)


class BenchBlock(CalledBlock):
    """A block on its test bench. Each request stands for two cycles of the task, and must run once."""

    def __init__(self, law: Law, caller: Caller) -> None:
        super().__init__(law, caller, cycles=2)
        self._counter = 0

    def scan(self, pins: Array) -> Array:
        self._caller["scan_request"] = self._counter = self._counter + 1
        result = super().scan(pins)
        if self._caller["scan_done"] != self._counter:
            raise VerificationError(f"scan_done is {self._caller['scan_done']:g} after scan_request {self._counter}.")
        return result


def in_its_task(law: Law, export: Export) -> CalledBlock:
    seconds = law.sample_seconds
    cycles = round(seconds / export.period) if export.period else 0
    if abs(cycles * export.period - seconds) > _PERIOD_ERROR * seconds:
        raise VerificationError(f"the task runs every {export.period:g} s, and the sample time is {seconds:g} s.")
    called = CalledBlock(law, export.example.fresh(), cycles)
    if export.enter_run:
        _check_restart(law, export)
        export.enter_run(called.block)
    return called


def _check_restart(law: Law, export: Export) -> None:
    """Check that the first scan after a stop only initialises, where variables outlast the stop."""
    assert export.enter_run
    called = CalledBlock(law, export.example.fresh(), 1)
    called.block.scan()
    export.enter_run(called.block)
    called.block.scan()
    if not called.block["status"] & Status.INITIALISING:
        raise VerificationError("after a stop, the first scan does not initialise.")


def self_test_errors(golden: Golden, export: Export) -> Iterator[float]:
    """Yield the self-test's largest error after each scan, as a share of the span. Then it must find spoiled blocks."""
    law, test = golden.law, export.self_test.fresh()
    yield from (tolerance(law) * test["largest_error"] for _ in _calls(test))
    if not test["passed"] or test["failed"] or test["first_bad_scan"] != -1:
        number = int(test["bad_pin"])
        name = law.interface.outputs[number - 1].name if 0 < number <= len(law.interface.outputs) else number
        raise VerificationError(f"it fails at scan {test['first_bad_scan']:.0f} of golden.csv, pin {name}.")
    owner = test.unit.instance_of(export.bench_calls) if export.bench_calls else test.unit
    block = owner.instance_of(law.name)
    amounts = _just_too_much(golden)
    for number, pin in enumerate(law.interface.outputs, 1):
        _spoil(block, pin.name, (amounts[pin.signal.name] if pin.signal else 1) * (-1) ** number)
        test["restart"] = True
        test.unit.scan()
        test["restart"] = False
        for _ in _calls(test):
            pass
        found = [test[result] for result in ("passed", "failed", "first_bad_scan", "bad_pin")]
        if found != [False, True, _SPOILED_SCAN, number]:
            raise VerificationError(f"it does not report a block whose {pin.name} is wrong in scan {_SPOILED_SCAN}.")


def _just_too_much(golden: Golden) -> dict[str, float]:
    """Return an error for each MV. With an open limit the span depends on scenarios, which the self-test may lack."""
    allowed = zip(golden.law.inputs, (tolerance(golden.law) * golden.spans).tolist(), strict=True)
    return {mv.name: error * (3 if math.isfinite(mv.max - mv.min) else 100) for mv, error in allowed}


def _calls(test: Caller) -> Iterator[None]:
    for _ in range(_MOST_CALLS):
        test.unit.scan()
        yield
        if test["done"]:
            return
    raise VerificationError(f"it is not done after {_MOST_CALLS} calls.")


def _spoil(block: FunctionBlock, pin: str, amount: float) -> None:
    """Add `amount` to a pin on one of the block's next scans."""
    sound, scans = block.memory["scan"], iter(range(_SPOILED_SCAN + 1))

    def spoiled() -> int:
        operations: int = sound()
        if next(scans) == _SPOILED_SCAN:
            block[pin] += amount
            block.memory["scan"] = sound
        return operations

    block.memory["scan"] = spoiled
