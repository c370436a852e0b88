"""What a scenario shows about a loop: whether it stays stable away from its model, and whether it runs away."""

from collections.abc import Iterator

import numpy as np

from loopwright.analysis.stability import closed_loop_poles
from loopwright.laws.interface import Status
from loopwright.laws.law import Law
from loopwright.models.plants.process import vector_text
from loopwright.models.sampled import MARGINAL, SampledModel
from loopwright.simulation.closed_loop import Response
from loopwright.simulation.scenarios import Scenario
from loopwright.support.arrays import Array
from loopwright.support.findings import Finding
from loopwright.support.units import LARGEST

_MOST_POINTS = 20
_SHORTEST_RAMP = 3


def can_verify_on(law: Law, scenario: Scenario) -> bool:
    """Say whether no loop may run away. One that does amplifies any rounding difference, and fails correct code."""
    for _, model in _other_models(law, scenario):
        poles = closed_loop_poles(law, model)
        if poles is None or poles.max(initial=model.spectral_radius) > 1 + MARGINAL:
            return False
    return True


def stability_warnings(law: Law, scenario: Scenario) -> list[Finding]:
    """Return a warning if the loop is unstable on the scenario's plant, or at its set points."""
    for place, model in _other_models(law, scenario):
        poles = closed_loop_poles(law, model)
        if poles is not None and (largest := poles.max(initial=0.0)) > 1 + MARGINAL:
            text = (
                f"The loop is unstable {place} of scenario {scenario.name} (a closed-loop pole has magnitude "
                f"{largest:.6g}), so verification leaves that scenario out."
            )
            return [Finding("scenario-unstable", text, "Detune the controller to work there.")]
    return []


def response_warnings(law: Law, scenario: Scenario, response: Response) -> list[Finding]:
    """Return warnings of a PV out of its valid range, a loop that diverges, and a limit cycle."""
    lost = response.time[~np.all(np.abs(response.pv) <= LARGEST, axis=1)]
    held = response.time[response.status.astype(int) & Status.BAD_INPUT.value != 0]
    warnings, where, unit = [], f"In scenario {scenario.name}", law.time_unit
    has_range = any(np.isfinite(signal.valid).any() for signal in (*law.outputs, *law.disturbances))
    if len(held) and (not len(lost) or (has_range and held[0] < lost[0])):
        text = f"{where} a PV leaves its valid range at {held[0]:g} {unit}, and the block holds its MVs."
        remedy = "Check `valid` and the set points, which are absolute values."
        warnings.append(Finding("scenario-pv-out-of-range", text, remedy))
    if len(lost):
        text = f"{where} the loop diverges: a CV is unbounded at {lost[0]:g} {unit}, so its figures mean nothing."
        remedy = "Take smaller steps: at its limits, an MV may be unable to hold an unstable plant."
        remedy = "Detune the controller, or check that scenario's `plant`." if scenario.differs else remedy
        warnings.append(Finding("scenario-diverges", text, remedy))
    elif mv := _limit_cycling_mv(law, response):
        text = f"{where} the loop does not settle: {mv} keeps cycling at its `max_move`, which lags like a dead time."
        remedy = "Lower the gains, ramp the set points, or use a predictive method."
        warnings.append(Finding("scenario-limit-cycle", text, remedy))
    return warnings


def _limit_cycling_mv(law: Law, response: Response) -> str | None:
    """Return an MV that ramps up and down at its rate limit, without decay, while nothing disturbs the loop."""
    if response.noise.any():
        return None
    for hold in np.split(response.mv, response.events):
        for mv, values in zip(law.inputs, hold.T, strict=True):
            _, middle, last = np.array_split(values, 3)
            speeds = [side * np.diff(part) / mv.max_move for part in (middle, last) for side in (1, -1)]
            ramps = min(np.count_nonzero(each > 1 - 1e-6) for each in speeds)
            if ramps >= _SHORTEST_RAMP and np.ptp(last) >= 0.9 * np.ptp(middle):
                return mv.name
    return None


def _other_models(law: Law, scenario: Scenario) -> Iterator[tuple[str, SampledModel]]:
    """Yield what the loop meets besides its own model: a differing plant, and a nonlinear one at other set points."""
    if scenario.plant is None:
        return
    if scenario.differs:
        yield "on the plant", scenario.plant.linear
    for point in _held_setpoints(scenario.setpoints):
        if point.tolist() != [cv.nominal for cv in law.outputs] and (model := scenario.plant.linear_at(point)):
            yield f"at the set points {vector_text(point)}", model


def _held_setpoints(setpoints: Array) -> Array:
    """Return the set points that are held longest."""
    held = setpoints[1:][np.all(setpoints[1:] == setpoints[:-1], axis=1)]
    points, samples = np.unique(held, axis=0, return_counts=True)
    return points[np.argsort(-samples, kind="stable")[:_MOST_POINTS]]
