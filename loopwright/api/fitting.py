"""The public functions that fit a plant model to a recorded test."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from threading import Event
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from loopwright.api.arguments import samples, warn
from loopwright.errors import InputError, located
from loopwright.identification import fit as black_box
from loopwright.identification.fit import Identified
from loopwright.identification.grey_box import GreyBox
from loopwright.identification.grey_box_fit import identify_parameters
from loopwright.identification.record import PlantTest
from loopwright.identification.settings import FitSettings, Structure
from loopwright.models.convert import sampled_model
from loopwright.models.plants.nonlinear import is_nonlinear
from loopwright.models.sampled import SampledModel
from loopwright.pipeline.output import Folder
from loopwright.project.document import Project
from loopwright.project.loading import identify_plant, load_project
from loopwright.project.schema import IdentifiedTable
from loopwright.report.analysis import finding_results
from loopwright.report.identification import fit_chart, identification_results, identification_summary
from loopwright.support.arrays import Array
from loopwright.support.findings import Finding, within
from loopwright.support.progress import Progress, cancellable
from loopwright.support.summary import Summarised, Summary
from loopwright.support.units import check_sample_time

if TYPE_CHECKING:
    from matplotlib.figure import Figure

IDENTIFICATION = "identification.html"


@dataclass(frozen=True, eq=False, kw_only=True)
class Fit(Summarised):
    """A model in deviations from an operating point. Pass `plant` wherever a plant is asked for.

    `fit` and `held_out_fit` have a percentage for each CV; the second has None where it could not be had.
    `simulated` is the run that `fit` measures. `parameters` and `standard_errors` are those of a grey box.
    `findings` are the `warnings` as data, each with a code, a severity and a remedy. `page` has the plots, if written.
    """

    plant: Any
    structure: str
    fit: list[float]
    held_out_fit: list[float | None]
    warnings: list[str]
    findings: list[Finding] = field(repr=False)
    notes: list[str]
    simulated: Array = field(repr=False)
    parameters: dict[str, float] = field(default_factory=dict)
    standard_errors: dict[str, float] = field(default_factory=dict)
    page: Path | None = field(default=None, repr=False)
    _identified: Identified = field(repr=False)

    def results(self) -> dict[str, Any]:
        """Return what `identify --json` prints."""
        return identification_results(self._identified) | finding_results(self.findings)

    def plot(self) -> "Figure":
        """Plot the recorded test, with the model's simulation and its held-out prediction."""
        return fit_chart(self._identified).figure()

    def _summary(self) -> Summary:
        yield from identification_summary(self._identified)
        yield [[name, f"{value:.6g}", f"± {self.standard_errors[name]:g}"] for name, value in self.parameters.items()]

    def to_control(self) -> Any:
        """Return the model as a sampled `control.StateSpace`, with its dead times as further states."""
        return _as_control(self._identified)


def identify(
    inputs: ArrayLike,
    outputs: ArrayLike,
    *,
    sample_time: float,
    structure: Structure = "auto",
    order: int | None = None,
    drift: bool | None = None,
    held_out: float = FitSettings.held_out,
    seed: int = 0,
    progress: Progress | None = None,
    cancel: Event | None = None,
) -> Fit:
    """Fit a model by simulation error. `inputs` has the MVs and then any DVs, `outputs` the CVs, a row per sample.

    `progress(number, count, title)` is called as each step begins. Setting `cancel` raises `Cancelled`.

    >>> mv = np.tile(np.repeat([0.0, 1.0], 50), 3)
    >>> cv = np.convolve(mv, np.diff(2 - 2 * np.exp(-np.arange(300) / 10), prepend=0))[:300]
    >>> identify(mv, cv, sample_time=1.0).plant
    [['2/(10*s+1)']]
    """
    record = _record(inputs, outputs, sample_time)
    with cancellable(cancel):
        found = black_box.identify(record, FitSettings(structure, order, drift, held_out, seed), progress)
    return _fit(found, found.warnings)


def identify_project(
    project: Project | str | Path,
    out: str | Path | None = None,
    *,
    force: bool = False,
    progress: Progress | None = None,
    cancel: Event | None = None,
) -> Fit:
    """Fit a model to a project's log, as its [plant] says or else by "auto". `out` gets a page of plots."""
    with cancellable(cancel):
        loaded = load_project(project, progress=progress)
        found, findings = loaded.identified, loaded.warnings
        if found is None:
            with located(loaded.path):
                found = identify_plant(IdentifiedTable.model_validate({}), loaded.file, loaded.log, progress)
            findings += within("plant", found.warnings)
    if out is None:
        return _fit(found, findings)
    from loopwright.report.page import identification_html

    Folder(Path(out)).write({IDENTIFICATION: identification_html(loaded.file.name, findings, found)}, force=force)
    return replace(_fit(found, findings), page=Path(out, IDENTIFICATION))


