"""From the table of the ultimate point method to its law."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from loopwright.analysis.pairing import Pairing, paired, pairing_advice, steady_gains
from loopwright.design.methods.design import Numbers, Tuning, for_each
from loopwright.design.methods.mupm.bench import Bench
from loopwright.design.methods.mupm.point import POINTS, Point
from loopwright.design.methods.mupm.records import Record
from loopwright.design.methods.mupm.steps import static_gains
from loopwright.design.methods.mupm.tune import Findings, from_bench, from_records, gains_from_steps, mupm, paired_gains
from loopwright.errors import InputError, located
from loopwright.laws.law import Law
from loopwright.logs.log import Log
from loopwright.models.convert import check_shape
from loopwright.models.elements import elements_of
from loopwright.models.plants.process import Process
from loopwright.project.pid import pairing_of, pid_options
from loopwright.project.schema import MupmTable
from loopwright.support.arrays import Array

LogReader = Callable[[str], Log]

_GIVEN = ("frequency", "magnitude", "phase")
_RECORDED = ("relay_log", "sine_logs")
_SIMULATED = ("relay_amplitude", "hysteresis")


def mupm_tuning(table: MupmTable, frame: Law, process: Process | None, read: LogReader) -> Tuning:
    plant = process.linear if process else None
    pairing = pairing_of(table.pairing, frame, plant)
    findings = _Sources(table, frame, process, pairing, read).findings()
    return mupm(frame, plant, pairing, findings, _point(table), table.integral_detuning, pid_options(table))


def _point(table: MupmTable) -> Point:
    if isinstance(table.point, str):
        return POINTS[table.point, table.structure]
    place = complex(*table.point)
    if not (-1 < place.real < 0 and (table.structure == "pid" or place.imag > 0)):
        raise InputError(
            f"`point` is {table.point}. Give a real part between -1 and 0, and for a PI an imaginary part above 0."
        )
    return replace(POINTS["ziegler_nichols", table.structure], place=place)


class _Sources:
    """What the keys leave out is found by tests on the project's plant."""

    def __init__(
        self, table: MupmTable, frame: Law, process: Process | None, pairing: Pairing, read: LogReader
    ) -> None:
        self._table, self._frame, self._process, self._pairing, self._read = table, frame, process, pairing, read
        self._inputs = [frame.inputs[i] for i, _ in pairing]
        self._outputs = [frame.outputs[j] for _, j in pairing]
        self._warnings: list[str] = []
        self._advice = ""
        if process:
            gains = steady_gains(elements_of(process.linear, len(frame.inputs)))
            self._advice = pairing_advice(pairing, frame, gains)
            paired_gains(paired(gains, pairing), [valve.name for valve in self._inputs], self._advice)

    def findings(self) -> Findings:
        table = self._table
        groups = [[key for key in keys if key in table.model_fields_set] for keys in (_GIVEN, _RECORDED, _SIMULATED)]
        if len(used := [keys[0] for keys in groups if keys]) > 1:
            raise InputError(
                f"`{used[0]}` and `{used[1]}` belong to different ways of finding the response. Remove one."
            )
        gains = self._static_gains()
        if groups[0]:
            found = self._given(gains)
        elif groups[1]:
            if table.relay_log is None:
                raise InputError("`sine_logs` go with a relay test. Add `relay_log`.")
            (relay,) = self._records("relay_log", table.relay_log)
            found = from_records(gains, relay, self._records("sine_logs", table.sine_logs))
        else:
            bench = self._bench("`relay_log` and `sine_logs`, or `frequency`, `magnitude` and `phase`")
            relays = self._amplitudes("relay_amplitude", table.relay_amplitude, bench.spans / 10)
            sines = self._amplitudes("test_amplitude", table.test_amplitude, bench.spans / 20)
            hysteresis = for_each("hysteresis", table.hysteresis, self._outputs)
            found = from_bench(bench, gains, relays, hysteresis, sines, self._advice)
        return replace(found, warnings=self._warnings)

    def _bench(self, otherwise: str) -> Bench:
        if self._process is None:
            raise InputError(f"there is no [plant] to run the tests on. Add one, or give {otherwise}.")
        return Bench(self._frame, self._process, self._pairing)

    def _amplitudes(self, key: str, stated: Numbers | None, default: Array) -> Array:
        return default if stated is None else for_each(key, stated, self._inputs)

    def _records(self, key: str, names: str | Sequence[str]) -> list[Record]:
        inputs, outputs = ([signal.name for signal in signals] for signals in (self._inputs, self._outputs))
        with located(key):
            logs = [self._read(name) for name in ([names] if isinstance(names, str) else names)]
            for log in logs:
                log.check_unbroken()
        self._warnings += [warning for log in logs for warning in log.warnings]
        return [Record(log.name, log.matrix(inputs), log.matrix(outputs), inputs) for log in logs]

    def _static_gains(self) -> Array:
        table = self._table
        if table.static_gains is not None:
            if table.step_logs:
                raise InputError("`static_gains` and `step_logs` give the same thing. Remove one.")
            if not (gains := for_each("static_gains", table.static_gains, self._outputs)).all():
                raise InputError("one of `static_gains` is 0. Choose a `pairing` in which each input has an effect.")
            return gains
        if table.step_logs:
            gains, warnings = gains_from_steps(self._records("step_logs", table.step_logs))
            self._warnings += warnings
            return gains
        bench = self._bench("`static_gains` or `step_logs`")
        steps = bench.steps(self._amplitudes("test_amplitude", table.test_amplitude, bench.spans / 20))
        return paired_gains(static_gains(steps)[0], steps[0].names, self._advice)

    def _given(self, gains: Array) -> Findings:
        table, frame = self._table, self._frame
        if table.frequency is None or table.magnitude is None or table.phase is None:
            raise InputError("a given response needs all of `frequency`, `magnitude` and `phase`. Add the rest.")
        if table.frequency * frame.sample_time >= np.pi:
            raise InputError(
                f"`frequency` is {table.frequency:g}, too fast for `sample_time`. "
                f"Give it in radians per {frame.time_unit}."
            )
        for key in ("magnitude", "phase"):
            with located(key):
                check_shape(getattr(table, key), len(frame.outputs), len(frame.inputs))
        magnitude, phase = (paired(np.array(each, float), self._pairing) for each in (table.magnitude, table.phase))
        if np.any(magnitude < 0):
            raise InputError("a `magnitude` is negative. Give plain ratios, not decibels, and put the sign in `phase`.")
        return Findings(
            gains, table.frequency * frame.sample_time, np.asarray(magnitude * np.exp(1j * np.radians(phase)), complex)
        )
