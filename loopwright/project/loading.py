"""A project with everything that its file refers to: the log, the plant and the operating point."""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TypeVar

import numpy as np

from loopwright.design.automatic.trial import Trial, trial_of
from loopwright.design.automatic.variations import HIDDEN_SHARE, Uncertainty
from loopwright.design.method import Policy, Problem
from loopwright.errors import InputError, located, nearest
from loopwright.identification.fit import Identified, identify
from loopwright.identification.record import PlantTest
from loopwright.identification.settings import FitSettings
from loopwright.laws.law import BlockSpec, Precision
from loopwright.logs.log import Log
from loopwright.models.plants.builtin import Stated, filled
from loopwright.models.plants.process import Process
from loopwright.models.sampled import SampledModel
from loopwright.models.signals import Disturbance, Input, Measurement, Output, Signal, check_distinct
from loopwright.project.boards import read_wirings
from loopwright.project.document import Project, as_project
from loopwright.project.logs import data_paths, read_data, read_further_log
from loopwright.project.naming import block_name
from loopwright.project.parsing import signal_place
from loopwright.project.plant import read_builtin, read_plant
from loopwright.project.schema import IdentifiedTable, PlantTable, ProjectFile, SignalTable
from loopwright.support.findings import Finding, within
from loopwright.support.numbers import significant
from loopwright.support.progress import Progress
from loopwright.targets import Wirings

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
        is_uncertain = self.identified and self.identified.distrust and table.delay
        hidden = significant(HIDDEN_SHARE * float(self.trial.dynamics.times.min()), 2) if is_uncertain else 0.0
        return Uncertainty(**table.model_dump(), hidden_delay=hidden)

    def spec(self, name: str = "", method: str = "pid", precision: Precision | None = None) -> BlockSpec:
        """Return the times and signals of every law, with the name of one controller's block."""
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

    def place(self, controller: str) -> str:
        return f"{self.path}: controllers.{controller}"

    def check_controller(self, wanted: str | None) -> None:
        names = list(self.file.controllers)
        if names and wanted is not None and wanted not in names:
            raise InputError(f"{self.path} has no controller {wanted}. Did you mean {nearest(wanted, names)}?")

    def wirings(self, model: str | None = None) -> Wirings:
        """Return the wiring of every board. `model` takes the place of the one in its board's table."""
        with located(self.path):
            return read_wirings(self.file, self.spec(), model)

    @property
    def sources(self) -> list[tuple[str, str]]:
        """Each file's name and SHA-256. The project's is of its text in UTF-8 with LF, which Git does not change."""
        text = self.text.replace("\r\n", "\n").encode(errors="replace")
        sources = [(self.path.name, hashlib.sha256(text).hexdigest())]
        for path in data_paths(self.path, self.file):
            with path.open("rb") as log:
                sources.append((path.name, hashlib.file_digest(log, "sha256").hexdigest()))
        return sources

    @property
    def guesses(self) -> list[Finding]:
        """What `new` had to guess, and the user has not confirmed yet."""
        file, confirm = self.file, f"then delete the line `guessed` there in {self.path.name}."
        guesses = []
        if file.guessed:
            text = (
                f"The sample time, {file.sample_time:g} {file.time_unit}, is a guess, because the log does not give "
                "its times with a unit. If its rows are not that far apart, every gain is wrong."
            )
            guesses.append(Finding("guessed-sample-time", text, f"Check `sample_time`, {confirm}", "sample_time"))
        for mv, table in zip(self.inputs, file.inputs, strict=True):
            if limits := " and ".join(f"{key} = {getattr(mv, key):g}" for key in dict.fromkeys(table.guessed)):
                text = f"The limits of {mv.name} are guessed: {limits}."
                remedy = f"Check them against the actuator, {confirm}"
                guesses.append(Finding("guessed-limits", text, remedy, f"inputs.{mv.name}"))
        return [replace(each, severity="caution") for each in guesses]

    @property
    def warnings(self) -> list[Finding]:
        of_plant = [each for source in (self.process, self.identified) if source for each in source.warnings]
        of_log = self.log.warnings if self.log else ()
        return [*self.guesses, *within("data", of_log), *within("plant", of_plant), *self._range_warnings()]

    def _range_warnings(self) -> Iterator[Finding]:
        for mv in self.inputs:
            if mv.start != mv.nominal:
                text = f"The operating point of {mv.name}, {mv.nominal:g}, is outside its limits."
                yield Finding("nominal-outside-limits", text, "Check `nominal`, `min` and `max`.", f"inputs.{mv.name}")
            elif extent := self._extent_beyond(mv, mv.min, mv.max):
                remedy = "Check that `min` and `max` are in the log's unit."
                yield Finding("log-outside-limits", f"{extent}, beyond its limits.", remedy, f"inputs.{mv.name}")
        for key, signals in (("outputs", self.outputs), ("disturbances", self.disturbances)):
            for signal in signals:
                if extent := self._extent_beyond(signal, *signal.valid):
                    yield Finding(
                        "log-outside-valid",
                        f"{extent}, beyond `valid`, and those rows are used as they are.",
                        "If the sensor was at fault, list its code as `missing` under [data], or cut them out; "
                        "else widen `valid`.",
                        f"{key}.{signal.name}.valid",
                    )

    def _extent_beyond(self, signal: Signal, low: float, high: float) -> str | None:
        """Say how far the signal runs in the log, if that is beyond these bounds."""
        if self.log is None:
            return None
        least, most = float(self.log.signals[signal.name].min()), float(self.log.signals[signal.name].max())
        text = f"{signal.name} runs from {least:g} to {most:g} in {self.log.name}"
        return None if low <= least and most <= high else text


