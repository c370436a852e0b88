"""Each kind of law as a linear system, without its limits."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any

import numpy as np

from loopwright.analysis.linear_laws import decoupled_path, imc_path, pid_path, weighted_path
from loopwright.analysis.predictive_loop import first_moves, predictive_path, predictive_poles, predictive_remedy
from loopwright.laws.kinds import KindTable
from loopwright.laws.law import Law
from loopwright.models.network import Network
from loopwright.models.sampled import SampledModel
from loopwright.support.arrays import Array


@dataclass(frozen=True)
class LinearForm:
    """Each function takes a law of the kind first."""

    feedback: Callable[[Any, Collection[int]], Network]
    """From −PV to MV, with these MVs frozen as in manual."""
    first_moves: Callable[[Any], Array]
    """[MV][CV]: the move at once after a unit step in an SP."""
    remedy: Callable[[Any], str]
    """What to change when the loop is unstable."""
    setpoint: Callable[[Any], Network | None] = lambda _: None
    """From SP to MV, or None where that is the feedback path."""
    poles: Callable[[Any, SampledModel, Collection[int]], Array | None] | None = None
    """The closed loop's, for a law that holds the dead times as states, so that its paths are slow to form."""
    is_model_free: bool = False
    """Its gains may be anybody's, so its margins and its integrity are checked after design."""


_LOWER_GAINS = "Check the signs and the pairing, then lower the gains or choose a slower reference model."

_PID = LinearForm(
    pid_path,
    first_moves=lambda law: law.gains.kp,
    remedy=lambda _: _LOWER_GAINS,
    setpoint=lambda law: weighted_path(law, pid_path),
    is_model_free=True,
)
_DECOUPLED = LinearForm(
    decoupled_path,
    first_moves=lambda law: np.linalg.solve(law.decoupler.balance, law.gains.kp),
    remedy=lambda _: _LOWER_GAINS,
    setpoint=lambda law: weighted_path(law, decoupled_path),
    is_model_free=True,
)
_IMC = LinearForm(
    lambda law, _: imc_path(law),
    first_moves=lambda law: law.first_moves,
    remedy=lambda _: "Raise `filter_time_constant`.",
)
_PREDICTIVE = LinearForm(
    lambda law, _: predictive_path(law),
    first_moves=lambda law: first_moves(law)[0],
    remedy=predictive_remedy,
    setpoint=lambda law: predictive_path(law, steered=True),
    poles=predictive_poles,
)

LINEAR_FORMS = KindTable(
    "analysis",
    {
        "pid": _PID,
        "decoupled_pid": _DECOUPLED,
        "imc": _IMC,
        "predictive": _PREDICTIVE,
    },
)


def feedback_path(law: Law, frozen: Collection[int] = ()) -> Network:
    return LINEAR_FORMS.of(law).feedback(law, frozen)


def setpoint_path(law: Law) -> Network | None:
    return LINEAR_FORMS.of(law).setpoint(law)
