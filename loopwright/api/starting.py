"""Starting a project, and looking at its plant before any controller is designed."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from threading import Event
from typing import Any

from loopwright.analysis.plant import PlantAnalysis, analyse_plant
from loopwright.api.arguments import as_list, warn
from loopwright.api.logs import log_format
from loopwright.errors import InputError
from loopwright.logs.form import Named
from loopwright.pipeline.starter.columns import ColumnChoice
from loopwright.pipeline.starter.examples import copy_example
from loopwright.pipeline.starter.start import start_from_log
from loopwright.project.document import Project
from loopwright.project.loading import load_project
from loopwright.report.analysis import finding_results, plant_results, plant_summary
from loopwright.support.findings import Finding, within
from loopwright.support.progress import Progress, cancellable
from loopwright.support.summary import Summarised, Summary
from loopwright.support.units import check_sample_time


class NewProject(Project, Summarised):
    """A project that has just been written. An example may come with `other_projects`."""

    def __init__(
        self,
        path: Path,
        notes: Sequence[str] = (),
        findings: Sequence[Finding] = (),
        other_projects: Sequence[Path] = (),
    ) -> None:
        loaded = Project.load(path)
        super().__init__(loaded.path, loaded.text)
        self._notes, self.findings, self.other_projects = notes, findings, other_projects

    def _summary(self) -> Summary:
        return [*self._notes, f"Wrote {self.path}."]


def start_project(
    folder: str | Path,
    log: str | Path | None = None,
    *,
    inputs: Iterable[Named] = (),
    outputs: Iterable[Named] = (),
    disturbances: Iterable[Named] = (),
    sample_time: float | None = None,
    example: str | None = None,
    progress: Progress | None = None,
    cancel: Event | None = None,
    **keys: Any,
) -> NewProject:
    """Write a project with a model and every method that applies to a log, or copy an `example`.

    Nothing is overwritten. The MVs, CVs and DVs are headers or positions. `sample_time` is in seconds, and
    `keys` are those of [data].
    """
    signals = as_list(inputs), as_list(outputs), as_list(disturbances)
    if log is None:
        if keys or any(signals) or sample_time is not None:
            raise InputError("these arguments describe a log. Give `log` too, or only an `example`.")
        path, *others = copy_example("pilot_plant" if example is None else example, Path(folder))
        return NewProject(path, other_projects=others)
    if example is not None:
        raise InputError("an example and a log are two ways to start. Leave one out.")
    if sample_time is not None:
        check_sample_time(sample_time)
    with cancellable(cancel):
        choice = ColumnChoice(*signals, sample_time, log_format(keys))
        draft, findings = start_from_log(Path(folder), Path(log), choice, progress)
    warn(findings)
    notes = [
        f"model: {draft.structure}. {draft.model_notes[0]}",
        f"sample time: {draft.sample_time:g} s. {draft.time_advice}",
        f"controllers: {', '.join(each.name for each in draft.controllers)}",
        *(f"left out: {name}: {reason}" for name, reason in draft.left_out.items()),
    ]
    return NewProject(Path(folder), notes, findings)


@dataclass(frozen=True, repr=False)
class PlantSummary(Summarised):
    """A plant's gains, relative gains, pairing and zeros."""

    _analysis: PlantAnalysis
    findings: Sequence[Finding]

    def results(self) -> dict[str, Any]:
        """Return what `analyse --json` prints."""
        return plant_results(self._analysis) | finding_results(self.findings)

    def _summary(self) -> Summary:
        return plant_summary(self._analysis)


def analyse_project(
    project: Project | str | Path, *, progress: Progress | None = None, cancel: Event | None = None
) -> PlantSummary:
    """Analyse a project's plant. The project needs no controller."""
    with cancellable(cancel):
        loaded = load_project(project, progress=progress)
    if loaded.plant is None:
        raise InputError(
            f'{loaded.path}: there is no model. Add a [plant] table; with a log, identify = "auto" fits one.'
        )
    analysis = analyse_plant(loaded.spec(), loaded.plant)
    result = PlantSummary(analysis, [*loaded.warnings, *within("plant", analysis.warnings)])
    warn(result.findings)
    return result
