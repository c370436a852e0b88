"""Keeping the user informed, and in charge, during long work."""

from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

Result = TypeVar("Result")
Progress = Callable[[int, int, str], None]
"""Is told the number of a step, how many there are, and its title."""


def counted(results: Iterator[Result], titles: Sequence[str], progress: Progress | None) -> Iterator[Result]:
    """Tells of each step as the wait for its result begins."""
    for number, title in enumerate(titles, 1):
        if progress:
            progress(number, len(titles), title)
        yield next(results)
