"""A block or a simulated plant behind its points, for a server of either protocol."""

import math
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from loopwright.comms.connection import CHECK_VALUE
from loopwright.comms.points import MAP_VERSION, Point, block_points, elements, plant_points
from loopwright.errors import LoopwrightError, VerificationError
from loopwright.laws.interface import Status
from loopwright.laws.law import BlockSpec, Law
from loopwright.laws.storage import law_hash
from loopwright.models.plants.process import Plant
from loopwright.simulation.closed_loop import Block
from loopwright.support.arrays import Array
from loopwright.support.units import LARGEST


class Host(ABC):
    """Any thread may call it. Once it has a `failure`, every call raises that, so that no old value passes for new."""

    catches_up: bool
    """Whether samples that real time has missed are made up for."""

    def __init__(self, law: BlockSpec, points: Sequence[Point], values: Mapping[str, float], lock_step: bool) -> None:
        self.law, self.lock_step = law, lock_step
        self.points = {point.name: point for point in points}
        self.failure: LoopwrightError | None = None
        self.after_tick: Callable[[], object] = lambda: None
        self._lock = threading.Lock()
        self._values: dict[str, float] = {"scan_request": 0, "scan_done": 0, "map_version": MAP_VERSION}
        self._values |= {"lock_step": int(lock_step), **self._rounded({"check_value": CHECK_VALUE}), **values}

    def read(self) -> dict[str, float]:
        """Every value, all of one scan."""
        with self._lock:
            if self.failure:
                raise self.failure
            return dict(self._values)

    def accepts(self, name: str, value: float) -> bool:
        return True

    def write(self, values: Mapping[str, float]) -> None:
        """Values that it accepts, of writable points. A repeated request finds the counters equal, and runs nothing."""

        def change() -> None:
            self._store(values)
            if self.lock_step and self._values["scan_request"] != self._values["scan_done"]:
                self._scan()
                self._values["scan_done"] = self._values["scan_request"]

        self._guarded(change)

    def tick(self) -> None:
        """One sample of real time."""

        def change() -> None:
            if self._is_ready():
                self._scan()
                self._values["scan_done"] = (self._values["scan_done"] + 1) % 2**16

        self._guarded(change)
        self.after_tick()

    def _guarded(self, change: Callable[[], None]) -> None:
        with self._lock:
            try:
                if not self.failure:
                    return change()
            except LoopwrightError as error:
                self.failure = error
            raise self.failure

    def _rounded(self, values: Mapping[str, float]) -> dict[str, float]:
        return dict(zip(values, self.law.representable(np.array(list(values.values()))).tolist(), strict=True))

    def _is_ready(self) -> bool:
        return True

    @abstractmethod
    def _store(self, values: Mapping[str, float]) -> None: ...

    @abstractmethod
    def _scan(self) -> None: ...


class BlockHost(Host):
    """In real time it waits until every measurement has been written, so that it never acts on one that is made up."""

    catches_up = False

    def __init__(self, law: Law, block: Block, *, lock_step: bool) -> None:
        self._block = block
        self._tuning = {tunable.name: elements(tunable) for tunable in law.interface.tunables}
        self._shapes = {tunable.name: tunable.value.shape for tunable in law.interface.tunables}
        self._owners = {element: name for name, names in self._tuning.items() for element in names}
        self._unwritten = {f"{signal.name}_pv" for signal in (*law.outputs, *law.disturbances)}
        resting = zip(law.interface.inputs, law.representable(law.resting_scan()).tolist(), strict=True)
        values = {pin.name: value for pin, value in resting} | {pin.name: 0.0 for pin in law.interface.outputs}
        for name, names in self._tuning.items():
            values |= zip(names, block.read_tuning(name).ravel().tolist(), strict=True)
        values |= {"status": Status.INITIALISING.value, "law_hash": int(law_hash(law), 16)}
        super().__init__(law, block_points(law), values, lock_step)
        self._values |= self._rounded({f"{valve.name}_mv": valve.start for valve in law.inputs})

    def _is_ready(self) -> bool:
        return not self._unwritten

    def _store(self, values: Mapping[str, float]) -> None:
        self._values |= values
        self._unwritten -= values.keys()
        for name in {self._owners[element] for element in values if element in self._owners}:
            numbers = [self._values[element] for element in self._tuning[name]]
            self._block.tune(name, np.reshape(numbers, self._shapes[name]))

    def _scan(self) -> None:
        result = self._block.scan(np.array([self._values[pin.name] for pin in self.law.interface.inputs], dtype=float))
        self._values |= zip((pin.name for pin in self.law.interface.outputs), result.tolist(), strict=True)


class PlantHost(Host):
    """It starts at rest. `noise` has each output's standard deviation."""

    catches_up = True

    def __init__(self, spec: BlockSpec, plant: Plant, noise: Array, seed: int, *, lock_step: bool) -> None:
        super().__init__(spec, plant_points(spec), {}, lock_step)
        self._plant, self._noise, self._chance = plant.start(), noise, np.random.default_rng(seed)
        self._valves = {f"{valve.name}_mv": valve for valve in spec.inputs}
        self._nominal = np.array([signal.nominal for signal in (*spec.inputs, *spec.disturbances)])
        # Kept unrounded, so that a plant whose inputs nobody has written stays exactly at rest.
        self._drive = {name: valve.start for name, valve in self._valves.items()}
        self._drive |= {f"{load.name}_pv": load.nominal for load in spec.disturbances}
        self._values |= self._rounded(self._drive)
        self._measure()

    def accepts(self, name: str, value: float) -> bool:
        return abs(value) <= LARGEST

    def _store(self, values: Mapping[str, float]) -> None:
        for name, value in values.items():
            if valve := self._valves.get(name):
                value = min(max(value, valve.min), valve.max)
            if name in self._drive:
                self._drive[name] = value
            else:
                self._values[name] = value
        self._values |= self._rounded(self._drive)

    def _scan(self) -> None:
        with np.errstate(all="ignore"):
            self._plant.advance(self._deviations(), ())
            self._measure()

    def _deviations(self) -> Array:
        return np.asarray(list(self._drive.values()) - self._nominal, float)

    def _measure(self) -> None:
        outputs = self._plant.output(self._deviations()) + self._chance.normal(0.0, self._noise)
        readings = {
            f"{each.name}_pv": each.nominal + value for each, value in zip(self.law.outputs, outputs, strict=True)
        }
        for name, value in readings.items():
            if math.isnan(value) or abs(value) > LARGEST:
                raise VerificationError(
                    f"the simulated plant has run away: {name} is {value:g}. An unstable plant needs a controller "
                    "from its first sample, which lock step allows."
                )
        self._values |= self._rounded(readings)
