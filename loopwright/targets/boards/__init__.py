"""Firmware for boards. Each board is a `Board` in a module of its own, with its templates."""

from loopwright.errors import InputError
from loopwright.targets.boards import arduino, stm32f405
from loopwright.targets.boards.board import Board

BOARDS = {board.model: board for board in (stm32f405.STM32F405, arduino.UNO, arduino.MEGA)}
BOARD_TARGETS = tuple(dict.fromkeys(board.target for board in BOARDS.values()))


def models_of(target: str) -> dict[str, Board]:
    """Return the target's boards by model. The first is the default."""
    return {model: board for model, board in BOARDS.items() if board.target == target}


def target_of(name: str) -> str:
    """Return the target that `name` is, or that has a model of that name."""
    if name in BOARDS:
        return BOARDS[name].target
    if name not in BOARD_TARGETS:
        raise InputError(f"there is no board {name!r}. Choose from {', '.join(sorted({*BOARD_TARGETS, *BOARDS}))}.")
    return name
