"""The wiring of a board that a project says nothing about."""

import math
from collections.abc import Mapping

from loopwright.models.signals import SignalSet
from loopwright.support.findings import Finding
from loopwright.targets.boards.board import Board, Wiring

_TIMEOUT_SAMPLES, _TIMEOUT_SECONDS = 3, 1.0


def register_wiring(signal_set: SignalSet, board: Board, safe: Mapping[str, float]) -> Wiring:
    """Return the wiring with every signal in a register. An MV without a `safe` value rests at its operating point."""
    assumed = [f"{mv.name} = {mv.start:g}" for mv in signal_set.inputs if mv.name not in safe]
    text = f"The operating point is taken to be safe: {', '.join(assumed)}."
    return Wiring(
        board=board,
        safe={mv.name: float(safe.get(mv.name, mv.start)) for mv in signal_set.inputs},
        timeout=max(_TIMEOUT_SAMPLES, samples_in(_TIMEOUT_SECONDS, signal_set.sample_seconds)),
        serial_pins=next(iter(board.serial_pins), ()),
        notes=(Finding("safe-value-assumed", text, "Give each MV a `safe` value."),) if assumed else (),
    )


def samples_in(time: float, sample_time: float) -> int:
    return math.ceil(round(time / sample_time, 6))
