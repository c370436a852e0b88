"""The errors that a user can cause, each with the exit status that the command gives it."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


class LoopwrightError(Exception):
    """A failure whose message says where, why and what to do."""

    exit_status = 1


class InputError(LoopwrightError, ValueError):
    """A mistake in a project file, a log or an argument, or a tool that is missing."""

    exit_status = 2


class DesignError(LoopwrightError):
    """The input is well formed, but gives no controller that should be used."""


class VerificationError(LoopwrightError):
    """The generated code does not compile, does not run, or does not match the reference."""


class Cancelled(BaseException):
    """The caller has set `cancel`. Like Ctrl-C, it passes every handler of errors."""


def describe_error(error: LoopwrightError | OSError | MemoryError) -> tuple[str, int]:
    """Return the message and the exit status."""
    if isinstance(error, LoopwrightError):
        return str(error), error.exit_status
    if isinstance(error, MemoryError):
        return "the memory ran out. Use a shorter log or scenario, or a smaller model.", InputError.exit_status
    # The temporary folder can be full too, and a path can be too long, at any step.
    place = f"{error.filename}: " if error.filename else ""
    return f"{place}{error.strerror or error}. Check the path and the free space.", InputError.exit_status


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put `place` in front of the message of any Loopwright error raised inside."""
    try:
        yield
    except LoopwrightError as error:
        raise type(error)(f"{place}: {error}") from None


def nearest(word: str, known: Iterable[str], cutoff: float = 0.0) -> str | None:
    """Return the known word that is most like `word`, ignoring case."""
    by_folded = {name.casefold(): name for name in known}
    matches = get_close_matches(word.casefold(), by_folded, n=1, cutoff=cutoff)
    return by_folded[matches[0]] if matches else None
