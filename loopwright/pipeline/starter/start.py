"""From a log to a folder with a project that builds as it is."""

import math
import os
from pathlib import Path
from typing import Any

from loopwright.errors import DesignError, InputError, located
from loopwright.logs.inspection import inspect_log
from loopwright.pipeline.starter.columns import ColumnChoice, first_draft
from loopwright.pipeline.starter.draft import Draft
from loopwright.pipeline.starter.examples import check_free, write_new
from loopwright.pipeline.starter.guesses import choose_operating_point, guess_limits
from loopwright.pipeline.starter.proposals import proposals
from loopwright.project.document import PROJECT_FILE, Project
from loopwright.project.identifiers import identifier
from loopwright.project.loading import LoadedProject, load_project
from loopwright.project.logs import read_data
from loopwright.report.identification import fit_summary, plant_table
from loopwright.support.findings import Finding
from loopwright.support.numbers import significant
from loopwright.support.progress import Progress

_LONGEST_NAME = 24
_FAR_TOO_FAST = 10
"""A log this many times faster than is advised is resampled, unless the sample time is given."""

_PAUSES = (150, 2500)


def start_from_log(
    folder: Path, log: Path, request: ColumnChoice, progress: Progress | None = None
) -> tuple[Draft, list[Finding]]:
    """Write the project, with a copy of the log unless that is in the folder already. Return it with its findings."""
    path = folder / PROJECT_FILE
    check_free(folder, [path])
    found = inspect_log(log, request.form)
    draft = first_draft(identifier(folder.resolve().name, _LONGEST_NAME, "plant"), log.name, found, request)
    # While the project is worked out, it stands beside the log.
    beside = log.parent / PROJECT_FILE
    try:
        _read_values(draft, beside)
        project = _with_model(
            draft, beside, progress, may_resample=request.sample_time is None and not draft.is_time_guessed
        )
    except InputError as error:
        raise InputError(_without_place(str(error), beside)) from None
    draft.controllers, draft.left_out = proposals(project, progress)
    if not draft.controllers:
        reasons = [f"{name}: {reason}" for name, reason in draft.left_out.items()]
        raise DesignError(
            "\n".join([f"no method gives a controller from {log.name}.", *reasons, *map(str, project.warnings)])
        )
    draft.scenario = _scenario(project)
    files = {}
    if log.resolve().is_relative_to(folder.resolve()):
        draft.data["file"] = log.resolve().relative_to(folder.resolve()).as_posix()
    elif not (os.path.isfile(copy := folder / log.name) and copy.read_bytes() == log.read_bytes()):  # noqa: PTH113
        files[copy] = log.read_bytes()
    write_new(folder, files | {path: draft.text.encode(errors="replace")})
    return draft, project.warnings


def _without_place(message: str, path: Path) -> str:
    """Take the project file out of a message, because it does not exist yet."""
    return message.removeprefix(f"{path}: ").removeprefix("data: ").removeprefix("plant: ")


def _read_values(draft: Draft, path: Path) -> None:
    file, _ = Project(path, draft.text).tables()
    with located(path):
        log = read_data(path, file)
    signals = [*draft.inputs, *draft.outputs, *draft.disturbances]
    pairs = [(each, log.signals[table.name]) for each, table in zip(signals, file.signals, strict=True)]
    inputs, others = pairs[: len(draft.inputs)], pairs[len(draft.inputs) :]
    for mv, values in inputs:
        guess_limits(mv, values)
    choose_operating_point(inputs, others)


def _with_model(draft: Draft, path: Path, progress: Progress | None, *, may_resample: bool) -> LoadedProject:
    draft.structure = "auto"
    project = load_project(Project(path, draft.text), progress=progress)
    advised = project.trial.dynamics.advised_sample_time(draft.sample_time)
    if may_resample and advised > _FAR_TOO_FAST * draft.sample_time:
        draft.sample_time = advised
        _read_values(draft, path)
        return _with_model(draft, path, progress, may_resample=False)
    identified = project.identified
    assert identified
    draft.structure, draft.time_advice = identified.structure, project.trial.dynamics.advice(draft.sample_time, "s")
    doubt = "DO NOT TRUST THIS MODEL without checking it." if identified.distrust else ""
    draft.model_notes = [f"It fits {fit_summary(identified)}. {doubt}".strip(), *map(str, identified.warnings)]
    draft.model_lines = list(plant_table(identified))[1:] if "transfer" in identified.plant_keys else []
    for cv, noise in zip(draft.outputs, project.trial.noise.tolist(), strict=True):
        cv.noise = noise
    return project


def _scenario(project: LoadedProject) -> dict[str, Any]:
    """Return a scenario of the trial's steps, one after another."""
    trial, period = project.trial, project.file.sample_time
    response = float(trial.dynamics.times.max())
    samples = significant(min(max(1.5 * response, min(8 * response, _PAUSES[0])), _PAUSES[1]), 2)
    pause, keys, count = math.ceil(samples) * period, dict[str, Any](), 0
    for key, signals in (
        ("setpoints", project.outputs),
        ("loads", project.inputs),
        ("disturbances", project.disturbances),
    ):
        for signal, step in zip(signals, getattr(trial, key).tolist(), strict=True):
            value = significant(step if key == "loads" else step + signal.nominal, 12)
            keys.setdefault(key, []).append({"at": significant(count * pause, 12), signal.tag or signal.name: value})
            count += 1
    return {"duration": significant(count * pause, 12), **keys}
