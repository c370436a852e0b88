"""The commands that look at a project's plant, and design nothing."""

from pathlib import Path

from loopwright.design.analysis.plant import PlantAnalysis, analyse_plant
from loopwright.design.identification.fit import Identified
from loopwright.errors import InputError, located
from loopwright.project.identification import identify_plant
from loopwright.project.loading import load_project
from loopwright.project.output import Folder, commit
from loopwright.project.schema import IdentifiedTable

IDENTIFICATION = "identification.html"


def analyse_project(path: Path) -> tuple[PlantAnalysis, list[str]]:
    """The analysis, and all warnings."""
    project = load_project(path)
    if project.plant is None:
        raise InputError(
            f'{project.path}: there is no model. Add a [plant] table; with a log, identify = "auto" fits one.'
        )
    analysis = analyse_plant(project.frame(), project.plant)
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
        commit(Folder(out).changes({IDENTIFICATION: page}, lambda _: False, force=force))
    return identified, warnings
