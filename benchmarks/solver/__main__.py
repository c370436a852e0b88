"""Instructions per scan of the emitted C beside DAQP's and OSQP's, in one run.

Usage, from the repository: python -m benchmarks.solver [--profile WORKLOAD]
"""

import argparse
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.solver.counting import M4F_FLAGS, TARGETS, Measurement, Program, check_counter, measure
from benchmarks.solver.daqp_peer import daqp_program
from benchmarks.solver.osqp_peer import osqp_program
from benchmarks.solver.ours import block_program, solver_program
from benchmarks.solver.problem import worst_error
from benchmarks.solver.profile import print_profile
from benchmarks.solver.tools import BenchmarkError, run
from benchmarks.solver.workloads import Workload, pi_scans, workloads

SOLVE, SCAN, UNFUSED = "Loopwright, solve", "Loopwright, whole scan", "the same, unfused"
RATIO_TARGETS = {("W1", SOLVE): (3, 2.5), ("W2", SOLVE): (3, 2.5), ("W1", SCAN): (2, 2.5), ("W2", SCAN): (3, 3)}
"""How many times fewer instructions than DAQP's solve, on the mean and on the worst scan."""
W1_FLASH, W1_RAM, PI_INSTRUCTIONS = 8000, 1500, 250


def first_moves(workload: Workload, name: str, found: Measurement) -> np.ndarray:
    inputs, problem = len(workload.law.inputs), workload.problem
    last, answers = workload.rows[:, -inputs:], found.outputs[:, :inputs]
    if name in (SCAN, UNFUSED):
        return np.diff(answers, axis=0)
    if name == SOLVE:
        if found.outputs[:, -1].any():
            raise BenchmarkError(f"The solver fell back on {workload.name}.")
        return np.clip(np.clip(answers, -problem.max_move, problem.max_move), problem.low - last, problem.high - last)
    return answers


def compare(workload: Workload, folder: Path) -> list[str]:
    """Print a table for each target, and return what was missed."""
    programs = {"DAQP": daqp_program(workload.problem, folder / "daqp")}
    # On the other workloads OSQP takes too long to count.
    if (workload.name, SOLVE) in RATIO_TARGETS:
        programs["OSQP"] = osqp_program(workload.problem, folder / "osqp")
    programs[SOLVE] = solver_program(workload.part, folder / "solve")
    if workload.pins is not None:
        programs[SCAN] = block_program(workload.law, folder / "scan")
        programs[UNFUSED] = replace(programs[SCAN], flags=["-ffp-contract=off"])
    missed = []
    for target in TARGETS:
        print(f"\n{f'{workload.name}, {target}':40}{'mean':>11}{'worst':>12}{'DAQP over it':>16}{'error':>9}")
        counts = {}
        for name, program in programs.items():
            if name == UNFUSED and target == "x86-64":
                continue
            found = measure(program, target, workload.pins if name in (SCAN, UNFUSED) else workload.rows)
            scans = found.instructions[-len(workload.rows) :]
            counts[name] = np.array([scans.mean(), scans.max()])
            ratios = counts["DAQP"] / counts[name]
            error = worst_error(workload.problem, workload.rows, first_moves(workload, name, found))
            print(f"  {name:38}{scans.mean():11,.0f}{scans.max():12,}{ratios[0]:9.2f}{ratios[1]:7.2f}{error:9.0e}")
            targets = RATIO_TARGETS.get((workload.name, name), (0, 0))
            for kind, ratio, wanted in zip(("mean", "worst"), ratios, targets, strict=True):
                if ratio < wanted:
                    missed.append(f"{workload.name}, {target}, {name}, {kind}: {ratio:.2f} for {wanted}")
            if found.memory and name in ("DAQP", "OSQP", SCAN) and workload.pins is not None:
                flash = block_flash(program) if name == SCAN else found.memory.flash
                ram = found.memory.ram + found.memory.stack
                print(f"    {flash:,} bytes of flash, {ram:,} of RAM ({found.memory.stack} of them stack)")
                if (workload.name, name) == ("W1", SCAN) and (flash > W1_FLASH or ram > W1_RAM):
                    missed.append(f"W1's memory: {flash} and {ram} bytes for {W1_FLASH} and {W1_RAM}")
    return missed


def block_flash(program: Program) -> int:
    """Return the size of the block's code and constants, without the code that feeds it."""
    source = program.sources[-1]
    run("arm-none-eabi-gcc", *M4F_FLAGS, "-O2", "-c", source, "-o", source.with_suffix(".o"))
    text, data = run("arm-none-eabi-size", source.with_suffix(".o")).splitlines()[1].split()[:2]
    return int(text) + int(data)


def count_pi(folder: Path) -> list[str]:
    law, pins, at_limit = pi_scans()
    missed = []
    print(f"\n{'2×2 PI':40}{'no limit':>11}{'at a limit':>12}")
    for target in TARGETS:
        counts = measure(block_program(law, folder), target, pins).instructions[1:]
        ordinary, limited = counts[~at_limit[1:]].max(), counts[at_limit[1:]].max()
        print(f"  {target:38}{ordinary:11}{limited:12}")
        for kind, count in (("within its limits", ordinary), ("at a limit", limited)):
            missed += [f"PI, {target}, {kind}: {count} for {PI_INSTRUCTIONS}"] if count > PI_INSTRUCTIONS else []
    return missed


def main() -> bool:
    loads = {workload.name: workload for workload in workloads()}
    parser = argparse.ArgumentParser(prog="python -m benchmarks.solver", description=__doc__.splitlines()[0])
    parser.add_argument("--profile", choices=loads, help="show where this workload's instructions go on the M4F")
    profiled = parser.parse_args().profile
    for target in TARGETS:
        check_counter(target)
    with tempfile.TemporaryDirectory() as scratch:
        if profiled:
            print_profile(loads[profiled], Path(scratch))
            return True
        missed = [line for n, load in enumerate(loads.values()) for line in compare(load, Path(scratch, str(n)))]
        missed += count_pi(Path(scratch, "pi"))
    print("\nMissed:" if missed else "\nEvery target was met.", *missed, sep="\n  ")
    return not missed


if __name__ == "__main__":
    try:
        sys.exit(0 if main() else 1)
    except BenchmarkError as error:
        sys.exit(str(error))
