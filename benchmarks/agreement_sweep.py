"""Many more random laws than the tests can afford, each through the whole verification and random scans.

"family" stands for decoupled PID and IMC.

Usage, from the repository: python -m benchmarks.agreement_sweep [pid|family|predictive [COUNT]]
"""

import sys
import tempfile
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from loopwright.analysis.default_scenario import default_scenario
from loopwright.analysis.stability import closed_loop_poles
from loopwright.models.sampled import MARGINAL
from loopwright.simulation.closed_loop import Episode
from loopwright.verify.answers import ReferenceRunner
from loopwright.verify.cosimulation import Tools, verify_folder
from loopwright.verify.golden import Golden, make_golden
from tests.rigs.builders import write_code
from tests.rigs.random_family import random_family_loop
from tests.rigs.random_laws import random_loop, random_scans
from tests.rigs.random_predictive import random_predictive_loop

KINDS = {"pid": random_loop, "family": random_family_loop, "predictive": random_predictive_loop}
COUNTS = {"pid": 200, "family": 200, "predictive": 100}


def verified(kind, seed):
    law, plant, sizes = KINDS[kind](seed)
    scenario = default_scenario([law], plant, [closed_loop_poles(law, plant)])
    pins, runner = random_scans(law, sizes, seed), ReferenceRunner(law)
    episodes = [Episode("random, open", pins)]
    episodes += [Episode("random, closed", pins, plant)] if plant.spectral_radius <= 1 + MARGINAL else []
    goldens = [
        make_golden(law, plant, [scenario]),
        Golden.of(law, [runner.answer(episodes[0])], list(map(runner.answer, episodes[1:]))),
    ]
    with tempfile.TemporaryDirectory() as folder:
        write_code(law, Path(folder))
        verifications = [verify_folder(golden, Path(folder), "direct", Tools.find()) for golden in goldens]
    for failure in (failure for each in verifications for failure in each.failures):
        print(f"{kind}, seed {seed}: {failure}", flush=True)
    return (kind, law.precision, verifications[0].tolerance), sum(len(golden.pins) for golden in goldens), verifications


def main(only=None, count=None):
    groups = defaultdict(list)
    with ProcessPoolExecutor(2) as pool:
        for kind in [only] if only else KINDS:
            for group, *run in pool.map(partial(verified, kind), range(1000, 1000 + int(count or COUNTS[kind]))):
                groups[group].append(run)
    failed = 0
    for (kind, precision, tolerance), runs in sorted(groups.items()):
        passed = sum(all(each.passed for each in verifications) for _, verifications in runs)
        largest = max(
            check.largest_error for _, verifications in runs for each in verifications for check in each.checks
        )
        print(
            f"{kind}, {precision}: {passed} of {len(runs)} laws passed, over {sum(scans for scans, _ in runs)} scans; "
            f"largest difference {largest:.1e} of span (allowed: {tolerance:.0e})"
        )
        failed += len(runs) - passed
    print("matiec took part." if Tools.find().matiec else "matiec did not take part.")
    return not failed


if __name__ == "__main__":
    sys.exit(0 if main(*sys.argv[1:]) else 1)
