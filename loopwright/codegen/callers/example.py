"""An example call: a program for a cyclic task, with a variable for each pin."""

from types import SimpleNamespace
from typing import Any

from loopwright.codegen.callers.self_test import INSTANCE
from loopwright.codegen.declarations import Declarations
from loopwright.codegen.program import ZERO, Call, Number, Program, Role
from loopwright.codegen.reader import read_program
from loopwright.laws.interface import Status
from loopwright.laws.law import Law
from loopwright.models.signals import with_unit


def resting_values(law: Law) -> dict[str, Number]:
    """Every pin, with the plant at its operating point and the block yet to run."""
    values = {pin.name: ZERO[pin.type] for pin in (*law.interface.inputs, *law.interface.outputs)}
    resting = zip(law.interface.inputs, law.resting_scan().tolist(), strict=True)
    values |= {pin.name: value for pin, value in resting if pin.type == "real"}
    return values | {f"{valve.name}_mv": valve.start for valve in law.inputs} | {"status": Status.INITIALISING.value}


class Example:
    def __init__(self, declare: Declarations, law: Law, calls: int) -> None:
        values: dict[str, Any] = resting_values(law) | {f"{valve.name}_man": True for valve in law.inputs}
        for pin in (*law.interface.inputs, *law.interface.outputs):
            declare.public(pin.name, Role.SIGNAL, values[pin.name], with_unit(pin.meaning, pin.unit))
        self.valves = [
            SimpleNamespace(**{pin: declare[f"{valve.name}_{pin}"] for pin in ("man", "track", "mv")})
            for valve in law.inputs
        ]
        inputs, outputs = (
            tuple((pin.name, declare[pin.name]) for pin in pins)
            for pins in (law.interface.inputs, law.interface.outputs)
        )
        self.call = Call(INSTANCE, law.name, inputs, outputs)
        self.calls = calls
        self.waiting = declare.state("waiting", 0, "The cycles of the task until the next scan")


def scan(example: Example) -> None:
    if example.calls == 1:
        control(example)
    else:
        # The sample time is too long for a task, so the block runs on one cycle in {example.calls}.
        if example.waiting <= 0:
            example.waiting = example.calls
            control(example)
        example.waiting -= 1


def control(example: Example) -> None:
    # Before this call, copy the measurements into the _pv variables, and their faults into _bad.
    example.call()
    # In automatic each track value follows its command, so that a switch to manual does not bump.
    for valve in example.valves:
        if not valve.man:
            valve.track = valve.mv


def example_program(name: str, law: Law, calls: int) -> Program:
    """The block runs on one in `calls` cycles."""
    declared = Declarations(name, law.name, INSTANCE)
    return read_program(scan, Example(declared, law, calls), declared, law.precision)
