"""The log of the pilot-plant example. Run this file to write it again."""

import random
from pathlib import Path

import numpy as np
from scipy.signal import lfilter, max_len_seq

PATH = Path(__file__).parents[2] / "loopwright" / "examples" / "pilot_plant" / "valve_test.csv"

D1, D2 = [1, -0.9926], [1, -0.9943]
ELEMENTS = [
    [([0, 0, 3.972e-5], np.convolve(D1, D2)), ([0, -2.974e-3, 2.974e-3], np.convolve(D1, D2))],
    [([0, 6.331e-3], D2), ([0, 2.720e-3], D2)],
]


def pilot_inputs(rows):
    """Return two shifted 9-bit PRBS of ±10, each bit held for 20 samples, after 20 samples at rest."""
    bits = 20.0 * max_len_seq(9)[0] - 10
    moves = np.column_stack([np.repeat(np.roll(bits, shift), 20) for shift in (-30, 225)])
    return np.vstack([np.zeros((20, 2)), moves])[:rows]


def pilot_outputs(inputs):
    return np.column_stack([sum(lfilter(*element, inputs[:, j]) for j, element in enumerate(row)) for row in ELEMENTS])


def text():
    inputs = pilot_inputs(3000)
    chance = random.Random(2016).random
    noise = np.array([[0.02 * (chance() - 0.5) for _ in range(2)] for _ in inputs])
    rows = np.hstack([inputs, pilot_outputs(inputs) + noise]) + np.array([42.48, 47.82, 20, 35])
    lines = ["Simulated valve test of the pilot plant", "time,valve1,valve2,level1,level2"]
    lines += [f"{k},{row[0]:.2f},{row[1]:.2f},{row[2]:.3f},{row[3]:.3f}" for k, row in enumerate(rows)]
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    PATH.write_bytes(text().encode())
