"""The decoupled PID law in float64."""

from collections import deque
from dataclasses import replace

import numpy as np

from loopwright.laws.decoupled import STUCK_SHARE, DecoupledLaw
from loopwright.simulation.references.modes import Readings
from loopwright.simulation.references.pid import PidReference
from loopwright.simulation.references.sharing import Share, share
from loopwright.support.arrays import Array, Flags
from loopwright.support.units import LARGEST


class DecoupledReference(PidReference):
    """A loop whose input is pinned gives way, and the others are kept as decoupled from that input as before."""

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

    def observe(self, readings: Readings | None, starting: bool, afresh: bool) -> None:
        self._starting, self._planned = starting, False
        self._pull = self._to_pull @ self._cross.output(np.zeros(len(self.applied)))
        self._lost = not np.all(np.abs(self._pull) <= LARGEST)
        if starting or self._lost:
            self._cross, self._pull = self._decoupler.cross.start(), np.zeros(len(self.applied))
        for i in np.flatnonzero(self.in_manual | starting):
            self._waiting[i] = deque([0.0] * self._decoupler.delays[i])

    def demand(self, readings: Readings, afresh: bool) -> Array:
        terms = super().demand(readings, afresh)
        if self._starting or not np.all(np.abs(terms) <= LARGEST):
            return terms
        if self._lost:
            return terms * np.nan
        return np.clip(self._plan(terms, self.known), -LARGEST, LARGEST)

    def follow(self, granted: Array, refused: Array, low: Array, high: Array) -> None:
        if self._planned:
            self._put_off(*self._outcome)
        else:
            self._owed = np.zeros(len(granted))
            self._plan(np.zeros(len(granted)), granted * (not self._starting))

    def _plan(self, terms: Array, known: Array) -> Array:
        """The inputs' moves for these moves of the loops' terms. `known` is NaN for an input that is free."""
        inverted, (low, high, fastest) = self._decoupler.is_inverted, self.limits
        balance, asked = self._balance, terms + self._pull
        position, fixed = self.applied + [sum(line) for line in self._waiting], ~np.isnan(known)
        pace = np.inf if self._decoupler.keeps_direction else fastest
        lower, upper = (np.where(fixed, known, np.clip(end - position, -pace, pace)) for end in (low, high))
        shared = share(balance, asked, lower, upper, fixed)
        pushing = shared.pinned & ((shared.wishes > upper) | (shared.wishes < lower))
        pushing &= np.clip(shared.wishes, lower, upper) == shared.moves
        if self._decoupler.keeps_direction and (haste := np.abs(shared.moves) * ~fixed / fastest).max() > 1:
            shared, pushing = _slowed(shared, fixed, haste.max()), haste == haste.max()
        refused = shared.pinned * (asked - balance @ shared.moves)
        allowed = terms - refused

        fed = shared.moves if inverted else allowed
        if not self._decoupler.invertible:
            fed = self._bounded(allowed, shared.moves, fixed, refused)
        self._cross.advance(fed)
        rooms = np.array([high - position - shared.moves, position + shared.moves - low])
        above, below = np.where(shared.stiffness > 0, rooms, rooms[::-1])
        self._outcome, self._planned = (allowed, refused * ~fixed, above, below), True

        moves = np.where(pushing, shared.wishes, shared.moves)
        waits = (shared.moves if inverted else _between_zero_and(terms, allowed)) * ~fixed
        for i, line in enumerate(self._waiting):
            if line:
                line.append(waits[i])
                moves[i] = shared.moves[i] - waits[i] + line.popleft()
        return np.where(fixed, 0.0, moves)

    def _bounded(self, allowed: Array, moves: Array, fixed: Flags, refused: Array) -> Array:
        """What the cross terms are fed. As the last input gets stuck, it goes over to terms that cannot grow."""
        sources = self._sources
        depths = np.abs(refused) / np.maximum(np.abs(refused), STUCK_SHARE * np.abs(self._pull) + 1e-300)
        stuck = np.where(fixed, 1.0, depths)[sources].prod()
        bounded = _between_zero_and(moves, allowed) + np.where(fixed | (not self._reverses), 0.0, self._integral)
        shift = stuck * (bounded - allowed)
        if not fixed[sources].all():
            # An input in manual keeps the terms that explain its move, given the other's.
            shift = np.where(fixed, -self._direct @ (shift * ~fixed), shift)
        return np.asarray(allowed + shift, float)


def _slowed(shared: Share, fixed: Flags, factor: float) -> Share:
    """Every loop gives way."""
    moves = np.where(fixed, shared.moves, shared.moves / factor)
    return replace(shared, moves=moves, wishes=shared.moves, pinned=np.ones_like(fixed))


def _between_zero_and(ends: Array, values: Array) -> Array:
    return np.clip(values, np.minimum(ends, 0), np.maximum(ends, 0))
