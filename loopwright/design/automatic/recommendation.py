"""Which controller to install: the simplest that is robust and close to the best."""

from collections.abc import Sequence
from dataclasses import dataclass

from loopwright.design.automatic.robustness import Robustness
from loopwright.design.kinds import TRAITS, Complexity
from loopwright.laws.law import Law
from loopwright.support.wording import listed

CLOSE = 0.2
CLOSE_IN_DOUBT = 1.0
"""By this share, a simpler controller's IAE may exceed the least. What a poor model promises counts for less."""


def complexity(law: Law) -> Complexity:
    return TRAITS.of(law).complexity(law)


@dataclass(frozen=True)
class Contender:
    name: str
    law: Law
    robustness: Robustness

    @property
    def iae(self) -> float:
        return self.robustness.nominal.iae

    @property
    def faults(self) -> list[str]:
        faults = list(self.robustness.faults)
        if TRAITS.of(self.law).winds_up(self.law):
            faults.insert(0, "has no anti-windup")
        return faults

    @property
    def keeps_soft_limits(self) -> bool:
        return not TRAITS.of(self.law).unkept_limits(self.law)


@dataclass(frozen=True)
class Recommendation:
    controller: str | None
    reason: str


def recommend(contenders: Sequence[Contender], controllers: int, *, is_uncertain: bool = False) -> Recommendation:
    """Choose among the `contenders`. Of a project's `controllers`, those whose code failed are not among them."""
    if not contenders:
        return Recommendation(None, "There is no model to compare the controllers on, so add a [plant] table.")
    robust = [each for each in contenders if not each.faults]
    if not robust:
        return Recommendation(None, _nothing_robust(contenders, controllers))
    suited = [each for each in robust if each.keeps_soft_limits] or robust
    best = min(suited, key=lambda each: each.iae)
    close = [each for each in suited if each.iae <= (1 + (CLOSE_IN_DOUBT if is_uncertain else CLOSE)) * best.iae]
    chosen = min(close, key=lambda each: (complexity(each.law).rank, round(each.iae / best.iae, 6)))
    field = "robust and verified controller" if len(contenders) < controllers else "robust controller"
    if len(suited) < len(robust):
        field += " that keeps the CVs' soft limits"
    simpler = [each for each in suited if complexity(each.law).rank < complexity(chosen.law).rank]
    if len(suited) == 1:
        standing = f"is the only {field}" if controllers > 1 else "is robust, and the only controller in the project"
    elif round(excess := 100 * (chosen.iae / best.iae - 1)):
        standing = f"is the simplest {field} that is close to the best, with {excess:.0f} % more IAE than {best.name}"
        if excess > 100 * CLOSE:
            standing += ", a gap that the uncertain model cannot confirm"
    else:
        standing = f"has the least IAE of any {field}"
        if rival := min(simpler, key=lambda each: each.iae, default=None):
            standing += f", and the best simpler one, {rival.name}, has {rival.iae / chosen.iae:.1f} times as much"
    return Recommendation(chosen.name, f"{chosen.name} ({complexity(chosen.law).words}) {standing}.")


def _nothing_robust(contenders: Sequence[Contender], controllers: int) -> str:
    nearest = min(contenders, key=lambda each: (len(each.faults), each.robustness.worst_iae))
    who = f"even {nearest.name}, which comes nearest," if len(contenders) > 1 else nearest.name
    among = " whose code has passed" if len(contenders) < controllers else ""
    return (
        f"No controller{among} is robust: {who} {listed(nearest.faults)}, so try a lower `speed`, "
        'tune = "auto" with a lower `peak_sensitivity`, or another method.'
    )
