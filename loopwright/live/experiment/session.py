"""A test from the first look at the plant to the last MV restored."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from loopwright.comms.connection import Connection
from loopwright.comms.devices import open_device
from loopwright.comms.modbus_client import ModbusConnection
from loopwright.comms.options import LinkOptions
from loopwright.comms.points import plant_map
from loopwright.errors import Cancelled, InputError, LoopwrightError
from loopwright.live.experiment.actuator import Actuator, node_counts, register_counts
from loopwright.live.experiment.excitation import AbortError
from loopwright.live.experiment.limits import amount
from loopwright.live.experiment.logfile import LogError, LogFile
from loopwright.live.experiment.pace import LATE, SampleTiming, WallClock, pace_for
from loopwright.live.experiment.plan import Plan, Procedure, plan_around
from loopwright.live.experiment.recording import Recorder, Watcher, review
from loopwright.live.experiment.restoring import Restorer
from loopwright.support.findings import Finding


@dataclass(frozen=True)
class Session:
    """A planned test on an open connection. Making one only reads from the plant."""

    plan: Plan
    connection: Connection
    pace: SampleTiming
    options: LinkOptions
    clock: WallClock

    def run(self, out: Path, watcher: Watcher, interrupts: Sequence[str], *, force: bool) -> list[Finding | str]:
        """Move the plant, and return the notes and findings. If the test fell short, raise why and what is left."""
        procedure, causes, cancelled = self.plan.procedure, [], False
        log = LogFile(out, procedure.layout.header(), force=force)
        recorder = Recorder(self.plan, self.pace, log, watcher, self.clock)
        try:
            recorder.run(interrupts)
        except (LoopwrightError, Cancelled) as error:
            causes.append(f"the test stopped: {error}")
            cancelled = isinstance(error, Cancelled)
        finally:
            state = self._restore(recorder, watcher)
            try:
                log.close()
            except LogError as error:
                cancelled = False
                if not any(str(error) in cause for cause in causes):
                    causes.append(str(error))
        lines = [f"{out} has {log.rows} rows" + (", which are only a part of the test." if causes else ".")]
        if recorder.gaps:
            places = ", ".join(map(str, recorder.gaps))
            lines.append(f"Its time has a gap before line {places}. A design fills a short gap, and warns of it.")
            causes = causes or ["the test ran to its end, but missed samples."]
        if causes:
            # A caller passes over a cancellation, so that must not hide an MV that needs attention.
            is_home = not any(each.away or each.overruled for each in recorder.actuators)
            raise (Cancelled if cancelled and is_home else AbortError)("\n".join([*causes, *lines, *state]))
        signals = {name: np.array(column) for name, column in recorder.columns.items()}
        return [*lines, *state, *recorder.warnings, *review(procedure, signals, recorder.resting)]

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
                text = f"{actuator.name} could not be restored."
                watcher.tell(Finding("mv-not-restored", text, f"Set it to {amount(actuator.home, actuator.signal)}."))
        back = [each for each in away if not (each.away or each.overruled)]
        lines = [f"Restored {_homes(back)}."] if back else []
        if left:
            lines.append(f"THE PLANT IS NOT AS IT WAS, because restoring failed. {restorer.failure or ''}".rstrip())
        lines += [each.instruction() for each in recorder.actuators if each.away or each.overruled]
        return lines or ["The tested MVs are where they began."]


@contextmanager
def open_session(procedure: Procedure, url: str, options: LinkOptions) -> Iterator[Session]:
    with open_device(url, options, plant_map(procedure.project.spec())) as connection:
        yield _session_on(procedure, connection, options, WallClock())


def _session_on(procedure: Procedure, connection: Connection, options: LinkOptions, clock: WallClock) -> Session:
    points = procedure.points
    mvs = {points[mv.name]: mv for mv in procedure.schedule.mvs}
    if missing := [point for point in points.values() if not connection.has(point)]:
        raise InputError(f"the device has no {', '.join(missing)}. Give each a row in a --map.")
    for point in mvs:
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
    counts = register_counts(mvs, options.map) if is_modbus else node_counts(mvs, options.map, present)
    plan = plan_around(procedure, {name: float(value) for name, value in present.items()}, counts)
    warnings = list(plan.warnings)
    if is_modbus and not connection.has("check_value"):
        text = "The map has no check_value, so a wrong address or word order would go unnoticed."
        warnings.append(Finding("no-check-value", text, "Compare the plan's values with the plant's own display."))
    if pace.spacing and took > (allowed := LATE * pace.spacing) / 2:
        text = f"Reading the plant took {took:.2g} s, and a sample must be read and written within {allowed:g} s."
        remedy = "If samples come late, raise `sample_time` or use a faster link."
        warnings.append(Finding("slow-link", text, remedy, "sample_time"))
    return Session(replace(plan, warnings=warnings), connection, pace, options, clock)


def _homes(actuators: list[Actuator]) -> str:
    return ", ".join(f"{each.name} to {amount(each.home, each.signal)}" for each in actuators)
