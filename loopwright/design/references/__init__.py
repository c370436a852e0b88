"""Float64 references: what a generated block must do, written without the generator's program."""

from loopwright.design.laws.law import Law
from loopwright.design.laws.pid import PidLaw
from loopwright.design.references.modes import Reference
from loopwright.design.references.pid import PidReference


def reference_for(law: Law) -> Reference:
    assert isinstance(law, PidLaw)
    return PidReference(law)
