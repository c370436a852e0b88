"""Simulating and analysing a plant or a loop."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from loopwright.analysis import performance as figures, plant as plants
from loopwright.analysis.default_scenario import default_scenario
from loopwright.analysis.kinds import feedback_path
from loopwright.analysis.margins import LoopResponse
from loopwright.analysis.stability import check_stability, closed_loop_poles
from loopwright.api.arguments import process_of, samples, spec_of, warn
from loopwright.errors import InputError
from loopwright.laws.law import Law
from loopwright.laws.pid import PidLaw
from loopwright.models.sampled import SampledModel
from loopwright.models.signals import Disturbance, Input, Output
from loopwright.report.analysis import margin_results, plant_results
from loopwright.report.charts import scenario_chart
from loopwright.simulation import closed_loop as simulation
from loopwright.simulation.closed_loop import Response
from loopwright.simulation.scenarios import Scenario
from loopwright.support.findings import Finding
from loopwright.support.units import TimeUnit

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def simulate(law: Law, plant: Any, setpoints: ArrayLike, *, disturbances: ArrayLike | None = None) -> Response:
    """Return the response of the law in closed loop with a plant that starts at rest, with every limit in force.

    `setpoints` and `disturbances` are in engineering units, with a row for each sample.
    """
    wanted = samples("setpoints", setpoints)
    scenario = Scenario.at_rest("given", law, len(wanted))
    scenario = replace(scenario, setpoints=samples("setpoints", wanted, scenario.setpoints.shape))
    if disturbances is not None:
        scenario = replace(scenario, disturbances=samples("disturbances", disturbances, scenario.disturbances.shape))
    process = process_of(law, plant)
    warn(process.warnings)
    response = simulation.simulate(law, process.simulated, scenario)
    lost = response.time[np.isnan(response.pv).any(axis=1)]
    if len(lost) and process.is_nonlinear:
        text = f"From {lost[0]:g} {law.time_unit} on `pv` is NaN: the plant ran away or left its equations' domain."
        warn([Finding("plant-ran-away", text, "Take smaller steps, or narrow the MVs' limits.")])
    return response


def plot_law(law: Law, plant: Any) -> "Figure":
    """Plot the default scenario on `plant`, or without one its SP steps alone, with PVs that do not answer."""
    if plant is None:
        model = SampledModel.static(np.zeros((len(law.outputs), len(law.inputs) + len(law.disturbances))))
        steps = default_scenario([law], model, [np.array([0.9])])
        setpoints = steps.setpoints[: np.flatnonzero(steps.input_loads.any(axis=1))[0]]
        scenario = replace(Scenario.at_rest("open loop", law, len(setpoints)), setpoints=setpoints)
    else:
        process = process_of(law, plant)
        model = process.linear
        scenario = replace(default_scenario([law], model, [closed_loop_poles(law, model)]), plant=process)
    return scenario_chart(law, {law.name: simulation.simulate(law, model, scenario)}).figure()


def to_control(law: PidLaw) -> Any:
    """Return the law as a `control.StateSpace` from sp − pv to mv, without its limits and set-point weights."""
    if not law.gain_tables():
        raise InputError("only a PID law is a system from sp − pv to mv. Use `simulate` for any other.")
    import control

    errors, mvs = [f"{cv.name}_error" for cv in law.outputs], [law.interface.pin("mv", mv).name for mv in law.inputs]
    return control.ss(*feedback_path(law).state_space(), law.sample_time, inputs=errors, outputs=mvs, name=law.name)


def performance(law: Law, response: Response) -> dict[str, dict[str, float | None]]:
    """Return the rise time, overshoot, the error integrals and so on, as a scenario has them in results.json."""
    return figures.performance(law, response)


def analyse_plant(
    plant: Any,
    *,
    sample_time: float,
    inputs: Sequence[Input],
    outputs: Sequence[Output],
    disturbances: Sequence[Disturbance] = (),
    time_unit: TimeUnit = "s",
) -> dict[str, Any]:
    """Return the relative gains, the suggested pairing and the zeros, as `plant` in results.json has them."""
    spec = spec_of("plant", "pid", sample_time, inputs, outputs, disturbances, time_unit=time_unit)
    analysis = plants.analyse_plant(spec, process_of(spec, plant).linear)
    warn(analysis.warnings)
    return plant_results(analysis)


def analyse_loop(law: Law, plant: Any) -> dict[str, Any]:
    """Return the `margins` of results.json, with the characteristic `loci` at their `frequencies`."""
    model = process_of(law, plant).linear
    warn(check_stability(law, model, closed_loop_poles(law, model)))
    response = LoopResponse(law, model)
    return margin_results(law, response) | {
        "frequencies": response.frequencies / law.sample_time,
        "loci": response.loci,
    }
