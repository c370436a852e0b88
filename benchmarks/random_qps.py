"""The emitted C solver against CVXPY on seeded random QPs.

Usage, from the repository: python -m benchmarks.random_qps [COUNT [float32|float64]]
"""

import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

from loopwright.verify.engines.compiler import find_compiler
from tests.rigs.random_qps import KINDS, answers

PER_HESSIAN = 40
FIRST_SEED = 1000
MOST_FLAGGED = 1e-3


def solved(seed, precision):
    with tempfile.TemporaryDirectory() as folder:
        return answers(seed, PER_HESSIAN, Path(folder), find_compiler(), precision)


def main(count=10_000, precision="float32"):
    seeds = range(FIRST_SEED, FIRST_SEED + int(count) // PER_HESSIAN)
    with ProcessPoolExecutor(2) as pool:
        found = [each for batch in pool.map(partial(solved, precision=precision), seeds) for each in batch]
    groups = {kind: [each for each in found if each.kind == kind] for kind in KINDS}
    groups["every move at a limit"] = [each for each in found if each.saturated]
    groups["a soft limit exceeded"] = [each for each in found if each.exceeds_soft_limit]
    groups["condition above 5e4"] = [each for each in found if each.condition > 5e4]
    print(f"{precision:24}{'QPs':>7}{'flagged':>9}{'first move':>12}{'whole plan':>12}{'beyond a limit':>16}")
    for title, group in (groups | {"all": found}).items():
        trusted = [(each.first_error, each.error) for each in group if not each.flagged]
        first, whole = np.max([(0, 0), *trusted], axis=0)
        beyond = np.max([0, *(each.violation for each in group)])
        print(f"{title:24}{len(group):7}{len(group) - len(trusted):9}{first:12.1e}{whole:12.1e}{beyond:16.1e}")
    wrong = [each for each in found if not each.is_right(precision)]
    for each in wrong:
        print("wrong:", each)
    return not wrong and sum(each.flagged for each in found) < MOST_FLAGGED * len(found)


if __name__ == "__main__":
    sys.exit(0 if main(*sys.argv[1:]) else 1)
