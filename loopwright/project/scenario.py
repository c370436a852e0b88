"""A [scenarios.NAME] table as a scenario."""

from dataclasses import replace

from loopwright.errors import InputError, located
from loopwright.laws.law import Law
from loopwright.project.loading import LoadedProject
from loopwright.project.plant import read_differing_plant
from loopwright.simulation.events import measurement_noise
from loopwright.simulation.scenarios import Scenario, scenario_from_events
from loopwright.support.findings import Finding


def read_scenario(name: str, project: LoadedProject, law: Law) -> Scenario:
    table, plant, place = project.file.scenarios[name], project.process, f"{project.path}: scenarios.{name}"
    if table.plant:
        with located(f"{place}.plant"):
            if plant is None:
                raise InputError("there is no model for this plant to differ from. Add a [plant] table.")
            plant = read_differing_plant(table.plant, project.file, law, plant)
    with located(place):
        if any(signal.name == "at" for signal in law.signals):
            raise InputError("`at` gives the time of an event, so no signal can have that name. Rename it.")
        events = {key: getattr(table, key) for key in ("setpoints", "disturbances", "loads", "leaks")}
        scenario = scenario_from_events(name, law, table.duration, events, plant)
        noise = measurement_noise(law, table.noise, table.seed, len(scenario.setpoints))
    return replace(scenario, noise=noise, differs=table.plant is not None)


def start_warnings(scenario: Scenario, project: LoadedProject) -> list[Finding]:
    if scenario.plant is None or scenario.plant.resting_inputs is None:
        return []
    return [
        Finding(
            "scenario-cannot-rest",
            f"The plant of scenario {scenario.name} needs {mv.name} = {needed:.6g} to rest at the operating point. "
            "That is beyond its limits, so the CVs drift from the start.",
            "Check `min`, `max` and that `plant`.",
            f"scenarios.{scenario.name}.plant",
        )
        for mv, needed in zip(project.inputs, scenario.plant.resting_inputs, strict=True)
        if not mv.min - 1e-9 * mv.span <= needed <= mv.max + 1e-9 * mv.span
    ]
