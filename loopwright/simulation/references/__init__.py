"""Float64 references: what a generated block must do, written without the generator's program."""

from loopwright.laws.decoupled import DecoupledLaw
from loopwright.laws.imc import ImcLaw
from loopwright.laws.law import Law
from loopwright.laws.pid import PidLaw
from loopwright.laws.predictive import PredictiveLaw
from loopwright.simulation.references.decoupled import DecoupledReference
from loopwright.simulation.references.imc import ImcReference
from loopwright.simulation.references.modes import Reference
from loopwright.simulation.references.pid import PidReference
from loopwright.simulation.references.predictive import PredictiveReference


def reference_for(law: Law) -> Reference:
    if isinstance(law, PredictiveLaw):
        return PredictiveReference(law)
    if isinstance(law, ImcLaw):
        return ImcReference(law)
    if isinstance(law, DecoupledLaw):
        return DecoupledReference(law)
    assert isinstance(law, PidLaw)
    return PidReference(law)
