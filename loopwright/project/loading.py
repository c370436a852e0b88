"""A project with everything that its file refers to: the log, the plant and the operating point."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TypeVar

import numpy as np

from loopwright.design.automatic.trial import Trial, trial_of
from loopwright.design.automatic.variations import HIDDEN_SHARE, Uncertainty
from loopwright.design.method import Problem
from loopwright.design.run import Policy
from loopwright.errors import InputError, located, nearest
from loopwright.identification.fit import Identified
from loopwright.laws.law import BlockSpec, Precision
from loopwright.logs.log import Log
from loopwright.models.plants.builtin import Stated, filled
from loopwright.models.plants.process import Process
from loopwright.models.sampled import SampledModel
from loopwright.models.signals import Disturbance, Input, Output, Signal, check_distinct
from loopwright.project.boards import read_wirings
from loopwright.project.identification import identify_plant
from loopwright.project.limits import LARGEST_PROJECT
from loopwright.project.logs import read_data, read_further_log
from loopwright.project.naming import block_name
from loopwright.project.parsing import parse_project, signal_place
from loopwright.project.plant import read_builtin, read_plant
from loopwright.project.schema import IdentifiedTable, PlantTable, ProjectFile, SignalTable
from loopwright.support.numbers import significant
from loopwright.support.text import read_text
from loopwright.targets import Wirings

PROJECT_FILE = "project.toml"

SomeSignal = TypeVar("SomeSignal", bound=Signal)


@dataclass(frozen=True)
class LoadedProject:
    path: Path
    text: str
    file: ProjectFile
    inputs: tuple[Input, ...]
    outputs: tuple[Output, ...]
    disturbances: tuple[Disturbance, ...]
    log: Log | None
    process: Process | None
    identified: Identified | None

    @property
    def plant(self) -> SampledModel | None:
        """The linear model, which design and the stability check use."""
        return self.process.linear if self.process else None

    @cached_property
    def trial(self) -> Trial:
        """The steps by which its controllers are tuned and compared. It needs a model."""
        assert self.process
        return trial_of(self.spec(), self.process, [each.noise for each in self.file.outputs], self.log)

    @property
    def uncertainty(self) -> Uncertainty:
        table = self.file.robustness
        is_doubted = self.identified and self.identified.distrust and table.delay
        hidden = significant(HIDDEN_SHARE * float(self.trial.pace.times.min()), 2) if is_doubted else 0.0
        return Uncertainty(**table.model_dump(), hidden_delay=hidden)

    def spec(self, name: str = "", method: str = "pid", precision: Precision | None = None) -> BlockSpec:
        """The times and signals of every law, with the name of one controller's block."""
        file = self.file
        return BlockSpec(
            name=block_name(file.name, name),
            sample_time=file.sample_time,
            inputs=self.inputs,
            outputs=self.outputs,
            disturbances=self.disturbances,
            time_unit=file.time_unit,
            precision=precision or file.precision,
            method=method,
        )

    def problem(self, spec: BlockSpec) -> Problem:
        return Problem(spec, self.process, lambda: self.trial, self.read_log, self.log)

    @property
    def policy(self) -> Policy:
        return Policy(self.file.speed, self.file.peak_sensitivity, self.file.actuator_noise)

    def read_log(self, name: str, signals: Sequence[Signal]) -> Log:
        """Return these signals from the whole of a further log, which is laid out as [data] says."""
        wanted = {signal.name for signal in signals}
        return read_further_log(self.path, self.file, name, [each for each in self.file.signals if each.name in wanted])

    def check_controller(self, wanted: str | None) -> None:
        names = list(self.file.controllers)
        if names and wanted is not None and wanted not in names:
            raise InputError(f"{self.path} has no controller {wanted}. Did you mean {nearest(wanted, names)}?")

    def wirings(self, model: str | None = None) -> Wirings:
        """That of every board. `model` takes the place of the one in its board's table."""
        with located(self.path):
            return read_wirings(self.file, self.spec(), model)

    @property
    def guesses(self) -> list[str]:
        """What `new` had to guess, and the user has not confirmed yet."""
        confirm = f"then delete the line `guessed` there in {self.path.name}"
        guesses = [
            f"The sample time, {self.file.sample_time:g} {self.file.time_unit}, is a guess, because the log does "
            "not give its times with a unit. If its rows are not that far apart, every gain is wrong. "
            f"Check `sample_time`, {confirm}."
        ] * bool(self.file.guessed)
        for valve, table in zip(self.inputs, self.file.inputs, strict=True):
            if table.guessed:
                limits = " and ".join(f"{key} = {getattr(valve, key):g}" for key in dict.fromkeys(table.guessed))
                guesses.append(
                    f"The limits of {valve.name} are guessed: {limits}. Check them against the actuator, {confirm}."
                )
        return guesses

    @property
    def warnings(self) -> list[str]:
        warnings = self.guesses + (list(self.log.warnings) if self.log else [])
        warnings += self.process.warnings if self.process else []
        warnings += self.identified.warnings if self.identified else []
        for valve in self.inputs:
            if valve.start != valve.nominal:
                warnings.append(
                    f"The operating point of {valve.name}, {valve.nominal:g}, is outside its limits. "
                    "Check `nominal`, `min` and `max`."
                )
            elif self.log and not all(valve.min <= value <= valve.max for value in self._extremes(valve)):
                low, high = self._extremes(valve)
                warnings.append(
                    f"{valve.name} runs from {low:g} to {high:g} in {self.log.name}, beyond its limits. "
                    "Check that `min` and `max` are in the log's unit."
                )
        for signal in (*self.outputs, *self.disturbances):
            if self.log and not all(signal.valid[0] <= value <= signal.valid[1] for value in self._extremes(signal)):
                low, high = self._extremes(signal)
                warnings.append(
                    f"{signal.name} runs from {low:g} to {high:g} in {self.log.name}, beyond `valid`, and those "
                    "rows are used as they are. If the sensor was at fault, list its code as `missing` under "
                    "[data], or cut them out; else widen `valid`."
                )
        return warnings

    def _extremes(self, signal: Signal) -> tuple[float, float]:
        assert self.log
        values = self.log.signals[signal.name]
        return float(values.min()), float(values.max())


