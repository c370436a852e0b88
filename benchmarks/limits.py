"""What a refusal past each limit costs, beside a project that is refused for a misspelt key.

Usage, from the repository: python -m benchmarks.limits
"""

import sys
import tempfile
from pathlib import Path

from benchmarks.processes import python
from tests.rigs.oversized import CASES, changed

MOST_SECONDS, MOST_MEGABYTES = 10, 1000


def refusal(write):
    with tempfile.TemporaryDirectory() as folder:
        return python("-m", "loopwright", "compare", write(Path(folder)), "--out", Path(folder, "out"))


def main():
    least, met = refusal(changed("kp =", "gain =")), True
    print(f"A misspelt key: {least.seconds:.1f} s, {least.megabytes:.0f} MB")
    for name, (write, words) in CASES.items():
        cost = refusal(write)
        good = cost.status == 2 and words in cost.errors
        good &= cost.seconds < MOST_SECONDS and cost.megabytes < MOST_MEGABYTES
        print(
            f"{name:25}{cost.seconds:5.1f} s ({cost.seconds / least.seconds:4.1f}×){cost.megabytes:6.0f} MB "
            f"({cost.megabytes / least.megabytes:4.1f}×) {'' if good else 'MISSED: ' + cost.errors[-300:]}"
        )
        met &= good
    return met


if __name__ == "__main__":
    sys.exit(0 if main() else 1)
