"""What a scenario shows about a loop: whether it stays stable away from its model, and whether it runs away."""

from collections.abc import Iterator

import numpy as np

from loopwright.analysis.stability import closed_loop_poles
from loopwright.laws.interface import Status
from loopwright.laws.law import Law
from loopwright.models.plants.process import listed
from loopwright.models.sampled import MARGINAL, SampledModel
from loopwright.simulation.closed_loop import Response
from loopwright.simulation.scenarios import Scenario
from loopwright.support.arrays import Array
from loopwright.support.units import LARGEST

_MOST_POINTS = 20
_SHORTEST_RAMP = 3


def can_verify_on(law: Law, scenario: Scenario) -> bool:
    """A loop that may run away takes any rounding difference with it, and would fail code that is correct."""
    for _, model in _other_models(law, scenario):
        poles = closed_loop_poles(law, model)
        if poles is None or poles.max(initial=model.spectral_radius) > 1 + MARGINAL:
            return False
    return True


def stability_warnings(law: Law, scenario: Scenario) -> list[str]:
    for place, model in _other_models(law, scenario):
        poles = closed_loop_poles(law, model)
        if poles is not None and (largest := poles.max(initial=0.0)) > 1 + MARGINAL:
            return [
                f"The loop is unstable {place} of scenario {scenario.name} (a closed-loop pole has magnitude "
                f"{largest:.6g}), so verification leaves that scenario out. Detune the controller to work there."
            ]
    return []


def response_warnings(law: Law, scenario: Scenario, response: Response) -> list[str]:
    lost = response.time[~np.all(np.abs(response.pv) <= LARGEST, axis=1)]
    held = response.time[response.status.astype(int) & Status.BAD_INPUT.value != 0]
    warnings = []
    has_range = any(np.isfinite(signal.valid).any() for signal in (*law.outputs, *law.disturbances))
    if len(held) and (not len(lost) or (has_range and held[0] < lost[0])):
        warnings.append(
            f"In scenario {scenario.name} a reading leaves its valid range at {held[0]:g} {law.time_unit}, and the "
            "block holds its commands. Check `valid` and the set points, which are absolute values."
        )
    if len(lost):
        remedy = "Take smaller steps: at its limits, a command may be unable to hold an unstable plant"
        remedy = "Detune the controller, or check that scenario's `plant`" if scenario.differs else remedy
        warnings.append(
            f"In scenario {scenario.name} the loop diverges: an output is beyond all bounds at {lost[0]:g} "
            f"{law.time_unit}, so its figures mean nothing. {remedy}."
        )
    elif hunting := _hunting(law, response):
        warnings.append(
            f"In scenario {scenario.name} the loop does not settle: {hunting} keeps swinging at its `max_move`, which "
            "lags like a dead time. Lower the gains, ramp the set points, or use a predictive method."
        )
    return warnings


def _hunting(law: Law, response: Response) -> str | None:
    """An input that ramps up and down at full speed, as widely as ever, while nothing upsets the loop."""
    if response.noise.any():
        return None
    for hold in np.split(response.mv, response.events):
        for valve, commands in zip(law.inputs, hold.T, strict=True):
            _, middle, last = np.array_split(commands, 3)
            speeds = [side * np.diff(part) / valve.max_move for part in (middle, last) for side in (1, -1)]
            ramps = min(np.count_nonzero(each > 1 - 1e-6) for each in speeds)
            if ramps >= _SHORTEST_RAMP and np.ptp(last) >= 0.9 * np.ptp(middle):
                return valve.name
    return None


def _other_models(law: Law, scenario: Scenario) -> Iterator[tuple[str, SampledModel]]:
    """What the loop meets besides its own model: a differing plant, and a nonlinear one at other set points."""
    if scenario.plant is None:
        return
    if scenario.differs:
        yield "on the plant", scenario.plant.linear
    for point in _held_setpoints(scenario.setpoints):
        if point.tolist() != [output.nominal for output in law.outputs] and (model := scenario.plant.linear_at(point)):
            yield f"at the set points {listed(point)}", model


def _held_setpoints(setpoints: Array) -> Array:
    """Those that are held longest."""
    held = setpoints[1:][np.all(setpoints[1:] == setpoints[:-1], axis=1)]
    points, samples = np.unique(held, axis=0, return_counts=True)
    return points[np.argsort(-samples, kind="stable")[:_MOST_POINTS]]
