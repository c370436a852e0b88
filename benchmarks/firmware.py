"""Named and random laws on the emulated boards: agreement, memory, and the scan time against its estimate.

Usage, from the repository: python -m benchmarks.firmware [COUNT]
"""

import sys
import tempfile
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

from benchmarks.agreement_sweep import KINDS
from loopwright import VerificationError
from loopwright.firmware.usage import ESTIMATE_MARGIN, Memory, estimated_scan
from loopwright.targets.boards import BOARDS
from loopwright.targets.boards.firmware import unfit
from loopwright.verify.comparison import Comparison
from loopwright.verify.cosimulation import Verification
from loopwright.verify.golden import make_golden
from tests.firmware.rig import build, in_lock_step
from tests.rigs.builders import WOOD_BERRY, open_engine, write_code
from tests.rigs.workloads import tuned, w1, w2

NAMED = {
    "decoupled PI": lambda: tuned("pid", WOOD_BERRY, limits=0.5, rule="simc", decoupler="dynamic").law,
    "W1": lambda: w1()[0],
    "W2": lambda: w2()[0],
}
RANDOM_LAWS = 16


class Run(NamedTuple):
    precision: str
    identical: bool
    memory: Memory
    stack: int
    scan: float
    estimate: float


def run(model, law):
    """A text where the law is refused."""
    if reason := unfit(law, BOARDS[model]):
        return reason
    golden = make_golden(law)
    with tempfile.TemporaryDirectory() as name:
        folder = write_code(law, Path(name))
        try:
            built = build(law, model, folder)
        except VerificationError as error:
            if "does not fit" not in str(error):
                raise
            return str(error)
        check, measured = in_lock_step(built, golden)
        counted = Comparison(golden, None).check(
            "st", "", lambda: open_engine("st", law, folder, None), golden.episodes
        )
    if check.failure:
        print(f"{model}, {law.name}: {check.failure}", flush=True)
        return Run(law.precision, False, built.image.memory, 0, 0, 1)
    estimate = estimated_scan(law, Verification([counted], 0, ""), built.wiring)
    return Run(law.precision, check.identical_to_c, built.image.memory, measured.stack, measured.longest_scan, estimate)


def named(case):
    return run(case[0], NAMED[case[1]]())


def random(case):
    model, kind, seed = case
    return run(model, KINDS[kind](seed)[0])


def is_sound(each):
    """A law is refused on its estimate only beyond the margin, so none may be overestimated by more."""
    return each.identical and each.stack <= each.memory.stack.needed and each.estimate <= ESTIMATE_MARGIN * each.scan


def main(count=RANDOM_LAWS):
    with ProcessPoolExecutor(2) as pool:
        cases = [(model, name) for model in ("uno", "stm32f405") for name in NAMED]
        runs = list(pool.map(named, cases))
        for case, each in zip(cases, runs, strict=True):
            print(*case, sep=", ", end=": ")
            if isinstance(each, str):
                print(each)
                continue
            flash, ram, stack = (use.needed for use in vars(each.memory).values())
            print(f"flash {flash}, RAM {ram}, stack {each.stack} of at most {stack}, scan {1000 * each.scan:.3g} ms")

        cases = [(model, kind, 2000 + k) for model in BOARDS for kind in KINDS for k in range(int(count))]
        groups = defaultdict(list)
        for case, each in zip(cases, pool.map(random, cases), strict=True):
            groups[case[0], "refused" if isinstance(each, str) else each.precision].append(each)
            runs.append(each)
    for (model, kind), group in sorted(groups.items()):
        if kind == "refused":
            print(f"{model}: {len(group)} refused")
            continue
        scans = [each.scan / each.estimate for each in group]
        stacks = [each.stack / each.memory.stack.needed for each in group]
        print(
            f"{model}, {kind}: {sum(each.identical for each in group)} of {len(group)} identical to the C; "
            f"scan / estimate {min(scans):.2f} to {max(scans):.2f}; "
            f"stack / bound {min(stacks):.2f} to {max(stacks):.2f}"
        )
    return all(is_sound(each) for each in runs if not isinstance(each, str))


if __name__ == "__main__":
    sys.exit(0 if main(*sys.argv[1:]) else 1)
