"""Where the instructions go, by the comments that head the steps of the emitted C."""

from collections import Counter
from pathlib import Path

from benchmarks.solver.counting import measure
from benchmarks.solver.ours import block_program, solver_program
from benchmarks.solver.workloads import Workload


def print_profile(workload: Workload, folder: Path) -> None:
    whole = workload.pins is not None
    program = block_program(workload.law, folder) if whole else solver_program(workload.part, folder)
    found = measure(program, "Cortex-M4F", workload.pins if whole else workload.rows, profile=True)
    source, steps, step, commenting = program.sources[-1], Counter[str](), "Entry and exit", False
    for number, line in enumerate(source.read_text(encoding="utf-8").splitlines(), 1):
        comment = line.strip().startswith("/*") and line.startswith(" ")
        step, commenting = line.strip(" /*") if comment and not commenting else step, comment
        steps[step] += found.profile[f"{source.name}:{number}"]
    print(f"{workload.name}, {'whole scan' if whole else 'solve'}, Cortex-M4F: instructions per scan")
    for step, count in (+steps).most_common():
        print(f"{count / len(found.instructions):10,.0f} {count / found.instructions.sum():6.1%}  {step[:100]}")