def read_project_file(path: Path) -> tuple[Path, ProjectFile, dict[str, str]]:
    """The file, which `path` may be the folder of; its tables; and the tags that identifiers have replaced."""
    path = project_path(path)
    text = read_text(path, LARGEST_PROJECT)
    with located(path):
        return path, *parse_project(text)


def project_path(path: Path) -> Path:
    return path / PROJECT_FILE if os.path.isdir(path) else path  # noqa: PTH112 - Path.is_dir raises on a long name


def load_project(path: Path, *, without_log: bool = False) -> LoadedProject:
    """`without_log` is for a test that has yet to record it. A model that is identified is then left out too."""
    path = project_path(path)
    return project_from(read_text(path, LARGEST_PROJECT), path, without_log=without_log)


def project_from(text: str, path: Path, *, without_log: bool = False) -> LoadedProject:
    """The project that a file at `path` would be."""
    with located(path):
        file, tags = parse_project(text)
        log = None
        if file.data and not without_log:
            with located("data"):
                log = read_data(path, file)
        with located("plant"):
            resting_inputs, resting_outputs = _operating_point(file, log)
        inputs = _signals(Input, "inputs", file.inputs, resting_inputs, tags)
        outputs = _signals(Output, "outputs", file.outputs, resting_outputs, tags)
        disturbances = _signals(Disturbance, "disturbances", file.disturbances, _stated(file.disturbances, log), tags)
        check_distinct([*inputs, *outputs, *disturbances])
        with located("plant"):
            plant, identified = None, None
            if isinstance(file.plant, IdentifiedTable):
                if not without_log:
                    identified = identify_plant(file.plant, file, log)
                    plant = Process(identified.model, identified.model, "the identified model")
            elif file.plant:
                plant = read_plant(file.plant, file, inputs, outputs)
            for signal in (*outputs, *disturbances) if plant and not without_log else ():
                if not signal.valid[0] <= signal.nominal <= signal.valid[1]:
                    raise InputError(
                        f"the model rests at {signal.name} = {signal.nominal:g}, outside its `valid` range. "
                        f"Give {signal.name} its operating point as `nominal`."
                    )
    project = LoadedProject(path, text, file, inputs, outputs, disturbances, log, plant, identified)
    if file.boards:
        project.wirings()
    return project


def _stated(tables: Sequence[SignalTable], log: Log | None) -> Stated:
    return [float(log.signals[each.name][0]) if log and each.nominal is None else each.nominal for each in tables]


def _operating_point(file: ProjectFile, log: Log | None) -> tuple[Stated, Stated]:
    """The nominal inputs and outputs: as given, else the log's first row, else where a built-in plant rests."""
    inputs, outputs = _stated(file.inputs, log), _stated(file.outputs, log)
    builtin = read_builtin(file.plant, file) if isinstance(file.plant, PlantTable) else None
    if builtin is None:
        return inputs, outputs
    with located("the signals' `nominal` values"):
        rest = builtin.operating_point(inputs, outputs)
    # The last digits of a solve differ between computers, and these numbers go into the law and its hash.
    u, y = (np.array([significant(value, 12) for value in values]) for values in (rest.inputs, rest.outputs))
    return filled(inputs, u).tolist(), filled(outputs, y).tolist()


def _signals(
    kind: type[SomeSignal], key: str, tables: Sequence[SignalTable], nominal: Stated, tags: Mapping[str, str]
) -> tuple[SomeSignal, ...]:
    signals = []
    for number, (table, value) in enumerate(zip(tables, nominal, strict=True), 1):
        values = table.model_dump(exclude={"column", "time", "safe", "guessed", "noise"})
        values["nominal"] = 0.0 if value is None else value
        if "valid" in values:
            values["valid"] = tuple(values["valid"])
        with located(signal_place(key, number, table)):
            signals.append(kind(**values, tag=tags.get(table.name, "")))
    return tuple(signals)
