"""The emitted solver alone, as a block whose pins are the QP's parameter vector, its limits and its plan."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from loopwright import Input, Output
from loopwright.codegen.algorithms.solver.solve import solve
from loopwright.codegen.algorithms.solver.workspace import Solver
from loopwright.codegen.c_printer import CPrinter
from loopwright.codegen.declarations import Declarations
from loopwright.codegen.program import Role
from loopwright.codegen.reader import read_program
from loopwright.laws.interface import BlockInterface, Pin, Tunable
from loopwright.laws.law import BlockSpec
from loopwright.laws.qp import Qp
from loopwright.targets import c, st


def reals(stem, count):
    return [Pin(stem, "real", "", slot=k) for k in range(count)]


@dataclass(frozen=True, kw_only=True, eq=False)
class SolverLaw(BlockSpec):
    """Its input pins are those of `sizes`, in that order. Its output pins are the plan, and a flag for failure."""

    qp: Qp
    iteration_limit: int

    @cached_property
    def sizes(self):
        soft, inputs = self.qp.soft, len(self.qp.spans)
        sizes = {"parameters": self.qp.gradient.shape[1], "excess": soft.uppers + soft.lowers if soft else 0}
        return sizes | dict.fromkeys(("rate_limit", "below", "above", "fixed_move", "fixed"), inputs)

    @cached_property
    def interface(self):
        pins = [pin for stem, count in self.sizes.items() for pin in reals(stem, count)]
        return BlockInterface(
            tuple(replace(pin, type="bool") if pin.role == "fixed" else pin for pin in pins),
            (*reals("z", len(self.qp.hessian)), Pin("flagged", "bool", "")),
            (Tunable("unused", np.array(0.0), "C has no empty struct"),),
        )


class Rig:
    def __init__(self, declare, law):
        declare.pins(Role.INPUT, law.interface.inputs)
        declare.pins(Role.OUTPUT, law.interface.outputs)
        declare.tuning(law.interface.tunables)
        parameters = declare.scratch("given", [0.0] * law.sizes["parameters"], "")
        self.qp = qp = Solver(declare, law.qp, parameters, law.iteration_limit, law.precision, whole_plan=True)
        self.copies = [
            (getattr(qp.soft if pin.role == "excess" else qp, pin.role), pin.slot, declare[pin])
            for pin in law.interface.inputs
        ]
        self.results = [Result(declare[pin], pin.slot) for pin in law.interface.pins("z")]
        self.flagged = declare[law.interface.pin("flagged")]


@dataclass
class Result:
    pin: object
    k: int


def scan(rig):
    for array, k, pin in rig.copies:
        array[k] = pin
    solve(rig.qp)
    for result in rig.results:
        result.pin = rig.qp.plan[result.k]
    rig.flagged = rig.qp.failed or not rig.qp.usable


def write_solver(qp, folder, precision="float32", iteration_limit=None):
    """Write the solver as C and ST, and return the law that the engines open it with."""
    law = SolverLaw(
        name="rig",
        sample_time=1.0,
        inputs=[Input(name="u", min=0, max=1)],
        outputs=[Output(name="y")],
        precision=precision,
        qp=qp,
        iteration_limit=iteration_limit or qp.ample_iterations,
    )
    declared = Declarations(law.name)
    program = read_program(scan, Rig(declared, law), declared, precision)
    written = {
        "c": c.block_files(law.name, CPrinter(program), []),
        "st": {f"{law.name}.st": st.text_of(st.Pou(law.name, program, []))},
    }
    for target, files in written.items():
        (folder / target).mkdir(parents=True, exist_ok=True)
        for name, text in files.items():
            (folder / target / name).write_text(text, encoding="utf-8")
    return law
