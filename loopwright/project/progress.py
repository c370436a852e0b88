"""Keeping the user informed, and in charge, during long work."""

import time
from collections.abc import Callable, Iterator, Sequence
from itertools import count
from typing import TypeVar

from loopwright.verify.links.connection import LinkError

Result = TypeVar("Result")
Progress = Callable[[int, int, str], None]
"""Is told the number of a step, how many there are, and its title."""

_SECONDS_PER_NOTE = 10.0


def counted(results: Iterator[Result], titles: Sequence[str], progress: Progress | None) -> Iterator[Result]:
    """Tells of each step as the wait for its result begins."""
    for number, title in enumerate(titles, 1):
        if progress:
            progress(number, len(titles), title)
        yield next(results)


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
