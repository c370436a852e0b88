"""Identification on the real logs against a plain multi-start, on large logs, and on a sweep of random plants.

Usage, from the repository: python -m benchmarks.identification [logs | sizes | sweep [COUNT [FIRST_SEED]]]
The logs are pyvrft's example/data.csv and APMonitor's two-heater TCLab test, in ../shared/data.
"""

import sys
import time
from collections import Counter
from pathlib import Path

import numpy as np
from scipy.optimize import least_squares
from scipy.signal import lfilter

from tests.rigs.logged_plants import binary, identified, noisy, random_plant, respond, step_errors, steps

DATA = Path(__file__).parents[2] / "shared" / "data"
STRUCTURES = ("fopdt", "sopdt", "oe", "arx", "subspace", "auto")
PEER_STARTS = 10
WRONG = 0.25
"""An error in a step response, as a share of the largest response of that CV."""


def timed(function, *arguments):
    start = time.perf_counter()
    return function(*arguments), time.perf_counter() - start


def peer(inputs, outputs, drift):
    """Fit FOPDT by SciPy's least_squares from random starts: one fit, on all the rows."""
    rows, count = inputs.shape
    clock, random = np.arange(rows), np.random.default_rng(0)

    def misfit(values, output):
        simulated = values[0] + drift * values[1] * clock / rows
        for (gain, lag, delay), moves in zip(values[2:].reshape(-1, 3), (inputs - inputs[0]).T, strict=True):
            pole = np.exp(-1 / lag)
            simulated = simulated + lfilter([0, gain * (1 - pole)], [1, -pole], np.interp(clock - delay, clock, moves))
        return simulated - output

    bounds = ([-np.inf] * 2 + [-np.inf, 0.1, 0] * count, [np.inf] * 2 + [np.inf, 10 * rows, rows / 4] * count)
    fits = []
    for output in outputs.T:
        starts = random.uniform((-1, 1, 0), (1, rows / 4, rows / 20), (PEER_STARTS, count, 3))
        runs = [least_squares(misfit, [output[0], 0, *each.ravel()], bounds=bounds, args=(output,)) for each in starts]
        fits.append(100 * (1 - min(np.linalg.norm(run.fun) for run in runs) / np.linalg.norm(output - output.mean())))
    return fits


def shown(values):
    return " / ".join("none" if value is None else f"{value:.1f}" for value in values)


def logs():
    pilot = np.loadtxt(DATA / "ufrgs_pilot_2x2.csv", delimiter=",", skiprows=4)
    heaters = np.loadtxt(DATA / "tclab_2x2_steps_1s.txt", delimiter=",", skiprows=1)
    for name, u, y, drift in (("UFRGS", pilot[:, 2:], pilot[:, :2], 1), ("TCLab", heaters[:, 1:3], heaters[:, 3:5], 0)):
        fits, reference = timed(peer, u, y, drift)
        print(f"{name}: least_squares from {PEER_STARTS} starts: fit {shown(fits)}, {reference:.1f} s")
        for structure in STRUCTURES:
            found, took = timed(identified, u, y, structure)
            print(
                f"  {structure:8} -> {found.structure:8} fit {shown(found.fit.values())}, held out "
                f"{shown(found.held_out_fit.values())}, {len(found.warnings)} warnings, {took:.1f} s, "
                f"{took / reference:.1f} times the peer"
            )


def sizes():
    in_turn = steps(4000, *([50 + 220 * j + 1320 * k for k in range(3)] for j in range(6)))
    for title, u in (
        ("3×3, 3,000 rows", binary(3000, 3, 25)),
        ("6×6, 4,000 rows", binary(4000, 6, 25)),
        ("6×6, 4,000 rows of steps", in_turn),
        ("2×2, 100,000 rows", binary(100_000, 2, 25)),
    ):
        plant = random_plant(np.random.default_rng(1), u.shape[1], u.shape[1])
        zeros = np.array([[path is None for path in row] for row in plant])
        for structure in ("fopdt", "auto"):
            found, took = timed(identified, u, noisy(respond(plant, u), 0.05), structure)
            wrong = np.sum((np.array(found.plant_keys["transfer"]) == "0") != zeros)
            error = step_errors(found.model, plant, 300).max()
            print(
                f"{title}, {structure}: {took:.1f} s, worst step error {error:.1%}, "
                f"{zeros.sum()} zero elements, {wrong} misjudged, {len(found.warnings)} warnings"
            )


def random_case(seed):
    """Return a plant and its test. Some are too short or noisy on purpose; some drift, wander or start in mid-test."""
    random = np.random.default_rng(seed)
    outputs, inputs = random.integers(1, 4, 2)
    scale = float(random.choice([4, 15, 60]))
    rows = int(scale * random.choice([8, 25, 60]) + 40 * inputs)
    plant = random_plant(random, outputs, inputs, scale=scale, second_order=random.choice([0, 0.5]))
    lead = int(random.choice([0, 0, 0, 5 * scale]))
    if random.random() < 0.5:
        u = binary(rows + lead, inputs, int(scale * random.uniform(0.3, 1.5)) + 1, seed)
    else:
        moves = [np.sort(random.uniform(0.03, 0.85, random.integers(1, 5))) * rows + lead for _ in range(inputs)]
        u = steps(rows + lead, *([0, *each] if lead else each for each in moves))
    clean = respond(plant, u)[lead:]
    y = noisy(clean, random.choice([0.01, 0.05, 0.2]), seed, random.choice([0, 0, 0.9]))
    upset = random.choice(["none", "none", "drift", "wander"])
    if upset == "drift":
        y += np.linspace(0, 1, rows)[:, None] * clean.std(axis=0) * random.uniform(-2, 2, outputs)
    if upset == "wander":
        y += noisy(clean, 0.2, seed + 1, 1.0) - clean
    return plant, u[lead:], y, int(10 * scale)


def sweep(count=200, first=0):
    tally = Counter()
    for seed in range(first, first + count):
        plant, u, y, samples = random_case(seed)
        found = identified(u, y, "auto")
        error = step_errors(found.model, plant, samples).max()
        quality = "wrong" if error > WRONG else "fair" if error > 0.1 else "good"
        tally[quality, bool(found.warnings)] += 1
        if quality == "wrong" and not found.warnings:
            print(f"seed {seed}: a step response is off by {error:.0%}, without a warning")
    for quality in ("good", "fair", "wrong"):
        print(f"{quality}: {tally[quality, False]} without a warning, {tally[quality, True]} with one")


if __name__ == "__main__":
    parts = {"logs": logs, "sizes": sizes, "sweep": sweep}
    if sys.argv[1:] and sys.argv[1] not in parts:
        sys.exit(__doc__)
    for part in sys.argv[1:2] or parts:
        parts[part](*map(int, sys.argv[2:]))
