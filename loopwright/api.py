"""The functions of the public API. They take and return NumPy arrays and python-control systems."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from loopwright.design import simulation
from loopwright.design.arrays import Array
from loopwright.design.laws.law import Law, Precision, TimeUnit, check_sample_time
from loopwright.design.laws.pid import PidGains, PidLaw
from loopwright.design.laws.predictive import PredictiveLaw
from loopwright.design.laws.signals import LARGEST, Disturbance, Input, Output
from loopwright.design.laws.storage import AnyLaw, load_law
from loopwright.design.methods.predictive.checks import design_warnings
from loopwright.design.methods.vrft.experiment import Experiment
from loopwright.design.methods.vrft.tune import Criterion, VrftSettings, tune
from loopwright.design.models.convert import sampled_model
from loopwright.design.plants.builtin import BuiltinPlant, Equilibrium
from loopwright.design.plants.catalogue import builtin_plant
from loopwright.design.plants.convert import as_process
from loopwright.design.plants.process import Process
from loopwright.design.robustness import stability_warnings
from loopwright.design.scenarios import Scenario, default_scenario
from loopwright.design.simulation import Response
from loopwright.design.stability import check_stability, closed_loop_poles, feedback_path
from loopwright.errors import InputError, VerificationError, located
from loopwright.project.delivery import Delivery
from loopwright.project.loading import load_project
from loopwright.project.output import commit
from loopwright.project.parsing import parse_controller
from loopwright.project.pipeline import Stages, raise_failures, run_project
from loopwright.project.predictive import predictive_law
from loopwright.project.schema import PredictiveTable
from loopwright.project.study import Study
from loopwright.report.results import results_of, verification_results
from loopwright.targets import DEFAULT_TARGETS
from loopwright.verify.cosimulation import Link, Tools, verify_folder
from loopwright.verify.golden import Golden, make_golden

__all__ = ["Disturbance", "Input", "Output", "PidGains", "PidLaw", "Response", "load_law"]
__all__ += ["BuiltinPlant", "Equilibrium", "PredictiveLaw", "builtin_plant", "predictive"]
__all__ += ["build_project", "design_project", "generate_code", "simulate", "to_control", "verify_code", "vrft"]


def vrft(
    inputs: ArrayLike,
    outputs: ArrayLike,
    reference: Any,
    *,
    sample_time: float,
    structure: str | Sequence[str] | Sequence[Sequence[str]] = "pi",
    filter: Any = None,
    spectral_correction: bool = False,
    instrument: ArrayLike | None = None,
    criterion: Criterion = "unbiased",
    subtract_first_row: bool = True,
) -> PidGains:
    """The gains that minimise Σ‖F·(u − C·(Td⁻¹ − I)·y)‖² (Campestrini, Eckhard, Chía and Boeira, 2016).

    The arrays have a row for each sample; `instrument` holds the outputs of a repeated test. Pass
    `subtract_first_row=False` where they are deviations from rest already.

    >>> valve = np.repeat([0.0, 1.0], 50)
    >>> level = np.append(np.zeros(50), 2 * (1 - 0.9 ** np.arange(50)))
    >>> gains = vrft(valve, level, "0.2/(z-0.8)", sample_time=1.0)
    >>> gains.kp.round(6).tolist(), gains.ki.round(6).tolist()
    ([[0.9]], [[0.1]])
    """
    check_sample_time(sample_time)
    u = _samples("inputs", inputs)
    y = _samples("outputs", outputs, u.shape)
    second = None if instrument is None else _samples("instrument", instrument, u.shape)
    size = u.shape[1]
    if size > len(u):
        raise InputError(f"`inputs` has {len(u)} rows and {size} columns. Transpose it: a row is one sample.")
    with located("reference"):
        wanted = sampled_model(reference, (size, size), sample_time)
    with located("filter"):
        own = None if filter is None else sampled_model(filter, (size, size), sample_time)
    names = [[f"{kind} {number}" for number in range(1, size + 1)] for kind in ("input", "output")]
    data = Experiment(u, y, names[0], names[1], "the data", second)
    if subtract_first_row:
        data = data.less_baseline(u[0])
    result = tune(data, VrftSettings(wanted, structure, own, spectral_correction, criterion), sample_time)
    _warn(result.warnings)
    return result.gains


def predictive(
    method: str,
    plant: Any,
    *,
    name: str,
    sample_time: float,
    inputs: Sequence[Input],
    outputs: Sequence[Output],
    disturbances: Sequence[Disturbance] = (),
    time_unit: TimeUnit = "s",
    precision: Precision = "float32",
    **keys: Any,
) -> PredictiveLaw:
    """Design a "gpc", "mpc", "dmpc" or "pfc" law. `keys` are those of its table in a project file.

    >>> signals = {"inputs": [Input(name="valve", min=0, max=100)], "outputs": [Output(name="level")]}
    >>> predictive("mpc", "2*exp(-3*s)/(10*s+1)", name="tank", sample_time=1.0, **signals).prediction_horizon
    18
    """
    table = parse_controller({"method": method} | {key: _plain(value) for key, value in keys.items()})
    if not isinstance(table, PredictiveTable):
        raise InputError(f'`method` is "{method}". Choose "gpc", "mpc", "dmpc" or "pfc".')
    frame = Law(
        name=name,
        sample_time=sample_time,
        inputs=tuple(inputs),
        outputs=tuple(outputs),
        disturbances=tuple(disturbances),
        time_unit=time_unit,
        precision=precision,
        method=method,
    )
    process = _process(frame, plant)
    law = predictive_law(table, frame, process.linear)
    notes = check_stability(law, closed_loop_poles(law, process.linear))
    _warn([*process.warnings, *notes, *design_warnings(law, process.linear)])
    return law


def simulate(law: Law, plant: Any, setpoints: ArrayLike, *, disturbances: ArrayLike | None = None) -> Response:
    """The law in closed loop with a plant that starts at rest, with every limit in force.

    `setpoints` and `disturbances` are in engineering units, with a row for each sample.
    """
    wanted = _samples("setpoints", setpoints)
    scenario = Scenario.at_rest("given", law, len(wanted))
    scenario = replace(scenario, setpoints=_samples("setpoints", wanted, scenario.setpoints.shape))
    if disturbances is not None:
        scenario = replace(scenario, disturbances=_samples("disturbances", disturbances, scenario.disturbances.shape))
    process = _process(law, plant)
    _warn(process.warnings)
    response = simulation.simulate(law, process.simulated, scenario)
    lost = response.time[np.isnan(response.pv).any(axis=1)]
    if len(lost) and process.simulated is not process.linear:
        _warn([f"From {lost[0]:g} {law.time_unit} on `pv` is NaN: the plant ran away or left its equations' domain."])
    return response


def to_control(law: PidLaw) -> Any:
    """The law as a `control.StateSpace` from sp − pv to mv, without its limits and set-point weights."""
    if not isinstance(law, PidLaw):
        raise InputError("only a PID law is a system from sp − pv to mv. Use `simulate` for a predictive one.")
    import control

    errors, commands = [f"{each.name}_error" for each in law.outputs], [f"{each.name}_mv" for each in law.inputs]
    return control.ss(*feedback_path(law), law.sample_time, inputs=errors, outputs=commands, name=law.name)


def generate_code(
    law: Law, folder: str | Path, *, targets: Iterable[str] = DEFAULT_TARGETS, plant: Any = None, force: bool = False
) -> None:
    """Write controller.json, golden.csv and the code into `folder`. An unstable loop with `plant` is refused."""
    delivery = Delivery(law, Path(folder), force=force)
    golden, notes = _golden(law, plant)
    _warn(notes)
    delivery.add_code([targets] if isinstance(targets, str) else targets, golden)
    commit(delivery.changes())


def verify_code(folder: str | Path, *, plant: Any = None, link: Link = "direct") -> dict[str, Any]:
    """Check the C and the ST in `folder` against its controller.json, and return the figures. Nothing is written."""
    if link not in ("direct", "modbus"):
        raise InputError(f'`link` is {link!r}. Choose "direct" or "modbus".')
    golden, notes = _golden(load_law(Path(folder, "controller.json")), plant)
    _warn(notes)
    verification = verify_folder(golden, Path(folder), link, Tools.find())
    if not verification.passed:
        raise VerificationError("\n".join(verification.findings))
    return verification_results(verification)


def design_project(project: str | Path) -> dict[str, AnyLaw]:
    """The law of each controller in a project file. Nothing is written."""
    outcome = Study(load_project(Path(project))).outcome
    _warn(outcome.all_warnings)
    return {controller.name: controller.law for controller in outcome.controllers}


def build_project(project: str | Path, out: str | Path, *, force: bool = False) -> dict[str, Any]:
    """Do what `loopwright build` does, and return the contents of results.json."""
    outcome = run_project(Path(project), Path(out), Stages(DEFAULT_TARGETS, "modbus", report=True), force=force)
    _warn(outcome.all_warnings)
    raise_failures(outcome, Path(out))
    return results_of(outcome)


def _plain(value: Any) -> Any:
    """As a project file would give it: arrays and tuples as lists."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return list(map(_plain, value)) if isinstance(value, list | tuple) else value


