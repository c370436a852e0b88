"""The stages that need no files: designing a project's controllers and simulating them."""

from dataclasses import replace

from loopwright.design.analysis.loop import ClosedLoop
from loopwright.design.analysis.plant import analyse_plant
from loopwright.design.robustness import response_warnings, stability_warnings
from loopwright.design.scenarios import default_scenario
from loopwright.design.simulation import simulate
from loopwright.errors import InputError, located
from loopwright.project.budget import footprints
from loopwright.project.loading import Project
from loopwright.project.methods import run_method
from loopwright.project.scenario import read_scenario, start_warnings
from loopwright.report.content import Controller, Outcome


class Study:
    """Every controller of a project, designed, and the scenarios that they are judged on."""

    def __init__(self, project: Project) -> None:
        self.project = project
        if not project.file.controllers:
            raise InputError(f"{project.path}: `controllers` is missing. Give a [controllers.NAME] table for each.")
        controllers = [self._design(name) for name in project.file.controllers]
        self.outcome = Outcome(project.file.name, controllers, project.log, project.warnings, project.identified)
        self.scenarios = [read_scenario(name, project, controllers[0].law) for name in project.file.scenarios]
        for scenario in self.scenarios:
            self.outcome.warnings += start_warnings(scenario, project)
        if project.plant is None:
            self.outcome.warnings.append(
                "There is no [plant], so stability was not checked and no scenario was simulated. "
                "Add a model, or commission the controller with care."
            )
            return
        self.outcome.analysis = analyse_plant(project.frame(), project.plant)
        self.outcome.warnings += self.outcome.analysis.warnings
        if not self.scenarios:
            laws, poles = [each.law for each in controllers], [each.loop.poles for each in controllers if each.loop]
            self.scenarios = [replace(default_scenario(laws, project.plant, poles), plant=project.process)]
        for controller in controllers:
            for scenario in self.scenarios:
                controller.warnings += stability_warnings(controller.law, scenario)

    def place(self, controller: str) -> str:
        return f"{self.project.path}: controllers.{controller}"

    def simulate(self) -> None:
        if self.project.plant is None:
            return
        self.outcome.warnings += [
            f"The default scenario lasts {(len(scenario.setpoints) - 1) * self.project.file.sample_time:g} "
            f"{self.project.file.time_unit}, which may be too short for the loop to settle or to show that it is "
            "unstable. Add a [scenarios.NAME] table with a longer `duration`."
            for scenario in self.scenarios
            if scenario.cut_short
        ]
        for controller in self.outcome.controllers:
            for scenario in self.scenarios:
                response = simulate(controller.law, self.project.plant, scenario)
                controller.responses[scenario.name] = response
                controller.warnings += response_warnings(controller.law, scenario, response)

    def _design(self, name: str) -> Controller:
        project, file = self.project, self.project.file
        table = file.controllers[name]
        with located(self.place(name)):
            tuning = run_method(table, project.frame(name, table.method, table.precision), project)
            needs = footprints(tuning.law, file.memory_budget)
            loop = ClosedLoop(tuning.law, project.plant) if project.plant else None
            warnings = tuning.warnings + (loop.check() if loop else [])
        return Controller(name, tuning.law, warnings, needs, loop, tuning.workings, tuning.reference, tuning.explained)
