"""Which controller to install: the simplest that is robust and close to the best."""

from collections.abc import Sequence
from dataclasses import dataclass

from loopwright.design.automatic.robustness import Robustness
from loopwright.laws.decoupled import DecoupledLaw
from loopwright.laws.imc import ImcLaw
from loopwright.laws.pid import PidLaw
from loopwright.laws.predictive import PredictiveLaw
from loopwright.laws.storage import AnyLaw
from loopwright.support.wording import listed

CLOSE = 0.2
CLOSE_IN_DOUBT = 1.0
"""By this share, a simpler controller's IAE may exceed the least. What a poor model promises counts for less."""

KINDS = (
    "separate PI loops",
    "separate PID loops",
    "a PI matrix",
    "a PID matrix",
    "PI loops with a dynamic decoupler",
    "PID loops with a dynamic decoupler",
    "linear, with an internal model",
    "predictive, with a QP solver",
)
"""The simplest first."""


def simplicity(law: AnyLaw) -> int:
    """Its place among the `KINDS`. A static decoupler makes a matrix."""
    if isinstance(law, PidLaw):
        gains = law.gains
        used = (gains.kp != 0) | (gains.ki != 0) | (gains.kd != 0)
        decoupler = law.decoupler.kind if isinstance(law, DecoupledLaw) else None
        is_matrix = decoupler is not None or max(used.sum(axis=0).max(), used.sum(axis=1).max()) > 1
        return 2 * (is_matrix + (decoupler not in (None, "static"))) + gains.has_derivative
    return len(KINDS) - 2 + (not isinstance(law, ImcLaw) and law.constrained)


def kind_of(law: AnyLaw) -> str:
    kind = KINDS[simplicity(law)]
    return f"a {kind.split()[1]} loop" if kind.startswith("separate") and len(law.outputs) == 1 else kind


@dataclass(frozen=True)
class Entrant:
    name: str
    law: AnyLaw
    robustness: Robustness

    @property
    def iae(self) -> float:
        return self.robustness.nominal.iae

    @property
    def faults(self) -> list[str]:
        winds_up = isinstance(self.law, PredictiveLaw) and not self.law.anti_windup
        return ["winds up at a limit"] * winds_up + self.robustness.faults

    @property
    def keeps_soft_limits(self) -> bool:
        law = self.law
        limited = [j for j, output in enumerate(law.outputs) if output.has_soft_limits]
        return not limited or (
            isinstance(law, PredictiveLaw) and law.constrained and all(law.limit_weights[j] for j in limited)
        )


@dataclass(frozen=True)
class Recommendation:
    controller: str | None
    reason: str


def recommend(entrants: Sequence[Entrant], controllers: int, *, is_doubted: bool = False) -> Recommendation:
    """Of a project's `controllers`, those whose code failed do not enter. Without a model, none does."""
    if not entrants:
        return Recommendation(None, "There is no model to compare the controllers on, so add a [plant] table.")
    robust = [each for each in entrants if not each.faults]
    if not robust:
        return Recommendation(None, _nothing_robust(entrants, controllers))
    suited = [each for each in robust if each.keeps_soft_limits] or robust
    best = min(suited, key=lambda each: each.iae)
    close = [each for each in suited if each.iae <= (1 + (CLOSE_IN_DOUBT if is_doubted else CLOSE)) * best.iae]
    chosen = min(close, key=lambda each: (simplicity(each.law), round(each.iae / best.iae, 6)))
    field = "robust" + " and verified" * (len(entrants) < controllers) + " controller"
    field += " that keeps the outputs' soft limits" * (len(suited) < len(robust))
    simpler = [each for each in suited if simplicity(each.law) < simplicity(chosen.law)]
    if len(suited) == 1:
        standing = f"is the only {field}" if controllers > 1 else "is robust, and the only controller in the project"
    elif round(100 * (chosen.iae / best.iae - 1)):
        excess = 100 * (chosen.iae / best.iae - 1)
        standing = f"is the simplest {field} that is close to the best, with {excess:.0f} % more IAE than {best.name}"
        standing += ", which a doubtful model cannot vouch for" * (excess > 100 * CLOSE)
    else:
        standing = f"has the least IAE of any {field}"
        if rival := min(simpler, key=lambda each: each.iae, default=None):
            standing += f", and the best simpler one, {rival.name}, has {rival.iae / chosen.iae:.1f} times as much"
    return Recommendation(chosen.name, f"{chosen.name} ({kind_of(chosen.law)}) {standing}.")


def _nothing_robust(entrants: Sequence[Entrant], controllers: int) -> str:
    nearest = min(entrants, key=lambda each: (len(each.faults), each.robustness.worst_iae))
    who = f"even {nearest.name}, which comes nearest," if len(entrants) > 1 else nearest.name
    among = " whose code has passed" * (len(entrants) < controllers)
    return (
        f"No controller{among} is robust: {who} {listed(nearest.faults)}, so try a lower `speed`, "
        'tune = "auto" with a lower `peak_sensitivity`, or another method.'
    )
