"""The samples of a test (read, check, log, write), and what they show while the plant is still at hand."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from loopwright.design.methods.mupm.records import oscillation
from loopwright.errors import DesignError
from loopwright.live.experiment.actuator import Actuator
from loopwright.live.experiment.excitation import AbortError, Pattern, RelayLoops, RunningRelays
from loopwright.live.experiment.limits import amount, is_number
from loopwright.live.experiment.logfile import LogFile
from loopwright.live.experiment.pace import LATE, SampleTiming, WallClock
from loopwright.live.experiment.plan import Plan, Procedure, signal_fault
from loopwright.live.experiment.schedule import record_of, time_text
from loopwright.support.arrays import Array
from loopwright.support.findings import Finding
from loopwright.support.numbers import significant
from loopwright.support.progress import checkpoint

_MOST_LATE, _RECENT_ROWS = 5, 50
_FEWEST_RESTING = 10
_DRIFT = 0.05
"""Of a CV's range in the test."""
_CLEAR = 5.0
"""In standard deviations of the noise."""


@dataclass(frozen=True)
class Watcher:
    """Who hears of the test as it runs. Neither call may block or fail, because the plant is waiting."""

    progress: Callable[[int, float, Mapping[str, float]], object]
    """Is given the sample, the share of the test that is done, and the row."""
    tell: Callable[[Finding | str], object]


class Recorder:
    """Runs the samples. A row holds the PVs as read, and the MVs that the plant had from then until the next row."""

    def __init__(self, plan: Plan, pace: SampleTiming, log: LogFile, watcher: Watcher, clock: WallClock) -> None:
        self._procedure, self._pace, self._log, self._watcher, self._clock = plan.procedure, pace, log, watcher, clock
        project, tested = plan.procedure.project, plan.procedure.schedule.mvs
        present, counts = plan.present, plan.counts
        self._points = plan.procedure.points
        self.actuators = [
            Actuator(mv, self._points[mv.name], present[mv.name], plan.amplitudes[mv.name], counts.get(mv.name, 0.0))
            for mv in tested
        ]
        self.warnings: list[Finding] = []
        self._unmoved = {each: plan.present[each.name] for each in project.inputs if each not in tested}
        self.columns: dict[str, list[float]] = {name: [] for name in self._points}
        self.resting: dict[str, Array] = {}
        self.gaps: list[int] = []
        """The log's lines that follow a gap in time."""
        self._late_rows: list[int] = []
        self.last_move = -np.inf
        self._driver: Pattern | RunningRelays | None = None
        self._ended = False
        self._last_seconds = 0.0

    def run(self, interrupts: Sequence[str]) -> None:
        """Take samples until the test is over and the MVs are home. Raise the cause of any other end."""

        def check_stop() -> None:
            if interrupts:
                raise AbortError(f"it was ended by {interrupts[0]}.")
            checkpoint()

        while True:
            self._pace.wait(check_stop)
            check_stop()
            found = self._pace.read(list(self._points.values()))
            values = {name: float(found[point]) for name, point in self._points.items()}
            try:
                self._check(values)
                moves = self._moves(values)
            except AbortError:
                # The sample that stopped the test is worth keeping, unless it is a faulty sensor's.
                are_valid = all(limit.is_valid(values[limit.signal.name]) for limit in self._procedure.limits)
                if are_valid and all(map(is_number, values.values())):
                    self._append(values)
                raise
            # Logged first, so that the plant is never moved without a record.
            self._append(values | {actuator.name: value for actuator, value in moves.items()})
            if self._ended and not any(actuator.away for actuator in self.actuators):
                return
            self._send(moves)

    def _check(self, values: Mapping[str, float]) -> None:
        readable = [each for each in self.actuators if is_number(values[each.name])]
        taken = {each.name: values[each.name] for each in readable if each.unconfirmed}
        faults = [fault for each in readable if (fault := each.observe(values[each.name]))]
        self._correct_last_row(taken)
        if fault := signal_fault(self._procedure, values):
            raise AbortError(f"{fault}.")
        if faults:
            raise AbortError(" ".join(faults))
        for signal, value in list(self._unmoved.items()):
            if abs(values[signal.name] - value) > 1e-3 * signal.span:
                del self._unmoved[signal]
                moved = f"from {amount(value, signal)} to {amount(values[signal.name], signal)}"
                text = f"{signal.name} is no part of the test, but has moved {moved}. The log shows that."
                self._warn(Finding("untested-mv-moved", text, "Find out what writes it."))

    def _warn(self, finding: Finding) -> None:
        self.warnings.append(finding)
        self._watcher.tell(finding)

    def _moves(self, values: Mapping[str, float]) -> dict[Actuator, float]:
        schedule, levels = self._procedure.schedule, None
        if (sample := self._pace.sample - schedule.rest) >= 0 and not self._ended:
            if self._driver is None:
                self.resting = {name: np.array(column) for name, column in self.columns.items()}
                self._driver = schedule.driver.start(self.resting)
            levels = self._driver.levels(sample, values)
            self._ended = levels is None
        steps = {
            each: each.step_towards(each.home + each.amplitude * (0.0 if levels is None else float(levels[k])))
            for k, each in enumerate(self.actuators)
        }
        return {actuator: value for actuator, value in steps.items() if value != actuator.written}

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
            text = f"a sample was late, so the log's time has a gap before line {self.gaps[-1]}."
            self._warn(Finding("late-sample", text, "If it recurs, raise `sample_time`.", "sample_time"))
        for name, column in self.columns.items():
            column.append(row[name])
        share = max(self._pace.sample / self._procedure.samples, self._driver.share_of_cycles if self._driver else 0)
        self._watcher.progress(self._pace.sample, min(share, 1.0), row)

    def _correct_last_row(self, taken: Mapping[str, float]) -> None:
        """Replace the MVs that were written by those that the plant took, which only the next sample shows."""
        if any(self.columns[name][-1] != value for name, value in taken.items()):
            for name, value in taken.items():
                self.columns[name][-1] = value
            row = {name: column[-1] for name, column in self.columns.items()}
            self._log.correct_last(self._procedure.layout.row(self._last_seconds, row))


