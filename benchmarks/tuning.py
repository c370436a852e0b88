"""`tune = "auto"` against the published tunings, each at its own peak sensitivity and its own noise."""

import sys

from tests.rigs.published_tunings import CASES, compared

MATCHED = 1.02


def main():
    print(f"{'':34}{'published: IAE, Ms, noise %':30}{'search':30}IAE ratio")
    for case in CASES:
        theirs, ours = compared(case)
        cells = [f"{each.iae:8.4g} {each.peak:6.3f} {100 * each.noise:7.3g}" for each in (theirs, ours)]
        print(f"{case:34}{cells[0]:30}{cells[1]:30}{ours.iae / theirs.iae:.2f}", flush=True)
        yield ours.iae <= MATCHED * theirs.iae and ours.peak <= MATCHED * theirs.peak


if __name__ == "__main__":
    sys.exit(0 if all(list(main())) else 1)
