"""What the targets need to know of each kind of law, beyond what every law tells of itself."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from loopwright.laws.decoupled import Decoupler
from loopwright.laws.kinds import KindTable
from loopwright.laws.pid import PidLaw


@dataclass(frozen=True)
class PidParts:
    """Functions that return a law's PID and its decoupler, where it has them. Only a PID suits fieldbus blocks."""

    pid: Callable[[Any], PidLaw | None] = lambda _: None
    decoupler: Callable[[Any], Decoupler | None] = lambda _: None


PID_PARTS = KindTable(
    "targets",
    {
        "pid": PidParts(lambda law: law),
        "decoupled_pid": PidParts(lambda law: law, lambda law: law.decoupler),
        "imc": PidParts(),
        "predictive": PidParts(),
    },
)
