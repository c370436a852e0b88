"""Every example's controllers in every target and over both protocols, and random laws in every vendor's files.

Usage, from the repository: python -m benchmarks.targets [examples|random [COUNT]]
"""

import json
import sys
import tempfile
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from benchmarks.agreement_sweep import KINDS
from loopwright.pipeline.code import code_files, known_scans
from loopwright.pipeline.starter.examples import example_names
from loopwright.targets import DEFAULT_TARGETS, VENDORS
from loopwright.verify.cosimulation import Tools, verify_folder
from loopwright.verify.golden import make_golden
from tests.rigs.builders import command, write_files

WANTED = {"modbus", "opcua", "openplc_bench", *VENDORS, *(f"{vendor}_selftest" for vendor in VENDORS)}
RANDOM_LAWS = 30


def example(name):
    """Return the checks that each controller passed, or None where a command failed."""
    passed = {}
    with tempfile.TemporaryDirectory() as folder:
        command("new", folder, "--example", name)
        for project in sorted(Path(folder).glob("*.toml")):
            for verb, *options in (("build", "--target", "all"), ("verify", "--link", "opcua")):
                out = Path(folder, project.stem, verb)
                run = command(verb, project, "--out", out, *options)
                if run.returncode:
                    print(f"{name}/{project.name}: {run.stderr}")
                    return None
                results = json.loads((out / "results.json").read_text(encoding="utf-8"))
                for controller, found in results["controllers"].items():
                    own = {each["engine"]: each for each in found["verification"]["checks"] if "folder" not in each}
                    passed.setdefault((project, controller), {}).update(own)
    return list(passed.values())


def examples(pool):
    complete = True
    for name, controllers in zip(example_names(), pool.map(example, example_names()), strict=True):
        covered = [checks for checks in controllers or () if checks.keys() >= WANTED]
        complete &= bool(covered) and covered == controllers
        largest = max((checks[each]["largest_error"] for checks in covered for each in WANTED), default=0)
        print(f"{name}: {len(covered)} controllers pass everywhere, within {largest:.1e} of span", flush=True)
    return complete


def random_law(case):
    kind, seed = case
    golden = make_golden(KINDS[kind](seed)[0])
    with tempfile.TemporaryDirectory() as folder:
        write_files(code_files(golden, [*DEFAULT_TARGETS, *VENDORS]), Path(folder))
        verification = verify_folder(golden, Path(folder), "direct", Tools.find())
    for failure in verification.failures:
        print(f"{kind}, seed {seed}: {failure}", flush=True)
    return kind, verification.passed, len(known_scans(golden).numbers)


def random_laws(pool, count):
    runs = list(pool.map(random_law, [(kind, 1000 + k) for kind in KINDS for k in range(count)]))
    passed = Counter(kind for kind, verdict, _ in runs if verdict)
    for kind in KINDS:
        scans = [scans for other, _, scans in runs if other == kind]
        print(f"{kind}: {passed[kind]} of {count} laws pass; self-tests of {min(scans)} to {max(scans)} scans")
    return passed.total() == len(runs)


def main(only=None, count=RANDOM_LAWS):
    with ProcessPoolExecutor(2) as pool:
        verdicts = [only == "random" or examples(pool), only == "examples" or random_laws(pool, int(count))]
    return all(verdicts)


if __name__ == "__main__":
    sys.exit(0 if main(*sys.argv[1:]) else 1)
