"""The method "gpc": its keys, its design and its tunable parameters."""

from typing import Literal

import numpy as np
from pydantic import Field

from loopwright.design.method import Numbers, Problem, Proposal, for_each
from loopwright.design.methods.gpc.predictor import predictor
from loopwright.design.options import GIVE_PER_CV, Share
from loopwright.design.predictive.checks import Remedies, noise_gain
from loopwright.design.predictive.horizon import (
    FIXED_OBSERVER,
    ObservedModel,
    ObserverSpace,
    horizon_law,
    horizon_method,
    search_only,
)
from loopwright.design.predictive.options import HorizonTable
from loopwright.errors import InputError
from loopwright.laws.predictive import PredictiveLaw
from loopwright.models.reduction import compact
from loopwright.support.arrays import Array

_MOST_NOISE_GAIN = 30.0
"""The noise gain up to which GPC iterates two poles from the PVs."""


class GpcTable(HorizonTable):
    method: Literal["gpc"]
    predictor: Literal["filtered", "arx"] = Field("filtered", description='"filtered" or "arx"')
    residual_gain: Share | list[Share] = Field(0.05, description=f"a number above 0 and up to 1: {GIVE_PER_CV}")
    measured_poles: int | None = Field(None, ge=0, description="a whole number, 0 or more")


def _design(table: GpcTable, problem: Problem) -> PredictiveLaw:
    """Return the law. Without `measured_poles` there are two, or one where two would amplify the noise much more."""
    plant, poles = problem.model, table.measured_poles
    if table.predictor == "arx":
        if "residual_gain" in table.model_fields_set:
            raise InputError('the "arx" predictor has no residual. Remove `residual_gain` or `predictor`.')
        return _gpc(table, problem, 0.0, len(plant.a) if poles is None else poles)
    law = _gpc(table, problem, table.residual_gain, 2 if poles is None else poles)
    is_noisy = poles is None and not noise_gain(law, plant) <= _MOST_NOISE_GAIN
    return _gpc(table, problem, table.residual_gain, 1) if is_noisy else law


def _gpc(table: GpcTable, problem: Problem, beta: Numbers, measured_poles: int) -> PredictiveLaw:
    """Return the law on each CV's ARX model, with its residual filtered by β."""
    spec, plant = problem.spec, problem.model
    betas = for_each("residual_gain", beta, spec.outputs)

    def observe(cvs: list[int], spans: Array, horizon: int) -> ObservedModel:
        return predictor([compact(plant, [j], spans, horizon) for j in cvs], betas[cvs], measured_poles)

    return horizon_law(spec, plant, table, observe)


def _observer_space(table: GpcTable, problem: Problem) -> ObserverSpace:
    if table.predictor == "arx":
        return FIXED_OBSERVER
    # A second measured pole spends the noise that is allowed to less effect.
    poles = 1 if table.measured_poles is None else table.measured_poles
    beta = {"residual_gain": search_only(np.mean(table.residual_gain), elsewhere=-1.5)}
    return beta, lambda values: {"measured_poles": poles, "residual_gain": min(values["residual_gain"].item(), 1.0)}


_PROPOSALS = {"gpc": [Proposal("plans its moves within the limits, from past PVs and moves")]}
_REMEDIES = Remedies(less_noise="lower `measured_poles` or `residual_gain`")
GPC = horizon_method(GpcTable, _design, _observer_space, lambda _: _PROPOSALS, _REMEDIES)
