"""Internal model control: a model of the plant, and the filtered inverse of its invertible factor."""

from dataclasses import asdict, dataclass
from functools import cached_property
from operator import index
from typing import Any, ClassVar, Self

import numpy as np

from loopwright.laws.law import Document, Law, check_faults, model_from_stored, stored_model
from loopwright.models.reduction import rounded, still_to_come
from loopwright.models.sampled import SampledModel
from loopwright.support.arrays import Array
from loopwright.support.units import LARGEST


@dataclass(frozen=True)
class ImcLoop:
    """A CV follows its SP by exp(−dead_time·s)·Π(zero − s)/(zero + s)/(time_constant·s + 1)^order.

    It is the CV that is given up while the MV `input` is in manual or saturated.
    """

    input: int
    time_constant: float
    order: int
    dead_time: float
    zeros: tuple[complex, ...]

    @classmethod
    def from_stored(cls, entry: Document) -> Self:
        zeros = tuple(complex(*parts) for parts in entry["zeros"])
        return cls(
            index(entry["input"]),
            float(entry["time_constant"]),
            index(entry["order"]),
            float(entry["dead_time"]),
            zeros,
        )


@dataclass(frozen=True, kw_only=True, eq=False)
class ImcLaw(Law):
    """The MVs follow a steady-state target, at which the model brings the CVs to their SPs.

    The sources of `inverse` are the target's steps, then its own earlier moves. Its outputs are this sample's moves,
    then the lead that the earlier ones have built up over the earlier steps.
    """

    kind: ClassVar[str] = "imc"

    model: SampledModel
    inverse: SampledModel
    loops: tuple[ImcLoop, ...]
    recovery_time: float
    """The time constant with which a jump is let in after a start, manual or a bad PV."""

    def __post_init__(self) -> None:
        super().__post_init__()
        inputs, owners = len(self.inputs), [loop.input for loop in self.loops]
        check_faults(
            {
                "models do not fit its signals": not self.model.fits(len(self.outputs), inputs)
                or not self.inverse.fits(2 * inputs, 2 * inputs),
                "loops do not share out its signals": len(owners) != len(self.outputs)
                or len(set(owners) & set(range(inputs))) != len(owners),
                "recovery time is out of range": not 0 < self.recovery_time <= LARGEST,
            }
        )

    @property
    def recovery_rate(self) -> float:
        return float(-np.expm1(-self.sample_time / self.recovery_time))

    @property
    def coming(self) -> SampledModel:
        return still_to_come(self.model)

    @cached_property
    def error_weights(self) -> Array:
        """[MV][CV]: with `balance`, the target's distance follows from balance·distance = weights·errors."""
        weights = np.zeros((len(self.inputs), len(self.outputs)))
        for j, loop in enumerate(self.loops):
            weights[loop.input, j] = 1 / self.model.steady_gains[j, loop.input]
        return rounded(weights)

    @cached_property
    def balance(self) -> Array:
        unpaired = ~self.error_weights.any(axis=1)
        return rounded(self.error_weights @ self.model.steady_gains + np.diag(unpaired))

    @property
    def first_moves(self) -> Array:
        """[MV][CV]: the larger of the first move and the lasting one, after a unit step in a set point."""
        size, direct = len(self.inputs), self.inverse.feedthrough
        lasting = np.linalg.solve(self.balance, self.error_weights)
        first = direct[:size, :size] @ lasting
        return np.asarray(np.where(np.abs(first) > np.abs(lasting), first, lasting), float)

    def stored_keys(self) -> Document:
        return {
            "loops": [asdict(loop) | {"zeros": [[zero.real, zero.imag] for zero in loop.zeros]} for loop in self.loops],
            "recovery_time": self.recovery_time,
            "model": stored_model(self.model),
            "inverse": stored_model(self.inverse),
        }

    @classmethod
    def from_stored(cls, common: dict[str, Any], document: Document) -> Self:
        mvs = len(common["inputs"])
        return cls(
            **common,
            model=model_from_stored(document["model"], mvs),
            inverse=model_from_stored(document["inverse"], 2 * mvs),
            loops=tuple(map(ImcLoop.from_stored, document["loops"])),
            recovery_time=document["recovery_time"],
        )

    @property
    def form(self) -> str:
        return "linear law with an internal model"

    @property
    def footnote(self) -> str:
        return f"Times are in {self.time_unit}."

    def figures(self) -> dict[str, Any]:
        return {"filter_time_constant": [loop.time_constant for loop in self.loops]}

    def settings(self) -> list[tuple[str, str]]:
        rows = []
        for cv, loop in zip(self.outputs, self.loops, strict=True):
            kept = [f"dead time {loop.dead_time:.6g}"] if loop.dead_time > 0 else []
            kept += [f"zero at {zero if zero.imag else zero.real:.4g}" for zero in loop.zeros]
            rows += [
                (f"Filter of {cv.name}", f"time constant {loop.time_constant:.6g}, order {loop.order}"),
                (f"Not inverted for {cv.name}", ", ".join(kept) or "nothing"),
                (f"{cv.name} is given up without", self.inputs[loop.input].name),
            ]
        return [*rows, ("Recovery time", f"{self.recovery_time:.6g} {self.time_unit}")]
