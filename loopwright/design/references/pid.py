"""The PID law in float64."""

import numpy as np
from numpy.typing import NDArray

from loopwright.design.arrays import Array
from loopwright.design.laws.pid import PidLaw
from loopwright.design.references.modes import Readings, Reference


class PidReference(Reference):
    """Adds the change in the P and D terms, and one sample of the integral, to what was applied."""

    def __init__(self, law: PidLaw) -> None:
        super().__init__(law)
        self._gains = law.gains
        self._sample_time = law.sample_time
        self._last = Readings(np.zeros(len(law.outputs)), np.zeros(len(law.outputs)))
        self._slope = np.zeros(len(law.outputs))
        self._owed = np.zeros(len(law.inputs))

    @property
    def _kd(self) -> Array:
        return self.tuning.get("kd", self._gains.kd)

    def demand(self, readings: Readings, afresh: bool) -> Array:
        gains, last = self._gains, readings if afresh else self._last
        last_slope = np.zeros_like(self._slope) if afresh else self._slope
        sp_change, pv_change = readings.sp - last.sp, readings.pv - last.pv
        smoothing = gains.derivative_filter / (gains.derivative_filter + self._sample_time)
        raw_slope = (gains.derivative_weight * sp_change - pv_change) / self._sample_time
        self._slope = smoothing * last_slope + (1 - smoothing) * raw_slope
        self._last = readings
        return (
            self._owed
            + self.tuning["kp"] @ (gains.setpoint_weight * sp_change - pv_change)
            + self.tuning["ki"] @ (readings.sp - readings.pv) * self._sample_time
            + self._kd @ (self._slope - last_slope)
        )

    def follow(self, refused: Array) -> None:
        if not refused.any():
            self._owed = refused
            return
        # The derivative term takes itself back as it decays, so its refused share stays owed. An input
        # without integral action has nothing to wind up, and could never make up for a dropped move.
        derivative = self._kd @ self._slope
        share = np.clip(refused, np.minimum(derivative, 0), np.maximum(derivative, 0))
        self._owed = np.where(self.tuning["ki"].any(axis=1), share, refused)

    def forget(self, inputs: NDArray[np.bool_]) -> None:
        self._owed = np.where(inputs, 0.0, self._owed)
