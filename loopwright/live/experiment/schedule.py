"""The timing of each test: as it is asked for, and else from the model or from earlier tests."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from loopwright.analysis.pairing import paired, pairing_of, steady_gains
from loopwright.design.method import for_each
from loopwright.design.methods.mupm.method import MupmTable
from loopwright.design.methods.mupm.records import LoopRecord, oscillation
from loopwright.design.methods.mupm.steps import static_gains
from loopwright.errors import InputError, located
from loopwright.live.experiment.excitation import (
    NOISE_BAND,
    STEP_LEVELS,
    Driver,
    Pattern,
    RelayLoops,
    prbs,
    settling_samples,
    sines_in_turn,
    steps_in_turn,
)
from loopwright.live.experiment.request import ExperimentRequest, signal_names, sizes
from loopwright.models.elements import elements_of
from loopwright.models.signals import Input
from loopwright.project.loading import LoadedProject
from loopwright.simulation.scenarios import MOST_SAMPLES
from loopwright.support.arrays import Array
from loopwright.support.findings import Finding

_SHORTEST_SETTLING = 30
_DEFAULT_REST = 20
_NOISE_SAMPLES = 10
_BITS_TO_SETTLE = 12
_BITS_PER_MV = 30
_FEWEST_BITS_PER_MV = 4
_CYCLES = 16
_FEWEST_CYCLES = 5
_SHORTEST_PERIOD = 4
_RELAY_SWING = 4


@dataclass(frozen=True)
class Schedule:
    """A test's course. `swing` is the most samples that an MV may take from one end of its range to the other."""

    mvs: Sequence[Input]
    rest: int
    driver: Driver
    swing: float
    description: Sequence[str]
    warnings: Sequence[Finding]


def schedule_for(project: LoadedProject, request: ExperimentRequest) -> Schedule:
    timing = _Timing(project, request)
    return {"step": timing.step, "prbs": timing.prbs, "relay": timing.relay, "sine": timing.sine}[request.test]()


def time_text(samples: float, project: LoadedProject) -> str:
    return f"{samples * project.file.sample_time:.6g} {project.file.time_unit}"


