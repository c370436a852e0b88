"""The checks that every design gets where there is a model."""

from dataclasses import dataclass
from functools import cached_property

from loopwright.analysis.integrity import integrity_warnings, is_small
from loopwright.analysis.kinds import LINEAR_FORMS
from loopwright.analysis.margins import LoopResponse
from loopwright.analysis.stability import check_stability, closed_loop_poles
from loopwright.laws.law import Law
from loopwright.models.sampled import SampledModel
from loopwright.support.arrays import Array

FRAGILE_PEAK = 4.0


@dataclass(frozen=True, eq=False)
class ClosedLoop:
    law: Law
    plant: SampledModel

    @cached_property
    def poles(self) -> Array | None:
        return closed_loop_poles(self.law, self.plant)

    @cached_property
    def response(self) -> LoopResponse | None:
        """None for a predictive law with long dead times, which it holds as states."""
        return (
            None if LINEAR_FORMS.of(self.law).poles and not is_small(self.plant) else LoopResponse(self.law, self.plant)
        )

    def check(self) -> list[str]:
        """Refuse an unstable loop, and return warnings about a fragile one."""
        warnings = check_stability(self.law, self.plant, self.poles)
        if warnings or not (LINEAR_FORMS.of(self.law).is_model_free and self.response):
            return warnings
        if (peak := self.response.worst_peak) > FRAGILE_PEAK:
            warnings.append(
                f"The loop is barely stable: it magnifies upsets {peak:.3g} times at one frequency, where up to 2 is "
                f"usual, and an error of {100 / peak:.2g} % in the model can make it unstable. Lower the gains."
            )
        remedy = "Put the other inputs in manual too, or choose another `pairing` or method"
        return warnings + integrity_warnings(self.law, self.plant, remedy)
