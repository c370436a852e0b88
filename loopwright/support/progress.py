"""Progress and cancellation of long work."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from threading import Event
from typing import TypeVar

from loopwright.errors import Cancelled

Result = TypeVar("Result")
Progress = Callable[[int, int, str], None]
"""Is told the number of a step, how many there are, and its title."""

_cancel: ContextVar[Event | None] = ContextVar("cancel", default=None)


@contextmanager
def cancellable(cancel: Event | None) -> Iterator[None]:
    """Let each `checkpoint` inside, in this thread, watch the event."""
    token = _cancel.set(cancel or _cancel.get())
    try:
        checkpoint()
        yield
    finally:
        _cancel.reset(token)


def checkpoint() -> None:
    """Raise `Cancelled` if the caller has asked to stop. A loop that can take seconds calls it on each pass."""
    if (cancel := _cancel.get()) and cancel.is_set():
        raise Cancelled("the work was cancelled.")


def counted(results: Iterator[Result], titles: Sequence[str], progress: Progress | None) -> Iterator[Result]:
    """Yield the results, and tell of each step as the wait for it begins."""
    for number, title in enumerate(titles, 1):
        if progress:
            progress(number, len(titles), title)
        checkpoint()
        yield next(results)
