"""The signals of open-loop plant tests. Each runs from −1 to 1, with a row for each sample and a column by input."""

import math
import random

import numpy as np
from scipy.signal import max_len_seq

from loopwright.design.methods.mupm.bench import longest_wait
from loopwright.models.sampled import SampledModel
from loopwright.support.arrays import Array

STEP_LEVELS = (1.0, -1.0, 0.0)
_SETTLED = 0.01
_PRBS_STARTS = 64


def steps_in_turn(inputs: int, hold: int) -> Array:
    """Up, down and back, so that neither a drift nor a nonlinear gain passes for the response."""
    return _in_turn(inputs, np.repeat(STEP_LEVELS, hold))


def sines_in_turn(inputs: int, period: float, cycles: int) -> Array:
    """Whole cycles, so that each input ends where it began. A sample at rest parts it from the next."""
    wave = np.sin(2 * math.pi / period * np.arange(math.ceil(cycles * period)))
    return _in_turn(inputs, np.append(wave, 0.0))


def _in_turn(inputs: int, signal: Array) -> Array:
    return np.asarray(np.kron(np.eye(inputs), signal[:, None]), float)


def prbs(inputs: int, bits: int, seed: int) -> Array:
    """A row for each bit: one maximum-length sequence, which each input enters at a different, evenly spaced point.

    Over a whole period of N bits, two inputs correlate by −1/N. A part of a period does less well, so the seed
    draws several starts, and the one is taken whose inputs are least like each other and like a constant.
    """
    sequence = 2.0 * max_len_seq(max(bits.bit_length(), 2))[0] - 1
    places = np.arange(bits)[:, None] + np.arange(inputs) * (len(sequence) // inputs)
    # Python promises the same random() in every release, which NumPy does not.
    draws = random.Random(seed)
    starts = [int(draws.random() * len(sequence)) for _ in range(_PRBS_STARTS)]
    return np.asarray(min((sequence[(places + start) % len(sequence)] for start in starts), key=_likeness), float)


def _likeness(signals: Array) -> float:
    columns = np.column_stack([signals, np.ones(len(signals))])
    return float(np.abs(np.triu(columns.T @ columns, 1)).max())


def settling_samples(model: SampledModel) -> int:
    """After these, every step response is within 1 % of its end, or of the ramp that it ends in."""
    responses = model.step_responses(2 * longest_wait(model))
    ramps = np.arange(len(responses))[:, None, None] * (responses[-1] - responses[-2])
    distances = np.abs(responses - ramps - (responses - ramps)[-1])
    # The second term keeps the rounding of a pure ramp from counting as a transient.
    band = _SETTLED * distances.max(axis=0) + 1e-9 * np.abs(responses).max(axis=0)
    return int(np.max(np.flatnonzero((distances > band).any(axis=(1, 2))), initial=0)) + 2
