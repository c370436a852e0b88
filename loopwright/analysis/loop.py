"""The checks that every design gets where there is a model."""

import math
from dataclasses import dataclass
from functools import cached_property

from loopwright.analysis.kinds import LINEAR_FORMS
from loopwright.analysis.margins import LoopResponse
from loopwright.analysis.stability import check_stability, closed_loop_poles, integrity_warnings, is_small, is_unstable
from loopwright.laws.law import Law
from loopwright.models.sampled import SampledModel
from loopwright.support.arrays import Array
from loopwright.support.findings import Finding
from loopwright.support.progress import checkpoint

FRAGILE_PEAK = 4.0


def worst_peak(law: Law, plant: SampledModel) -> float:
    """Return the largest sensitivity of any one loop or locus, which is infinite for an unstable loop."""
    checkpoint()
    return math.inf if is_unstable(law, plant) else LoopResponse(law, plant).worst_peak


@dataclass(frozen=True, eq=False)
class ClosedLoop:
    law: Law
    plant: SampledModel

    @cached_property
    def poles(self) -> Array | None:
        return closed_loop_poles(self.law, self.plant)

    @cached_property
    def response(self) -> LoopResponse | None:
        """The frequency response, or None for a law that holds long dead times as states."""
        is_slow = LINEAR_FORMS.of(self.law).poles and not is_small(self.plant)
        return None if is_slow else LoopResponse(self.law, self.plant)

    def check(self) -> list[Finding]:
        """Refuse an unstable loop, and return warnings about a fragile one."""
        warnings = check_stability(self.law, self.plant, self.poles)
        if warnings or LINEAR_FORMS.of(self.law).is_model_based or not self.response:
            return warnings
        if (peak := self.response.worst_peak) > FRAGILE_PEAK:
            text = (
                f"The loop is barely stable: it amplifies disturbances {peak:.3g} times at one frequency, where up to "
                f"2 is usual, and an error of {100 / peak:.2g} % in the model can make it unstable."
            )
            warnings.append(Finding("high-peak-sensitivity", text, "Lower the gains."))
        remedy = "Put the other MVs in manual too, or choose another `pairing` or method."
        return warnings + integrity_warnings(self.law, self.plant, remedy)
