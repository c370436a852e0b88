"""Internal model control in float64."""

import numpy as np

from loopwright.laws.imc import ImcLaw
from loopwright.simulation.references.modes import Readings, Reference
from loopwright.simulation.references.sharing import share
from loopwright.support.arrays import Array, Flags
from loopwright.support.units import LARGEST


class ImcReference(Reference):
    """It works on positions, counted from the last start, where the block works on moves."""

    def __init__(self, law: ImcLaw) -> None:
        super().__init__(law)
        self._imc, self._gains = law, law.model.steady_gains
        self._was_manual = self.in_manual
        self._starting = self._planned = False
        self._rest()

    def _rest(self) -> None:
        self._model, self._inverse = self._imc.model.start(), self._imc.inverse.start()
        self._position, self._target, self._wanted, self._lag, self._gap = np.zeros((5, len(self.applied)))

    def observe(self, readings: Readings | None, starting: bool, afresh: bool) -> None:
        self._starting, self._planned = starting, False
        if starting:
            self._rest()

    def demand(self, readings: Readings, afresh: bool) -> Array:
        law, (low, high, _) = self._imc, self.limits
        load = readings.pv - self._model.output(self._position)
        asked = law.error_weights @ (readings.sp - load - self._gains @ self._position)
        if not np.all(np.abs(asked) <= LARGEST):
            return asked
        manual, origin = self.in_manual, self.imposed if self._starting else self.applied

        def resting(by_hand: Array) -> Array:
            lower, upper = (np.where(manual, by_hand, end - origin) for end in (low, high))
            return self._position + share(law.balance, asked, lower, upper, manual).moves

        rest = resting(np.zeros(len(origin)))
        if afresh or np.any(self.in_manual != self._was_manual):
            self._lag = rest - self._target
        else:
            self._lag = self._lag * (1 - law.recovery_rate)
        self._aim_at(rest - self._lag)
        # A move by hand, and what makes up for it, bypass the inverse: its kicks would outlast manual.
        shift = resting(self.imposed - origin) - rest if np.any(manual & (self.imposed != origin)) else 0.0
        self._target, self._wanted = self._target + shift, self._wanted + shift
        self._gap = self._gap * (1 - law.recovery_rate)
        return np.clip(self._wanted - self._gap - self._position, -LARGEST, LARGEST)

    def _aim_at(self, target: Array) -> None:
        step = target - self._target
        move, lead = self._inverse.output(np.append(step, np.zeros(len(step)))).reshape(2, -1)
        self._inverse.advance(np.append(step, move))
        self._target, self._wanted, self._planned = target, self._target + lead + move, True

    def follow(self, granted: Array, refused: Array, low: Array, high: Array) -> None:
        steered = self._planned & ~self.in_manual
        if not self._planned:
            self._aim_at(self._target)
        self._position = self._position + granted * (not self._starting)
        self._gap = np.where(steered, self._gap, self._wanted - self._position)
        self._model.advance(self._position)
        self._was_manual = self.in_manual

    def forget(self, inputs: Flags) -> None:
        """Nothing is owed: the target is worked out within the limits on every scan."""
