"""The one interface to a block or a plant on a device, whatever the protocol."""

import time
from collections.abc import Callable, Mapping, Sequence
from typing import Protocol, TypeVar

from loopwright.errors import InputError, VerificationError

CHECK_VALUE = 1234.5678
"""What `check_value` reads when the map and the word order are right."""

_FIRST_PAUSE, _LONGEST_PAUSE = 0.01, 0.25

Result = TypeVar("Result")


class Connection(Protocol):
    """Named values in engineering units. A call reconnects and retries within the time-out, then raises LinkError."""

    def read(self, names: Sequence[str]) -> dict[str, float]:
        """Return the values. Whole numbers come as `int`, so that a 64-bit hash keeps every digit."""

    def write(self, values: Mapping[str, float]) -> None:
        """Write the values. `scan_request` takes effect last, and only if every other value was accepted."""

    def has(self, name: str) -> bool: ...

    def can_write(self, name: str) -> bool: ...


class LinkError(VerificationError):
    """A device cannot be reached, refuses a request, or is not what the map says."""


class TransientError(Exception):
    """A failure that may pass, such as a dropped connection. Its message is the cause."""

    def __init__(self, cause: str, remedy: str) -> None:
        super().__init__(cause)
        self.remedy = remedy


def persist(place: object, timeout: float, attempt: Callable[[float], Result], *, retry: bool = True) -> Result:
    """Repeat `attempt`, which is given the deadline on the monotonic clock, until it has no transient error."""
    deadline, pause = time.monotonic() + timeout, _FIRST_PAUSE
    cause: TransientError | None = None
    while True:
        allowed = deadline - time.monotonic()
        try:
            return attempt(deadline)
        except TransientError as error:
            # A last attempt that the deadline cut short must not hide why the earlier ones failed.
            if cause is None or time.monotonic() < deadline or allowed > timeout / 2:
                cause = error
        if not retry or time.monotonic() + 2 * pause >= deadline:
            waited = f" (time-out: {timeout:g} s)" if retry else ""
            raise LinkError(f"{place}: {cause}{waited}. {cause.remedy}")
        time.sleep(pause)
        pause = min(2 * pause, _LONGEST_PAUSE)


def next_request(done: float) -> int:
    """Return the `scan_request` that follows. It is never 0, which is what a device shows after a restart."""
    return int(done) % 0xFFFF + 1


def reason(error: BaseException) -> str:
    """Return the operating system's words for an error, to stand inside a sentence."""
    return str(getattr(error, "strerror", None) or error).rstrip(".") or type(error).__name__


def unreachable(error: OSError) -> TransientError:
    # asyncio has words of its own for a refusal, which do not say so.
    return TransientError(
        f"cannot connect ({'refused' if isinstance(error, ConnectionRefusedError) else reason(error)})",
        "Check the address, the port and the protocol, that the device runs, and that no firewall is in the way.",
    )


def dropped() -> TransientError:
    return TransientError(
        "the connection was lost", "Check the network, and that the device has a connection to spare."
    )


def cannot_listen(address: object, error: BaseException) -> InputError:
    return InputError(f"cannot listen at {address} ({reason(error)}). Choose another --host or --port.")
