"""The generated Modbus parser of many random laws, fuzzed under the sanitizers and judged by the specification.

Usage, from the repository: python -m benchmarks.modbus_fuzz [LAWS [CASES_PER_LAW]]
"""

import sys
import tempfile
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from loopwright.verify.engines.compiler import find_compiler
from tests.rigs.builders import write_code
from tests.rigs.modbus_fuzz.cases import Cases
from tests.rigs.modbus_fuzz.rig import Fault, Rig
from tests.rigs.random_family import random_family_loop
from tests.rigs.random_laws import random_loop
from tests.rigs.random_predictive import random_predictive_loop

KINDS = (random_loop, random_family_loop, random_predictive_loop)
FIRST_SEED = 1000


def fuzzed(seed, count):
    """Return the law's precision, and what its parser did, or None after a fault."""
    law, _, _ = KINDS[seed % len(KINDS)](seed)
    # Optimised code is what users run, and plain code keeps every stray read.
    flags = ["-O0"] * (seed // 4 % 2)
    with tempfile.TemporaryDirectory() as folder:
        rig = Rig(law, write_code(law, Path(folder)) / "c", find_compiler(), flags)
        try:
            return law.precision, rig.run(Cases(rig.rows, seed).take(count)).outcomes
        except Fault as fault:
            print(f"seed {seed}: {fault}", flush=True)
            return law.precision, None


def main(laws=24, count=50_000):
    with ProcessPoolExecutor(2) as pool:
        runs = list(pool.map(partial(fuzzed, count=int(count)), range(FIRST_SEED, FIRST_SEED + int(laws))))
    passed = [outcomes for _, outcomes in runs if outcomes is not None]
    for outcome, times in sorted(sum(passed, Counter()).items()):
        print(f"{outcome:28}{times:10,}")
    precisions = ", ".join(f"{times} in {name}" for name, times in sorted(Counter(name for name, _ in runs).items()))
    print(f"{len(passed)} of {len(runs)} laws passed ({precisions}), over {len(passed) * int(count):,} cases.")
    return len(passed) == len(runs)


if __name__ == "__main__":
    sys.exit(0 if main(*sys.argv[1:]) else 1)
