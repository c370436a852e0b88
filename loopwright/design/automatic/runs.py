"""A trial's steps in closed loop, with the limits in force, each until the loop has settled."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from loopwright.design.automatic.trial import Trial
from loopwright.laws.law import Law
from loopwright.models.plants.process import Plant
from loopwright.simulation.closed_loop import RunningBlock
from loopwright.support.arrays import Array
from loopwright.support.progress import checkpoint

_RESPONSES = 12
_LONGEST = 400_000
_SETTLED_CV = 0.02
_QUIET = 2e-3
"""Shares of a step. A loop that is this quiet need not run its full time."""

_SETTLED_MV = 0.2
"""Of a load. An MV can cycle from limit to limit so fast that the CVs hardly show it."""


class TrialLoop(Protocol):
    """A block and a plant."""

    def start(self, plant: Plant) -> None:
        """Put a plant at rest in the loop."""

    def run(self, pins: Array, loads: Array, scans: int) -> Array:
        """Return a row for each scan: the CVs, which are added to the PVs in `pins`, then the MVs."""


class ScannedLoop:
    """Any block with any plant, scan by scan."""

    def __init__(self, law: Law, block: RunningBlock) -> None:
        self._block, self._mv_columns = block, law.interface.columns("mv", law.inputs)
        self._pv_columns = law.interface.columns("pv", law.outputs)
        self._dv_columns = law.interface.columns("pv", law.disturbances)
        self._nominal = np.array([signal.nominal for signal in (*law.inputs, *law.disturbances)])

    def start(self, plant: Plant) -> None:
        self._plant, self._drive = plant.start(), np.zeros(len(self._nominal))

    def run(self, pins: Array, loads: Array, scans: int) -> Array:
        controlled, drive, outputs = len(self._mv_columns), self._drive, len(self._pv_columns)
        drive[controlled:] = pins[self._dv_columns] - self._nominal[controlled:]
        rows, offsets = np.empty((scans, outputs + controlled)), loads - self._nominal[:controlled]
        with np.errstate(all="ignore"):
            for row in rows:
                checkpoint()
                row[:outputs], read = self._plant.output(drive), pins.copy()
                read[self._pv_columns] += row[:outputs]
                row[outputs:] = self._block.scan(read)[self._mv_columns]
                drive[:controlled] = row[outputs:] + offsets
                self._plant.advance(drive, ())
        return rows


@dataclass(frozen=True)
class Score:
    """The result of all the steps on one plant."""

    iae: float
    """As `Trial` defines it. Infinite where a step does not settle."""
    offset: float
    """The largest error at the end, as a share of a step."""

    @property
    def settles(self) -> bool:
        return math.isfinite(self.iae)


class TrialRuns:
    def __init__(self, law: Law, trial: Trial, slowest: float) -> None:
        """Set the length of the runs. `slowest` is the time constant of the loop with its own model, in samples."""
        self._law, self._trial = law, trial
        self._shortest = min(math.ceil(_RESPONSES * trial.dynamics.times.max() / 8), _LONGEST // 32)
        self._longest = min(max(32 * self._shortest, 24 * slowest), _LONGEST)

    def score(self, loop: TrialLoop, plant: Plant, size: float = 1.0, give_up_at: float = math.inf) -> Score:
        """Run steps of `size` times the trial's. A step is abandoned once it alone takes the IAE to `give_up_at`."""
        scores, steps = [], list(self._steps(size))
        for pins, loads in steps:
            scores.append(self._step(loop, plant, pins, loads, size, give_up_at * len(steps) / self._law.sample_time))
            if not scores[-1].settles:
                return scores[-1]
        return Score(float(np.mean([each.iae for each in scores])), max(each.offset for each in scores))

    def _steps(self, size: float) -> Iterator[tuple[Array, Array]]:
        law, trial = self._law, self._trial
        columns = [*law.interface.columns("sp", law.outputs), *law.interface.columns("pv", law.disturbances)]
        for column, step in zip(columns, [*trial.setpoints, *trial.disturbances], strict=True):
            pins = law.resting_scan()
            pins[column] += size * step
            yield pins, np.zeros(len(law.inputs))
        for loads in np.diag(size * trial.loads):
            yield law.resting_scan(), loads

    def _step(self, loop: TrialLoop, plant: Plant, pins: Array, loads: Array, size: float, most: float) -> Score:
        """Run one step, and double the run until its later half has settled."""
        law, outputs, reset = self._law, len(self._law.outputs), self._law.resting_scan()
        reset[law.interface.column("reset")] = 1.0
        loop.start(plant)
        loop.run(reset, 0 * loads, 1)
        wanted = pins[law.interface.columns("sp", law.outputs)] - pins[law.interface.columns("pv", law.outputs)]
        scales = size * np.abs(np.append(self._trial.setpoints, self._trial.loads))
        total, done = 0.0, 0
        while done < self._longest:
            checkpoint()
            rows = loop.run(pins, loads, done or self._shortest)
            with np.errstate(all="ignore"):
                errors, swings = np.abs(wanted - rows[:, :outputs]) / scales[:outputs], np.ptp(rows, axis=0) / scales
                total, done = total + float(errors.sum()), done + len(rows)
            if not total < min(1e9 * done, most):
                break
            settled = swings[:outputs].max() < _SETTLED_CV and swings[outputs:].max() < _SETTLED_MV
            # A load has not shown yet while the dead time lasts.
            has_shown = done > 2 * self._shortest
            if settled and has_shown and (done >= 8 * self._shortest or errors.max() < _QUIET):
                return Score(total * law.sample_time, float(errors[-1].max()))
        return Score(math.inf, math.inf)
