"""Running a method with the keys that every method has: `speed`, and `tune` with its bounds."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from loopwright.design.automatic.parameters import point_of, values_at
from loopwright.design.automatic.tuner import best_tuning
from loopwright.design.catalogue import METHODS
from loopwright.design.kinds import TRAITS
from loopwright.design.method import Method, Policy, Problem, Tuning
from loopwright.design.options import ControllerTable
from loopwright.errors import InputError
from loopwright.laws.law import Law
from loopwright.support.findings import Finding

_DEFAULT_POLICY = Policy()


def run_method(table: ControllerTable, problem: Problem, policy: Policy = _DEFAULT_POLICY) -> Tuning:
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
    point, warnings = best_tuning(space, problem, policy) if table.tune else (point_of(space.parameters), [])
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


def _unkept_limits(law: Law) -> Iterator[Finding]:
    for cv in TRAITS.of(law).unkept_limits(law):
        text = f"This law does not keep {cv.name} within its `min` and `max`."
        remedy = "For that, use gpc, mpc or dmpc with constrained = true and a positive weight in `limit_weights`."
        yield Finding("soft-limit-not-kept", text, remedy, "method")
