"""The stages that need no files: designing a project's controllers and simulating them."""

from loopwright.design.laws.law import Status
from loopwright.design.laws.pid import PidLaw
from loopwright.design.scenarios import Scenario, default_scenario, scenario_from_events
from loopwright.design.simulation import simulate
from loopwright.design.stability import check_stability, closed_loop_poles
from loopwright.errors import InputError, located
from loopwright.project.loading import Project
from loopwright.project.methods import run_method
from loopwright.report.content import Controller, Outcome


class Study:
    """Every controller of a project, designed, and the scenarios that they are judged on."""

    def __init__(self, project: Project) -> None:
        self.project = project
        controllers = [self._design(name) for name in project.file.controllers]
        self.outcome = Outcome(project.file.name, controllers, project.log, project.warnings)
        self.scenarios = [self._scenario(name) for name in project.file.scenarios]
        if project.plant is None:
            self.outcome.warnings.append(
                "There is no [plant], so stability was not checked and no scenario was simulated. "
                "Add a model, or commission the controller with care."
            )
            return
        for controller in controllers:
            controller.poles = closed_loop_poles(controller.law, project.plant)
            with located(self.place(controller.name)):
                controller.warnings += check_stability(controller.poles)
        if not self.scenarios:
            laws, poles = [each.law for each in controllers], [each.poles for each in controllers]
            self.scenarios = [default_scenario(laws, project.plant, poles)]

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
                held = response.time[response.status.astype(int) & Status.BAD_INPUT.value != 0]
                if len(held):
                    controller.warnings.append(
                        f"In scenario {scenario.name} a reading leaves its valid range at {held[0]:g} "
                        f"{controller.law.time_unit}, and the block holds its commands. Check `valid` and the "
                        "set points, which are absolute values."
                    )

    def _design(self, name: str) -> Controller:
        project, file = self.project, self.project.file
        table = file.controllers[name]
        with located(self.place(name)):
            tuning = run_method(table, project)
            law = PidLaw(
                name=f"{file.name}_{name}",
                sample_time=file.sample_time,
                inputs=project.inputs,
                outputs=project.outputs,
                disturbances=project.disturbances,
                time_unit=file.time_unit,
                precision=table.precision or file.precision,
                method=table.method,
                gains=tuning.gains,
            )
        warnings = tuning.warnings + [
            f"A PID law does not keep {output.name} within its `min` and `max`."
            for output in project.outputs
            if output.has_soft_limits
        ]
        return Controller(name, law, warnings, reference=tuning.reference, explained=tuning.explained)

    def _scenario(self, name: str) -> Scenario:
        table, law = self.project.file.scenarios[name], self.outcome.controllers[0].law
        with located(f"{self.project.path}: scenarios.{name}"):
            if any(signal.name == "at" for signal in (*law.inputs, *law.outputs, *law.disturbances)):
                raise InputError("`at` gives the time of an event, so no signal can have that name. Rename it.")
            return scenario_from_events(name, law, table.duration, table.model_dump(exclude={"duration"}))
