"""The PID law in float64."""

import numpy as np

from loopwright.laws.pid import MOST_DEFERRED_SPANS, PidLaw
from loopwright.simulation.references.modes import Reference, ScanSample
from loopwright.support.arrays import Array, Flags


class PidReference(Reference):
    """The velocity form: the change in the P and D terms, and one sample of the integral, added to the last MV."""

    def __init__(self, law: PidLaw) -> None:
        super().__init__(law)
        self._gains = law.gains
        self._sample_time = law.sample_time
        self._last = ScanSample(*np.zeros((3, len(law.outputs))))
        self._slope = np.zeros(len(law.outputs))
        self._deferred, self._delta_pd, self._delta_i = np.zeros((3, len(law.inputs)))

    @property
    def _kd(self) -> Array:
        return self.tuning.get("kd", self._gains.kd)

    def demand(self, sample: ScanSample, afresh: bool) -> Array:
        gains, last = self._gains, sample if afresh else self._last
        last_slope = np.zeros_like(self._slope) if afresh else self._slope
        sp_change, pv_change = sample.sp - last.sp, sample.pv - last.pv
        smoothing = gains.derivative_filter / (gains.derivative_filter + self._sample_time)
        raw_slope = (gains.derivative_weight * sp_change - pv_change) / self._sample_time
        self._slope = smoothing * last_slope + (1 - smoothing) * raw_slope
        self._last = sample
        self._delta_pd = self.tuning["kp"] @ (gains.setpoint_weight * sp_change - pv_change)
        self._delta_pd += self._kd @ (self._slope - last_slope)
        self._delta_i = self.tuning["ki"] @ (sample.sp - sample.pv) * self._sample_time
        return self._deferred + self._delta_pd + self._delta_i

    def after_limits(self, granted: Array, refused: Array) -> None:
        low, high, _ = self.limits
        self._defer(granted, refused, high - self.applied, self.applied - low)

    def _defer(self, granted: Array, refused: Array, above: Array, below: Array) -> None:
        """Defer the P and D moves that a limit refuses, and integrate only away from it (conditional integration)."""
        if not refused.any():
            self._deferred = refused
            return
        side = np.sign(refused)
        beyond = side * (self._deferred + self._delta_pd - granted) + np.minimum(side * self._delta_i, 0)
        proportional = side * (self.tuning["kp"] @ (self._last.sp - self._last.pv))
        room = np.where(side > 0, above, below)
        bounds = [
            np.abs(proportional) + np.maximum(side * self._delta_pd, 0),
            np.maximum(proportional, 0) + room,
            MOST_DEFERRED_SPANS * (above + below),
        ]
        most = np.min(bounds, axis=0) + np.maximum(side * (self._kd @ self._slope), 0)
        self._deferred = side * np.clip(beyond, 0, np.where(self.tuning["ki"].any(axis=1), most, np.inf))

    def drop_deferred(self, mvs: Flags) -> None:
        self._deferred = np.where(mvs, 0.0, self._deferred)
