"""A PID law whose terms pass through a decoupler on their way to the MVs."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from operator import index
from typing import Any, ClassVar, Literal, Self, get_args

import numpy as np

from loopwright.laws.law import Document, check_faults, model_from_stored, stored_model
from loopwright.laws.pid import PidLaw
from loopwright.models.reduction import rounded
from loopwright.models.sampled import SampledModel
from loopwright.support.arrays import Array

DecouplerKind = Literal["static", "dynamic", "inverted"]

STUCK_SHARE = 0.1
"""An MV counts as fully saturated once its limits cut this share of the cross terms. The change is gradual, because
rounding could throw a switch."""


@dataclass(frozen=True, eq=False)
class Decoupler:
    """Each MV has a loop of its own, whose terms are x.

    A static or dynamic one gives u = z^−delays·x + cross·x. An inverted one gives v = x + cross·v and u = z^−delays·v.
    """

    kind: DecouplerKind
    cross: SampledModel
    delays: tuple[int, ...]
    """By MV, in samples. They give the cross terms time to act first."""
    invertible: bool = True
    """The terms x that explain any moves of all the MVs stay bounded. A zero in the right half-plane prevents it."""

    @property
    def is_inverted(self) -> bool:
        return self.kind == "inverted"

    @property
    def reverses(self) -> bool:
        """Whether, with the other MV held, a loop first moves its own one way, and in the end the other way."""
        identity = np.eye(len(self.delays))
        first, last = (np.linalg.det(identity + each) for each in (self.cross.feedthrough, self.cross.steady_gains))
        return not self.invertible and bool(first * last < 0)

    @cached_property
    def keeps_direction(self) -> bool:
        """Whether a rate limit scales the moves of all MVs alike, because limiting some would reverse the others.

        That is so for a static decoupler with a negative principal minor, such as a negative relative gain.
        """
        if self.kind != "static":
            return False
        size = len(self.delays)
        matrix = np.eye(size) + self.cross.feedthrough
        parts = (np.ix_(each, each) for count in range(2, size + 1) for each in combinations(range(size), count))
        return any(np.linalg.det(matrix[part]) < 0 for part in parts)

    @cached_property
    def balance(self) -> Array:
        """The matrix for which, with delayed moves counted as made, balance·u = x + pull, within one sample."""
        identity, direct = np.eye(len(self.delays)), self.cross.feedthrough
        return identity - direct if self.is_inverted else rounded(np.asarray(np.linalg.inv(identity + direct), float))

    @cached_property
    def pull(self) -> SampledModel:
        """The filter that gives what earlier samples add to that balance."""
        later = self.cross.d * [delay > 0 for _, delay in self.cross.taps]
        if self.is_inverted:
            return replace(self.cross, d=later)
        return replace(self.cross, c=rounded(self.balance @ self.cross.c), d=rounded(self.balance @ later))


@dataclass(frozen=True, kw_only=True, eq=False)
class DecoupledLaw(PidLaw):
    """Row i of the gains is the loop that MV i belongs to."""

    kind: ClassVar[str] = "decoupled_pid"

    decoupler: Decoupler

    def __post_init__(self) -> None:
        super().__post_init__()
        decoupler, size = self.decoupler, len(self.inputs)
        check_faults(
            {
                "decoupler is of an unknown kind": decoupler.kind not in get_args(DecouplerKind)
                or type(decoupler.invertible) is not bool,
                "decoupler does not fit its signals": not decoupler.cross.fits(size, size)
                or len(decoupler.delays) != size
                or not SampledModel.static(np.eye(size), decoupler.delays).fits(size, size),
            }
        )

    def stored_keys(self) -> Document:
        decoupler = self.decoupler
        keys = {"decoupler": decoupler.kind, "delays": decoupler.delays, "invertible": decoupler.invertible}
        return super().stored_keys() | keys | {"cross": stored_model(decoupler.cross)}

    @classmethod
    def from_stored(cls, common: dict[str, Any], document: Document) -> Self:
        cross = model_from_stored(document["cross"], len(common["inputs"]))
        decoupler = Decoupler(
            document["decoupler"], cross, tuple(map(index, document["delays"])), document["invertible"]
        )
        return super().from_stored(common | {"decoupler": decoupler}, document)

    @property
    def form(self) -> str:
        return "PID matrix with a decoupler"

    @property
    def footnote(self) -> str:
        return f"{super().footnote} The decoupler acts on these terms."

    def figures(self) -> dict[str, Any]:
        return super().figures() | {"decoupler": self.decoupler.kind}

    def settings(self) -> list[tuple[str, str]]:
        decoupler, names = self.decoupler, [mv.name for mv in self.inputs]
        steady, sizes = decoupler.cross.steady_gains, np.abs(decoupler.cross.response_at(np.exp(0.01j))[0])
        present, steady = sizes > 0, np.where(np.abs(steady) > 1e-7 * sizes, steady, 0.0)
        source = "{}" if decoupler.is_inverted else "the loop of {}"
        rows: list[tuple[str, str]] = [("Decoupler", decoupler.kind)]
        for i, j in np.argwhere(present):
            rows.append((f"Into {names[i]} from {source.format(names[j])}", f"{steady[i, j]:.6g} in steady state"))
        waits = [(name, delay * self.sample_time) for name, delay in zip(names, decoupler.delays, strict=True) if delay]
        return rows + [(f"Added dead time of {name}", f"{time:.6g} {self.time_unit}") for name, time in waits]
