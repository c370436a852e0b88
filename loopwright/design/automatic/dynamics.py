"""How quickly each CV responds, from which the defaults that are times follow. Time counts in samples."""

import math
from dataclasses import dataclass

import numpy as np

from loopwright.analysis.pairing import steady_gains, suggested_pairing
from loopwright.analysis.zeros import in_right_half_plane, transmission_zeros
from loopwright.models.elements import ZpkElement, elements_of
from loopwright.models.sampled import SampledModel
from loopwright.models.signals import SignalSet
from loopwright.support.arrays import Array
from loopwright.support.numbers import round_down

_SHORTEST = 5.0
_SHORTEST_RAMP = 30.0
_SAMPLES_PER_RESPONSE = 20
_LEAST_DAMPING = 0.05


@dataclass(frozen=True)
class PlantDynamics:
    """The time scales by CV: of the element that it is paired with, or else of its strongest."""

    lags: Array
    """The two longest time constants together."""
    dead_times: Array
    """With the hold's half sample."""
    integrates: Array
    inverse_response: float
    """What the plant's slowest zero in the right half-plane costs, as a dead time."""

    @property
    def times(self) -> Array:
        """The times to about two thirds of a step response. An integrator has none, and gets that of a gentle loop."""
        own = self.lags + self.dead_times + self.inverse_response
        return np.where(self.integrates, np.maximum(10 * own, _SHORTEST_RAMP), np.maximum(own, _SHORTEST))

    @property
    def settling_times(self) -> Array:
        """Those to ask of a closed loop: twice as quick as the plant, and well clear of what cannot be inverted."""
        return np.maximum(2 * self.times, 8 * (self.dead_times + self.inverse_response))

    def advised_sample_time(self, sample_time: float) -> float:
        """Return a round time that gives the quickest CV twenty samples or more."""
        ramps = np.maximum(10 * (self.lags + self.dead_times), _SAMPLES_PER_RESPONSE)
        quickest = np.where(self.integrates, ramps, self.lags + self.dead_times).min()
        return round_down(float(quickest) * sample_time / _SAMPLES_PER_RESPONSE)

    def advice(self, sample_time: float, unit: str) -> str:
        advised = self.advised_sample_time(sample_time)
        if sample_time > 2.5 * advised:
            return f"That is slow for this plant, which limits every controller: {advised:g} {unit} would suit it."
        if sample_time < advised / 2.5:
            return f"This plant would do with {advised:g} {unit}, which takes less of the PLC's time."
        return "That suits this plant."


def dynamics_of(signal_set: SignalSet, plant: SampledModel) -> PlantDynamics:
    inputs = len(signal_set.inputs)
    elements = elements_of(plant, inputs)
    gains = steady_gains(elements)
    owners = np.abs(gains * signal_set.spans).argmax(axis=1)
    for i, j in suggested_pairing(gains, signal_set.spans) or ():
        owners[j] = i
    own = [row[i] for row, i in zip(elements, owners, strict=True)]
    zeros = in_right_half_plane(transmission_zeros(plant, inputs)) if inputs == plant.outputs else np.zeros(0)
    return PlantDynamics(
        np.array([_lag(each) for each in own]),
        np.array([each.delay + 0.5 for each in own]),
        np.array([each.integrators > 0 for each in own]),
        2 / float(np.min(np.abs(zeros), initial=math.inf)),
    )


def _lag(element: ZpkElement) -> float:
    poles = element.poles[element.poles != 0]
    return float(np.sort(1 / np.maximum(np.abs(poles.real), _LEAST_DAMPING * np.abs(poles)))[-2:].sum())
