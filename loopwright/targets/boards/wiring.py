"""The wiring of a board that a project says nothing about."""

import math
from collections.abc import Mapping

from loopwright.models.signals import SignalSet
from loopwright.targets.boards.board import Board, Wiring

_TIMEOUT_SAMPLES, _TIMEOUT_SECONDS = 3, 1.0


def register_wiring(signal_set: SignalSet, board: Board, safe: Mapping[str, float]) -> Wiring:
    """Every signal is in a register. An input without a `safe` value rests at its operating point."""
    assumed = [f"{valve.name} = {valve.start:g}" for valve in signal_set.inputs if valve.name not in safe]
    note = f"The operating point is taken to be safe: {', '.join(assumed)}. Give each input a `safe` value."
    return Wiring(
        board=board,
        safe={valve.name: float(safe.get(valve.name, valve.start)) for valve in signal_set.inputs},
        timeout=max(_TIMEOUT_SAMPLES, samples_in(_TIMEOUT_SECONDS, signal_set.sample_seconds)),
        serial_pins=next(iter(board.serial_pins), ()),
        notes=(note,) if assumed else (),
    )


def samples_in(time: float, sample_time: float) -> int:
    return math.ceil(round(time / sample_time, 6))
