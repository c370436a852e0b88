"""Internal model control in float64."""

import numpy as np

from loopwright.laws.imc import ImcLaw
from loopwright.simulation.references.allocation import allocate
from loopwright.simulation.references.modes import Reference, ScanSample
from loopwright.support.arrays import Array
from loopwright.support.units import LARGEST


class ImcReference(Reference):
    """IMC in position form, counted from the last start, where the block has the velocity form."""

    def __init__(self, law: ImcLaw) -> None:
        super().__init__(law)
        self._imc, self._gains = law, law.model.steady_gains
        self._was_manual = self.in_manual
        self._starting = self._planned = False
        self._rest()

    def _rest(self) -> None:
        self._model, self._inverse = self._imc.model.start(), self._imc.inverse.start()
        self._position, self._target, self._wanted, self._lag, self._gap = np.zeros((5, len(self.applied)))

    def observe(self, sample: ScanSample | None, starting: bool, afresh: bool) -> None:
        self._starting, self._planned = starting, False
        if starting:
            self._rest()

    def demand(self, sample: ScanSample, afresh: bool) -> Array:
        law, (low, high, _) = self._imc, self.limits
        load = sample.pv - self._model.output(self._position)
        asked = law.error_weights @ (sample.sp - load - self._gains @ self._position)
        if not np.all(np.abs(asked) <= LARGEST):
            return asked
        manual, origin = self.in_manual, self.imposed if self._starting else self.applied

        def resting(manual_mv: Array) -> Array:
            lower, upper = (np.where(manual, manual_mv, end - origin) for end in (low, high))
            return self._position + allocate(law.balance, asked, lower, upper, manual).moves

        rest = resting(np.zeros(len(origin)))
        if afresh or np.any(self.in_manual != self._was_manual):
            self._lag = rest - self._target
        else:
            self._lag = self._lag * (1 - law.recovery_rate)
        self._aim_at(rest - self._lag)
        # A manual move, and what makes up for it, bypass the inverse: its kicks would outlast manual.
        shift = resting(self.imposed - origin) - rest if np.any(manual & (self.imposed != origin)) else 0.0
        self._target, self._wanted = self._target + shift, self._wanted + shift
        self._gap = self._gap * (1 - law.recovery_rate)
        return np.clip(self._wanted - self._gap - self._position, -LARGEST, LARGEST)

    def _aim_at(self, target: Array) -> None:
        step = target - self._target
        move, lead = self._inverse.output(np.append(step, np.zeros(len(step)))).reshape(2, -1)
        self._inverse.advance(np.append(step, move))
        self._target, self._wanted, self._planned = target, self._target + lead + move, True

    def after_limits(self, granted: Array, refused: Array) -> None:
        automatic = self._planned & ~self.in_manual
        if not self._planned:
            self._aim_at(self._target)
        if not self._starting:
            self._position = self._position + granted
        self._gap = np.where(automatic, self._gap, self._wanted - self._position)
        self._model.advance(self._position)
        self._was_manual = self.in_manual
