"""From a log to a recommendation with no file edited: the time on two real logs, and the result on simulated ones.

`real` or `simulated` runs one half.
"""

import json
import sys
import tempfile
from pathlib import Path

import loopwright as lw
from benchmarks.processes import python
from loopwright.analysis.loop import ClosedLoop
from loopwright.analysis.stability import is_unstable
from tests.rigs.step_tests import PLANTS, model_of, write_step_test

DATA = Path(__file__).parents[2] / "shared" / "data"
REAL = {
    "ufrgs_pilot_2x2.csv": ["--inputs", "u1,u2", "--outputs", "y1,y2", "--sample-time", 1],
    "tclab_2x2_steps_1s.txt": ["--inputs", "Heater 1,Heater 2", "--outputs", "Temperature 1,Temperature 2"],
}
TARGET_SECONDS = 75
NOISES = (0.0, 0.03)


def new_and_build(folder, options):
    """The seconds of each command, and the results unless the first failed."""
    new = python("-m", "loopwright", "new", folder, *options)
    build = new if new.status else python("-m", "loopwright", "build", folder, "--out", folder / "out")
    if build.status:
        print(build.errors[-1500:])
    results = folder / "out" / "results.json"
    return new.seconds, build.seconds, json.loads(results.read_text()) if results.exists() else None


def verified(results):
    return sum(each["verification"]["passed"] for each in results["controllers"].values())


def real(scratch):
    for log, options in REAL.items():
        new, build, results = new_and_build(scratch / log[:5], ["--from", DATA / log, *options])
        yardstick, choice = python("-c", "import control").seconds, results["recommended"]
        print(f"{log}: new {new:.1f} s, build {build:.1f} s, {(new + build) / yardstick:.0f} times `import control`")
        print(f"  {verified(results)} verified; model trusted: {choice['model_trusted']}; {choice['reason']}")
        yield new + build <= TARGET_SECONDS and verified(results) >= 4 and choice["controller"]


def simulated(scratch):
    """The recommended controller is closed round the plant that made the log, which the product never saw."""
    for number, (name, noise) in enumerate((name, noise) for name in PLANTS for noise in NOISES):
        folder = scratch / f"plant{number}"
        options = write_step_test(scratch / f"{number}.csv", PLANTS[name], noise=noise, seed=number)
        results = new_and_build(folder, options)[2]
        chosen = results and results["recommended"]["controller"]
        if not chosen:
            print(f"{name:20} noise {noise:4}: {results and results['recommended']['reason']}", flush=True)
            yield False
            continue
        law, truth = lw.load_law(folder / "out" / chosen / "controller.json"), model_of(PLANTS[name])
        peak = float("inf") if is_unstable(law, truth) else ClosedLoop(law, truth).response.peak_sensitivity
        trust = "" if results["recommended"]["model_trusted"] else ", model not trusted"
        count = f"{verified(results)} of {len(results['controllers'])}"
        print(
            f"{name:20} noise {noise:4}: {count} verified, {chosen} with Ms {peak:.2f} on the true plant{trust}",
            flush=True,
        )
        yield results["verified"] and peak < 2


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        halves = [half for half in (real, simulated) if half.__name__ in (sys.argv[1:] or [half.__name__])]
        met = [each for half in halves for each in half(Path(folder))]
        sys.exit(0 if all(met) else 1)
