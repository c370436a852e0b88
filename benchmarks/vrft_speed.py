"""VRFT against pyvrft on the same log, in one run: a full 2×2 PI with reference poles 0.97 and 0.98.

Usage, from the repository: python -m benchmarks.vrft_speed [LOG]
LOG is pyvrft's example/data.csv, measured on the UFRGS pilot plant.
"""

import statistics
import sys
import timeit
from pathlib import Path

import numpy as np

import loopwright
from tests.rigs.peer import pyvrft_parameters

USUAL_LOG = Path(__file__).parents[2] / "shared" / "data" / "ufrgs_pilot_2x2.csv"
POLES = (0.97, 0.98)
TARGET = 100


def ours(u, y):
    gains = loopwright.vrft(u, y, [f"(1-{a})/(z-{a})" for a in POLES], sample_time=1.0)
    return np.stack([gains.kp, gains.ki], axis=-1).ravel()


def theirs(u, y):
    return pyvrft_parameters(u, y, y, POLES, "pi pi pi pi")


def main(log):
    if not log.is_file():
        sys.exit(f"{log} does not exist.\n{__doc__}")
    rows = np.loadtxt(log, delimiter=",", skiprows=4)
    y, u = np.hsplit(rows - rows[0], 2)
    difference = np.abs(ours(u, y) - theirs(u, y)).max()
    fast, slow = [], []
    # Taking turns exposes both to the same load on the machine.
    for _ in range(5):
        fast.append(timeit.timeit(lambda: ours(u, y), number=20) / 20)
        slow.append(timeit.timeit(lambda: theirs(u, y), number=1))
    ratio = statistics.median(slow) / statistics.median(fast)
    print(f"{len(u)} rows: Loopwright {1000 * statistics.median(fast):.1f} ms, pyvrft {statistics.median(slow):.2f} s")
    print(f"{ratio:.0f} times faster (target: {TARGET}); the gains differ by at most {difference:.1e}")
    return ratio >= TARGET and difference < 1e-8


if __name__ == "__main__":
    sys.exit(0 if main(Path(sys.argv[1]) if sys.argv[1:] else USUAL_LOG) else 1)
