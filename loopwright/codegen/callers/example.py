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
    """Return every pin's value by name, with the plant at its operating point and the block yet to run."""
    interface = law.interface
    values = {pin.name: ZERO[pin.type] for pin in (*interface.inputs, *interface.outputs)}
    resting = zip(interface.inputs, law.resting_scan().tolist(), strict=True)
    values |= {pin.name: value for pin, value in resting if pin.type == "real"}
    values |= {interface.pin("mv", mv).name: mv.start for mv in law.inputs}
    return values | {interface.pin("status").name: Status.INITIALISING.value}


class ExampleProgram:
    def __init__(self, declare: Declarations, law: Law, calls: int) -> None:
        interface = law.interface
        values: dict[str, Any] = resting_values(law) | {interface.pin("man", mv).name: True for mv in law.inputs}
        for pin in (*interface.inputs, *interface.outputs):
            declare.public(pin.name, Role.SIGNAL, values[pin.name], with_unit(pin.meaning, pin.unit))
        self.mvs = [
            SimpleNamespace(**{role: declare[interface.pin(role, mv)] for role in ("man", "track", "mv")})
            for mv in law.inputs
        ]
        inputs = tuple((pin.name, declare[pin]) for pin in interface.inputs)
        self.call = Call(INSTANCE, law.name, inputs, tuple((pin.name, declare[pin]) for pin in interface.outputs))
        self.calls = calls
        self.waiting = declare.state("waiting", 0, "The cycles of the task until the next scan")


def scan(example: ExampleProgram) -> None:
    if example.calls == 1:
        control(example)
    else:
        # The sample time is too long for a task, so the block runs on one cycle in {example.calls}.
        if example.waiting <= 0:
            example.waiting = example.calls
            control(example)
        example.waiting -= 1


def control(example: ExampleProgram) -> None:
    # Before this call, copy the PVs into the _pv variables, and their faults into _bad.
    example.call()
    # In automatic each track value follows its MV, so that a switch to manual does not bump.
    for mv in example.mvs:
        if not mv.man:
            mv.track = mv.mv


def example_program(name: str, law: Law, calls: int) -> Program:
    """Return the example, in which the block runs on one in `calls` cycles."""
    declared = Declarations(name, law.name, INSTANCE)
    return read_program(scan, ExampleProgram(declared, law, calls), declared, law.precision)
