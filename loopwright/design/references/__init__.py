"""Float64 references: what a generated block must do, written without the generator's program."""

from loopwright.design.laws.law import Law
from loopwright.design.laws.pid import PidLaw
from loopwright.design.laws.predictive import PredictiveLaw
from loopwright.design.references.modes import Reference
from loopwright.design.references.pid import PidReference
from loopwright.design.references.predictive import PredictiveReference


def reference_for(law: Law) -> Reference:
    if isinstance(law, PredictiveLaw):
        return PredictiveReference(law)
    assert isinstance(law, PidLaw)
    return PidReference(law)
