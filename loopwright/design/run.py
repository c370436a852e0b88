"""Running a method with the keys that every method has: `speed`, and `tune` with its bounds."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from loopwright.design.automatic.parameters import point_of, values_at
from loopwright.design.automatic.tuner import SearchBounds, best_tuning
from loopwright.design.catalogue import METHODS
from loopwright.design.kinds import TRAITS
from loopwright.design.method import Method, Problem, Tuning
from loopwright.design.options import ACTUATOR_NOISE, PEAK_SENSITIVITY, ControllerTable
from loopwright.errors import InputError
from loopwright.laws.law import Law
from loopwright.support.findings import Finding


@dataclass(frozen=True)
class Policy:
    """The project's keys, which a controller's own replace."""

    speed: float = 1.0
    peak_sensitivity: float = PEAK_SENSITIVITY
    actuator_noise: float = ACTUATOR_NOISE
    start_only: bool = False
    """A search ends at its start, which is enough to show that the method gives a controller."""


def run_method(table: ControllerTable, problem: Problem, policy: Policy = Policy()) -> Tuning:
    """Return the tuning that a controller's table asks for, with all of its method's warnings."""
    method = METHODS[table.method]
    own = table.model_dump(include={"peak_sensitivity", "actuator_noise"}, exclude_none=True)
    if own and not table.tune:
        key = next(iter(own))
        raise InputError(f'`{key}` bounds the search for a tuning. Add tune = "auto", or remove `{key}`.')
    if table.tune and problem.plant is None:
        raise InputError('tune = "auto" tries each tuning on a model. Add a [plant] table.')
    policy = replace(policy, speed=table.speed or policy.speed, **own)
    adjusts = table.tune or policy.speed != 1
    tuning = _adjusted(method, table, problem, policy) if adjusts else method.design(table, problem)
    return replace(tuning, warnings=[*method.check(tuning.law, problem), *tuning.warnings, *_unkept_limits(tuning.law)])


def _adjusted(method: Method[Any], table: ControllerTable, problem: Problem, policy: Policy) -> Tuning:
    space, speed = method.space(table, problem), policy.speed
    point, warnings = point_of(space.parameters), []
    if table.tune:
        bounds = SearchBounds(policy.peak_sensitivity, policy.actuator_noise)
        point, reached = best_tuning(space, problem, bounds, policy.start_only)
        warnings = list(_missed_bounds(reached, bounds))
    values = values_at(space.parameters, point, 1.0 if space.at_speed else speed)
    tuning = space.tuning(values)
    workings = dict(tuning.workings)
    if table.tune:
        workings["search"] = {
            "peak_sensitivity_up_to": policy.peak_sensitivity,
            "actuator_noise_up_to": policy.actuator_noise,
            **{key: " and ".join(f"{x:.6g}" for x in np.ravel(each)) for key, each in space.shown(values).items()},
        }
    if speed != 1:
        workings["speed"] = {"factor": speed}
        # A number that the user has typed must not seem to be the one in the code.
        given = " and ".join(f"`{key}`" for key in method.speed_keys if getattr(table, key) is not None)
        if given and table.speed is None and not table.tune:
            text = f"The project's speed = {speed:g} also changes {given}, which you have given."
            remedy = "Set `speed` in this table: 1 keeps your values."
            warnings.append(Finding("speed-changes-keys", text, remedy, "speed"))
    law = space.at_speed(tuning.law, speed) if space.at_speed else tuning.law
    return replace(tuning, law=law, warnings=tuning.warnings + warnings, workings=workings)


def _missed_bounds(reached: SearchBounds, bounds: SearchBounds) -> Iterator[Finding]:
    if reached.peak_sensitivity > bounds.peak_sensitivity:
        wanted, found = bounds.peak_sensitivity, reached.peak_sensitivity
        text = f"The search found no tuning with a peak sensitivity of {wanted:g} or less, and ends at {found:.3g}."
        remedy = "Raise `peak_sensitivity` to accept that, or choose another method."
        yield Finding("search-peak-sensitivity", text, remedy, "peak_sensitivity")
    if reached.actuator_noise > bounds.actuator_noise:
        wanted, found = 100 * bounds.actuator_noise, 100 * reached.actuator_noise
        text = f"The search found no tuning with MV noise of {wanted:.2g} % of span or less, and ends at {found:.2g} %."
        remedy = "Raise `actuator_noise` to accept that, or check each CV's `noise`."
        yield Finding("search-mv-noise", text, remedy, "actuator_noise")


def _unkept_limits(law: Law) -> Iterator[Finding]:
    for cv in TRAITS.of(law).unkept_limits(law):
        text = f"This law does not keep {cv.name} within its `min` and `max`."
        remedy = "For that, use gpc, mpc or dmpc with constrained = true and a positive weight in `limit_weights`."
        yield Finding("soft-limit-not-kept", text, remedy, "method")
