"""Which golden scans a self-test has room for."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from loopwright.codegen.callers.self_test import KnownScans
from loopwright.codegen.program import type_sizes
from loopwright.laws.law import Law

MOST_SCANS = 600
MOST_BYTES = 48_000
"""Leaves room for the block itself in the 64 KB data block of an S7-1200."""


def selection(law: Law, golden: KnownScans, starts: Sequence[int]) -> KnownScans:
    """Return the beginning of every episode. Each starts with a reset, so it does not depend on the one before."""
    sizes = type_sizes(law.precision)
    pins = (*law.interface.inputs, *law.interface.outputs)
    per_scan = sum(sizes[pin.type] for pin in pins) + sizes["int"] + sizes["bool"]
    lengths = np.diff([*starts, len(golden.numbers)])
    room = min(MOST_SCANS, MOST_BYTES // per_scan)
    longest = max(cut for cut in range(room + 1) if np.minimum(lengths, cut).sum() <= room)
    # A scan that only initialises shows nothing of the law, so some episodes go before all are cut to that.
    shown = np.minimum(lengths, max(longest, 3))
    rows = [row for start, count in zip(starts, shown.tolist(), strict=True) for row in range(start, start + count)]
    del rows[room:]
    numbers, ties = [golden.numbers[row] for row in rows], [golden.ties[row] for row in rows]
    return replace(golden, numbers=numbers, pins=golden.pins[rows], results=golden.results[rows], ties=ties)
