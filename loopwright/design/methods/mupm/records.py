"""What the relay and sine tests show, whether they were recorded or simulated."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.optimize import minimize_scalar

from loopwright.errors import DesignError, InputError
from loopwright.support.arrays import Array, Complex, Flags

SAME_FREQUENCY = 0.05
_FEWEST_CYCLES = 2.5
_SHORTEST_PERIOD = 3.5
_LEAST_SHARE = 0.25
WORST_CONDITION = 30.0


@dataclass(frozen=True)
class LoopRecord:
    """A test, with a row for each sample and a column for each loop. `names` are those of the MVs."""

    title: str
    inputs: Array
    outputs: Array
    names: Sequence[str]

    def settled(self) -> "LoopRecord":
        """Return the last two thirds of the time in which an MV moves."""
        moving = np.flatnonzero(self._moves().any(axis=1))
        return self._part((2 * moving[0] + moving[-1]) // 3, moving[-1] + 2) if len(moving) else self

    def turns(self) -> list["LoopRecord"]:
        """Return a record for each MV where they move one after the other, and else this one."""
        spans = sorted((rows[0], rows[-1]) for rows in map(np.flatnonzero, self._moves().T) if len(rows))
        if len(spans) < 2 or any(end >= start for (_, end), (start, _) in pairwise(spans)):
            return [self]
        parts = [self._part(start, end + 2) for start, end in spans]
        return [part for part in parts if any(map(_dominant_frequency, part.settled().inputs.T))] or [self]

    def _moves(self) -> Flags:
        return np.asarray(np.abs(np.diff(self.inputs, axis=0)) > 1e-3 * np.ptp(self.inputs, axis=0))

    def _part(self, start: int, end: int) -> "LoopRecord":
        return LoopRecord(self.title, self.inputs[start:end], self.outputs[start:end], self.names)


@dataclass(frozen=True)
class Oscillation:
    """The result of a relay test. Frequencies are in radians per sample, and the lowest is the ultimate one."""

    frequencies: Array
    ultimate_gains: Array

    @property
    def frequency(self) -> float:
        return float(self.frequencies.min())

    @property
    def is_common(self) -> bool:
        return bool(self.frequencies.max() <= (1 + SAME_FREQUENCY) * self.frequency)


def oscillation(relay: LoopRecord) -> Oscillation:
    record = relay.settled()
    frequencies = []
    for name, signal in zip(record.names, record.inputs.T, strict=True):
        frequency = _dominant_frequency(signal)
        if frequency is None:
            raise DesignError(
                f"{name} does not keep up a regular oscillation in {record.title}. If it stops switching, raise the "
                "relay's amplitude, lower its hysteresis, and check its sign and the pairing. If it chatters on "
                "noise, raise the hysteresis. If the other relays disturb its period, change the ratio of their "
                "amplitudes, or use a `rule`. Run the test for at least five cycles."
            )
        frequencies.append(frequency)
    if 2 * math.pi / min(frequencies) < _SHORTEST_PERIOD:
        raise DesignError(
            f"the plant never oscillates in {record.title}: the relays only chatter at the sampling rate, so there is "
            "no ultimate point. Set a `hysteresis`, add the lags of actuators and sensors to the model, or use a "
            "`rule`."
        )
    inputs, outputs = (
        np.array([_phasors(column[:, None], own)[0] for column, own in zip(signals.T, frequencies, strict=True)])
        for signals in (record.inputs, record.outputs)
    )
    if (still := np.abs(outputs) <= 1e-9 * np.abs(record.outputs).max(axis=0)).any():
        name = record.names[int(still.argmax())]
        raise DesignError(f"the CV that {name} controls never oscillates in {record.title}. Check its `column`.")
    return Oscillation(np.array(frequencies), np.abs(inputs / outputs))


def frequency_response(relay: LoopRecord | None, sines: Sequence[LoopRecord], frequency: float) -> Complex:
    """Return G at `frequency`, from the first harmonics of all the tests: Y = G·U."""
    tests = [(relay.settled(), frequency)] if relay else []
    for sine in (turn.settled() for record in sines for turn in record.turns()):
        found = [each for each in map(_dominant_frequency, sine.inputs.T) if each]
        own = min(found, key=lambda each: abs(each - frequency), default=0.0)
        if abs(own - frequency) > SAME_FREQUENCY * frequency:
            fault = f"has a period of {2 * math.pi / own:.4g} samples" if own else "holds no steady sine"
            raise InputError(
                f"{sine.title} {fault}, and the relay test has a period of {2 * math.pi / frequency:.4g} samples. "
                "Record at least five cycles of a sine with that period."
            )
        tests.append((sine, own))
    inputs = np.array([_phasors(record.inputs, own) for record, own in tests])
    outputs = np.array([_phasors(record.outputs, own) for record, own in tests])
    sizes = np.max([np.ptp(record.inputs, axis=0) for record, _ in tests], axis=0)
    weights = 1 / np.linalg.norm(inputs / sizes, axis=1, keepdims=True)
    _, strengths, directions = np.linalg.svd(weights * inputs / sizes)
    if len(strengths) < len(sizes) or strengths[-1] * WORST_CONDITION < strengths[0]:
        name = tests[0][0].names[int(np.abs(directions[-1]).argmax())]
        raise InputError(f"the tests do not show the effect of {name} alone. Add a sine test of {name} to `sine_logs`.")
    return np.asarray(np.linalg.lstsq(weights * inputs / sizes, weights * outputs)[0].T / sizes, complex)


def _phasors(signals: Array, frequency: float) -> Complex:
    """Return the Fourier coefficient of each column, through a Hann window, apart from its level and its drift."""
    time = np.arange(len(signals))
    window = np.sin(np.pi * (time + 0.5) / len(time))[:, None]
    trend = np.polynomial.legendre.legvander(np.linspace(-1, 1, len(time)), 2)
    basis = np.column_stack([np.cos(frequency * time), -np.sin(frequency * time), trend])
    real, imaginary = np.linalg.lstsq(window * basis, window * signals)[0][:2]
    return np.asarray(real + 1j * imaginary, complex)


def _dominant_frequency(signal: Array) -> float | None:
    """Return the peak of the FFT, refined between bins. None unless a few cycles of it make up much of the signal."""
    if len(signal) < 8 or not np.ptp(signal):
        return None
    time = np.arange(len(signal))
    window = np.hanning(len(signal))
    windowed = window * (signal - np.average(signal, weights=window))
    spacing = 2 * math.pi / (4 * len(signal))
    peak = spacing * int(np.abs(np.fft.rfft(windowed, 4 * len(signal))).argmax())

    def weakness(frequency: float) -> float:
        return -float(abs(windowed @ np.exp(-1j * frequency * time)))

    best = minimize_scalar(weakness, bounds=(peak - spacing, peak + spacing), options={"xatol": 1e-6 * spacing})
    share = 2 * (best.fun / window.sum()) ** 2 / np.var(signal)
    return float(best.x) if best.x * len(signal) >= 2 * math.pi * _FEWEST_CYCLES and share >= _LEAST_SHARE else None
