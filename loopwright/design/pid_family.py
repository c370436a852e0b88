"""What the methods that tune PID loops share: their keys, their gains, and the factors that a search tunes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, cast

import numpy as np
from pydantic import Field

from loopwright.analysis.pairing import Pairing
from loopwright.design.automatic.dynamics import PlantDynamics
from loopwright.design.automatic.parameters import TuningParameter, Values
from loopwright.design.method import Problem, Tuning, TuningSpace
from loopwright.design.options import GIVE_PER_CV, ControllerTable, Number, PairedTable
from loopwright.laws.law import BlockSpec
from loopwright.laws.pid import PidGains, PidLaw
from loopwright.models.reduction import rounded
from loopwright.support.arrays import Array

DIGITS = 9


class PidFamilyTable(PairedTable):
    setpoint_weight: Number | list[Number] = Field(1.0, description=GIVE_PER_CV)
    derivative_weight: Number | list[Number] = Field(1.0, description=GIVE_PER_CV)
    derivative_filter: Number | list[Number] = Field(0.0, description=GIVE_PER_CV)


@dataclass(frozen=True)
class Terms:
    """kp + ki/s + kd·s."""

    kp: float
    ki: float
    kd: float = 0.0

    @classmethod
    def standard(cls, kp: float, integral_time: float, derivative_time: float = 0.0) -> "Terms":
        return cls(kp, kp / integral_time, kp * derivative_time)

    def detuned(self, factor: float) -> "Terms":
        """Divide the gain by `factor`, and multiply the integral time by it."""
        return Terms(self.kp / factor, self.ki / factor**2, self.kd / factor)


def pid_options(table: PidFamilyTable) -> dict[str, Any]:
    """Return the weights and the filter, as far as they are given."""
    return table.model_dump(include={"setpoint_weight", "derivative_weight", "derivative_filter"}, exclude_unset=True)


def on_pairs(values: Sequence[float] | Array, pairing: Pairing, spec: BlockSpec) -> Array:
    """Return a gain matrix from a value for each loop."""
    matrix = np.zeros((len(spec.inputs), len(spec.outputs)))
    matrix[tuple(zip(*pairing, strict=True))] = values
    return matrix


def gains_of(terms: Sequence[Terms], pairing: Pairing, spec: BlockSpec, options: Mapping[str, Any]) -> PidGains:
    """Return the gains of terms in samples. By default a derivative is filtered by a tenth of its time."""
    kp, ki, kd = (on_pairs([getattr(each, key) for each in terms], pairing, spec) for key in ("kp", "ki", "kd"))
    lags = on_pairs([0.1 * each.kd / each.kp if each.kp else 0.0 for each in terms], pairing, spec).sum(axis=0)
    period = spec.sample_time
    defaults = {"derivative_filter": rounded(np.abs(lags) * period, DIGITS)}
    return PidGains(*(rounded(each, DIGITS) for each in (kp, ki / period, kd * period)), **defaults | dict(options))


def gain_space(start: Tuning, table: ControllerTable, problem: Problem, *, together: bool) -> TuningSpace:
    """Return factors on the terms of each CV, or on those of all CVs `together`. They start from a PID tuning."""
    law = cast(PidLaw, start.law)
    at_speed = partial(_at_speed, dynamics=problem.trial().dynamics if problem.plant else None)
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


def _at_speed(law: PidLaw, speed: float, dynamics: PlantDynamics | None) -> PidLaw:
    """Return the law with every gain times `speed`.

    A short integral time on a long lag oscillates at low gain, so a slower loop lengthens it, up to that lag.
    """
    gains, integral = law.gains, np.full(law.gains.ki.shape, speed)
    if speed < 1:
        lags = np.where(dynamics.integrates, np.inf, dynamics.lags + 1) * law.sample_time if dynamics else np.inf
        with np.errstate(all="ignore"):
            shares = np.abs(gains.kp / gains.ki) / lags
        integral *= np.clip(np.where((gains.kp != 0) & (gains.ki != 0), shares, 1.0), speed, 1.0)
    return _scaled(law, {"kp": np.array(speed), "ki": integral, "kd": np.array(speed)})


def _scaled(law: PidLaw, factors: Values) -> PidLaw:
    changed = {key: rounded(getattr(law.gains, key) * factor, DIGITS) for key, factor in factors.items()}
    return replace(law, gains=PidGains(**vars(law.gains) | changed))
