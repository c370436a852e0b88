"""Running a block through scans, with or without the plant in the loop."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from loopwright.laws.law import Law
from loopwright.models.plants.process import Plant
from loopwright.simulation.kinds import reference_for
from loopwright.simulation.scenarios import Scenario
from loopwright.support.arrays import Array
from loopwright.support.progress import checkpoint


class RunningBlock(Protocol):
    """Anything that runs a law: the reference, compiled C, executed ST, or a server."""

    def scan(self, pins: Array) -> Array:
        """Return a row of output pins for a row of input pins."""

    def tune(self, name: str, value: Array) -> None:
        """Change one of the law's tunables."""

    def read_tuning(self, name: str) -> Array:
        """Return the present value of one of the law's tunables."""


@dataclass(frozen=True)
class Episode:
    """Scans that begin with a reset.

    With a `plant`, which starts at rest, its CVs are added to the PVs in `pins`, and `loads` to its MVs; `leaks` has
    a column for each of its tanks. `retuning` gives, by scan, the tunables to change before that scan.
    """

    title: str
    pins: Array
    plant: Plant | None = None
    loads: Array | None = None
    retuning: dict[int, dict[str, Array]] = field(default_factory=dict)
    leaks: Array | None = None


@dataclass(frozen=True)
class Response:
    """A closed-loop run, with a row for each sample and a column for each signal, in engineering units."""

    time: Array
    sp: Array
    pv: Array
    mv: Array
    status: Array
    noise: Array
    """The part of `pv` that is not the plant's."""
    initial_mv: Array
    """The MVs before time 0."""
    plant_title: str
    events: NDArray[np.int_]
    """The samples at which a set point, a load or a leak begins to change."""


def run_episode(law: Law, block: RunningBlock, episode: Episode, *, rounded: bool) -> Iterator[tuple[Array, Array]]:
    """Yield the input pins and the output pins of each scan. With `rounded`, the former have the block's precision."""
    plant, columns = episode.plant.start() if episode.plant else None, law.interface.columns
    pvs, dvs, mvs = columns("pv", law.outputs), columns("pv", law.disturbances), columns("mv", law.inputs)
    nominal = np.array([signal.nominal for signal in (*law.inputs, *law.disturbances)])
    drive, controlled = np.zeros(len(nominal)), len(law.inputs)
    for scan, planned in enumerate(episode.pins):
        checkpoint()
        for name, value in episode.retuning.get(scan, {}).items():
            block.tune(name, law.representable(value))
        pins = planned.copy()
        if plant:
            drive[controlled:] = pins[dvs] - nominal[controlled:]
            with np.errstate(all="ignore"):
                pins[pvs] += plant.output(drive)
        if rounded:
            pins = law.representable(pins)
        result = block.scan(pins)
        yield pins, result
        if plant:
            load = 0.0 if episode.loads is None else episode.loads[scan]
            drive[:controlled] = result[mvs] - nominal[:controlled] + load
            with np.errstate(all="ignore"):
                plant.advance(drive, () if episode.leaks is None else episode.leaks[scan].tolist())


def scenario_episode(law: Law, plant: Plant, scenario: Scenario) -> Episode:
    """Return one scan that initialises the block at rest, then the scenario, on its own plant if it has one."""
    pins = np.tile(law.resting_scan(), (len(scenario.setpoints) + 1, 1))
    pins[0, law.interface.column("reset")] = 1.0
    pins[1:, law.interface.columns("sp", law.outputs)] = scenario.setpoints
    pins[1:, law.interface.columns("pv", law.outputs)] += scenario.output_loads + scenario.noise
    pins[1:, law.interface.columns("pv", law.disturbances)] = scenario.disturbances
    loads, leaks = (np.pad(table, ((1, 0), (0, 0))) for table in (scenario.input_loads, scenario.leaks))
    if scenario.plant and (resting := scenario.plant.resting_inputs) is not None:
        # The block takes over from these MVs, and the plant counts its deviations from them.
        pins[:, law.interface.columns("track", law.inputs)] = resting
        loads += [mv.nominal for mv in law.inputs] - resting
    simulated = scenario.plant.simulated if scenario.plant else plant
    return Episode(f"scenario {scenario.name}", pins, simulated, loads, leaks=leaks)


def simulate(law: Law, plant: Plant, scenario: Scenario) -> Response:
    """Run the float64 reference in closed loop with the plant, or with the scenario's own."""
    scans = run_episode(law, reference_for(law), scenario_episode(law, plant, scenario), rounded=False)
    pins, results = (np.array(rows) for rows in zip(*scans, strict=True))
    mvs = results.take(law.interface.columns("mv", law.inputs), axis=1)
    return Response(
        time=np.arange(len(pins) - 1, dtype=np.float64) * law.sample_time,
        sp=scenario.setpoints,
        pv=pins[1:, law.interface.columns("pv", law.outputs)],
        mv=mvs[1:],
        status=results[1:, law.interface.column("status")],
        noise=scenario.noise,
        initial_mv=mvs[0],
        plant_title=scenario.plant.title if scenario.plant else "the plant model",
        events=scenario.events(law),
    )
