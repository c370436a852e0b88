"""The toy law in float64."""

from loopwright.simulation.references.modes import Reference


class IntegralReference(Reference):
    def demand(self, sample, afresh):
        return self.tuning["rate"] @ (sample.sp - sample.pv)