class _Timing:
    """Makes the schedule of each kind of test. All times are in samples."""

    def __init__(self, project: LoadedProject, request: ExperimentRequest) -> None:
        self._project, self._request = project, request
        by_name = {mv.name: mv for mv in project.inputs}
        chosen = by_name if request.inputs is None else signal_names("--inputs", request.inputs, project.inputs)
        if not chosen:
            raise InputError("--inputs names no MV. Name those to move, or leave it out to move all.")
        self._mvs = [by_name[name] for name in chosen]
        self._duration = self._whole("--duration", request.duration)
        self._warnings: list[Finding] = []
        self._settling = None
        if project.plant:
            model = project.plant.of_inputs([project.inputs.index(mv) for mv in self._mvs])
            self._settling = max(settling_samples(model), _SHORTEST_SETTLING)

    def step(self) -> Schedule:
        holds = len(STEP_LEVELS) * len(self._mvs)
        hold = self._needed_settling() if self._duration is None else self._duration // holds
        self._check_length(hold * holds, least=holds)
        if self._settling and hold < 0.75 * self._settling:
            text = (
                f"Each step is held for {self._text(hold)}, but the model takes {self._text(self._settling)} to "
                "settle, so the static gains will be uncertain."
            )
            self._warnings.append(Finding("steps-too-short", text, "Raise --duration."))
        text = f"Each MV in turn goes up, down and back, and is held for {self._text(hold)} each time."
        return self._schedule(Pattern(steps_in_turn(len(self._mvs), hold)), max(hold / 4, 1), [text])

    def prbs(self) -> Schedule:
        count, seed = len(self._mvs), self._request.seed or 0
        bits = 2 ** (_BITS_PER_MV * count).bit_length() - 1
        bit = self._whole("--bit-time", self._request.bit_time)
        if bit is None:
            by_model = self._settling / _BITS_TO_SETTLE if self._settling else math.inf
            by_duration = self._duration / bits if self._duration else self._needed_settling()
            bit = max(math.floor(min(by_model, by_duration)), 1)
        samples = self._duration or bit * bits
        self._check_length(samples, least=_FEWEST_BITS_PER_MV * count * bit)
        rows = np.repeat(prbs(count, math.ceil(samples / bit), seed), bit, axis=0)[:samples]
        text = f"The MVs switch at random, at least {self._text(bit)} apart (seed {seed})."
        return self._schedule(Pattern(rows), bit, [text])

    def sine(self) -> Schedule:
        count, period = len(self._mvs), self._sine_period()
        if period < _SHORTEST_PERIOD:
            raise InputError(f"a sine needs a period of at least {self._text(_SHORTEST_PERIOD)}. Raise --period.")
        cycles = _CYCLES if self._duration is None else math.floor(self._duration / count / period + 1e-9)
        self._check_length(count * cycles * period, least=count * period)
        if cycles < _FEWEST_CYCLES:
            text = f"The ultimate point method needs {_FEWEST_CYCLES} cycles or more."
            self._warnings.append(Finding("too-few-sine-cycles", text, "Raise --duration."))
        text = f"Each MV in turn runs through {cycles} cycles of a sine with a period of {self._text(period)}."
        return self._schedule(Pattern(sines_in_turn(count, period, cycles)), 1 / math.sin(math.pi / period), [text])

    def _sine_period(self) -> float:
        period = self._samples("--period", self._request.period)
        if period is None and any(table.method == "mupm" for table in self._project.file.controllers.values()):
            period = TestedLoops(self._project).ultimate_period()
        if period is not None:
            return period
        if self._settling is None:
            raise InputError("there is no relay test and no model to take the sine's period from. Give --period.")
        remedy = "For the ultimate point method, give that of the relay test as --period."
        text = "The period is a fifth of the model's settling time."
        self._warnings.append(Finding("sine-period-guessed", text, remedy))
        return self._settling / 5

    def relay(self) -> Schedule:
        loops = TestedLoops(self._project)
        unpaired = [mv.name for mv in self._mvs if mv not in loops.mvs]
        if self._request.inputs and unpaired:
            raise InputError(f"--inputs names {unpaired[0]}, which is paired with no CV. Leave it out.")
        used = [k for k, mv in enumerate(loops.mvs) if mv in self._mvs]
        self._mvs = [loops.mvs[k] for k in used]
        mvs, cvs = [each.name for each in self._mvs], [loops.cvs[k].name for k in used]
        signs, source = loops.signs()
        hysteresis = sizes("--hysteresis", self._request.hysteresis, [loops.cvs[k] for k in used])
        samples = self._duration or _CYCLES * self._needed_settling()
        self._check_length(samples, least=_FEWEST_CYCLES * _SHORTEST_PERIOD)
        cycles = math.inf if self._duration else _CYCLES
        relays = RelayLoops(mvs, cvs, signs[used], hysteresis, self._settling or samples // 3, samples, cycles)
        lines = [f"Relays hold the CVs where they rest, with their directions from {source}:"]
        for name, cv, sign in zip(mvs, cvs, signs[used], strict=True):
            band = f"{hysteresis[cv]:g}" if cv in hysteresis else f"{NOISE_BAND:g} times its noise at rest"
            lines.append(f"  {name} goes {'up' if sign > 0 else 'down'} when {cv} is low by more than {band}.")
        if not self._duration:
            lines.append(f"The test ends sooner, as soon as each has made {_CYCLES} cycles.")
        least_rest = _NOISE_SAMPLES if len(hysteresis) < len(cvs) else 1
        return self._schedule(relays, _RELAY_SWING, lines, least_rest)

    def _schedule(self, driver: Driver, swing: float, description: list[str], least_rest: int = 1) -> Schedule:
        rest = self._whole("--rest", self._request.rest)
        if rest is None:
            rest = max(min(self._settling or driver.samples, driver.samples) // 10, _DEFAULT_REST)
        if rest < least_rest:
            raise InputError(
                f"--rest is too short to measure the noise. Give {self._text(least_rest)} or more, or a --hysteresis."
            )
        return Schedule(self._mvs, rest, driver, swing, description, self._warnings)

    def _needed_settling(self) -> int:
        if self._settling is None:
            raise InputError(
                "there is no model to tell how slow the plant is. Give --duration: for each MV, about three times "
                f"as long as the plant takes to settle, in {self._project.file.time_unit}."
            )
        return self._settling

    def _check_length(self, samples: float, least: float) -> None:
        if samples > MOST_SAMPLES:
            raise InputError(f"the test would take more than {MOST_SAMPLES} samples. Give a shorter --duration.")
        if samples < least:
            raise InputError(f"--duration is too short for this test. Give {self._text(math.ceil(least))} or more.")

    def _samples(self, option: str, time: float | None) -> float | None:
        if time is None:
            return None
        samples = time / self._project.file.sample_time
        if not 1 - 1e-9 <= samples <= MOST_SAMPLES:
            raise InputError(f"{option} is {time:g}. Give a time from {self._text(1)} to {self._text(MOST_SAMPLES)}.")
        return samples

    def _whole(self, option: str, time: float | None) -> int | None:
        samples = self._samples(option, time)
        return None if samples is None else round(samples)

    def _text(self, samples: float) -> str:
        return time_text(samples, self._project)


class TestedLoops:
    """The loops of the project's first controller with `method = "mupm"`, for which these tests are recorded."""

    def __init__(self, project: LoadedProject) -> None:
        self._project = project
        tables = (each for each in project.file.controllers.items() if isinstance(each[1], MupmTable))
        name, table = next(tables, ("", MupmTable.model_validate({"method": "mupm"})))
        assert isinstance(table, MupmTable)
        self._table, self._place = table, f"{project.path}: controllers.{name}" if name else str(project.path)
        with located(self._place):
            self.pairing = pairing_of(table.pairing, project.spec(), project.plant)
        self.mvs = [project.inputs[i] for i, _ in self.pairing]
        self.cvs = [project.outputs[j] for _, j in self.pairing]

    def signs(self) -> tuple[Array, str]:
        """Return whether each loop's CV rises or falls with its MV, and where that was found."""
        with located(self._place):
            gains, source = self._gains()
            if idle := [mv.name for mv, gain in zip(self.mvs, gains, strict=True) if gain == 0]:
                raise InputError(f"by {source}, {idle[0]} has no effect on its CV. Choose another `pairing`.")
        return np.sign(gains), source

    def _gains(self) -> tuple[Array, str]:
        table, model = self._table, self._project.plant
        logs = [table.step_logs] if isinstance(table.step_logs, str) else table.step_logs
        if table.static_gains is not None:
            return for_each("static_gains", table.static_gains, self.cvs), "`static_gains`"
        if logs:
            try:
                return np.diag(static_gains([self._record(name) for name in logs])[0]), "`step_logs`"
            except InputError as error:
                if model is None:
                    raise InputError(f"the relays take their directions from `step_logs`, but {error}") from None
        if model is None:
            raise InputError(
                "a relay must know whether its CV rises or falls with its MV. Add a [plant], or a controller "
                'with method = "mupm" and either `step_logs` or signs such as static_gains = [1, -1].'
            )
        return np.diag(paired(steady_gains(elements_of(model, len(self._project.inputs))), self.pairing)), "the model"

    def ultimate_period(self) -> float | None:
        """Return it in samples, where a relay test has been recorded or its result is given."""
        if self._table.relay_log is not None:
            with located(f"{self._place}: without --period, the sine takes that of `relay_log`"):
                return 2 * math.pi / oscillation(self._record(self._table.relay_log)).frequency
        frequency = self._table.frequency
        return None if frequency is None else 2 * math.pi / (frequency * self._project.file.sample_time)

    def _record(self, name: str) -> LoopRecord:
        log = self._project.read_log(name, [*self._project.inputs, *self._project.outputs])
        log.check_unbroken()
        mvs, cvs = ([each.name for each in signals] for signals in (self.mvs, self.cvs))
        return record_of(log.name, log.signals, mvs, cvs)


def record_of(title: str, signals: Mapping[str, Array], mvs: list[str], cvs: list[str]) -> LoopRecord:
    moves, responses = (np.column_stack([signals[name] for name in names]) for names in (mvs, cvs))
    return LoopRecord(title, moves, responses, mvs)
