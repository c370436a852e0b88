"""The commands that look at a log or at a project's plant, and design nothing."""

import os
from pathlib import Path

from loopwright.analysis.plant import PlantAnalysis, analyse_plant
from loopwright.errors import InputError, located
from loopwright.identification.fit import Identified
from loopwright.logs.form import LogFormat
from loopwright.logs.inspection import Inspection, inspect_log, inspect_samples
from loopwright.pipeline.output import Folder
from loopwright.project.identification import identify_plant
from loopwright.project.loading import load_project, read_project_file
from loopwright.project.logs import read_data
from loopwright.project.schema import IdentifiedTable
from loopwright.support.transaction import commit

IDENTIFICATION = "identification.html"
INSPECTION = "inspection.html"


def is_project(path: Path) -> bool:
    return path.suffix.lower() == ".toml" or os.path.isfile(path / "project.toml")  # noqa: PTH113 - it never raises


def inspect_file(path: Path, form: LogFormat, out: Path | None, *, force: bool) -> Inspection:
    """A log, or that of a project as its methods get it. `out` gets the plots."""
    if is_project(path):
        path, file, _ = read_project_file(path)
        with located(f"{path}: data"):
            if file.data is None:
                raise InputError('there is no log. Add a [data] table with file = "your_log.csv".')
            units = {each.name: each.unit for each in file.signals}
            found = inspect_samples(read_data(path, file), units, LogFormat(file.sample_time, file.time_unit))
    else:
        found = inspect_log(path, form)
    if out:
        from loopwright.report.page import inspection_html

        commit(out, Folder(out).changes({INSPECTION: inspection_html(found)}, lambda _: False, force=force))
    return found


def analyse_project(path: Path) -> tuple[PlantAnalysis, list[str]]:
    """The analysis, and all warnings."""
    project = load_project(path)
    if project.plant is None:
        raise InputError(
            f'{project.path}: there is no model. Add a [plant] table; with a log, identify = "auto" fits one.'
        )
    analysis = analyse_plant(project.spec(), project.plant)
    return analysis, project.warnings + analysis.warnings


def identify_project(path: Path, out: Path | None, *, force: bool) -> tuple[Identified, list[str]]:
    """The model and all warnings. A project whose [plant] is not identified gets "auto". `out` gets the plots."""
    project = load_project(path)
    identified, warnings = project.identified, project.warnings
    if identified is None:
        with located(project.path):
            identified = identify_plant(IdentifiedTable.model_validate({}), project.file, project.log)
        warnings += identified.warnings
    if out:
        from loopwright.report.page import identification_html

        page = identification_html(project.file.name, warnings, identified)
        commit(out, Folder(out).changes({IDENTIFICATION: page}, lambda _: False, force=force))
    return identified, warnings
