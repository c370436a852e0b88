"""What verification knows of each kind of law."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from loopwright.laws.decoupled import Decoupler
from loopwright.laws.kinds import KindTable
from loopwright.laws.pid import PidLaw
from loopwright.simulation.references.modes import Reference
from loopwright.verify.exercises.common import Exercises
from loopwright.verify.exercises.imc import ImcExercises
from loopwright.verify.exercises.pid import DecoupledExercises, PidExercises
from loopwright.verify.exercises.predictive import PredictiveExercises
from loopwright.verify.twins import PredictiveTwin, Roughness, decoupled_twin


@dataclass(frozen=True)
class LawChecks:
    """Each function takes a law of the kind first. `LawChecks(StepExercises)` serves any linear law."""

    exercises: Callable[[Any], Exercises]
    tolerance: Callable[[Any], float] = lambda _: 1e-4
    """In float32, as a share of an MV's span."""
    twin: Callable[[Any, Roughness], Reference | None] = lambda _law, _rough: None
    """For a law that can be unstable without its plant."""
    gain_remedy: Callable[[Any], str] = lambda _: "Lower the gains"
    """For a closed loop that magnifies the rounding of the PVs."""
    rounding_remedy: str | None = 'Set precision = "float64".'
    """For a law that magnifies its own rounding, or None if the kind cannot."""
    decoupler: Callable[[Any], Decoupler | None] = lambda _: None
    """What a fieldbus sheet builds behind its PID blocks."""


def _pid_remedy(law: PidLaw) -> str:
    return "Raise `derivative_filter`, lower the gains" if law.gains.has_derivative else "Lower the gains"


_PID = LawChecks(PidExercises, gain_remedy=_pid_remedy, rounding_remedy=None)
_DECOUPLED = LawChecks(
    DecoupledExercises, twin=decoupled_twin, gain_remedy=_pid_remedy, decoupler=lambda law: law.decoupler
)
_IMC = LawChecks(ImcExercises, gain_remedy=lambda _: "Raise `filter_time_constant`")
_PREDICTIVE = LawChecks(
    PredictiveExercises,
    tolerance=lambda law: 1e-3 if law.constrained else 1e-4,
    twin=PredictiveTwin,
    gain_remedy=lambda _: "Raise `move_weights`, filter the PVs more",
    rounding_remedy='Set precision = "float64", raise `move_weights`, or lower `limit_weights`.',
)

LAW_CHECKS = KindTable(
    "verify",
    {
        "pid": _PID,
        "decoupled_pid": _DECOUPLED,
        "imc": _IMC,
        "predictive": _PREDICTIVE,
    },
)
