"""What every built-in plant has: variants, constants, an equilibrium and a linearisation."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from types import MappingProxyType
from typing import Any, ClassVar, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from loopwright.errors import InputError, located, nearest
from loopwright.models.plants.process import Process
from loopwright.support.arrays import Array
from loopwright.support.units import SECONDS, TimeUnit, check_sample_time

Range = Literal["a number", "a positive number", "zero or more", "a share above 0 and below 1"]
Stated = Sequence[float | None]
"""A nominal value for each signal, or None where the plant is to supply it."""

_LARGEST = 1e9


@dataclass(frozen=True)
class Constant:
    """A time is converted to the user's unit. Anything else keeps the unit of its source."""

    default: float
    range: Range = "a positive number"
    is_time: bool = False

    def admits(self, value: object) -> bool:
        if isinstance(value, bool) or not isinstance(value, Real) or not abs(number := float(value)) <= _LARGEST:
            return False
        return {
            "a number": True,
            "a positive number": number >= 1 / _LARGEST,
            "zero or more": number >= 0,
            "a share above 0 and below 1": 0 < number < 1,
        }[self.range]


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """A steady state, in engineering units."""

    states: Array
    inputs: Array
    outputs: Array


class BuiltinPlant(ABC):
    """A plant from the literature. `loopwright.builtin_plant` makes one."""

    name: ClassVar[str]
    input_titles: ClassVar[tuple[str, ...]]
    output_titles: ClassVar[tuple[str, ...]]
    own_time_unit: ClassVar[TimeUnit] = "s"
    known_constants: ClassVar[Mapping[str, Constant]]
    variants: ClassVar[Mapping[str, Mapping[str, float]]] = {}
    """The constants that each variant changes. The first is the default."""

    def __init__(self, variant: str | None, constants: Mapping[str, float], time_unit: TimeUnit | None) -> None:
        self.time_unit = self.own_time_unit if time_unit is None else time_unit
        if self.time_unit not in SECONDS:
            raise InputError(f"`time_unit` is {time_unit!r}. Choose one of {', '.join(SECONDS)}.")
        if variant is not None and variant not in self.variants:
            remedy = f"Choose from {', '.join(self.variants)}." if self.variants else "It has none: remove `variant`."
            raise InputError(f"{self.name} has no variant {variant!r}. {remedy}")
        self.variant = variant or next(iter(self.variants), None)
        with located("constants"):
            self._check(constants)
        unit = SECONDS[self.time_unit] / SECONDS[self.own_time_unit]
        values = {key: each.default / (unit if each.is_time else 1) for key, each in self.known_constants.items()}
        values |= self.variants.get(self.variant or "", {})
        self._values = values | {key: float(value) for key, value in constants.items()}

    def __repr__(self) -> str:
        return f"<built-in plant {self.name}{f', {self.variant}' if self.variant else ''}>"

    @property
    def constants(self) -> Mapping[str, float]:
        return MappingProxyType(self._values)

    def equilibrium(self, *, inputs: ArrayLike | None = None, outputs: ArrayLike | None = None) -> Equilibrium:
        """Return the plant's own operating point, or the equilibrium at these MVs (`inputs`) or CVs (`outputs`)."""
        if inputs is not None and outputs is not None:
            raise InputError("`inputs` and `outputs` follow from each other at rest. Give only one of them.")
        if inputs is not None:
            return self._rest_at_inputs(_vector("inputs", inputs, self.input_titles))
        if outputs is not None:
            return self._rest_at_outputs(_vector("outputs", outputs, self.output_titles))
        return self._own_rest()

    def linearise(self, sample_time: float | None = None, *, at: Equilibrium | None = None) -> Any:
        """Return a `control.StateSpace` of the deviations from an equilibrium: continuous, or sampled exactly."""
        import control

        if at is not None and not (isinstance(at, Equilibrium) and len(at.inputs) == len(self.input_titles)):
            raise InputError("`at` is not an equilibrium of this plant. Give what its `equilibrium` returns.")
        rest = at or self._own_rest()
        if sample_time is None:
            return control.ss(*self.jacobians(rest))
        check_sample_time(sample_time)
        model = self.process(rest, sample_time).linear
        return control.ss(*model.without_delay_lines(model.inputs), sample_time)

    def in_unit(self, time_unit: TimeUnit) -> Self:
        """Return the same plant, with its times counted in another unit."""
        factor = SECONDS[self.time_unit] / SECONDS[time_unit]
        times = {key: self._values[key] * factor for key, each in self.known_constants.items() if each.is_time}
        return type(self)(self.variant, self._values | times, time_unit)

    def check_signals(self, inputs: int, outputs: int, disturbances: int) -> None:
        for kind, count, titles in (("MVs", inputs, self.input_titles), ("CVs", outputs, self.output_titles)):
            if count != len(titles):
                remedy = f"Declare, in this order: {', '.join(titles)}."
                raise InputError(f"{self.name} has {len(titles)} {kind}, not {count}. {remedy}")
        if disturbances:
            raise InputError(f"{self.name} has no DV. Remove it, or give a model of your own.")

    @abstractmethod
    def operating_point(self, inputs: Stated, outputs: Stated) -> Equilibrium:
        """Return the equilibrium for these nominal values. It has the stated CVs, to within their rounding."""

    @abstractmethod
    def jacobians(self, rest: Equilibrium) -> tuple[Array, Array, Array, Array]:
        """Return a, b, c, d of the continuous linearisation."""

    @abstractmethod
    def process(self, rest: Equilibrium, sample_time: float) -> Process:
        """Return the plant, starting from `rest`."""

    @abstractmethod
    def _own_rest(self) -> Equilibrium: ...

    @abstractmethod
    def _rest_at_inputs(self, inputs: Array) -> Equilibrium: ...

    @abstractmethod
    def _rest_at_outputs(self, outputs: Array) -> Equilibrium: ...

    def _check(self, constants: Mapping[str, float]) -> None:
        known = self.known_constants
        for key, value in constants.items():
            if key not in known:
                raise InputError(
                    f"`{key}` is not a constant of {self.name}. Did you mean `{nearest(key, known)}`? "
                    f"The constants are {', '.join(known)}."
                )
            if not known[key].admits(value):
                raise InputError(f"`{key}` is {value!r}. Give {known[key].range}, of a size that a plant can have.")


def filled(stated: Stated, others: Array) -> Array:
    return np.array([other if value is None else value for value, other in zip(stated, others, strict=True)])


def _vector(key: str, values: ArrayLike, titles: Sequence[str]) -> Array:
    try:
        vector = np.array(values, dtype=float)
    except (TypeError, ValueError):
        vector = np.array(math.nan)
    if vector.shape != (len(titles),) or not np.isfinite(vector).all():
        raise InputError(f"`{key}` is {values!r}. Give {len(titles)} numbers: {', '.join(titles)}.")
    return vector
