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


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put `place` in front of the message of any Loopwright error raised inside."""
    try:
        yield
    except LoopwrightError as error:
        raise type(error)(f"{place}: {error}") from None


def nearest(word: str, known: Iterable[str], cutoff: float = 0.0) -> str | None:
    """The known word that is most like `word`, ignoring case."""
    by_folded = {name.casefold(): name for name in known}
    matches = get_close_matches(word.casefold(), by_folded, n=1, cutoff=cutoff)
    return by_folded[matches[0]] if matches else None
