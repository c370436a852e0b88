"""The timing of each test: as it is asked for, and else from the model."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from loopwright.errors import InputError
from loopwright.live.experiment.drivers import NOISE_BAND, Driver, Pattern, RelayLoops
from loopwright.live.experiment.excitation import STEP_LEVELS, prbs, settling_samples, sines_in_turn, steps_in_turn
from loopwright.live.experiment.loops import Loops
from loopwright.live.experiment.request import Request, chosen_inputs, sizes
from loopwright.models.signals import Input
from loopwright.project.loading import LoadedProject
from loopwright.simulation.scenarios import MOST_SAMPLES

_SHORTEST_SETTLING = 30
_DEFAULT_REST = 20
_NOISE_SAMPLES = 10
_BITS_TO_SETTLE = 12
_BITS_BY_INPUT = 30
_FEWEST_BITS_BY_INPUT = 4
_CYCLES = 16
_FEWEST_CYCLES = 5
_SHORTEST_PERIOD = 4
_RELAY_SWING = 4


@dataclass(frozen=True)
class Schedule:
    """`swing` is the most samples that an input may take from one end of its range to the other."""

    inputs: Sequence[Input]
    rest: int
    driver: Driver
    swing: float
    description: Sequence[str]
    warnings: Sequence[str]


def schedule_for(project: LoadedProject, request: Request) -> Schedule:
    timing = _Timing(project, request)
    return {"step": timing.step, "prbs": timing.prbs, "relay": timing.relay, "sine": timing.sine}[request.test]()


def time_text(samples: float, project: LoadedProject) -> str:
    return f"{samples * project.file.sample_time:.6g} {project.file.time_unit}"


class _Timing:
    """All times are in samples."""

    def __init__(self, project: LoadedProject, request: Request) -> None:
        self._project, self._request = project, request
        by_name = {valve.name: valve for valve in project.inputs}
        self._inputs = [by_name[name] for name in chosen_inputs(request.inputs, list(by_name))]
        self._duration = self._whole("--duration", request.duration)
        self._warnings: list[str] = []
        self._settling = None
        if project.plant:
            model = project.plant.of_inputs([project.inputs.index(valve) for valve in self._inputs])
            self._settling = max(settling_samples(model), _SHORTEST_SETTLING)

    def step(self) -> Schedule:
        holds = len(STEP_LEVELS) * len(self._inputs)
        hold = self._needed_settling() if self._duration is None else self._duration // holds
        self._check_length(hold * holds, least=holds)
        if self._settling and hold < 0.75 * self._settling:
            self._warnings.append(
                f"Each step is held for {self._text(hold)}, but the model takes {self._text(self._settling)} to "
                "settle, so the static gains will be uncertain. Raise --duration."
            )
        text = f"Each input in turn goes up, down and back, and is held for {self._text(hold)} each time."
        return self._schedule(Pattern(steps_in_turn(len(self._inputs), hold)), max(hold / 4, 1), [text])

    def prbs(self) -> Schedule:
        count, seed = len(self._inputs), self._request.seed or 0
        bits = 2 ** (_BITS_BY_INPUT * count).bit_length() - 1
        bit = self._whole("--bit-time", self._request.bit_time)
        if bit is None:
            by_model = self._settling / _BITS_TO_SETTLE if self._settling else math.inf
            by_duration = self._duration / bits if self._duration else self._needed_settling()
            bit = max(math.floor(min(by_model, by_duration)), 1)
        samples = self._duration or bit * bits
        self._check_length(samples, least=_FEWEST_BITS_BY_INPUT * count * bit)
        rows = np.repeat(prbs(count, math.ceil(samples / bit), seed), bit, axis=0)[:samples]
        text = f"The inputs switch at random, at least {self._text(bit)} apart (seed {seed})."
        return self._schedule(Pattern(rows), bit, [text])

    def sine(self) -> Schedule:
        count, period = len(self._inputs), self._sine_period()
        if period < _SHORTEST_PERIOD:
            raise InputError(f"a sine needs a period of at least {self._text(_SHORTEST_PERIOD)}. Raise --period.")
        cycles = _CYCLES if self._duration is None else math.floor(self._duration / count / period + 1e-9)
        self._check_length(count * cycles * period, least=count * period)
        if cycles < _FEWEST_CYCLES:
            self._warnings.append(f"The ultimate point method needs {_FEWEST_CYCLES} cycles or more. Raise --duration.")
        text = f"Each input in turn runs through {cycles} cycles of a sine with a period of {self._text(period)}."
        return self._schedule(Pattern(sines_in_turn(count, period, cycles)), 1 / math.sin(math.pi / period), [text])

    def _sine_period(self) -> float:
        period = self._samples("--period", self._request.period)
        if period is None and any(table.method == "mupm" for table in self._project.file.controllers.values()):
            period = Loops(self._project).ultimate_period()
        if period is not None:
            return period
        if self._settling is None:
            raise InputError("there is no relay test and no model to take the sine's period from. Give --period.")
        self._warnings.append(
            "The period is a fifth of the model's settling time. For the ultimate point method, give that of the "
            "relay test as --period."
        )
        return self._settling / 5

    def relay(self) -> Schedule:
        loops = Loops(self._project)
        for valve in self._inputs if self._request.inputs else ():
            if valve not in loops.inputs:
                raise InputError(f"--inputs names {valve.name}, which is paired with no output. Leave it out.")
        used = [k for k, valve in enumerate(loops.inputs) if valve in self._inputs]
        self._inputs = [loops.inputs[k] for k in used]
        inputs, outputs = [each.name for each in self._inputs], [loops.outputs[k].name for k in used]
        signs, source = loops.signs()
        hysteresis = sizes("--hysteresis", self._request.hysteresis, outputs)
        samples = self._duration or _CYCLES * self._needed_settling()
        self._check_length(samples, least=_FEWEST_CYCLES * _SHORTEST_PERIOD)
        cycles = math.inf if self._duration else _CYCLES
        relays = RelayLoops(inputs, outputs, signs[used], hysteresis, self._settling or samples // 3, samples, cycles)
        lines = [f"Relays hold the outputs where they rest, with their directions from {source}:"]
        for name, output, sign in zip(inputs, outputs, signs[used], strict=True):
            band = f"{hysteresis[output]:g}" if output in hysteresis else f"{NOISE_BAND:g} times its noise at rest"
            lines.append(f"  {name} goes {'up' if sign > 0 else 'down'} when {output} is low by more than {band}.")
        lines += [] if self._duration else [f"The test ends sooner, as soon as each has made {_CYCLES} cycles."]
        least_rest = _NOISE_SAMPLES if len(hysteresis) < len(outputs) else 1
        return self._schedule(relays, _RELAY_SWING, lines, least_rest)

    def _schedule(self, driver: Driver, swing: float, description: list[str], least_rest: int = 1) -> Schedule:
        rest = self._whole("--rest", self._request.rest)
        if rest is None:
            rest = max(min(self._settling or driver.samples, driver.samples) // 10, _DEFAULT_REST)
        if rest < least_rest:
            raise InputError(
                f"--rest is too short to measure the noise. Give {self._text(least_rest)} or more, or a --hysteresis."
            )
        return Schedule(self._inputs, rest, driver, swing, description, self._warnings)

    def _needed_settling(self) -> int:
        if self._settling is None:
            raise InputError(
                "there is no model to tell how slow the plant is. Give --duration: for each input, about three times "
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
