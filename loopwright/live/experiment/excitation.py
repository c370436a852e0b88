"""What a test asks of its MVs, from −1 to 1 times the amplitude, with a row for each sample and a column by MV."""

import math
import random
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.signal import detrend, max_len_seq

from loopwright.design.methods.mupm.simulated import Relays, longest_wait
from loopwright.errors import LoopwrightError
from loopwright.models.sampled import SampledModel
from loopwright.support.arrays import Array

NOISE_BAND = 3.0
"""A relay's default hysteresis, in standard deviations of its CV at rest."""
STEP_LEVELS = (1.0, -1.0, 0.0)
_SETTLED = 0.01
_PRBS_STARTS = 64


class AbortError(LoopwrightError):
    """The test must not go on."""


@dataclass(frozen=True)
class Pattern:
    """A signal that is known beforehand, with a row for each sample."""

    rows: Array
    share_of_cycles = 0.0

    @property
    def samples(self) -> int:
        return len(self.rows)

    def start(self, resting: Mapping[str, Array]) -> "Pattern":
        return self

    def levels(self, sample: int, pvs: Mapping[str, float]) -> Array | None:
        """Return each MV's level, or None at the end. `sample` counts from the end of the rest."""
        return self.rows[sample] if sample < len(self.rows) else None


@dataclass(frozen=True)
class RelayLoops:
    """Relays that each switch about the mean of their CV at rest. They stop after `cycles`, or else after `samples`."""

    mvs: list[str]
    cvs: list[str]
    signs: Array
    stated_hysteresis: Mapping[str, float]
    patience: int
    samples: int
    cycles: float

    def start(self, resting: Mapping[str, Array]) -> "RunningRelays":
        """Return fresh relays, for the signals that were read at rest."""
        return RunningRelays(self, resting)

    def hysteresis(self, name: str, resting: Mapping[str, Array]) -> float:
        return self.stated_hysteresis.get(name, NOISE_BAND * float(np.std(detrend(resting[name]))))


class RunningRelays:
    def __init__(self, loops: RelayLoops, resting: Mapping[str, Array]) -> None:
        self._loops, self._setpoints = loops, [float(np.mean(resting[name])) for name in loops.cvs]
        hysteresis = np.array([loops.hysteresis(name, resting) for name in loops.cvs])
        self._relays = Relays(loops.signs, np.ones(len(loops.signs)), hysteresis, loops.patience, loops.cycles)

    @property
    def share_of_cycles(self) -> float:
        """How far the test has got, if it ends after a number of cycles."""
        return min(map(len, self._relays.switches)) / (2 * self._loops.cycles + 1)

    def levels(self, sample: int, pvs: Mapping[str, float]) -> Array | None:
        loops = self._loops
        levels = self._relays(sample, np.subtract([pvs[name] for name in loops.cvs], self._setpoints))
        if stuck := list(self._relays.stuck(sample)):
            k = stuck[0]
            raise AbortError(
                f"the relay on {loops.mvs[k]} has not switched for {loops.patience} samples, because "
                f"{loops.cvs[k]} does not come back past {self._setpoints[k]:.6g}. Check the direction and the "
                "pairing, raise its --amplitude, or lower --hysteresis."
            )
        # The bias only ever shortens one side, so that the MVs stay within the range that was announced.
        return None if levels is None or sample >= loops.samples else np.clip(levels, -1.0, 1.0)


Driver = Pattern | RelayLoops


def steps_in_turn(mvs: int, hold: int) -> Array:
    """Return steps up, down and back, so that neither a drift nor a nonlinear gain passes for the response."""
    return _in_turn(mvs, np.repeat(STEP_LEVELS, hold))


def sines_in_turn(mvs: int, period: float, cycles: int) -> Array:
    """Return whole cycles, so that each MV ends where it began. A sample at rest parts it from the next."""
    wave = np.sin(2 * math.pi / period * np.arange(math.ceil(cycles * period)))
    return _in_turn(mvs, np.append(wave, 0.0))


def _in_turn(mvs: int, signal: Array) -> Array:
    return np.asarray(np.kron(np.eye(mvs), signal[:, None]), float)


def prbs(mvs: int, bits: int, seed: int) -> Array:
    """Return a row for each bit of one maximum-length sequence, which the MVs enter at evenly spaced points.

    Over a whole period of N bits, two MVs correlate by −1/N. A part of a period does less well, so the seed
    draws several starts, and the one is taken whose MVs are least like each other and like a constant.
    """
    sequence = 2.0 * max_len_seq(max(bits.bit_length(), 2))[0] - 1
    places = np.arange(bits)[:, None] + np.arange(mvs) * (len(sequence) // mvs)
    # Python promises the same random() in every release, which NumPy does not.
    draws = random.Random(seed)
    starts = [int(draws.random() * len(sequence)) for _ in range(_PRBS_STARTS)]
    return np.asarray(min((sequence[(places + start) % len(sequence)] for start in starts), key=_likeness), float)


def _likeness(signals: Array) -> float:
    columns = np.column_stack([signals, np.ones(len(signals))])
    return float(np.abs(np.triu(columns.T @ columns, 1)).max())


def settling_samples(model: SampledModel) -> int:
    """Return the samples after which every step response is within 1 % of its end, or of the ramp that it ends in."""
    responses = model.step_responses(2 * longest_wait(model))
    ramps = np.arange(len(responses))[:, None, None] * (responses[-1] - responses[-2])
    distances = np.abs(responses - ramps - (responses - ramps)[-1])
    # The second term keeps the rounding of a pure ramp from counting as a transient.
    band = _SETTLED * distances.max(axis=0) + 1e-9 * np.abs(responses).max(axis=0)
    return int(np.max(np.flatnonzero((distances > band).any(axis=(1, 2))), initial=0)) + 2
