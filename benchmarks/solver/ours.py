"""Loopwright's emitted C behind the calls that the counter makes: a whole block, or its solver alone."""

from dataclasses import dataclass
from pathlib import Path

import jinja2

from benchmarks.solver.counting import Program
from benchmarks.solver.tools import C_FOLDER
from loopwright.codegen.algorithms.solver.solve import solve
from loopwright.codegen.algorithms.solver.workspace import Solver
from loopwright.codegen.c_printer import CPrinter
from loopwright.codegen.declarations import Declarations
from loopwright.codegen.program import Role
from loopwright.codegen.reader import read_program
from loopwright.laws.condensed import Condensed
from loopwright.laws.interface import LIMITS, Pin
from loopwright.laws.law import Law
from loopwright.targets import c, emit


class SolverAlone:
    """From the parameter vector and the last MVs to the first moves, which is what the peers are counted on."""

    def __init__(self, declare: Declarations, part: Condensed) -> None:
        law = part.law
        interface, flagged = law.interface, Pin("flagged", "bool", "")
        last = {signal.name: Pin("last", "real", "", signal) for signal in (*law.outputs, *law.inputs)}
        declare.pins(Role.INPUT, last.values())
        declare.pins(Role.OUTPUT, [*(interface.pin("mv", mv) for mv in law.inputs), flagged])
        declare.tuning(interface.tunables)
        parameters = declare.state("parameters", [0.0] * part.layout.size, "")
        self.qp = Solver(declare, part.qp, parameters, part.iteration_limit, law.precision, whole_plan=False)
        self.mvs = []
        for i, mv in enumerate(law.inputs):
            low, high, rate = (declare[interface.tunable(role, mv)] for role in LIMITS)
            self.mvs.append(SolverMv(i, declare[last[mv.name]], low, high, rate, declare[interface.pin("mv", mv)]))
        self.bands = []
        for band in part.bands:
            cv = law.outputs[band.output]
            self.bands.append((band, declare[last[cv.name]], cv.max if band.upper else cv.min))
        self.flagged = declare[flagged]


@dataclass
class SolverMv:
    index: int
    last: float
    min: float
    max: float
    max_move: float
    first_move: float


def scan(alone: SolverAlone) -> None:
    for mv in alone.mvs:
        alone.qp.rate_limit[mv.index] = mv.max_move
        alone.qp.above[mv.index] = mv.max - mv.last
        alone.qp.below[mv.index] = mv.min - mv.last
        alone.qp.fixed[mv.index] = False
    for band, level, limit in alone.bands:
        for n in band.limits:
            alone.qp.soft.excess[n] = (level - limit) * (band.root_weight if band.upper else -band.root_weight)
    solve(alone.qp)
    for mv in alone.mvs:
        mv.first_move = alone.qp.first_move[mv.index]
    alone.flagged = alone.qp.failed


def solver_program(part: Condensed, folder: Path) -> Program:
    """Return the solver alone. It gives each first move, beyond any limit that it reaches, and then the flag."""
    law, declared = part.law, Declarations(part.law.name)
    program = read_program(scan, SolverAlone(declared, part), declared, law.precision)
    signals = [*(law.outputs if part.bands else []), *law.inputs]
    loaded = [f"state.parameters[{k}]" for k in range(part.layout.size)]
    loaded += [f"in.{Pin('last', 'real', '', signal).name}" for signal in signals]
    stored = [variable.name for variable in program.having(Role.OUTPUT)]
    return _program(law, c.block_files(law.name, CPrinter(program), []), loaded, stored, folder)


def block_program(law: Law, folder: Path) -> Program:
    """Return the whole block. Its rows are the block's pins."""
    files = {name.removeprefix("c/"): text for name, text in emit(law, ["c"]).items()}
    loaded, stored = [f"in.{pin.name}" for pin in law.interface.inputs], [pin.name for pin in law.interface.outputs]
    return _program(law, files, loaded, stored, folder)


def _program(law: Law, files: dict[str, str], loaded: list[str], stored: list[str], folder: Path) -> Program:
    template = jinja2.Template((C_FOLDER / "block_step.c.j2").read_text(encoding="utf-8"), trim_blocks=True)
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in (files | {"step.c": template.render(name=law.name, loaded=loaded, stored=stored)}).items():
        (folder / name).write_text(text, encoding="utf-8")
    return Program([folder / "step.c", folder / f"{law.name}.c"], len(stored))
