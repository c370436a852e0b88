"""`build` on 20 and on 200 projects, beside a loop that runs the command once for each of the 20."""

import json
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.processes import python
from tests.rigs.builders import TANK

COUNTS = (20, 200)
JOBS = 2
LOOP = TANK[: TANK.index("[plant]")] + '[plant]\ntransfer = [["{}"]]\n[controllers.pi]\nmethod = "pid"\ntune = "auto"\n'


def write_projects(folder, count):
    """Single loops with seeded gains, lags and dead times, each with a PI that is tuned by the search."""
    chance = np.random.default_rng(count)
    folder.mkdir()
    for number in range(count):
        gain, lag, delay = chance.uniform((0.5, 5, 1), (5, 30, 6))
        (folder / f"loop{number:03}.toml").write_text(LOOP.format(f"{gain:.2f}*exp(-{delay:.1f}*s)/({lag:.1f}*s+1)"))
    return sorted(folder.iterdir())


def main(scratch):
    alone = None
    for count in COUNTS:
        projects = write_projects(scratch / str(count), count)
        if alone is None:
            runs = [python("-m", "loopwright", "build", each, "--out", scratch / each.stem) for each in projects]
            alone = sum(each.seconds for each in runs) / count
            print(
                f"a command for each of {count}: {alone:.2f} s a project, {max(each.megabytes for each in runs):.0f} MB"
            )
        for jobs in (1, JOBS) if count == COUNTS[0] else (JOBS,):
            out = scratch / f"out{count}_{jobs}"
            run = python("-m", "loopwright", "build", *projects, "--out", out, "--jobs", jobs)
            entries = json.loads((out / "index.json").read_text())["projects"]
            passed = sum(not each["status"] and bool(each["recommended"]) for each in entries)
            gain = alone * count / run.seconds
            print(
                f"{count} projects, --jobs {jobs}: {run.seconds:.0f} s, {gain:.1f} times as fast, "
                f"{run.megabytes:.0f} MB in the largest process, {passed} verified and recommended",
                flush=True,
            )
            yield passed == count


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        sys.exit(0 if all(list(main(Path(folder)))) else 1)
