"""The scan algorithm of each kind of law."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from loopwright.codegen.algorithms import decoupled, imc, pid, predictive
from loopwright.codegen.declarations import Declarations
from loopwright.laws.kinds import KindTable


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
