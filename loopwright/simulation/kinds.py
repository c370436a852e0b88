"""The float64 reference of each kind of law."""

from collections.abc import Callable
from typing import Any

from loopwright.laws.kinds import KindTable
from loopwright.laws.law import Law
from loopwright.simulation.references.decoupled import DecoupledReference
from loopwright.simulation.references.imc import ImcReference
from loopwright.simulation.references.modes import Reference
from loopwright.simulation.references.pid import PidReference
from loopwright.simulation.references.predictive import PredictiveReference

REFERENCES: KindTable[Callable[[Any], Reference]] = KindTable(
    "simulation",
    {
        "pid": PidReference,
        "decoupled_pid": DecoupledReference,
        "imc": ImcReference,
        "predictive": PredictiveReference,
    },
)


def reference_for(law: Law) -> Reference:
    return REFERENCES.of(law)(law)
