"""What is refused in a predictive design, and what is warned of."""

from collections.abc import Iterator

import numpy as np

from loopwright.analysis.integrity import integrity_warnings
from loopwright.analysis.stability import MOST_STATES
from loopwright.design.predictive.margins import noise_gain, unstable_gain
from loopwright.errors import InputError
from loopwright.laws.condensed import condense
from loopwright.laws.law import BlockSpec
from loopwright.laws.predictive import PredictiveLaw
from loopwright.models.sampled import SampledModel

MOST_ORDER = 300
FLOAT32_CONDITION = 1e5
"""Up to here, random QPs agree with CVXPY in float32."""
FLOAT32_SOFT_CONDITION = 1e6
"""Soft limits only slow the Newton steps. At a few times this, about one random law in fifteen fails verification."""
_SINGULAR = 1e13
_NOISY = 100.0
_CALMER = {"gpc": "lower `measured_poles` or `residual_gain`", "pfc": 'set internal_model = "parallel"'}


def check_model(spec: BlockSpec, plant: SampledModel) -> None:
    if len(plant.a) > MOST_ORDER:
        raise InputError(f"the model has {len(plant.a)} states, and a block takes {MOST_ORDER}. Use a simpler model.")
    delayed = sum(plant.depths(plant.inputs))
    if len(plant.a) + delayed > MOST_STATES:
        raise InputError(
            f"the dead times add up to {delayed} samples. With the states, {MOST_STATES} is the most for which "
            "stability can be checked. Raise `sample_time`."
        )


def is_solvable(law: PredictiveLaw) -> bool:
    matrices = [part.least_squares[0] for part in condense(law)]
    return all(
        each.any(axis=0).all() and np.linalg.cond(each / np.linalg.norm(each, axis=0)) ** 2 < _SINGULAR
        for each in matrices
    )


def check_solvable(law: PredictiveLaw) -> None:
    if not is_solvable(law):
        raise InputError(
            "the cost does not settle every move: some have no effect within the horizon, or the same effect as "
            "others. Raise `move_weights`, or lower `control_horizon`."
        )


def design_warnings(law: PredictiveLaw, plant: SampledModel) -> list[str]:
    return [*_fragility(law, plant), *_conditioning(law)]


def _fragility(law: PredictiveLaw, plant: SampledModel) -> Iterator[str]:
    gentler = "`reference_time_constant`" if law.method == "pfc" else "`move_weights` or `prediction_horizon`"
    if gain := unstable_gain(law, plant):
        remedy = f"Raise {gentler}" if gain > 1 else "Lower `move_weights`, or raise `prediction_horizon`"
        yield f"The loop is unstable if the plant's gain is {gain:g} times the model's. {remedy}."
    if (noise := noise_gain(law, plant)) > _NOISY:
        calmer = _CALMER.get(law.method, "set `noise_filter`")
        yield (
            f"A blip in a reading moves a command {noise:.0f} times as far as a lasting error of that size needs, so "
            f"noise will shake the actuators. Raise {gentler}, or {calmer}."
        )
    remedy = "Put the other inputs in manual too" if law.constrained else "Set constrained = true"
    yield from integrity_warnings(law, plant, remedy)
    if not law.anti_windup:
        yield "Without `anti_windup` the law winds up at a limit. Use this block for comparison, not on a plant."


def _conditioning(law: PredictiveLaw) -> Iterator[str]:
    if law.constrained and law.precision == "float32":
        hard, soft = (max(getattr(part.qp, key) for part in condense(law)) for key in ("hard_condition", "condition"))
        if hard > FLOAT32_CONDITION or soft > FLOAT32_SOFT_CONDITION:
            remedy = "raise `move_weights`" if hard > FLOAT32_CONDITION else "lower `limit_weights`"
            remedy = "set constrained = false" if law.method == "pfc" else remedy
            yield (
                f"The QP's condition number is {hard if hard > FLOAT32_CONDITION else soft:.1e}, too poor for float32: "
                f'the solver may be inexact or fall back. Set precision = "float64", or {remedy}.'
            )
