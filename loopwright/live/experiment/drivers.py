"""What a test wants of its inputs on each sample, from −1 to 1 times the amplitude."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.signal import detrend

from loopwright.design.methods.mupm.bench import Relays
from loopwright.errors import LoopwrightError
from loopwright.support.arrays import Array

NOISE_BAND = 3.0
"""A relay's default hysteresis, in standard deviations of its output at rest."""


class AbortError(LoopwrightError):
    """The test must not go on."""


class Driver(Protocol):
    @property
    def samples(self) -> int:
        """How long it runs at most."""

    @property
    def share_of_cycles(self) -> float:
        """How far it has got, if it ends after a number of cycles."""

    def levels(self, sample: int, readings: Mapping[str, float], resting: Mapping[str, Array]) -> Array | None:
        """None at the end. `sample` counts from the end of the rest, in which `resting` was read."""


@dataclass(frozen=True)
class Pattern:
    """A signal that is known beforehand, with a row for each sample."""

    rows: Array
    share_of_cycles = 0.0

    @property
    def samples(self) -> int:
        return len(self.rows)

    def levels(self, sample: int, readings: Mapping[str, float], resting: Mapping[str, Array]) -> Array | None:
        return self.rows[sample] if sample < len(self.rows) else None


@dataclass
class RelayLoops:
    """Each switches about the mean of its output at rest. They stop after `cycles`, or else after `samples`."""

    inputs: Sequence[str]
    outputs: Sequence[str]
    signs: Array
    stated_hysteresis: Mapping[str, float]
    patience: int
    samples: int
    cycles: float = math.inf
    _relays: Relays | None = None
    _setpoints: Sequence[float] = ()

    @property
    def share_of_cycles(self) -> float:
        return min(map(len, self._relays.switches)) / (2 * self.cycles + 1) if self._relays else 0.0

    def levels(self, sample: int, readings: Mapping[str, float], resting: Mapping[str, Array]) -> Array | None:
        if self._relays is None:
            self._setpoints = [float(np.mean(resting[name])) for name in self.outputs]
            hysteresis = np.array([self.hysteresis(name, resting) for name in self.outputs])
            self._relays = Relays(self.signs, np.ones(len(self.signs)), hysteresis, self.patience, self.cycles)
        levels = self._relays(sample, np.subtract([readings[name] for name in self.outputs], self._setpoints))
        for k in self._relays.stuck(sample):
            raise AbortError(
                f"the relay on {self.inputs[k]} has not switched for {self.patience} samples, because "
                f"{self.outputs[k]} does not come back past {self._setpoints[k]:.6g}. Check the direction and the "
                "pairing, raise its --amplitude, or lower --hysteresis."
            )
        # The bias only ever shortens one side, so that the inputs stay within the range that was announced.
        return None if levels is None or sample >= self.samples else np.clip(levels, -1.0, 1.0)

    def hysteresis(self, name: str, resting: Mapping[str, Array]) -> float:
        return self.stated_hysteresis.get(name, NOISE_BAND * float(np.std(detrend(resting[name]))))
