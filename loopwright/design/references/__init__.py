"""Float64 references: what a generated block must do, written without the generator's program."""

from loopwright.design.laws.decoupled import DecoupledLaw
from loopwright.design.laws.imc import ImcLaw
from loopwright.design.laws.law import Law
from loopwright.design.laws.pid import PidLaw
from loopwright.design.laws.predictive import PredictiveLaw
from loopwright.design.references.decoupled import DecoupledReference
from loopwright.design.references.imc import ImcReference
from loopwright.design.references.modes import Reference
from loopwright.design.references.pid import PidReference
from loopwright.design.references.predictive import PredictiveReference


def reference_for(law: Law) -> Reference:
    if isinstance(law, PredictiveLaw):
        return PredictiveReference(law)
    if isinstance(law, ImcLaw):
        return ImcReference(law)
    if isinstance(law, DecoupledLaw):
        return DecoupledReference(law)
    assert isinstance(law, PidLaw)
    return PidReference(law)