def load_project(
    source: Project | str | Path, *, without_log: bool = False, progress: Progress | None = None
) -> LoadedProject:
    """Read all that a project refers to. `without_log` leaves out a log that is yet to be recorded, and its model."""
    source = as_project(source)
    file, tags = source.tables()
    with located(source.path):
        with located("data"):
            log = read_data(source.path, file) if file.data and not without_log else None
        with located("plant"):
            resting_mvs, resting_cvs = _operating_point(file, log)
        inputs = _signals(Input, "inputs", file.inputs, resting_mvs, tags)
        outputs = _signals(Output, "outputs", file.outputs, resting_cvs, tags)
        disturbances = _signals(Disturbance, "disturbances", file.disturbances, _stated(file.disturbances, log), tags)
        check_distinct([*inputs, *outputs, *disturbances])
        with located("plant"):
            plant, identified = None, None
            if isinstance(file.plant, PlantTable):
                plant = read_plant(file.plant, file, inputs, outputs)
            elif file.plant and not without_log:
                identified = identify_plant(file.plant, file, log, progress)
                plant = Process(identified.model, identified.model, "the identified model")
            if plant and not without_log:
                _check_valid_at_rest([*outputs, *disturbances])
    project = LoadedProject(source.path, source.text, file, inputs, outputs, disturbances, log, plant, identified)
    if file.boards:
        project.wirings()
    return project


def identify_plant(
    table: IdentifiedTable, file: ProjectFile, log: Log | None, progress: Progress | None = None
) -> Identified:
    if log is None:
        raise InputError('a model is identified from a log. Add a [data] table with file = "your_log.csv".')
    sources, cvs = ([each.name for each in signals] for signals in ([*file.inputs, *file.disturbances], file.outputs))
    matrices = log.matrix(sources), log.matrix(cvs)
    record = PlantTest(log.name, *matrices, sources, cvs, len(file.inputs), file.sample_time, file.time_unit, log.joins)
    return identify(record, FitSettings(table.identify, table.order, table.drift, table.held_out, table.seed), progress)


def _check_valid_at_rest(measured: Sequence[Measurement]) -> None:
    for signal in measured:
        if not signal.valid[0] <= signal.nominal <= signal.valid[1]:
            raise InputError(
                f"the model rests at {signal.name} = {signal.nominal:g}, outside its `valid` range. "
                f"Give {signal.name} its operating point as `nominal`."
            )


def _stated(tables: Sequence[SignalTable], log: Log | None) -> Stated:
    return [float(log.signals[each.name][0]) if log and each.nominal is None else each.nominal for each in tables]


def _operating_point(file: ProjectFile, log: Log | None) -> tuple[Stated, Stated]:
    """Return the nominal MVs and CVs: as given, else the log's first row, else where a built-in plant rests."""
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
