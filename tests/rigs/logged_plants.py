"""Plants with known parameters and logs of them, simulated by SciPy alone."""

from dataclasses import dataclass

import numpy as np
from scipy import signal

from loopwright.identification.fit import identify
from loopwright.identification.record import PlantTest
from loopwright.identification.settings import FitSettings

FINE = 4
"""Steps in a sample, so a dead time is exact in quarters of one."""


@dataclass(frozen=True)
class Path:
    """top/bottom·exp(−delay·s), with time in samples."""

    top: tuple
    bottom: tuple
    delay: float = 0.0

    def respond(self, moves):
        top, bottom, _ = signal.cont2discrete((self.top, self.bottom), 1 / FINE)
        held = np.append(np.zeros(round(FINE * self.delay)), np.repeat(moves, FINE))
        return signal.lfilter(top.ravel(), bottom, held)[: FINE * len(moves) : FINE]


def lag(gain, time_constant, delay=0.0):
    return Path((gain,), (time_constant, 1.0), delay)


WOOD_BERRY = [[lag(12.8, 16.7, 1), lag(-18.9, 21, 3)], [lag(6.6, 10.9, 7), lag(-19.4, 14.4, 3)]]


def respond(plant, inputs):
    """Return the CVs. `plant` is [output][input], with None for no effect."""
    silent = np.zeros(len(inputs))
    return np.column_stack(
        [sum((path.respond(u) for path, u in zip(row, inputs.T, strict=True) if path), silent) for row in plant]
    )


def binary(rows, count, hold, seed=0):
    """Return random steps of ±1, after a short rest."""
    levels = np.random.default_rng(seed).choice([-1.0, 1.0], (rows // hold + 1, count))
    return np.vstack([np.zeros((10, count)), np.repeat(levels, hold, axis=0)])[:rows]


def steps(rows, *times):
    """Return MVs that step between 0 and 1, each at its own `times`."""
    return np.column_stack([np.searchsorted(each, np.arange(rows), side="right") % 2 for each in times]).astype(float)


def noisy(outputs, share, seed=0, pole=0.0):
    """Add noise of this share of each CV's spread."""
    noise = signal.lfilter([1.0], [1.0, -pole], np.random.default_rng(seed).normal(size=outputs.shape), axis=0)
    return outputs + share * outputs.std(axis=0) * noise / noise.std(axis=0)


def record_of(inputs, outputs, sample_time=1.0, controlled=None):
    names = [[f"{letter}{k + 1}" for k in range(each.shape[1])] for letter, each in (("u", inputs), ("y", outputs))]
    return PlantTest("test.csv", inputs, outputs, *names, controlled or inputs.shape[1], sample_time, "s")


def identified(inputs, outputs, structure="fopdt", sample_time=1.0, **settings):
    return identify(record_of(inputs, outputs, sample_time), FitSettings(structure, **settings))


def step_errors(model, plant, samples):
    """Return the largest error of each step response [CV][MV], as a share of that CV's largest response."""
    units = np.eye(len(plant[0]))
    true = np.stack([respond(plant, np.tile(unit, (samples + 1, 1)))[1:] for unit in units], axis=2)
    return np.abs(model.step_responses(samples) - true).max(axis=0) / np.abs(true).max(axis=(0, 2))[:, None]


def random_plant(random, outputs, inputs, *, scale=30.0, zeros=0.3, second_order=0.0):
    def path():
        gain = random.choice([-1, 1]) * random.uniform(0.4, 2.0)
        time, delay = scale * random.uniform(0.3, 1.7), round(FINE * scale * random.uniform(0, 0.8)) / FINE
        if random.random() >= second_order:
            return lag(gain, time, delay)
        time, damping, lead = time / 2, random.uniform(0.3, 1.5), random.choice([0, 0, -0.5, 0.3]) * time
        return Path((gain * lead, gain) if lead else (gain,), (time**2, 2 * damping * time, 1.0), delay)

    return [
        [path() if i % inputs == j or random.random() >= zeros else None for j in range(inputs)] for i in range(outputs)
    ]
