"""A block or a simulated plant behind its points, for a server of either protocol, and its real-time clock."""

import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress

import numpy as np

from loopwright.comms.connection import CHECK_VALUE
from loopwright.comms.points import MAP_VERSION, DataPoint, block_points, elements, plant_pins, plant_points
from loopwright.errors import LoopwrightError, VerificationError
from loopwright.laws.interface import Status
from loopwright.laws.law import BlockSpec, Law
from loopwright.laws.storage import law_hash
from loopwright.models.plants.process import Plant
from loopwright.simulation.closed_loop import RunningBlock
from loopwright.support.arrays import Array
from loopwright.support.findings import Finding
from loopwright.support.units import LARGEST

_SLOWER = "Lower --speed, or use --lock-step."
_LONGEST_SLEEP = 0.1
_MOST_BEHIND = 1.0
"""The seconds of missed samples that are made up for."""


class Host(ABC):
    """Points for any thread. Once there is a `failure`, every call raises it, so that no old value passes for new."""

    catches_up: bool
    """Whether samples that real time has missed are made up for."""

    def __init__(self, spec: BlockSpec, points: Sequence[DataPoint], lock_step: bool) -> None:
        self.spec, self.lock_step = spec, lock_step
        self.points = {point.name: point for point in points}
        self.failure: LoopwrightError | None = None
        self.after_tick: Callable[[], object] = lambda: None
        self._lock = threading.Lock()
        self._values: dict[str, float] = {"scan_request": 0, "scan_done": 0, "map_version": MAP_VERSION}
        self._values |= {"lock_step": int(lock_step), **self._rounded({"check_value": CHECK_VALUE})}

    def read(self) -> dict[str, float]:
        """Return every value, all of one scan."""
        with self._guarded():
            return dict(self._values)

    def accepts(self, name: str, value: float) -> bool:
        return True

    def write(self, values: Mapping[str, float]) -> None:
        """Store accepted values of writable points. A repeated request finds the counters equal, and runs nothing."""
        with self._guarded():
            self._store(values)
            if self.lock_step and self._values["scan_request"] != self._values["scan_done"]:
                self._scan()
                self._values["scan_done"] = self._values["scan_request"]

    def tick(self) -> None:
        """Run one sample of real time."""
        with self._guarded():
            if self._is_ready():
                self._scan()
                self._values["scan_done"] = (self._values["scan_done"] + 1) % 2**16
        self.after_tick()

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        with self._lock:
            if self.failure:
                raise self.failure
            try:
                yield
            except LoopwrightError as error:
                self.failure = error
                raise

    def _rounded(self, values: Mapping[str, float]) -> dict[str, float]:
        return dict(zip(values, self.spec.representable(np.array(list(values.values()))).tolist(), strict=True))

    def _is_ready(self) -> bool:
        return True

    @abstractmethod
    def _store(self, values: Mapping[str, float]) -> None: ...

    @abstractmethod
    def _scan(self) -> None: ...


class BlockHost(Host):
    """A block. In real time it waits until every PV has been written, so that it never acts on a made-up one."""

    catches_up = False

    def __init__(self, law: Law, block: RunningBlock, *, lock_step: bool) -> None:
        super().__init__(law, block_points(law), lock_step)
        self.law, self._block, interface = law, block, law.interface
        self._owners = {element: tunable for tunable in interface.tunables for element in elements(tunable)}
        self._unwritten = {pin.name for pin in interface.inputs if pin.role == "pv"}
        resting = zip(interface.inputs, law.resting_scan(), strict=True)
        self._values |= {pin.name: 0.0 for pin in interface.outputs}
        self._values |= self._rounded({pin.name: value for pin, value in resting})
        self._values |= self._rounded({interface.pin("mv", mv).name: mv.start for mv in law.inputs})
        for tunable in interface.tunables:
            self._values |= zip(elements(tunable), block.read_tuning(tunable.name).ravel().tolist(), strict=True)
        self._values |= {"status": Status.INITIALISING.value, "law_hash": int(law_hash(law), 16)}

    def _is_ready(self) -> bool:
        return not self._unwritten

    def _store(self, values: Mapping[str, float]) -> None:
        self._values |= values
        self._unwritten -= values.keys()
        changed = {tunable.name: tunable for element in values if (tunable := self._owners.get(element))}
        for name, tunable in changed.items():
            self._block.tune(name, np.reshape([self._values[each] for each in elements(tunable)], tunable.value.shape))

    def _scan(self) -> None:
        result = self._block.scan(np.array([self._values[pin.name] for pin in self.law.interface.inputs], dtype=float))
        self._values |= zip((pin.name for pin in self.law.interface.outputs), result.tolist(), strict=True)