def _samples(key: str, values: ArrayLike, shape: tuple[int, ...] | None = None) -> Array:
    try:
        samples = np.array(values, dtype=float, order="F")
    except (TypeError, ValueError):
        raise InputError(f"`{key}` is not an array of numbers. Give a row for each sample.") from None
    samples = samples[:, None] if samples.ndim == 1 else samples
    if samples.ndim != 2 or not samples.size or shape not in (None, samples.shape):
        needed = f", making {shape}" if shape else ""
        raise InputError(f"`{key}` has shape {samples.shape}. Give a row per sample and a column per signal{needed}.")
    for row, column in np.argwhere(~(np.abs(samples) <= LARGEST))[:1]:
        raise InputError(f"`{key}`[{row}, {column}] is {samples[row, column]}. Fill the gap, or cut it out.")
    return samples


def _process(law: Law, plant: Any) -> Process:
    with located("plant"):
        return as_process(plant, law.inputs, law.outputs, law.disturbances, law.sample_time, law.time_unit)


def _golden(law: Law, plant: Any) -> tuple[Golden, list[str]]:
    if plant is None:
        return make_golden(law), []
    process = _process(law, plant)
    poles = closed_loop_poles(law, process.linear)
    notes = [*process.warnings, *check_stability(law, poles)]
    scenario = replace(default_scenario([law], process.linear, [poles]), plant=process)
    return make_golden(law, process.linear, [scenario]), notes + stability_warnings(law, scenario)


def _warn(messages: Iterable[str]) -> None:
    for message in messages:
        warnings.warn(message, stacklevel=3)
