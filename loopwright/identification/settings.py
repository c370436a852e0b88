"""What a user can choose about an identification. The project file reads this, so it imports nothing slow."""

from dataclasses import dataclass
from numbers import Integral, Real
from typing import Literal, get_args

from loopwright.errors import InputError

Structure = Literal["fopdt", "sopdt", "arx", "oe", "subspace", "auto"]

HIGHEST_ORDERS = {"arx": 8, "oe": 4, "subspace": 30}
MOST_HELD_OUT = 0.5


@dataclass(frozen=True)
class FitSettings:
    """`order` and `drift` are chosen on evidence where they are None. `held_out` is a share of the rows."""

    structure: Structure = "auto"
    order: int | None = None
    drift: bool | None = None
    held_out: float = 0.3
    seed: int = 0

    def __post_init__(self) -> None:
        if self.structure not in get_args(Structure):
            raise InputError(f"the structure is {self.structure!r}. Choose one of {', '.join(get_args(Structure))}.")
        if self.order is not None:
            highest = HIGHEST_ORDERS.get(self.structure)
            if highest is None:
                raise InputError(f'"{self.structure}" takes no `order`. Remove it, or choose arx, oe or subspace.')
            if not (_is_whole(self.order) and 1 <= self.order <= highest):
                raise InputError(f"`order` is {self.order!r}. Give a whole number from 1 to {highest}.")
        if not (self.drift is None or isinstance(self.drift, bool)):
            raise InputError(f"`drift` is {self.drift!r}. Give true or false, or leave it out.")
        if not (isinstance(self.held_out, Real) and 0 <= self.held_out <= MOST_HELD_OUT):
            raise InputError(f"`held_out` is {self.held_out!r}. Give a share of the rows from 0 to {MOST_HELD_OUT}.")
        if not (_is_whole(self.seed) and self.seed >= 0):
            raise InputError(f"`seed` is {self.seed!r}. Give a whole number, 0 or more.")


def _is_whole(value: object) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)