def fit_grey_box(
    model: Callable[..., Any],
    initial: Mapping[str, float],
    inputs: ArrayLike,
    outputs: ArrayLike,
    *,
    sample_time: float,
    bounds: Mapping[str, tuple[float, float]] | None = None,
    drift: bool | None = None,
    held_out: float = FitSettings.held_out,
    seed: int = 0,
    progress: Progress | None = None,
    cancel: Event | None = None,
) -> Fit:
    """Fit the parameters of `model(**parameters)`, a linear python-control system or a matrix of expressions.

    The arrays, `progress` and `cancel` are as for `identify`.

    >>> mv = np.tile(np.repeat([0.0, 1.0], 50), 3)
    >>> cv = np.convolve(mv, np.diff(2 - 2 * np.exp(-np.arange(300) / 10), prepend=0))[:300]
    >>> tank = lambda area, drain: f"1/({area}*s+{drain})"
    >>> found = fit_grey_box(tank, {"area": 1.0, "drain": 1.0}, mv, cv, sample_time=1.0)
    >>> {name: round(value, 5) for name, value in found.parameters.items()}
    {'area': 5.0, 'drain': 0.5}
    """
    settings = FitSettings(drift=drift, held_out=held_out, seed=seed)
    record = _record(inputs, outputs, sample_time)
    record.check()
    box = _grey_box(model, initial, bounds or {}, record)
    with cancellable(cancel):
        found = identify_parameters(box, record, settings, progress)
    fit = _fit(found, found.warnings, model(**found.parameters))
    return replace(fit, parameters=found.parameters, standard_errors=found.standard_errors)


def _fit(found: Identified, findings: list[Finding], plant: Any = None) -> Fit:
    warn(findings, stacklevel=4)
    return Fit(
        plant=found.plant_keys.get("transfer") or _as_control(found) if plant is None else plant,
        structure=found.structure,
        fit=list(found.fit.values()),
        held_out_fit=list(found.held_out_fit.values()),
        warnings=list(map(str, findings)),
        findings=findings,
        notes=found.notes,
        simulated=found.simulated,
        _identified=found,
    )


def _record(inputs: ArrayLike, outputs: ArrayLike, sample_time: float) -> PlantTest:
    check_sample_time(sample_time)
    u, y = samples("inputs", inputs), samples("outputs", outputs)
    if u.shape[1] > len(u):
        raise InputError(f"`inputs` has {len(u)} rows and {u.shape[1]} columns. Transpose it: a row is one sample.")
    if len(u) != len(y):
        raise InputError(f"`inputs` has {len(u)} rows and `outputs` has {len(y)}. Give both a row for each sample.")
    names = [[f"{kind} {k + 1}" for k in range(each.shape[1])] for kind, each in (("input", u), ("output", y))]
    return PlantTest("the data", u, y, names[0], names[1], u.shape[1], sample_time, "")


def _grey_box(
    model: Callable[..., Any],
    initial: Mapping[str, float],
    bounds: Mapping[str, tuple[float, float]],
    record: PlantTest,
) -> GreyBox:
    if hasattr(model, "ninputs") or not callable(model):
        raise InputError("`model` is not a function. Give one that makes the system from its parameters.")
    if not (isinstance(initial, Mapping) and initial and isinstance(bounds, Mapping)):
        raise InputError('give `initial` and `bounds` by name, as in {"gain": 1.0} and {"gain": (0, 10)}.')
    if unknown := bounds.keys() - initial.keys():
        raise InputError(f"`bounds` has {min(unknown)}, which `initial` does not. Use the same names in both.")
    rows = np.array(
        [_parameter(name, value, bounds.get(name, (-math.inf, math.inf))) for name, value in initial.items()]
    )

    def build(parameters: Mapping[str, float]) -> SampledModel:
        system = model(**parameters)
        if is_nonlinear(system):
            raise InputError("it is nonlinear. Return its linearisation at the operating point of the test.")
        return sampled_model(system, (len(record.output_names), len(record.input_names)), record.sample_time)

    box = GreyBox(build, tuple(initial), *rows.T)
    with located("`model` at `initial`"):
        box.model(box.initial)
    return box


def _parameter(name: str, value: float, bounds: tuple[float, float]) -> tuple[float, float, float]:
    try:
        value, low, high = map(float, (value, *bounds))
    except (TypeError, ValueError):
        raise InputError(
            f"{name} needs a number in `initial`, and two or none in `bounds`. inf is allowed there."
        ) from None
    if not (low <= value <= high and low < high and math.isfinite(value)):
        raise InputError(f"{name} starts at {value:g} with `bounds` of {low:g} to {high:g}. Start it between them.")
    return value, low, high


def _as_control(found: Identified) -> Any:
    import control

    return control.ss(*found.model.without_delay_lines(found.model.inputs), found.record.sample_time)
