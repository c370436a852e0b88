"""The wall time of the demo build and of --help, each in a new process, beside `import control` as a yardstick."""

import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROUNDS = 5
TARGET_SECONDS = 15


def seconds(*arguments):
    start = time.perf_counter()
    subprocess.run([sys.executable, *map(str, arguments)], check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - start


def main():
    rounds = []
    for _ in range(ROUNDS):
        with tempfile.TemporaryDirectory() as folder:
            seconds("-m", "loopwright", "new", folder, "--example", "pilot_plant")
            build = seconds("-m", "loopwright", "build", folder, "--out", Path(folder, "out"))
        rounds.append((build, seconds("-m", "loopwright", "--help"), seconds("-c", "import control")))
    build, help_, yardstick = map(statistics.median, zip(*rounds, strict=True))
    print(f"import control  {yardstick:5.2f} s")
    print(f"--help          {help_:5.2f} s, {help_ / yardstick:.2f} times that")
    print(f"demo build      {build:5.2f} s, {build / yardstick:.2f} times that (target: {TARGET_SECONDS} s)")
    return build <= TARGET_SECONDS


if __name__ == "__main__":
    sys.exit(0 if main() else 1)
