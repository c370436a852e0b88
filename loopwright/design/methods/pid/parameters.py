"""The factors on a PID law's gains that `speed` and the search tune."""

from dataclasses import replace
from functools import partial

import numpy as np

from loopwright.design.automatic.pace import Pace
from loopwright.design.automatic.parameters import TuningParameter, Values
from loopwright.design.method import Problem, Tuning, TuningSpace
from loopwright.design.methods.pid.assembly import DIGITS
from loopwright.design.options import ControllerTable
from loopwright.laws.pid import PidGains, PidLaw
from loopwright.models.reduction import rounded


def gain_space(start: Tuning, table: ControllerTable, problem: Problem, *, together: bool) -> TuningSpace:
    """Return factors on the terms of each CV, or on those of all CVs `together`. They start from a PID tuning."""
    law = start.law
    assert isinstance(law, PidLaw)
    at_speed = partial(_at_speed, pace=problem.trial().pace if problem.plant else None)
    if not table.tune:
        return TuningSpace({}, lambda _: start, at_speed=at_speed)
    columns = {key: np.flatnonzero(getattr(law.gains, key).any(axis=0)) for key in ("kp", "ki", "kd")}
    if "derivative_filter" not in table.model_fields_set:
        columns["derivative_filter"] = np.intersect1d(columns["kd"], np.flatnonzero(law.gains.derivative_filter))
    parameters = {
        key: TuningParameter(np.ones(1 if together else len(own)), 1, follows_speed=key != "derivative_filter")
        for key, own in columns.items()
        if len(own)
    }
    warnings = [each for each in start.warnings if each not in start.about_gains]

    def tuning(values: Values) -> Tuning:
        factors = {key: np.ones(len(law.outputs)) for key in values}
        for key, value in values.items():
            factors[key][columns[key]] = value
        return Tuning(_scaled(law, factors), warnings, workings=start.workings if together else {})

    def shown(values: Values) -> Values:
        return {f"factor_on_{key}": value for key, value in values.items()} if together else {}

    return TuningSpace(parameters, tuning, shown, at_speed)


def _at_speed(law: PidLaw, speed: float, pace: Pace | None) -> PidLaw:
    """Return the law with every gain times `speed`.

    A short integral time on a long lag swings once the gain is low, so a slower loop lengthens it, up to that lag.
    """
    gains, integral = law.gains, np.full(law.gains.ki.shape, speed)
    if speed < 1:
        lags = np.inf if pace is None else np.where(pace.integrates, np.inf, pace.lags + 1) * law.sample_time
        with np.errstate(all="ignore"):
            shares = np.abs(gains.kp / gains.ki) / lags
        integral *= np.clip(np.where((gains.kp != 0) & (gains.ki != 0), shares, 1.0), speed, 1.0)
    return _scaled(law, {"kp": np.array(speed), "ki": integral, "kd": np.array(speed)})


def _scaled(law: PidLaw, factors: Values) -> PidLaw:
    changed = {key: rounded(getattr(law.gains, key) * factor, DIGITS) for key, factor in factors.items()}
    return replace(law, gains=PidGains(**vars(law.gains) | changed))
