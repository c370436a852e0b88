"""When a sample is taken: on the clock, or in lock step with a simulated plant.

A sample is `wait`, `read` and `send`. `sample` numbers the one that is due, and skips those that were missed.
`seconds` is the time of the last one from the first, and `spacing` the seconds that one takes on the clock.
"""

import math
import sys
import time
from collections.abc import Callable, Mapping, Sequence

from loopwright.comms.connection import Connection, LinkError, next_request
from loopwright.live.experiment.excitation import AbortError

LATE = 0.4
"""The share of a sample within which it must be read and written. The log's reader allows a little more."""

_VISIBLE_GAP = 1.5
"""In samples: a step in time that the log's reader does not accept."""
_LONGEST_SLEEP = 0.05
_FIRST_POLL, _LONGEST_POLL = 0.0005, 0.02


class WallClock:
    def now(self) -> float:
        """Return steady seconds that go on while the computer sleeps, as the plant does."""
        if sys.platform == "linux":
            return time.clock_gettime(time.CLOCK_BOOTTIME)
        return time.clock_gettime(time.CLOCK_MONOTONIC) if sys.platform == "darwin" else time.perf_counter()

    def sleep(self, seconds: float) -> None:
        time.sleep(seconds)


class RealTime:
    """Timing by the clock. Samples are due at whole periods from the first, so lateness never adds up."""

    def __init__(self, connection: Connection, period: float, clock: WallClock, *, counted: bool = False) -> None:
        self._connection, self._clock = connection, clock
        self._counters = ["scan_done"] if counted else []
        self.sample, self.seconds, self.spacing = 0, 0.0, period
        self._start = self._first_read = self._last_read = math.nan
        self._count, self._counted = 0.0, 0.0

    def wait(self, check: Callable[[], None]) -> None:
        """Sleep until the sample is due. Meanwhile `check` may raise."""
        if math.isnan(self._start):
            self._start = self._clock.now()
        while (left := self._start + self.sample * self.spacing - self._clock.now()) > 1e-6:
            check()
            self._clock.sleep(min(left, _LONGEST_SLEEP))

    def read(self, names: Sequence[str]) -> dict[str, float]:
        found = self._connection.read([*names, *self._counters])
        # After retries, the values are those of the last one.
        self._last_read = self._clock.now()
        if not self.sample:
            self._first_read = self._last_read
        self.seconds = self._last_read - self._first_read
        if self._counters:
            self._check_count(found["scan_done"])
        return found

    def send(self, values: Mapping[str, float]) -> bool:
        """Write, end the sample, and say whether all of it was on time."""
        if values:
            self._connection.write(values)
        read, done = ((moment - self._start) / self.spacing for moment in (self._last_read, self._clock.now()))
        on_time = done - self.sample <= LATE
        # A late write leaves no trace in its own row, so the gap after it must show. Nor may the next write follow
        # it sooner than it could a punctual one, or two moves would add up to more than `max_move`.
        self.sample = self.sample + 1 if on_time else math.ceil(max(done + 1 - LATE, read + _VISIBLE_GAP))
        return on_time

    def has_moved_on(self, since: float) -> bool:
        """Say whether the plant is a whole sample past that time on the clock."""
        return self._clock.now() - since >= self.spacing

    def _check_count(self, count: float) -> None:
        """Stop a simulation that runs faster than the clock, which would give a log with wrong times."""
        self._counted += (count - self._count) % 2**16 if self.sample else 0
        self._count, due = count, self.seconds / self.spacing
        # A busy server may be a second behind, and then catches up.
        if abs(self._counted - due) > 2 + 0.02 * due + 1 / self.spacing:
            raise AbortError(
                f"the served plant has counted {self._counted:g} samples in the time of {due:.0f}. It has restarted, "
                "or has another sample time or a --speed. Serve this project with --lock-step or --real-time."
            )


class LockStep:
    """Timing by handshake. The plant takes one sample for each new `scan_request`, and none for a repeated one."""

    def __init__(self, connection: Connection, period: float, timeout: float, clock: WallClock) -> None:
        self._connection, self._period, self._timeout, self._clock = connection, period, timeout, clock
        self.sample, self.seconds, self.spacing = 0, 0.0, 0.0
        self._requested: float | None = None

    def wait(self, check: Callable[[], None]) -> None:
        """Return at once, because the plant does the waiting."""

    def read(self, names: Sequence[str]) -> dict[str, float]:
        found = self._connection.read([*names, "scan_done"])
        if self._requested not in (None, found["scan_done"]):
            raise _disturbed(self._requested, found["scan_done"])
        self._requested, self.seconds = found["scan_done"], self.sample * self._period
        return found

    def send(self, values: Mapping[str, float]) -> bool:
        assert self._requested is not None
        if values:
            # Sent with the request, they would hide a restart of the plant by setting it as it was.
            self._connection.write(values)
            self.read([])
        self._requested = self._advance(self._requested)
        self.sample += 1
        return True

    def has_moved_on(self, since: float) -> bool:
        self._advance(self._done())
        return True

    def _advance(self, before: float) -> int:
        request = next_request(before)
        self._connection.write({"scan_request": request})
        deadline, pause = self._clock.now() + self._timeout, _FIRST_POLL
        while (done := self._done()) != request:
            if done != before:
                raise _disturbed(request, done)
            if self._clock.now() > deadline:
                raise LinkError(
                    f"scan_done is still {done}, {self._timeout:g} s after scan_request {request}. Check that the "
                    "simulation runs. For a plant that keeps its own time, take both out of the map."
                )
            self._clock.sleep(pause := min(2 * pause, _LONGEST_POLL))
        return request

    def _done(self) -> float:
        return self._connection.read(["scan_done"])["scan_done"]


def _disturbed(requested: float | None, done: float) -> LinkError:
    return LinkError(
        f"scan_done is {done} after scan_request {requested}, so the plant has restarted or another client is "
        "stepping it. Find the cause, and run the test again."
    )


SampleTiming = RealTime | LockStep


def pace_for(connection: Connection, period: float, timeout: float, clock: WallClock) -> SampleTiming:
    handshake = connection.has("scan_request") and connection.has("scan_done")
    if not connection.has("lock_step"):
        return LockStep(connection, period, timeout, clock) if handshake else RealTime(connection, period, clock)
    if not connection.read(["lock_step"])["lock_step"]:
        return RealTime(connection, period, clock, counted=connection.has("scan_done"))
    return LockStep(connection, period, timeout, clock)
