"""The step, relay and sine tests, run on a simulated plant."""

import math
from collections.abc import Callable

import numpy as np

from loopwright.analysis.pairing import Pairing
from loopwright.design.methods.mupm.records import LoopRecord
from loopwright.errors import DesignError, InputError
from loopwright.laws.law import BlockSpec
from loopwright.models.plants.process import Process
from loopwright.models.sampled import MARGINAL, SampledModel
from loopwright.support.arrays import Array
from loopwright.support.progress import checkpoint

_CYCLES = 36
_LONGEST_WAIT = 100_000
_BIAS_GAIN = 0.5

TestDriver = Callable[[int, Array], Array | None]
"""From the sample's number and the CVs to the MVs, or to None at the end. All are deviations from rest."""


class Relays:
    """A relay for each loop. After each cycle its bias moves towards the mean, until it is high and low as long."""

    def __init__(
        self, signs: Array, amplitudes: Array, hysteresis: Array, timeout: int, cycles: float = _CYCLES
    ) -> None:
        self._signs, self._amplitudes, self._hysteresis, self._timeout = signs, amplitudes, hysteresis, timeout
        self._cycles = cycles
        self._sides, self.bias = np.ones(len(signs)), np.zeros(len(signs))
        self.switches: list[list[int]] = [[0] for _ in signs]

    def __call__(self, sample: int, outputs: Array) -> Array | None:
        for k in np.flatnonzero(self._sides * outputs > self._hysteresis):
            self._sides[k] *= -1
            times = self.switches[k]
            times.append(sample)
            # The first cycles are lopsided only because the plant starts from rest.
            if self._sides[k] > 0 and len(times) > 8:
                high, low = np.diff(times[-3:])
                if abs(high - low) > 1:
                    self.bias[k] += _BIAS_GAIN * self._amplitudes[k] * (high - low) / (high + low)
        if self.stuck(sample) or min(map(len, self.switches)) > 2 * self._cycles:
            return None
        return self._signs * (self.bias + self._sides * self._amplitudes)

    def stuck(self, sample: int) -> list[int]:
        return [k for k, times in enumerate(self.switches) if sample - times[-1] > self._timeout]


def longest_wait(model: SampledModel) -> int:
    """Return the samples after which a step response has surely settled, or runs on as a ramp."""
    poles = np.abs(np.linalg.eigvals(model.a))
    slowest = np.max(poles[poles < 1 - MARGINAL], initial=0.9)
    return min(math.ceil(3 * model.longest_delay - 8 / math.log(slowest)), _LONGEST_WAIT)


class SimulatedTests:
    """The tests on a plant. Each starts from rest, keeps within the MVs' `min` and `max`, and has no noise."""

    def __init__(self, spec: BlockSpec, process: Process, pairing: Pairing) -> None:
        model = process.linear
        if model.grows:
            raise DesignError('the plant is unstable, so it would run away in the open-loop tests. Use method "mpc".')
        self._process = process
        self._inputs, self._outputs = (list(side) for side in zip(*pairing, strict=True))
        mvs = [spec.inputs[i] for i in self._inputs]
        self._names = [mv.name for mv in mvs]
        self._low, self._high = np.array([(each.min - each.start, each.max - each.start) for each in mvs]).T
        self.spans: Array = spec.spans[self._inputs]
        self._settling = longest_wait(model)

    def steps(self, amplitudes: Array) -> list[LoopRecord]:
        sizes = np.where(self._high >= -self._low, amplitudes, -amplitudes)
        return [self._step(step) for step in np.diag(sizes)]

    def _step(self, step: Array) -> LoopRecord:
        title, model = "the simulated step test", self._process.linear
        if self._process.is_nonlinear:
            return self._run(title, lambda k, _: step * (k > 0) if k <= self._settling else None)
        # A slow lag makes this test long, and a linear plant need not run it sample by sample.
        drive = np.zeros((self._settling + 1, model.inputs))
        drive[1:, self._inputs] = np.clip(step, self._low, self._high)
        return LoopRecord(title, drive[:, self._inputs], model.filter(drive)[:, self._outputs], self._names)

    def relay(self, signs: Array, amplitudes: Array, hysteresis: Array, advice: str) -> LoopRecord:
        for name, low, high in zip(self._names, self._low, self._high, strict=True):
            if min(high, -low) <= 0:
                raise InputError(f"{name} rests at a limit, so a relay cannot move it both ways. Check its `nominal`.")
        relays = Relays(signs, amplitudes, hysteresis, self._settling)
        record = self._run("the simulated relay test", relays)
        if stuck := relays.stuck(len(record.inputs)):
            k = stuck[0]
            raise DesignError(
                f"the relay test never oscillates: the relay on {self._names[k]} stops switching, because its CV "
                f"does not come back past the set point. Raise its `relay_amplitude` (now {amplitudes[k]:g}) or lower "
                f"its `hysteresis` (now {hysteresis[k]:g}).{advice}"
            )
        return record

    def sine(self, loop: int, amplitude: float, frequency: float) -> LoopRecord:
        direction, samples = np.eye(len(self._inputs))[loop], _CYCLES * 2 * math.pi / frequency

        def drive(sample: int, _: Array) -> Array | None:
            return direction * amplitude * math.sin(frequency * sample) if sample < samples else None

        return self._run("the simulated sine test", drive)

    def _run(self, title: str, driver: TestDriver) -> LoopRecord:
        plant, drive = self._process.simulated.start(), np.zeros(self._process.linear.inputs)
        inputs: list[Array] = []
        outputs: list[Array] = []
        while (wanted := driver(len(inputs), levels := plant.output(drive)[self._outputs])) is not None:
            checkpoint()
            inputs.append(np.clip(wanted, self._low, self._high))
            outputs.append(levels)
            drive[self._inputs] = inputs[-1]
            plant.advance(drive, ())
        if not np.isfinite(outputs).all():
            raise DesignError(f"the plant leaves the range of its equations in {title}. Lower the tests' amplitudes.")
        return LoopRecord(title, np.array(inputs), np.array(outputs), self._names)
