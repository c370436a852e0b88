"""A PID law whose terms pass through a decoupler on their way to the inputs."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from typing import ClassVar, Literal, get_args

import numpy as np

from loopwright.laws.law import check_faults
from loopwright.laws.pid import PidLaw
from loopwright.models.reduction import rounded
from loopwright.models.sampled import SampledModel
from loopwright.support.arrays import Array

DecouplerKind = Literal["static", "dynamic", "inverted"]

STUCK_SHARE = 0.1
"""An input is wholly stuck once its loop is refused this share of what the cross terms ask. No switch, so that
rounding cannot throw one."""


@dataclass(frozen=True, eq=False)
class Decoupler:
    """Each input has a loop of its own, whose terms are x.

    A static or dynamic one gives u = z^−delays·x + cross·x. An inverted one gives v = x + cross·v and u = z^−delays·v.
    """

    kind: DecouplerKind
    cross: SampledModel
    delays: tuple[int, ...]
    """By input, in samples. They give the cross terms time to act first."""
    invertible: bool = True
    """The terms x that explain any moves of all the inputs stay bounded. A zero in the right half-plane prevents it."""

    @property
    def is_inverted(self) -> bool:
        return self.kind == "inverted"

    @property
    def reverses(self) -> bool:
        """With the other input held, a loop first moves its own one way, and in the end the other way."""
        identity = np.eye(len(self.delays))
        first, last = (np.linalg.det(identity + each) for each in (self.cross.feedthrough, self.cross.steady_gains))
        return not self.invertible and bool(first * last < 0)

    @cached_property
    def keeps_direction(self) -> bool:
        """`max_move` slows all the inputs alike, because holding some back would turn the others round.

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
        """With `pull`, and counting delayed moves as made: balance·u = x + pull, within one sample."""
        identity, direct = np.eye(len(self.delays)), self.cross.feedthrough
        return identity - direct if self.is_inverted else rounded(np.asarray(np.linalg.inv(identity + direct), float))

    @cached_property
    def pull(self) -> SampledModel:
        """What earlier samples add to that balance."""
        later = self.cross.d * [delay > 0 for _, delay in self.cross.taps]
        if self.is_inverted:
            return replace(self.cross, d=later)
        return replace(self.cross, c=rounded(self.balance @ self.cross.c), d=rounded(self.balance @ later))


@dataclass(frozen=True, kw_only=True, eq=False)
class DecoupledLaw(PidLaw):
    """Row i of the gains is the loop that input i belongs to."""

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

    def settings(self) -> list[tuple[str, str]]:
        decoupler, names = self.decoupler, [valve.name for valve in self.inputs]
        steady, sizes = decoupler.cross.steady_gains, np.abs(decoupler.cross.response_at(np.exp(0.01j))[0])
        present, steady = sizes > 0, np.where(np.abs(steady) > 1e-7 * sizes, steady, 0.0)
        source = "{}" if decoupler.is_inverted else "the loop of {}"
        rows: list[tuple[str, str]] = [("Decoupler", decoupler.kind)]
        for i, j in np.argwhere(present):
            rows.append((f"Into {names[i]} from {source.format(names[j])}", f"{steady[i, j]:.6g} in steady state"))
        waits = [(name, delay * self.sample_time) for name, delay in zip(names, decoupler.delays, strict=True) if delay]
        return rows + [(f"Added dead time of {name}", f"{time:.6g} {self.time_unit}") for name, time in waits]
