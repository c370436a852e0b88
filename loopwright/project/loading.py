"""A project with everything that its file refers to: the log, the plant and the operating point."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import numpy as np

from loopwright.design.identification.fit import Identified
from loopwright.design.laws.law import LONGEST_NAME, Law, Precision, check_distinct, check_sample_time
from loopwright.design.laws.signals import Disturbance, Input, Output, Signal, check_name
from loopwright.design.logs.log import Log, LogFormat, read_log
from loopwright.design.models.sampled import SampledModel
from loopwright.design.plants.builtin import Stated, filled
from loopwright.design.plants.process import Process
from loopwright.design.text import read_text
from loopwright.errors import InputError, located, nearest
from loopwright.project.firmware.wiring import read_wirings
from loopwright.project.identification import identify_plant
from loopwright.project.parsing import parse_project, signal_place
from loopwright.project.plant import read_builtin, read_plant
from loopwright.project.schema import IdentifiedTable, PlantTable, ProjectFile, SignalTable
from loopwright.targets import Wirings

SomeSignal = TypeVar("SomeSignal", bound=Signal)

_WINDOWS_DEVICE = re.compile(r"con|prn|aux|nul|(com|lpt)\d", re.IGNORECASE)


@dataclass(frozen=True)
class Project:
    path: Path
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

    def frame(self, name: str = "", method: str = "pid", precision: Precision | None = None) -> Law:
        """The times and signals of every law, with the name of one controller's block."""
        file = self.file
        return Law(
            name=f"{file.name}_{name}" if name else file.name,
            sample_time=file.sample_time,
            inputs=self.inputs,
            outputs=self.outputs,
            disturbances=self.disturbances,
            time_unit=file.time_unit,
            precision=precision or file.precision,
            method=method,
        )

    def check_controller(self, wanted: str | None) -> None:
        names = list(self.file.controllers)
        if names and wanted is not None and wanted not in names:
            raise InputError(f"{self.path} has no controller {wanted}. Did you mean {nearest(wanted, names)}?")

    def wirings(self, model: str | None = None) -> Wirings:
        """That of every board. `model` takes the place of the one in its board's table."""
        with located(self.path):
            return read_wirings(self.file, self.frame(), model)

    @property
    def warnings(self) -> list[str]:
        warnings = list(self.log.warnings) if self.log else []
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
                    "rows are used as they are. Cut them out if the sensor was at fault, or else widen `valid`."
                )
        return warnings

    def _extremes(self, signal: Signal) -> tuple[float, float]:
        assert self.log
        values = self.log.signals[signal.name]
        return float(values.min()), float(values.max())


def load_project(path: Path, *, without_log: bool = False) -> Project:
    """`without_log` is for a test that has yet to record it. A model that is identified is then left out too."""
    if path.is_dir():
        path /= "project.toml"
    text = read_text(path)
    with located(path):
        file = parse_project(text)
        _check_names(file)
        check_sample_time(file.sample_time)
        log = None
        if file.data and not without_log:
            with located("data"):
                log = read_project_log(path, file, file.data.file, [*file.inputs, *file.outputs, *file.disturbances])
        with located("plant"):
            resting_inputs, resting_outputs = _operating_point(file, log)
        inputs = _signals(Input, "inputs", file.inputs, resting_inputs)
        outputs = _signals(Output, "outputs", file.outputs, resting_outputs)
        disturbances = _signals(Disturbance, "disturbances", file.disturbances, _stated(file.disturbances, log))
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
    project = Project(path, file, inputs, outputs, disturbances, log, plant, identified)
    if file.boards:
        project.wirings()
    return project


def read_project_log(project: Path, file: ProjectFile, name: str, signals: Sequence[SignalTable]) -> Log:
    """Read a log that is laid out as the project's [data] table says, if it has one."""
    if not name.isprintable():
        raise InputError(f"the path {name!r} holds a backslash escape. Write paths with forward slashes.")
    # A project that was written on Windows must open everywhere.
    return read_log(project.parent / name.replace("\\", "/"), log_columns(signals), log_format(file))


def log_columns(signals: Sequence[SignalTable]) -> dict[str, str | int]:
    return {signal.name: signal.name if signal.column is None else signal.column for signal in signals}


def log_format(file: ProjectFile) -> LogFormat:
    if file.data is None:
        return LogFormat(file.sample_time, file.time_unit)
    return LogFormat(file.sample_time, file.time_unit, file.data.time, file.data.time_unit, file.data.decimal)


def _check_names(file: ProjectFile) -> None:
    with located("name"):
        check_name(file.name, LONGEST_NAME - 2)
    folders = [name.lower() for name in file.controllers]
    for name in file.controllers:
        with located(f"controllers.{name}"):
            check_name(f"{file.name}_{name}", LONGEST_NAME)
            if _WINDOWS_DEVICE.fullmatch(name):
                raise InputError("Windows allows no folder of this name. Rename the controller.")
            if folders.count(name.lower()) > 1:
                raise InputError("another controller has this name, apart from letter case. Rename one.")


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
    u, y = (np.array([float(f"{value:.12g}") for value in values]) for values in (rest.inputs, rest.outputs))
    return filled(inputs, u).tolist(), filled(outputs, y).tolist()


def _signals(
    kind: type[SomeSignal], key: str, tables: Sequence[SignalTable], nominal: Stated
) -> tuple[SomeSignal, ...]:
    signals = []
    for number, (table, value) in enumerate(zip(tables, nominal, strict=True), 1):
        values = table.model_dump(exclude={"column", "safe"})
        values["nominal"] = 0.0 if value is None else value
        if "valid" in values:
            values["valid"] = tuple(values["valid"])
        with located(signal_place(key, number, table)):
            signals.append(kind(**values))
    return tuple(signals)
