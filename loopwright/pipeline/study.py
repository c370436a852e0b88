"""The stages that need no files: designing a project's controllers, and simulating them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

from loopwright.analysis.default_scenario import default_scenario
from loopwright.analysis.loop import ClosedLoop
from loopwright.analysis.plant import PlantAnalysis, analyse_plant
from loopwright.analysis.scenario_checks import response_warnings, stability_warnings
from loopwright.codegen.budget import footprints
from loopwright.design.run import run_method
from loopwright.errors import InputError, located
from loopwright.laws.law import Law
from loopwright.pipeline.stress import stress
from loopwright.project.loading import LoadedProject
from loopwright.project.scenario import read_scenario, start_warnings
from loopwright.report.outcome import Design, Evaluation
from loopwright.simulation.closed_loop import simulate
from loopwright.simulation.scenarios import Scenario
from loopwright.support.findings import Finding, within
from loopwright.support.progress import Progress, counted
from loopwright.support.workers import Workers
from loopwright.verify.engines.compiler import Compiler


@dataclass(frozen=True, eq=False)
class Study:
    """Every controller of a project, designed, and the scenarios that they are judged on."""

    project: LoadedProject
    designs: Sequence[Design]
    scenarios: Sequence[Scenario]
    analysis: PlantAnalysis | None
    warnings: Sequence[Finding]

    @property
    def laws(self) -> dict[str, Law]:
        return {each.name: each.law for each in self.designs}

    @property
    def scenario_warnings(self) -> list[Finding]:
        file = self.project.file
        return [
            Finding(
                "short-scenario",
                f"The default scenario lasts {(len(scenario.setpoints) - 1) * file.sample_time:g} {file.time_unit}, "
                "which may be too short for the loop to settle or to show that it is unstable.",
                "Add a [scenarios.NAME] table with a longer `duration`.",
                "scenarios",
            )
            for scenario in self.scenarios
            if scenario.cut_short
        ]

    def evaluate(self, design: Design, compiler: Compiler | None, *, varied: bool) -> Evaluation:
        """Simulate the scenarios, and if `varied` try the controller on other plants too."""
        if design.loop is None or self.project.plant is None:
            return Evaluation()
        responses = {each.name: simulate(design.law, self.project.plant, each) for each in self.scenarios}
        warnings = [
            found for each in self.scenarios for found in response_warnings(design.law, each, responses[each.name])
        ]
        with located(self.project.place(design.name)):
            return Evaluation(responses, stress(design.loop, self.project, compiler) if varied else None, warnings)


def study_of(project: LoadedProject, workers: Workers | None = None, progress: Progress | None = None) -> Study:
    tables = project.file.controllers
    if not tables:
        raise InputError(f"{project.path}: `controllers` is missing. Give a [controllers.NAME] table for each.")
    searches = any(table.tune for table in tables.values())
    results = (workers if workers and searches else Workers(1)).results(
        [partial(design_controller, project, name) for name in tables]
    )
    designs = list(counted(results, [f"tuning {name}" for name in tables], progress if searches else None))
    scenarios = [read_scenario(name, project, designs[0].law) for name in project.file.scenarios]
    warnings = [*project.warnings, *(found for each in scenarios for found in start_warnings(each, project))]
    if project.plant is None:
        text = "There is no [plant], so stability was not checked and no scenario was simulated."
        warnings.append(Finding("no-model", text, "Add a model, or commission the controller with care.", "plant"))
        return Study(project, designs, scenarios, None, warnings)
    analysis = analyse_plant(project.spec(), project.plant)
    if not scenarios:
        laws, poles = [each.law for each in designs], [each.loop.poles for each in designs if each.loop]
        scenarios = [replace(default_scenario(laws, project.plant, poles), plant=project.process)]
    designs = [
        replace(
            one, warnings=[*one.warnings, *(found for each in scenarios for found in stability_warnings(one.law, each))]
        )
        for one in designs
    ]
    return Study(project, designs, scenarios, analysis, [*warnings, *within("plant", analysis.warnings)])


def design_controller(project: LoadedProject, name: str, *, start_only: bool = False) -> Design:
    table = project.file.controllers[name]
    with located(project.place(name)):
        problem = project.problem(project.spec(name, table.method, table.precision))
        tuning = run_method(table, problem, replace(project.policy, start_only=start_only))
        needs = footprints(tuning.law, project.file.memory_budget)
        loop = ClosedLoop(tuning.law, project.plant) if project.plant else None
        return Design(name, tuning, needs, loop, [*tuning.warnings, *(loop.check() if loop else ())])
