"""Loopwright's emitted C behind the calls that the counter makes: a whole block, or its solver alone."""

from dataclasses import dataclass
from pathlib import Path

import jinja2

from benchmarks.solver.counting import Program
from benchmarks.solver.tools import C_FOLDER
from loopwright.codegen.algorithms.solver.solve import solve
from loopwright.codegen.algorithms.solver.workspace import Solver
from loopwright.codegen.declarations import Declarations
from loopwright.codegen.program import Role
from loopwright.codegen.reader import read_program
from loopwright.laws.condensed import Condensed
from loopwright.laws.interface import Pin
from loopwright.laws.law import Law
from loopwright.targets import c, emit


class SolverAlone:
    """From the situation and the last commands to the first moves, which is what the peers are counted on."""

    def __init__(self, declare: Declarations, part: Condensed) -> None:
        law = part.law
        declare.pins(Role.INPUT, [Pin(f"{signal.name}_last", "real", "") for signal in (*law.outputs, *law.inputs)])
        declare.pins(Role.OUTPUT, [*law.interface.outputs[:-1], Pin("flagged", "bool", "")])
        declare.tuning(law.interface.tunables)
        situation = declare.state("situation", [0.0] * part.layout.size, "")
        self.qp = Solver(declare, part.qp, situation, part.iteration_limit, law.precision, whole_plan=False)
        keys = ("last", "min", "max", "max_move", "mv")
        self.valves = [
            Valve(i, *(declare[f"{valve.name}_{key}"] for key in keys)) for i, valve in enumerate(law.inputs)
        ]
        self.bands = [
            (band, declare[f"{output.name}_last"], output.max if band.upper else output.min)
            for band in part.bands
            for output in [law.outputs[band.output]]
        ]
        self.flagged = declare["flagged"]


@dataclass
class Valve:
    index: int
    last: float
    min: float
    max: float
    max_move: float
    demand: float


def scan(alone: SolverAlone) -> None:
    for valve in alone.valves:
        alone.qp.fastest[valve.index] = valve.max_move
        alone.qp.above[valve.index] = valve.max - valve.last
        alone.qp.below[valve.index] = valve.min - valve.last
        alone.qp.pinned[valve.index] = False
    for band, level, limit in alone.bands:
        for n in band.limits:
            alone.qp.soft.excess[n] = (level - limit) * (band.root_weight if band.upper else -band.root_weight)
    solve(alone.qp)
    for valve in alone.valves:
        valve.demand = alone.qp.demand[valve.index]
    alone.flagged = alone.qp.failed


def solver_program(part: Condensed, folder: Path) -> Program:
    """Its output row is each input's demand, which is beyond any limit that it reaches, and then the flag."""
    law, declared = part.law, Declarations(part.law.name)
    program = read_program(scan, SolverAlone(declared, part), declared, law.precision)
    signals = [*(law.outputs if part.bands else []), *law.inputs]
    loaded = [f"state.situation[{k}]" for k in range(part.layout.size)] + [f"in.{each.name}_last" for each in signals]
    stored = [variable.name for variable in program.having(Role.OUTPUT)]
    return _program(law, c.block_files(law.name, program, []), loaded, stored, folder)


def block_program(law: Law, folder: Path) -> Program:
    """Its rows are the block's pins."""
    files = {name.removeprefix("c/"): text for name, text in emit(law, ["c"]).items()}
    loaded, stored = [f"in.{pin.name}" for pin in law.interface.inputs], [pin.name for pin in law.interface.outputs]
    return _program(law, files, loaded, stored, folder)


def _program(law: Law, files: dict[str, str], loaded: list[str], stored: list[str], folder: Path) -> Program:
    template = jinja2.Template((C_FOLDER / "block_step.c.j2").read_text(encoding="utf-8"), trim_blocks=True)
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in (files | {"step.c": template.render(name=law.name, loaded=loaded, stored=stored)}).items():
        (folder / name).write_text(text, encoding="utf-8")
    return Program([folder / "step.c", folder / f"{law.name}.c"], len(stored))
