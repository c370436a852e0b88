"""The stages that need no files: designing a project's controllers and simulating them."""

from dataclasses import replace
from functools import partial

from loopwright.analysis.default_scenario import default_scenario
from loopwright.analysis.loop import ClosedLoop
from loopwright.analysis.plant import analyse_plant
from loopwright.analysis.scenario_checks import response_warnings, stability_warnings
from loopwright.codegen.budget import footprints
from loopwright.design.run import run_method
from loopwright.errors import InputError, located
from loopwright.pipeline.stress import stress
from loopwright.project.loading import LoadedProject
from loopwright.project.scenario import read_scenario, start_warnings
from loopwright.report.outcome import Controller, Outcome
from loopwright.simulation.closed_loop import simulate
from loopwright.support.progress import Progress, counted
from loopwright.support.workers import Workers
from loopwright.verify.engines.compiler import Compiler


class Study:
    """Every controller of a project, designed, and the scenarios that they are judged on."""

    def __init__(
        self, project: LoadedProject, workers: Workers | None = None, progress: Progress | None = None
    ) -> None:
        self.project, tables = project, project.file.controllers
        if not tables:
            raise InputError(f"{project.path}: `controllers` is missing. Give a [controllers.NAME] table for each.")
        searches = any(table.tune for table in tables.values())
        designs = (workers if workers and searches else Workers(1)).results(
            [partial(design_controller, project, name) for name in tables]
        )
        controllers = list(counted(designs, [f"tuning {name}" for name in tables], progress if searches else None))
        self.outcome = Outcome(
            project.file.name, controllers, project.log, project.warnings, project.identified, project.guesses
        )
        self.scenarios = [read_scenario(name, project, controllers[0].law) for name in project.file.scenarios]
        for scenario in self.scenarios:
            self.outcome.warnings += start_warnings(scenario, project)
        if project.plant is None:
            self.outcome.warnings.append(
                "There is no [plant], so stability was not checked and no scenario was simulated. "
                "Add a model, or commission the controller with care."
            )
            return
        self.outcome.analysis = analyse_plant(project.spec(), project.plant)
        self.outcome.warnings += self.outcome.analysis.warnings
        if not self.scenarios:
            laws, poles = [each.law for each in controllers], [each.loop.poles for each in controllers if each.loop]
            self.scenarios = [replace(default_scenario(laws, project.plant, poles), plant=project.process)]
        for controller in controllers:
            for scenario in self.scenarios:
                controller.warnings += stability_warnings(controller.law, scenario)

    def place(self, controller: str) -> str:
        return controller_place(self.project, controller)

    @property
    def scenario_warnings(self) -> list[str]:
        file = self.project.file
        return [
            f"The default scenario lasts {(len(scenario.setpoints) - 1) * file.sample_time:g} {file.time_unit}, which "
            "may be too short for the loop to settle or to show that it is unstable. Add a [scenarios.NAME] table "
            "with a longer `duration`."
            for scenario in self.scenarios
            if scenario.cut_short
        ]

    def simulate(self, controller: Controller) -> None:
        for scenario in self.scenarios if self.project.plant else ():
            assert self.project.plant
            response = simulate(controller.law, self.project.plant, scenario)
            controller.responses[scenario.name] = response
            controller.warnings += response_warnings(controller.law, scenario, response)

    def stress(self, controller: Controller, compiler: Compiler | None) -> None:
        if controller.loop:
            with located(self.place(controller.name)):
                controller.robustness = stress(controller.loop, self.project, compiler)


def design_controller(project: LoadedProject, name: str, *, at_a_glance: bool = False) -> Controller:
    file = project.file
    table = file.controllers[name]
    with located(controller_place(project, name)):
        problem = project.problem(project.spec(name, table.method, table.precision))
        tuning = run_method(table, problem, replace(project.policy, at_a_glance=at_a_glance))
        needs = footprints(tuning.law, file.memory_budget)
        loop = ClosedLoop(tuning.law, project.plant) if project.plant else None
        warnings = tuning.warnings + (loop.check() if loop else [])
    return Controller(name, tuning.law, warnings, needs, loop, tuning.workings, tuning.reference, tuning.explained)


def controller_place(project: LoadedProject, controller: str) -> str:
    return f"{project.path}: controllers.{controller}"
