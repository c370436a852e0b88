"""The samples of a test: read, check, log, write."""

from collections.abc import Mapping, Sequence
from typing import Protocol

import numpy as np

from loopwright.live.experiment.actuator import Actuator
from loopwright.live.experiment.drivers import AbortError
from loopwright.live.experiment.limits import amount, is_number, is_valid
from loopwright.live.experiment.logfile import LogFile
from loopwright.live.experiment.pace import LATE, Clock, Pace
from loopwright.live.experiment.plan import Plan, reading_fault
from loopwright.project.loading import LoadedProject
from loopwright.support.arrays import Array

_MOST_LATE, _RECENT_ROWS = 5, 50


class Watcher(Protocol):
    """No call may block or fail, because the plant is waiting."""

    def progress(self, sample: int, share: float, row: Mapping[str, float]) -> None:
        """`share` of the test is done."""

    def tell(self, line: str) -> None: ...


def points_of(project: LoadedProject) -> dict[str, str]:
    """The device's point for each signal."""
    measured = (*project.outputs, *project.disturbances)
    return {each.name: f"{each.name}_mv" for each in project.inputs} | {
        each.name: f"{each.name}_pv" for each in measured
    }


class Recorder:
    """A row holds the outputs as they were read, and the inputs that the plant had from then until the next row."""

    def __init__(self, plan: Plan, pace: Pace, log: LogFile, watcher: Watcher, clock: Clock) -> None:
        self._procedure, self._pace, self._log, self._watcher, self._clock = plan.procedure, pace, log, watcher, clock
        project, tested = plan.procedure.project, plan.procedure.schedule.inputs
        self.actuators = [
            Actuator(each, plan.present[each.name], plan.amplitudes[each.name], plan.counts.get(each.name, 0.0))
            for each in tested
        ]
        self._points = points_of(project)
        self._unmoved = {each: plan.present[each.name] for each in project.inputs if each not in tested}
        self.columns: dict[str, list[float]] = {name: [] for name in self._points}
        self.resting: dict[str, Array] = {}
        self.gaps: list[int] = []
        """The log's lines that follow a gap in time."""
        self._late_rows: list[int] = []
        self.last_move = -np.inf
        self._ended = False
        self._last_seconds = 0.0

    def run(self, interrupts: Sequence[str]) -> None:
        """Until the test is over and the inputs are home. Raises the cause of any other end."""
        while True:
            self._pace.wait(lambda: bool(interrupts))
            if interrupts:
                raise AbortError(f"it was ended by {interrupts[0]}.")
            found = self._pace.read(list(self._points.values()))
            readings = {name: float(found[point]) for name, point in self._points.items()}
            try:
                self._check(readings)
                moves = self._moves(readings)
            except AbortError:
                # The reading that stopped the test is worth keeping, unless it is a faulty sensor's.
                if all(map(is_number, readings.values())) and all(
                    is_valid(readings[limit.signal.name], limit.signal) for limit in self._procedure.limits
                ):
                    self._append(readings)
                raise
            # Logged first, so that the plant is never moved without a record.
            self._append(readings | {actuator.name: value for actuator, value in moves.items()})
            if self._ended and not any(actuator.away for actuator in self.actuators):
                return
            self._send(moves)

    def _check(self, readings: Mapping[str, float]) -> None:
        readable = [each for each in self.actuators if is_number(readings[each.name])]
        taken = {each.name: readings[each.name] for each in readable if each.unconfirmed}
        faults = [fault for each in readable if (fault := each.observe(readings[each.name]))]
        self._correct_last_row(taken)
        if fault := reading_fault(self._procedure, readings):
            raise AbortError(f"{fault}.")
        if faults:
            raise AbortError(" ".join(faults))
        for signal, value in list(self._unmoved.items()):
            if abs(readings[signal.name] - value) > 1e-3 * signal.span:
                del self._unmoved[signal]
                self._watcher.tell(
                    f"warning: {signal.name} is no part of the test, but has moved from {amount(value, signal)} to "
                    f"{amount(readings[signal.name], signal)}. The log shows that."
                )

    def _moves(self, readings: Mapping[str, float]) -> dict[Actuator, float]:
        schedule, levels = self._procedure.schedule, None
        if (sample := self._pace.sample - schedule.rest) >= 0 and not self._ended:
            self.resting = self.resting or {name: np.array(column) for name, column in self.columns.items()}
            levels = schedule.driver.levels(sample, readings, self.resting)
            self._ended = levels is None
        steps = {
            each: each.step_towards(each.home + each.amplitude * (0.0 if levels is None else float(levels[k])))
            for k, each in enumerate(self.actuators)
        }
        return {actuator: value for actuator, value in steps.items() if value != actuator.command}

    def _send(self, moves: Mapping[Actuator, float]) -> None:
        for actuator, value in moves.items():
            actuator.sending(value)
        try:
            on_time = self._pace.send({actuator.point: value for actuator, value in moves.items()})
        finally:
            self.last_move = self._clock.now() if moves else self.last_move
        for actuator in moves:
            actuator.sent()
        if on_time:
            return
        self._late_rows.append(self._log.rows)
        if sum(self._log.rows - row < _RECENT_ROWS for row in self._late_rows[-_MOST_LATE:]) == _MOST_LATE:
            raise AbortError(
                f"samples keep being late. Each must be read and written within {LATE * self._pace.spacing:g} s. "
                "Raise `sample_time`, or use a faster link or a less busy computer."
            )

    def _append(self, row: Mapping[str, float]) -> None:
        step, self._last_seconds = self._pace.seconds - self._last_seconds, self._pace.seconds
        self._log.append(self._procedure.layout.row(self._last_seconds, row))
        if self._pace.spacing and step > (1 + LATE) * self._pace.spacing:
            self.gaps.append(self._log.rows + 1)
            self._watcher.tell(f"warning: a sample was late, so the log's time has a gap before line {self.gaps[-1]}.")
        for name, column in self.columns.items():
            column.append(row[name])
        share = max(self._pace.sample / self._procedure.samples, self._procedure.schedule.driver.share_of_cycles)
        self._watcher.progress(self._pace.sample, min(share, 1.0), row)

    def _correct_last_row(self, taken: Mapping[str, float]) -> None:
        """That row has the commands. Only the next reading shows what the plant made of them."""
        if any(self.columns[name][-1] != value for name, value in taken.items()):
            for name, value in taken.items():
                self.columns[name][-1] = value
            row = {name: column[-1] for name, column in self.columns.items()}
            self._log.correct_last(self._procedure.layout.row(self._last_seconds, row))
