"""The PID law in float64."""

import numpy as np

from loopwright.laws.pid import MOST_DEFERRED_SPANS, PidLaw
from loopwright.simulation.references.modes import Readings, Reference
from loopwright.support.arrays import Array, Flags


class PidReference(Reference):
    """Adds the change in the P and D terms, and one sample of the integral, to what was applied."""

    def __init__(self, law: PidLaw) -> None:
        super().__init__(law)
        self._gains = law.gains
        self._sample_time = law.sample_time
        self._last = Readings(*np.zeros((3, len(law.outputs))))
        self._slope = np.zeros(len(law.outputs))
        self._owed, self._kick, self._integral = np.zeros((3, len(law.inputs)))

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
        self._kick = self.tuning["kp"] @ (gains.setpoint_weight * sp_change - pv_change)
        self._kick += self._kd @ (self._slope - last_slope)
        self._integral = self.tuning["ki"] @ (readings.sp - readings.pv) * self._sample_time
        return self._owed + self._kick + self._integral

    def follow(self, granted: Array, refused: Array, low: Array, high: Array) -> None:
        self._put_off(granted, refused, high - self.applied, self.applied - low)

    def _put_off(self, granted: Array, refused: Array, above: Array, below: Array) -> None:
        """Conditional integration: the P and D terms are put off, and the integral only works away from a limit."""
        if not refused.any():
            self._owed = refused
            return
        side = np.sign(refused)
        beyond = side * (self._owed + self._kick - granted) + np.minimum(side * self._integral, 0)
        proportional = side * (self.tuning["kp"] @ (self._last.sp - self._last.pv))
        room = np.where(side > 0, above, below)
        bounds = [
            np.abs(proportional) + np.maximum(side * self._kick, 0),
            np.maximum(proportional, 0) + room,
            MOST_DEFERRED_SPANS * (above + below),
        ]
        most = np.min(bounds, axis=0) + np.maximum(side * (self._kd @ self._slope), 0)
        self._owed = side * np.clip(beyond, 0, np.where(self.tuning["ki"].any(axis=1), most, np.inf))

    def forget(self, inputs: Flags) -> None:
        self._owed = np.where(inputs, 0.0, self._owed)
