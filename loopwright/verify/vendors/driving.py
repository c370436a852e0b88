"""Runs a block through the vendor's program that calls it, behind the same calls as the reference."""

import numpy as np

from loopwright.comms.points import elements
from loopwright.errors import VerificationError
from loopwright.laws.interface import Status
from loopwright.laws.law import Law
from loopwright.support.arrays import Array
from loopwright.verify.engines.st.engine import check_interface
from loopwright.verify.vendors.export import Caller, Export

_PERIOD_ERROR = 1e-4


class CalledBlock:
    """A scan is as many `cycles` of the task as make up the sample time."""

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
    """Each request stands for two cycles of the task, and must run once."""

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
    """Where variables outlast a stop, the first scan after it must still only initialise."""
    assert export.enter_run
    called = CalledBlock(law, export.example.fresh(), 1)
    called.block.scan()
    export.enter_run(called.block)
    called.block.scan()
    if not called.block["status"] & Status.INITIALISING:
        raise VerificationError("after a stop, the first scan does not initialise.")
