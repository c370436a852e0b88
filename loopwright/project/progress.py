"""Keeping the user informed, and in charge, during a long check."""

import time
from collections.abc import Callable, Sequence
from itertools import count

from loopwright.verify.links.connection import LinkError

_SECONDS_PER_NOTE = 10.0


def scan_watch(scans: int, interrupts: Sequence[str], tell: Callable[[str], None]) -> Callable[[], None]:
    """What happens before each scan: a request to stop is followed, and now and then the progress is told."""
    numbers, due = count(), time.monotonic() + _SECONDS_PER_NOTE

    def watch() -> None:
        nonlocal due
        if interrupts:
            raise LinkError(f"stopped by {interrupts[0]}.")
        scan = next(numbers)
        if time.monotonic() > due:
            tell(f"scan {scan} of {scans}.")
            due = time.monotonic() + _SECONDS_PER_NOTE

    return watch