class PlantHost(Host):
    """A simulated plant, which starts at rest. `noise` has each CV's standard deviation."""

    catches_up = True

    def __init__(self, spec: BlockSpec, plant: Plant, noise: Array, seed: int, *, lock_step: bool) -> None:
        super().__init__(spec, plant_points(spec), lock_step)
        self._plant, self._noise, self._random = plant.start(), noise, np.random.default_rng(seed)
        pins = plant_pins(spec)
        self._mvs = {pins[mv.name].name: mv for mv in spec.inputs}
        self._cvs = {pins[cv.name].name: cv for cv in spec.outputs}
        self._nominal = np.array([signal.nominal for signal in (*spec.inputs, *spec.disturbances)])
        # Kept unrounded, so that a plant whose MVs and DVs nobody has written stays exactly at rest.
        self._applied = {name: mv.start for name, mv in self._mvs.items()}
        self._applied |= {pins[dv.name].name: dv.nominal for dv in spec.disturbances}
        self._values |= self._rounded(self._applied)
        self._measure()

    def accepts(self, name: str, value: float) -> bool:
        return abs(value) <= LARGEST

    def _store(self, values: Mapping[str, float]) -> None:
        for name, value in values.items():
            if mv := self._mvs.get(name):
                value = min(max(value, mv.min), mv.max)
            if name in self._applied:
                self._applied[name] = value
            else:
                self._values[name] = value
        self._values |= self._rounded(self._applied)

    def _scan(self) -> None:
        with np.errstate(all="ignore"):
            self._plant.advance(self._deviations(), ())
            self._measure()

    def _deviations(self) -> Array:
        return np.asarray(list(self._applied.values()) - self._nominal, float)

    def _measure(self) -> None:
        changes = self._plant.output(self._deviations()) + self._random.normal(0.0, self._noise)
        pvs = {name: cv.nominal + change for (name, cv), change in zip(self._cvs.items(), changes, strict=True)}
        for name, value in pvs.items():
            if not abs(value) <= LARGEST:
                raise VerificationError(
                    f"the simulated plant has run away: {name} is {value:g}. An unstable plant needs a controller "
                    "from its first sample, which lock step allows."
                )
        self._values |= self._rounded(pvs)


def keep_time(host: Host, period: float, stopped: Callable[[], bool], warn: Callable[[Finding], object]) -> None:
    """Tick every `period` seconds, unless in lock step, until stopped.

    Samples are due at whole periods from the start, so lateness does not add up. A late plant catches up. A late
    block does not, because several scans on one PV would make its MVs jump.
    """
    start, sample, missed = time.monotonic(), 1, 0
    while not stopped():
        if host.failure:
            raise host.failure
        late = time.monotonic() - (start + sample * period)
        if host.lock_step or late < 0:
            time.sleep(_LONGEST_SLEEP if host.lock_step else min(-late, _LONGEST_SLEEP))
            continue
        if (behind := int(late / period)) and (late > _MOST_BEHIND or not host.catches_up):
            if not missed:
                warn(Finding("served-sample-late", f"a sample came {late:.3g} s late, so some are left out.", _SLOWER))
            sample, missed = sample + behind, missed + behind
        # The next round raises it, unless the cause was Ctrl-C, which ends the compiled block's process too.
        with suppress(LoopwrightError):
            host.tick()
        sample += 1
    if missed:
        warn(Finding("served-samples-missed", f"{missed} samples were left out.", _SLOWER))
