"""Many more random laws than the tests can afford, each through the whole verification and random scans.

Usage, from the repository: python -m benchmarks.agreement_sweep [COUNT]
"""

import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from loopwright.design.scenarios import default_scenario
from loopwright.design.simulation import Episode
from loopwright.design.stability import closed_loop_poles
from loopwright.verify.cosimulation import Tools, verify_folder
from loopwright.verify.golden import TOLERANCES, answer, make_golden
from tests.random_laws import random_loop, random_scans
from tests.support import write_code


def verified(seed):
    law, plant, sizes = random_loop(seed)
    scenario = default_scenario([law], plant, [closed_loop_poles(law, plant)])
    *usual, retuning = make_golden(law, plant, [scenario]).episodes
    pins = random_scans(law, sizes, seed)
    golden = answer(law, [*usual, Episode("random, open", pins), Episode("random, closed", pins, plant), retuning])
    with tempfile.TemporaryDirectory() as folder:
        verification = verify_folder(golden, write_code(law, Path(folder)), "direct", Tools.find())
    for failure in verification.failures:
        print(f"seed {seed}: {failure}", flush=True)
    return law.precision, len(golden.pins), verification


def main(count):
    with ProcessPoolExecutor(2) as pool:
        runs = list(pool.map(verified, range(1000, 1000 + count)))
    for precision, tolerance in TOLERANCES.items():
        scans, verifications = zip(*(run[1:] for run in runs if run[0] == precision), strict=True)
        largest = max(check.largest_error for each in verifications for check in each.checks)
        print(
            f"{precision}: {sum(each.passed for each in verifications)} of {len(verifications)} laws passed, over "
            f"{sum(scans)} scans; largest difference {largest:.1e} of span (allowed: {tolerance:.0e})"
        )
    print("matiec took part." if runs[0][2].used_matiec else "matiec did not take part.")
    return all(verification.passed for *_, verification in runs)


if __name__ == "__main__":
    sys.exit(0 if main(int(sys.argv[1]) if sys.argv[1:] else 200) else 1)
