"""The decoupled PID law in float64."""

from collections import deque
from dataclasses import replace

import numpy as np

from loopwright.laws.decoupled import STUCK_SHARE, DecoupledLaw
from loopwright.simulation.references.allocation import Allocation, allocate
from loopwright.simulation.references.modes import ScanSample
from loopwright.simulation.references.pid import PidReference
from loopwright.support.arrays import Array, Flags
from loopwright.support.units import LARGEST


class DecoupledReference(PidReference):
    """A loop whose MV is pinned, in manual or at a limit, gives way. The others stay as decoupled from it as before."""

    def __init__(self, law: DecoupledLaw) -> None:
        super().__init__(law)
        self._decoupler, self._reverses = law.decoupler, law.decoupler.reverses
        identity, self._direct = np.eye(len(law.inputs)), law.decoupler.cross.feedthrough
        if law.decoupler.is_inverted:
            self._balance, self._to_pull = identity - self._direct, identity
        else:
            self._balance = self._to_pull = np.asarray(np.linalg.inv(identity + self._direct), float)
        self._sources = sorted({source for source, _ in law.decoupler.cross.taps})
        self._starting = self._planned = self._lost = False
        self._cross, self._pull = law.decoupler.cross.start(), np.zeros(len(law.inputs))
        self._waiting = [deque([0.0] * delay) for delay in law.decoupler.delays]

    def observe(self, sample: ScanSample | None, starting: bool, afresh: bool) -> None:
        self._starting, self._planned = starting, False
        self._pull = self._to_pull @ self._cross.output(np.zeros(len(self.applied)))
        self._lost = not np.all(np.abs(self._pull) <= LARGEST)
        if starting or self._lost:
            self._cross, self._pull = self._decoupler.cross.start(), np.zeros(len(self.applied))
        for i in np.flatnonzero(self.in_manual | starting):
            self._waiting[i] = deque([0.0] * self._decoupler.delays[i])

    def demand(self, sample: ScanSample, afresh: bool) -> Array:
        terms = super().demand(sample, afresh)
        if self._starting or not np.all(np.abs(terms) <= LARGEST):
            return terms
        if self._lost:
            return terms * np.nan
        return np.clip(self._plan(terms, self.known), -LARGEST, LARGEST)

    def after_limits(self, granted: Array, refused: Array) -> None:
        if self._planned:
            self._defer(*self._outcome)
        else:
            self._deferred = np.zeros(len(granted))
            self._plan(np.zeros(len(granted)), np.zeros(len(granted)) if self._starting else granted)

    def _plan(self, terms: Array, known: Array) -> Array:
        """Return the MVs' moves for these moves of the loops' terms. `known` is NaN for an MV that is free."""
        inverted, (low, high, max_move) = self._decoupler.is_inverted, self.limits
        balance, asked = self._balance, terms + self._pull
        position, fixed = self.applied + [sum(line) for line in self._waiting], ~np.isnan(known)
        most = np.inf if self._decoupler.keeps_direction else max_move
        lower, upper = (np.where(fixed, known, np.clip(end - position, -most, most)) for end in (low, high))
        allocation = allocate(balance, asked, lower, upper, fixed)
        pushing = allocation.pinned & ((allocation.unpinned > upper) | (allocation.unpinned < lower))
        pushing &= np.clip(allocation.unpinned, lower, upper) == allocation.moves
        if self._decoupler.keeps_direction and (rate_ratio := np.abs(allocation.moves) * ~fixed / max_move).max() > 1:
            allocation, pushing = _slowed(allocation, fixed, rate_ratio.max()), rate_ratio == rate_ratio.max()
        refused = allocation.pinned * (asked - balance @ allocation.moves)
        allowed = terms - refused

        fed = allocation.moves if inverted else allowed
        if not self._decoupler.invertible:
            fed = self._bounded(allowed, allocation.moves, fixed, refused)
        self._cross.advance(fed)
        rooms = np.array([high - position - allocation.moves, position + allocation.moves - low])
        above, below = np.where(allocation.stiffness > 0, rooms, rooms[::-1])
        self._outcome, self._planned = (allowed, refused * ~fixed, above, below), True

        moves = np.where(pushing, allocation.unpinned, allocation.moves)
        waits = (allocation.moves if inverted else _between_zero_and(terms, allowed)) * ~fixed
        for i, line in enumerate(self._waiting):
            if line:
                line.append(waits[i])
                moves[i] = allocation.moves[i] - waits[i] + line.popleft()
        return np.where(fixed, 0.0, moves)

    def _bounded(self, allowed: Array, moves: Array, fixed: Flags, refused: Array) -> Array:
        """Return what the cross terms are fed. As the last MV saturates, it goes over to terms that cannot grow."""
        sources = self._sources
        depths = np.abs(refused) / np.maximum(np.abs(refused), STUCK_SHARE * np.abs(self._pull) + 1e-300)
        stuck = np.where(fixed, 1.0, depths)[sources].prod()
        bounded = _between_zero_and(moves, allowed) + np.where(fixed | (not self._reverses), 0.0, self._delta_i)
        shift = stuck * (bounded - allowed)
        if not fixed[sources].all():
            # An MV in manual keeps the terms that explain its move, given the other's.
            shift = np.where(fixed, -self._direct @ (shift * ~fixed), shift)
        return np.asarray(allowed + shift, float)


def _slowed(allocation: Allocation, fixed: Flags, factor: float) -> Allocation:
    """Scale the free moves down together, so that they keep their direction. Every loop gives way."""
    moves = np.where(fixed, allocation.moves, allocation.moves / factor)
    return replace(allocation, moves=moves, unpinned=allocation.moves, pinned=np.ones_like(fixed))


def _between_zero_and(ends: Array, values: Array) -> Array:
    return np.clip(values, np.minimum(ends, 0), np.maximum(ends, 0))
