"""What is refused in a predictive design, and what is warned of."""

import numpy as np

from loopwright.design.laws.condensed import condense
from loopwright.design.laws.law import Law
from loopwright.design.laws.predictive import PredictiveLaw
from loopwright.design.models.sampled import SampledModel
from loopwright.design.stability import MOST_STATES
from loopwright.errors import InputError

MOST_ORDER = 300
FLOAT32_CONDITION = 1e5
"""Up to here, random QPs agree with CVXPY in float32."""
FLOAT32_SOFT_CONDITION = 1e7
"""Soft limits only slow the Newton steps, until these stop converging near 1/eps."""
_SINGULAR = 1e13


def check_model(frame: Law, plant: SampledModel) -> None:
    if len(plant.a) > MOST_ORDER:
        raise InputError(f"the model has {len(plant.a)} states, and a block takes {MOST_ORDER}. Use a simpler model.")
    delayed = sum(plant.depths(plant.inputs))
    if len(plant.a) + delayed > MOST_STATES:
        raise InputError(
            f"the dead times add up to {delayed} samples. With the states, {MOST_STATES} is the most for which "
            "stability can be checked. Raise `sample_time`."
        )


def check_solvable(law: PredictiveLaw) -> None:
    for part in condense(law):
        by_plan = part.least_squares[0]
        sizes = np.linalg.norm(by_plan, axis=0)
        if not (sizes.all() and np.linalg.cond(by_plan / sizes) ** 2 < _SINGULAR):
            raise InputError(
                "the cost does not settle every move: some have no effect within the horizon, or the same effect as "
                "others. Raise `move_weights`, or lower `control_horizon`."
            )


def design_warnings(law: PredictiveLaw) -> list[str]:
    warnings = []
    limited = [(j, output.name) for j, output in enumerate(law.outputs) if output.has_soft_limits]
    for j, name in limited:
        if not (law.constrained and law.limit_weights[j]):
            warnings.append(
                f"This law does not keep {name} within its `min` and `max`, and only reports an excess. That takes "
                "gpc, mpc or dmpc with constrained = true and a positive weight in `limit_weights`."
            )
    if law.constrained and law.precision == "float32":
        hard, soft = (max(getattr(part.qp, key) for part in condense(law)) for key in ("hard_condition", "condition"))
        if hard > FLOAT32_CONDITION or soft > FLOAT32_SOFT_CONDITION:
            remedy = "raise `move_weights`" if hard > FLOAT32_CONDITION else "lower `limit_weights`"
            warnings.append(
                f"The QP's condition number is {hard if hard > FLOAT32_CONDITION else soft:.1e}, too poor for float32: "
                f'the solver may be inexact or fall back. Set precision = "float64", or {remedy}.'
            )
    return warnings
