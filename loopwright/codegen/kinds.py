"""The scan algorithm of each kind of law, and the program that it gives."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from loopwright.codegen.algorithms import decoupled, imc, pid, predictive
from loopwright.codegen.declarations import Declarations
from loopwright.codegen.program import Program
from loopwright.codegen.reader import read_program
from loopwright.laws.kinds import KindTable
from loopwright.laws.law import Law


@dataclass(frozen=True)
class ScanAlgorithm:
    """`block` declares a law's variables, and `scan` is read with them. `savings` tells how a law takes less memory."""

    block: Callable[[Declarations, Any], object]
    scan: Callable[[Any], None]
    savings: Callable[[Any], list[str]] = lambda _: []


ALGORITHMS = KindTable(
    "codegen",
    {
        "pid": ScanAlgorithm(pid.PidBlock, pid.scan),
        "decoupled_pid": ScanAlgorithm(decoupled.DecoupledBlock, decoupled.scan),
        "imc": ScanAlgorithm(imc.ImcBlock, imc.scan),
        "predictive": ScanAlgorithm(predictive.PredictiveBlock, predictive.scan, predictive.savings),
    },
)


@lru_cache(maxsize=16)
def program_for(law: Law) -> Program:
    """Return the law's program. It is cached, because the memory budget is checked before any code is written."""
    algorithm, declared = ALGORITHMS.of(law), Declarations(law.name)
    return read_program(algorithm.scan, algorithm.block(declared, law), declared, law.precision)
