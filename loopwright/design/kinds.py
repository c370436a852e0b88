"""What the search and the recommendation need to know of each kind of law."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from loopwright.design.predictive.checks import FLOAT32_CONDITION
from loopwright.laws.condensed import condense
from loopwright.laws.decoupled import DecoupledLaw
from loopwright.laws.kinds import KindTable
from loopwright.laws.law import Law
from loopwright.laws.pid import PidLaw
from loopwright.laws.predictive import PredictiveLaw
from loopwright.models.signals import Output


class Complexity(NamedTuple):
    """How hard a law is to maintain. Of controllers that do about as well, the lowest `rank` is recommended."""

    rank: int
    words: str


def _limited_cvs(law: Law) -> list[Output]:
    return [cv for cv in law.outputs if cv.has_soft_limits]


@dataclass(frozen=True)
class Traits:
    """What sets a kind apart. Each function takes a law of the kind, and only `complexity` is needed."""

    complexity: Callable[[Any], Complexity]
    unkept_limits: Callable[[Any], list[Output]] = _limited_cvs
    winds_up: Callable[[Any], bool] = lambda _: False
    filters_noise: bool = False
    """It keeps the MV noise down however hard it responds to an SP, so the search must bound that response too."""
    conditioning: Callable[[Any], list[float]] = lambda _: []
    """Figures of its arithmetic, each over the most that the search allows."""


_INTERNAL_MODEL = Complexity(6, "linear, with an internal model")


def _pid_complexity(law: PidLaw) -> Complexity:
    gains = law.gains
    used = (gains.kp != 0) | (gains.ki != 0) | (gains.kd != 0)
    if max(used.sum(axis=0).max(), used.sum(axis=1).max()) > 1:
        return _with_terms(law, 2, "a {} matrix")
    return _with_terms(law, 0, "separate {} loops" if len(law.outputs) > 1 else "a {} loop")


def _decoupled_complexity(law: DecoupledLaw) -> Complexity:
    if law.decoupler.kind == "static":
        return _with_terms(law, 2, "a {} matrix")
    return _with_terms(law, 4, "{} loops with a dynamic decoupler")


def _with_terms(law: PidLaw, rank: int, words: str) -> Complexity:
    has_derivative = law.gains.has_derivative
    return Complexity(rank + has_derivative, words.format("PID" if has_derivative else "PI"))


def _unweighted_limits(law: PredictiveLaw) -> list[Output]:
    weights = zip(law.outputs, law.limit_weights, strict=True)
    return [cv for cv, weight in weights if cv.has_soft_limits and not (law.constrained and weight)]


def _qp_conditioning(law: PredictiveLaw) -> list[float]:
    solves_in_float32 = law.constrained and law.precision == "float32"
    return [2 * part.qp.hard_condition / FLOAT32_CONDITION for part in condense(law)] if solves_in_float32 else []


_PREDICTIVE = Traits(
    complexity=lambda law: Complexity(7, "predictive, with a QP solver") if law.constrained else _INTERNAL_MODEL,
    unkept_limits=_unweighted_limits,
    winds_up=lambda law: not law.anti_windup,
    filters_noise=True,
    conditioning=_qp_conditioning,
)

TRAITS = KindTable(
    "design",
    {
        "pid": Traits(_pid_complexity),
        "decoupled_pid": Traits(_decoupled_complexity),
        "imc": Traits(lambda _: _INTERNAL_MODEL),
        "predictive": _PREDICTIVE,
    },
)