def review(procedure: Procedure, signals: Mapping[str, Array], resting: Mapping[str, Array]) -> Iterator[Finding | str]:
    """Yield findings, and notes that only inform."""
    for cv in procedure.project.outputs:
        whole, rest = signals[cv.name], resting[cv.name]
        if not np.ptp(whole):
            remedy = "Check its point on the device, or raise --amplitude."
            yield Finding("cv-never-changed", f"{cv.name} never changed.", remedy)
        elif len(rest) >= _FEWEST_RESTING:
            early, late = (float(np.mean(half)) for half in np.array_split(rest, 2))
            drift, noise = 2 * (late - early), np.std(np.diff(rest)) / math.sqrt(2)
            if abs(drift) > max(_DRIFT * np.ptp(whole), _CLEAR * 4 * noise / math.sqrt(len(rest))):
                text = (
                    f"{cv.name} drifted by about {amount(significant(drift, 2), cv)} before the first move, and "
                    "design takes the plant to be at rest there."
                )
                yield Finding("drift-before-test", text, "Let it settle, and repeat the test.")
    if not isinstance(relays := procedure.schedule.driver, RelayLoops):
        return
    bands = ", ".join(f"{name}={relays.hysteresis(name, resting):.2g}" for name in relays.cvs)
    try:
        found = oscillation(record_of("this test", signals, relays.mvs, relays.cvs))
    except DesignError as error:
        yield Finding("no-limit-cycle", f"{error} The --hysteresis was {bands}.", "Repeat the relay test.")
        return
    periods = [time_text(significant(2 * math.pi / each, 4), procedure.project) for each in found.frequencies]
    longest = periods[int(found.frequencies.argmin())]
    yield f"The ultimate period is {longest}, which is the --period of the sine test. The hysteresis was {bands}."
    if not found.is_common:
        each = ", ".join(f"{name} {period}" for name, period in zip(relays.mvs, periods, strict=True))
        text = f"the relays have different periods ({each})."
        yield Finding("relay-periods-differ", text, "Run the sine test on every MV.")
