"""A test from the first look at the plant to the last input restored."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from loopwright.comms.connection import Connection
from loopwright.comms.devices import LinkOptions, open_device
from loopwright.comms.modbus_client import ModbusConnection
from loopwright.comms.points import plant_map
from loopwright.errors import InputError, LoopwrightError
from loopwright.live.experiment.actuator import Actuator
from loopwright.live.experiment.counts import node_counts, register_counts
from loopwright.live.experiment.drivers import AbortError
from loopwright.live.experiment.limits import amount
from loopwright.live.experiment.logfile import LogError, LogFile
from loopwright.live.experiment.pace import LATE, Clock, Pace, pace_for
from loopwright.live.experiment.plan import Plan, plan_around
from loopwright.live.experiment.procedure import Procedure
from loopwright.live.experiment.recording import Recorder, Watcher, points_of
from loopwright.live.experiment.restoring import Restorer
from loopwright.live.experiment.review import review


@dataclass(frozen=True)
class Session:
    """Making one only reads from the plant."""

    plan: Plan
    connection: Connection
    pace: Pace
    options: LinkOptions
    clock: Clock

    def run(self, out: Path, watcher: Watcher, interrupts: Sequence[str], *, force: bool) -> list[str]:
        """Moves the plant. Returns what there is to say at the end, or raises it if the test fell short."""
        procedure, causes = self.plan.procedure, []
        log = LogFile(out, procedure.layout.header(), force=force)
        recorder = Recorder(self.plan, self.pace, log, watcher, self.clock)
        try:
            recorder.run(interrupts)
        except LoopwrightError as error:
            causes.append(f"the test stopped: {error}")
        finally:
            state = self._restore(recorder, watcher)
            try:
                log.close()
            except LogError as error:
                causes += [] if any(str(error) in cause for cause in causes) else [str(error)]
        size = f"{out} has {log.rows} rows" + (", which are only a part of the test." if causes else ".")
        lines = [size, *_gaps(recorder.gaps), *state]
        if causes or recorder.gaps:
            raise AbortError("\n".join([*(causes or ["the test ran to its end, but missed samples."]), *lines]))
        signals = {name: np.array(column) for name, column in recorder.columns.items()}
        return [*lines, *review(procedure, signals, recorder.resting)]

    def _restore(self, recorder: Recorder, watcher: Watcher) -> list[str]:
        away = [each for each in recorder.actuators if each.away]
        restorer = Restorer(away, self.connection, self.pace, self.options.timeout, self.clock)
        try:
            if away:
                watcher.tell(f"Stopping, and restoring {_homes(away)}. Ctrl-C does not interrupt this.")
            restorer.run(recorder.last_move)
        finally:
            # Told at once as well, because an unforeseen error would take the place of the closing message.
            for actuator in (left := [each for each in away if each.away]):
                watcher.tell(f"warning: {actuator.name} could not be restored.")
        back = [each for each in away if not (each.away or each.overruled)]
        lines = [f"Restored {_homes(back)}."] if back else []
        if left:
            lines.append(f"THE PLANT IS NOT AS IT WAS, because restoring failed. {restorer.failure or ''}".rstrip())
        lines += [each.instruction() for each in recorder.actuators if each.away or each.overruled]
        return lines or ["The tested inputs are where they began."]


@contextmanager
def open_session(procedure: Procedure, url: str, options: LinkOptions) -> Iterator[Session]:
    with open_device(url, options, plant_map(procedure.project.spec())) as connection:
        yield session_on(procedure, connection, options, Clock())


def session_on(procedure: Procedure, connection: Connection, options: LinkOptions, clock: Clock) -> Session:
    points, inputs = points_of(procedure.project), procedure.schedule.inputs
    if missing := [point for point in points.values() if not connection.has(point)]:
        raise InputError(f"the device has no {', '.join(missing)}. Give each a row in a --map.")
    for point in (points[valve.name] for valve in inputs):
        if not connection.can_write(point):
            raise InputError(
                f"{point} can only be read. Check its row in the --map and your rights on the device, and that this "
                "is the plant and not its controller."
            )
    pace = pace_for(connection, procedure.project.spec().sample_seconds, options.timeout, clock)
    start = clock.now()
    found = connection.read(list(points.values()))
    took = clock.now() - start
    present = {name: found[point] for name, point in points.items()}
    is_modbus = isinstance(connection, ModbusConnection)
    counts = register_counts(inputs, options.map) if is_modbus else node_counts(inputs, options.map, present)
    plan = plan_around(procedure, {name: float(value) for name, value in present.items()}, counts)
    if is_modbus and not connection.has("check_value"):
        plan.warnings.append(
            "The map has no check_value, so a wrong address or word order would go unnoticed. Compare the values "
            "above with the plant's own display."
        )
    if pace.spacing and took > LATE * pace.spacing / 2:
        plan.warnings.append(
            f"Reading the plant took {took:.2g} s, and a sample must be read and written within "
            f"{LATE * pace.spacing:g} s. If samples come late, raise `sample_time` or use a faster link."
        )
    return Session(plan, connection, pace, options, clock)


def _homes(actuators: list[Actuator]) -> str:
    return ", ".join(f"{each.name} to {amount(each.home, each.signal)}" for each in actuators)


def _gaps(lines: list[int]) -> list[str]:
    places = ", ".join(map(str, lines))
    return [f"Its time has a gap before line {places}. A design fills a short gap, and warns of it."] * bool(lines)
