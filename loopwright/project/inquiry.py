"""The commands that look at a project's plant, and design nothing."""

from pathlib import Path

from loopwright.design.analysis.plant import PlantAnalysis, analyse_plant
from loopwright.errors import InputError
from loopwright.project.loading import load_project


def analyse_project(path: Path) -> tuple[PlantAnalysis, list[str]]:
    """The analysis, and all warnings."""
    project = load_project(path)
    if project.plant is None:
        raise InputError(
            f'{project.path}: there is no model. Add a [plant] table; with a log, identify = "auto" fits one.'
        )
    analysis = analyse_plant(project.frame(), project.plant)
    return analysis, project.warnings + analysis.warnings
