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
    """A kind as a linear system. Each function takes a law of the kind first, and only `feedback` is needed."""

    feedback: Callable[[Any, Collection[int]], Network]
    """From −PV to MV, with these MVs frozen as in manual."""
    setpoint: Callable[[Any], Network | None] = lambda _: None
    """From SP to MV, or None where that is the feedback path."""
    first_moves: Callable[[Any], Array] | None = None
    """[MV][CV]: the move at once after a unit step in an SP. Without it, that is the path's feedthrough."""
    remedy: Callable[[Any], str] = lambda _: _LOWER_GAINS
    """What to change when the loop is unstable."""
    poles: Callable[[Any, SampledModel, Collection[int]], Array | None] | None = None
    """The closed loop's, for a law that holds the dead times as states, so that its paths are slow to form."""
    is_model_based: bool = False
    """Its design methods see to its margins and its integrity. Those of any other law are checked after design."""


_LOWER_GAINS = "Check the signs and the pairing, then lower the gains or choose a slower reference model."

_PID = LinearForm(pid_path, setpoint=lambda law: weighted_path(law, pid_path), first_moves=lambda law: law.gains.kp)
_DECOUPLED = LinearForm(
    decoupled_path,
    setpoint=lambda law: weighted_path(law, decoupled_path),
    first_moves=lambda law: np.linalg.solve(law.decoupler.balance, law.gains.kp),
)
_IMC = LinearForm(
    lambda law, _: imc_path(law),
    first_moves=lambda law: law.first_moves,
    remedy=lambda _: "Raise `filter_time_constant`.",
    is_model_based=True,
)
_PREDICTIVE = LinearForm(
    lambda law, _: predictive_path(law),
    setpoint=lambda law: predictive_path(law, from_sp=True),
    first_moves=lambda law: first_moves(law)[0],
    remedy=predictive_remedy,
    poles=predictive_poles,
    is_model_based=True,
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


def first_moves_of(law: Law) -> Array:
    form = LINEAR_FORMS.of(law)
    return form.first_moves(law) if form.first_moves else (form.setpoint(law) or feedback_path(law)).state_space()[3]
