"""All of a test that can be settled, and refused, before the plant is asked anything."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from loopwright.errors import InputError, LoopwrightError, located
from loopwright.live.experiment.layout import Layout, layout_for
from loopwright.live.experiment.limits import Limit, abort_limits
from loopwright.live.experiment.request import Request, Test, sizes
from loopwright.live.experiment.schedule import Schedule, schedule_for
from loopwright.project.loading import LoadedProject, load_project
from loopwright.project.logs import data_paths


@dataclass(frozen=True)
class Procedure:
    """`amplitudes` has only those that the user has given."""

    project: LoadedProject
    test: Test
    schedule: Schedule
    amplitudes: Mapping[str, float]
    limits: Sequence[Limit]
    layout: Layout
    warnings: Sequence[str]

    @property
    def samples(self) -> int:
        return self.schedule.rest + self.schedule.driver.samples


def prepare(path: Path, request: Request) -> Procedure:
    project, warnings = _load(path)
    request = request.with_identifiers({each.tag: each.name for each in project.spec().signals if each.tag})
    with located(project.path):
        layout = layout_for(project.file)
        if project.process and not project.identified and project.process.linear.grows:
            raise InputError(
                "the model is unstable, so the plant would run away in an open-loop test. Record it under control, "
                "with steps of the set points."
            )
    limits = abort_limits([*project.outputs, *project.disturbances], request.limit)
    schedule = schedule_for(project, request)
    amplitudes = sizes("--amplitude", request.amplitude, [valve.name for valve in schedule.inputs])
    if unguarded := [limit.signal.name for limit in limits[: len(project.outputs)] if limit.is_open]:
        warnings.append(
            f"No limit stops the test if {' or '.join(unguarded)} runs away. Set `min` and `max` in the project, or "
            f"pass --limit {unguarded[0]}=LOW:HIGH."
        )
    return Procedure(project, request.test, schedule, amplitudes, limits, layout, [*warnings, *schedule.warnings])


def _load(path: Path) -> tuple[LoadedProject, list[str]]:
    """Usually the log is still to be recorded, or is a failed attempt. It matters only as the source of a model."""
    project = load_project(path, without_log=True)
    recorded = any(map(Path.is_file, data_paths(project.path, project.file)))
    if project.process or not (project.file.plant and recorded):
        return project, []
    try:
        project = load_project(path)
    except LoopwrightError as error:
        return project, [f"The test is planned without a model, because none could be identified: {error}"]
    doubts = project.identified.warnings if project.identified else []
    return project, [f"The test is planned with the model from the present log. {doubt}" for doubt in doubts]
