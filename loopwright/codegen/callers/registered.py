"""Programs whose every pin and tunable is a register: one for service, and a test bench."""

import struct
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np

from loopwright.codegen.callers.example import resting_values
from loopwright.codegen.callers.self_test import INSTANCE, RESULTS
from loopwright.codegen.declarations import Declarations
from loopwright.codegen.program import Binary, Call, Expression, Literal, Number, Program, Role
from loopwright.codegen.reader import read_program
from loopwright.laws.law import Law
from loopwright.laws.storage import law_hash
from loopwright.models.signals import with_unit

_TEST_INSTANCE = "self_test"


@dataclass
class LocatedRegister:
    """`name` and `type` are as in the register map. A register has no BOOL, so a flag's variable is a whole number."""

    name: str
    type: str
    meaning: str
    unit: str
    writable: bool
    default: Number
    variable: Any

    @property
    def value(self) -> Expression:
        return Binary("!=", self.variable, Literal(0, "int"), "bool") if self.type == "bool" else self.variable


class PlcService:
    def __init__(self, declare: Declarations, law: Law, check_value: float) -> None:
        self._declare = declare
        self.registers: list[LocatedRegister] = []
        high, low = struct.unpack(">ii", bytes.fromhex(law_hash(law)))
        self.hash_high = self.add("law_hash", "uint64", high, "The hash in controller.json")
        self.hash_low = self.add("law_hash_low", "int32", low, "Its second half")
        self.add("check_value", law.precision, check_value, f"Reads {check_value} when the word order is right")
        types, resting = {"real": law.precision, "bool": "bool", "int": "uint16"}, resting_values(law)
        inputs, outputs = (
            [self.add(pin.name, types[pin.type], resting[pin.name], pin.meaning, pin.unit, given) for pin in pins]
            for pins, given in ((law.interface.inputs, True), (law.interface.outputs, False))
        )
        tuning = []
        for tunable in law.interface.tunables:
            for position, index in enumerate(np.ndindex(tunable.value.shape)):
                name = f"{tunable.name}[{position}]" if index else tunable.name
                meaning, value = tunable.meaning + law.pairing(index), float(tunable.value[index])
                tuning.append(self.add(name, law.precision, value, meaning, tunable.unit, True))
        given, tuned = (tuple((each.name, each.value) for each in group) for group in (inputs, tuning))
        self.call = Call(INSTANCE, law.name, given, tuple((each.name, each.variable) for each in outputs), tuned)

    def add(
        self, name: str, type_: str, default: Any, meaning: str, unit: str = "", writable: bool = False
    ) -> LocatedRegister:
        default = int(default) if type_ == "bool" else default
        identifier = name.replace("[", "_").rstrip("]")
        variable = self._declare.public(identifier, Role.SIGNAL, default, with_unit(meaning, unit))
        self.registers.append(LocatedRegister(name, type_, meaning, unit, writable, default, variable))
        return self.registers[-1]


class PlcBench(PlcService):
    def __init__(self, declare: Declarations, law: Law, check_value: float, self_test: str) -> None:
        super().__init__(declare, law, check_value)
        self.request = self.add("scan_request", "uint16", 0, "A new value runs one scan", writable=True).variable
        self.answer = self.add("scan_done", "uint16", 0, "The scan_request that the outputs belong to").variable
        restart = self.add("restart", "bool", 0, "Self-test: begin again when this falls", writable=True)
        self.flags, outputs = [], []
        for name, first, meaning in RESULTS:
            meaning = f"Self-test: {meaning[0].lower()}{meaning[1:]}"
            type_ = {bool: "bool", int: "int32", float: law.precision}[type(first)]
            result = self.add(name, type_, first, meaning).variable
            if type_ == "bool":
                self.flags.append(SimpleNamespace(shown=result, raised=declare.scratch(f"test_{name}", False, meaning)))
            outputs.append((name, self.flags[-1].raised if type_ == "bool" else result))
        self.test = Call(_TEST_INSTANCE, self_test, (("restart", restart.value),), tuple(outputs))


def serve(service: PlcService) -> None:
    discard_foreign_values(service)
    # To connect the plant, scale the I/O into the _pv variables here, and from the _mv variables below.
    service.call()


def test(bench: PlcBench) -> None:
    discard_foreign_values(bench)
    # A repeated request finds the counters equal, so no scan runs twice.
    if bench.request != bench.answer:
        bench.call()
        bench.answer = bench.request
    # The self-test has an instance of its own.
    bench.test()
    for flag in bench.flags:
        flag.shown = 0
        if flag.raised:
            flag.shown = 1


def discard_foreign_values(service: PlcService) -> None:
    # Persistent storage may have brought back the registers of another program.
    if service.hash_high.variable != service.hash_high.default or service.hash_low.variable != service.hash_low.default:
        for register in service.registers:
            register.variable = register.default


def registered_program(
    name: str, law: Law, check_value: float, self_test: str | None = None
) -> tuple[Program, list[LocatedRegister]]:
    """Return the program for service, or with the name of a `self_test` the bench, and its registers."""
    declared = Declarations(name, law.name, INSTANCE, _TEST_INSTANCE)
    service = PlcBench(declared, law, check_value, self_test) if self_test else PlcService(declared, law, check_value)
    return read_program(test if self_test else serve, service, declared, law.precision), service.registers
