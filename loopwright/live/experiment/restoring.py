"""Bringing the MVs back to where they were, over a link that may be failing."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from typing import TypeVar

from loopwright.comms.connection import Connection, LinkError
from loopwright.live.experiment.actuator import Actuator
from loopwright.live.experiment.limits import is_number
from loopwright.live.experiment.pace import SampleTiming, WallClock

Result = TypeVar("Result")

_PAUSE = 0.05
_MOST_TIME_OUTS = 2
"""In a row, or for one MV. A single one may be the fault of one point, or of an outage that is about to end."""


class Restorer:
    """Brings the MVs home. Each is written on its own, so that one which is refused holds up no other."""

    def __init__(
        self,
        actuators: Sequence[Actuator],
        connection: Connection,
        pace: SampleTiming,
        timeout: float,
        clock: WallClock,
    ) -> None:
        self._connection, self._pace, self._timeout, self._clock = connection, pace, timeout, clock
        self._waiting = [each for each in actuators if each.away]
        self._nearest = dict.fromkeys(self._waiting, math.inf)
        self._accepted: dict[Actuator, float] = {}
        self._own_time_outs: Counter[Actuator] = Counter()
        self._time_outs, self._can_read = 0, True
        self.failure: LinkError | None = None

    def run(self, last_move: float) -> None:
        """Write for as long as an MV comes nearer home. `last_move` is the time of the test's last write."""
        last_progress = self._clock.now()
        while self._waiting and self._time_outs < _MOST_TIME_OUTS:
            for actuator in [each for each in self._waiting if not each.is_ramped]:
                self._step(actuator)
            ramped = [each for each in self._waiting if each.is_ramped]
            if len(ramped) > 0 and self._attempt(self._pace.has_moved_on, last_move):
                for actuator in ramped:
                    self._step(actuator)
                last_move = self._clock.now()
            if self._waiting and self._came_nearer():
                last_progress = self._clock.now()
            elif self._clock.now() - last_progress > self._timeout + (2 * self._pace.spacing if ramped else 0):
                return
            elif self._waiting:
                self._clock.sleep(_PAUSE)

    def _step(self, actuator: Actuator) -> None:
        def write(value: float) -> bool:
            actuator.sending(value)
            self._connection.write({actuator.point: value})
            return True

        time_outs, value = self._time_outs, actuator.step_towards(actuator.home)
        # Writing it again would only fight whatever keeps the MV from following.
        if self._accepted.get(actuator) == value == actuator.written:
            return
        if self._attempt(write, value):
            self._accepted[actuator] = value
            actuator.sent()
            actuator.assume_taken()
            if not self._can_read and actuator.written == actuator.home:
                self._waiting.remove(actuator)
            return
        self._accepted.pop(actuator, None)
        if self._time_outs > time_outs:
            self._own_time_outs[actuator] += 1
        if self._own_time_outs[actuator] >= _MOST_TIME_OUTS:
            self._waiting.remove(actuator)

    def _came_nearer(self) -> bool:
        time_outs, points = self._time_outs, [each.point for each in self._waiting]
        readbacks = (self._attempt(self._connection.read, points) if self._can_read else None) or {}
        # Without readbacks a ramp goes on blind, rather than wait for a time-out at each step.
        self._can_read &= self._time_outs <= time_outs
        came_nearer = False
        for actuator in list(self._waiting):
            if is_read := is_number(readback := readbacks.get(actuator.point, math.nan)):
                actuator.observe(readback)
            distance = abs((readback if is_read else actuator.written) - actuator.home)
            came_nearer |= distance < self._nearest[actuator]
            self._nearest[actuator] = min(distance, self._nearest[actuator])
            if not actuator.away:
                self._waiting.remove(actuator)
        return came_nearer

    def _attempt(self, action: Callable[..., Result], argument: object) -> Result | None:
        if self._time_outs >= _MOST_TIME_OUTS:
            return None
        start = self._clock.now()
        try:
            result = action(argument)
        except LinkError as error:
            self.failure = error
            # A refusal comes at once. Otherwise the connection has been trying for most of the time-out.
            if self._clock.now() - start > self._timeout / 4:
                self._time_outs += 1
            return None
        self._time_outs = 0
        return result
