"""The method "mupm": its keys, and where it takes the results of its tests from."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal, get_args

import numpy as np
from pydantic import Field

from loopwright.analysis.pairing import Pairing, paired, pairing_advice, pairing_of, steady_gains_of
from loopwright.design.method import Method, Numbers, Problem, Proposal, Tuning, TuningSpace, for_each
from loopwright.design.methods.mupm.records import LoopRecord, frequency_response, oscillation
from loopwright.design.methods.mupm.simulated import SimulatedTests
from loopwright.design.methods.mupm.steps import static_gains
from loopwright.design.methods.mupm.tune import POINTS, LocusPoint, MeasuredResponse, NamedPoint, mupm, paired_gains
from loopwright.design.options import (
    GIVE_PATHS,
    GIVE_WEIGHTS,
    Factor,
    Matrix,
    Number,
    Pair,
    Positive,
    Positives,
    Weights,
)
from loopwright.design.pid_family import PidFamilyTable, gain_space, pid_options
from loopwright.errors import InputError, located
from loopwright.models.convert import check_shape
from loopwright.support.arrays import Array, Complex
from loopwright.support.findings import Finding

_GIVEN = ("frequency", "magnitude", "phase")
_RECORDED = ("relay_log", "sine_logs")
_SIMULATED = ("relay_amplitude", "hysteresis")
_AMPLITUDES = "one positive number, or a list with one for each loop"


class MupmTable(PidFamilyTable):
    log_keys = ("step_logs", "relay_log", "sine_logs")

    method: Literal["mupm"]
    point: NamedPoint | Pair = Field(
        "ziegler_nichols", description='"ziegler_nichols", "tyreus_luyben", or [real, imaginary] as [-0.3, 0.05]'
    )
    structure: Literal["pi", "pid"] = Field("pi", description='"pi" or "pid"')
    integral_detuning: Factor | None = Field(None, description="a factor from 0.01 to 10000")
    static_gains: Number | list[Number] | None = Field(None, description="a list with the gain of each paired element")
    step_logs: str | list[str] = Field([], description=GIVE_PATHS)
    relay_log: str | None = Field(None, description="a log's path in quotes, relative to the project file")
    sine_logs: str | list[str] = Field([], description=GIVE_PATHS)
    frequency: Positive | None = Field(None, description="the ultimate frequency, in radians per unit of time")
    magnitude: Matrix | None = Field(None, description="a matrix [CV][MV] of amplitude ratios")
    phase: Matrix | None = Field(None, description="a matrix [CV][MV] of angles in degrees")
    relay_amplitude: Positives | None = Field(None, description=_AMPLITUDES)
    hysteresis: Weights = Field(0.0, description=GIVE_WEIGHTS)
    test_amplitude: Positives | None = Field(None, description=_AMPLITUDES)


def _design(table: MupmTable, problem: Problem) -> Tuning:
    spec, plant = problem.spec, problem.plant
    pairing = pairing_of(table.pairing, spec, plant)
    measured = _Sources(table, problem, pairing).measured()
    return mupm(spec, plant, pairing, measured, _point(table), table.integral_detuning, pid_options(table))


def _point(table: MupmTable) -> LocusPoint:
    if isinstance(table.point, str):
        return POINTS[table.point, table.structure]
    place = complex(*table.point)
    if not (-1 < place.real < 0 and (table.structure == "pid" or place.imag > 0)):
        raise InputError(
            f"`point` is {table.point}. Give a real part between -1 and 0, and for a PI an imaginary part above 0."
        )
    return replace(POINTS["ziegler_nichols", table.structure], place=place)


class _Sources:
    """Finds the response from the keys and logs. What they leave out is found by tests on the project's plant."""

    def __init__(self, table: MupmTable, problem: Problem, pairing: Pairing) -> None:
        spec, process = problem.spec, problem.process
        self._table, self._spec, self._process, self._pairing = table, spec, process, pairing
        self._read = problem.read_log
        self._inputs = [spec.inputs[i] for i, _ in pairing]
        self._outputs = [spec.outputs[j] for _, j in pairing]
        self._warnings: list[Finding] = []
        self._advice = ""
        if process:
            gains = steady_gains_of(spec, process.linear)
            self._advice = pairing_advice(pairing, spec, gains)
            paired_gains(paired(gains, pairing), [mv.name for mv in self._inputs], self._advice)

    def measured(self) -> MeasuredResponse:
        table = self._table
        groups = [[key for key in keys if key in table.model_fields_set] for keys in (_GIVEN, _RECORDED, _SIMULATED)]
        if len(used := [keys[0] for keys in groups if keys]) > 1:
            raise InputError(
                f"`{used[0]}` and `{used[1]}` belong to different ways of finding the response. Remove one."
            )
        gains = self._static_gains()
        if groups[0]:
            return MeasuredResponse(gains, *self._given(), warnings=self._warnings)
        if groups[1]:
            if table.relay_log is None:
                raise InputError("`sine_logs` go with a relay test. Add `relay_log`.")
            (relay,), sines = self._records("relay_log", table.relay_log), self._records("sine_logs", table.sine_logs)
            found = oscillation(relay)
            response = frequency_response(relay, sines, found.frequency)
        else:
            tests = self._simulated("`relay_log` and `sine_logs`, or `frequency`, `magnitude` and `phase`")
            relays = self._amplitudes("relay_amplitude", table.relay_amplitude, tests.spans / 10)
            sizes = self._amplitudes("test_amplitude", table.test_amplitude, tests.spans / 20)
            hysteresis = for_each("hysteresis", table.hysteresis, self._outputs)
            relay = tests.relay(np.sign(gains), relays, hysteresis, self._advice)
            found = oscillation(relay)
            # Relays with a common period stand in for a sine test of the first MV.
            sines = [tests.sine(k, sizes[k], found.frequency) for k in range(1 if found.is_common else 0, len(gains))]
            response = frequency_response(relay if found.is_common else None, sines, found.frequency)
        return MeasuredResponse(gains, found.frequency, response, found, self._warnings)

    def _simulated(self, otherwise: str) -> SimulatedTests:
        if self._process is None:
            raise InputError(f"there is no [plant] to run the tests on. Add one, or give {otherwise}.")
        return SimulatedTests(self._spec, self._process, self._pairing)

    def _amplitudes(self, key: str, stated: Numbers | None, default: Array) -> Array:
        return default if stated is None else for_each(key, stated, self._inputs)

    def _records(self, key: str, names: str | Sequence[str]) -> list[LoopRecord]:
        inputs, outputs = ([signal.name for signal in signals] for signals in (self._inputs, self._outputs))
        paths = [names] if isinstance(names, str) else names
        with located(key):
            logs = [self._read(path, [*self._spec.inputs, *self._spec.outputs]) for path in paths]
            for log in logs:
                log.check_unbroken()
        self._warnings += [replace(each, place=key) for log in logs for each in log.warnings]
        return [LoopRecord(log.name, log.matrix(inputs), log.matrix(outputs), inputs) for log in logs]

    def _static_gains(self) -> Array:
        table = self._table
        if table.static_gains is not None:
            if table.step_logs:
                raise InputError("`static_gains` and `step_logs` give the same thing. Remove one.")
            if not (gains := for_each("static_gains", table.static_gains, self._outputs)).all():
                raise InputError("one of `static_gains` is 0. Choose a `pairing` in which each MV has an effect.")
            return gains
        if table.step_logs:
            steps = self._records("step_logs", table.step_logs)
            gains, warnings = static_gains(steps)
            self._warnings += warnings
            return paired_gains(gains, steps[0].names, "")
        tests = self._simulated("`static_gains` or `step_logs`")
        steps = tests.steps(self._amplitudes("test_amplitude", table.test_amplitude, tests.spans / 20))
        return paired_gains(static_gains(steps)[0], steps[0].names, self._advice)

    def _given(self) -> tuple[float, Complex]:
        table, spec = self._table, self._spec
        if table.frequency is None or table.magnitude is None or table.phase is None:
            raise InputError("a given response needs all of `frequency`, `magnitude` and `phase`. Add the rest.")
        if table.frequency * spec.sample_time >= np.pi:
            unit = spec.time_unit
            raise InputError(
                f"`frequency` is {table.frequency:g}, too fast for `sample_time`. Give it in radians per {unit}."
            )
        for key in ("magnitude", "phase"):
            with located(key):
                check_shape(getattr(table, key), len(spec.outputs), len(spec.inputs))
        magnitude, phase = (paired(np.array(each, float), self._pairing) for each in (table.magnitude, table.phase))
        if np.any(magnitude < 0):
            raise InputError("a `magnitude` is negative. Give plain ratios, not decibels, and put the sign in `phase`.")
        return table.frequency * spec.sample_time, np.asarray(magnitude * np.exp(1j * np.radians(phase)), complex)


def _space(table: MupmTable, problem: Problem) -> TuningSpace:
    return gain_space(_design(table, problem), table, problem, together=True)


_ABOUT = "PI loops from a relay test on the model"
_PROPOSALS = {"mupm": [Proposal(_ABOUT, {"pairing": "auto", "point": each}) for each in get_args(NamedPoint)]}
MUPM = Method(MupmTable, _design, _space, lambda _: _PROPOSALS)
