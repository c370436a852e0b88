"""How a predictive law fares with a wrong gain, with noise and in float32: what is refused, and what is warned of."""

import math
from dataclasses import dataclass, replace

import numpy as np

from loopwright.analysis.predictive_loop import first_moves, predictive_poles
from loopwright.analysis.stability import MOST_STATES, integrity_warnings, is_small
from loopwright.design.method import Problem
from loopwright.errors import InputError
from loopwright.laws.condensed import condense
from loopwright.laws.predictive import PredictiveLaw
from loopwright.models.sampled import MARGINAL, SampledModel
from loopwright.support.findings import Finding

MOST_ORDER = 300
FLOAT32_CONDITION = 1e5
"""Up to here, random QPs agree with CVXPY in float32."""
FLOAT32_SOFT_CONDITION = 1e6
"""Soft limits only slow the Newton steps. At a few times this, about one random law in fifteen fails verification."""
_SINGULAR = 1e13
_NOISY = 100.0
_GAIN_ERRORS = (1.2, 0.8)


@dataclass(frozen=True)
class Remedies:
    """What a method's warnings advise, in its own keys. `key` is the one that sets how hard the law acts."""

    key: str = "move_weights"
    gentler: str = "`move_weights` or `prediction_horizon`"
    faster: str = "Lower `move_weights`, or raise `prediction_horizon`."
    less_noise: str = "set `noise_filter`"
    conditioning: str = ""

    def check(self, law: PredictiveLaw, problem: Problem) -> list[Finding]:
        return design_warnings(law, problem.model, self)


USUAL_REMEDIES = Remedies()


def check_model(plant: SampledModel) -> None:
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


def is_stable(law: PredictiveLaw, plant: SampledModel) -> bool:
    return bool(predictive_poles(law, plant).max(initial=0.0) <= 1 + MARGINAL)


def _unstable_gain(law: PredictiveLaw, plant: SampledModel) -> float | None:
    """Return a factor on the plant's gain, of the `_GAIN_ERRORS`, that makes the loop unstable."""
    if not is_small(plant):
        return None
    return next((k for k in _GAIN_ERRORS if not is_stable(law, replace(plant, b=k * plant.b, d=k * plant.d))), None)


def is_robust(law: PredictiveLaw, plant: SampledModel) -> bool:
    """Say whether the loop tolerates the `_GAIN_ERRORS`, and one more sample of dead time."""
    later = replace(plant, taps=tuple((source, delay + 1) for source, delay in plant.taps))
    return not is_small(plant) or (_unstable_gain(law, plant) is None and is_stable(law, later))


def noise_gain(law: PredictiveLaw, plant: SampledModel) -> float:
    """Return the largest move after a spike in a PV, over the move that would do as much within the horizon."""
    spans = law.spans
    samples, growth = law.prediction_horizon, plant.growth
    if growth:
        # What an unstable plant does later is its own doing, not the move's.
        samples = min(samples, plant.longest_delay + math.ceil(1 / growth))
    reach = np.abs(plant.step_responses(samples)[:, :, : len(spans)] * spans).max(axis=(0, 2))
    return float(np.abs(first_moves(law)[1] * reach / spans[:, None]).max())


def design_warnings(law: PredictiveLaw, plant: SampledModel, remedies: Remedies = USUAL_REMEDIES) -> list[Finding]:
    warnings = []
    if gain := _unstable_gain(law, plant):
        text = f"The loop is unstable if the plant's gain is {gain:g} times the model's."
        remedy = f"Raise {remedies.gentler}." if gain > 1 else remedies.faster
        warnings.append(Finding("unstable-with-gain-error", text, remedy, remedies.key))
    if (noise := noise_gain(law, plant)) > _NOISY:
        text = f"A spike in a PV moves an MV {noise:.0f} times as far as a steady error of that size needs"
        remedy = f"Raise {remedies.gentler}, or {remedies.less_noise}."
        warnings.append(Finding("high-noise-gain", f"{text}, so the MVs will be noisy.", remedy, remedies.key))
    remedy = "Put the other MVs in manual too." if law.constrained else "Set constrained = true."
    warnings += integrity_warnings(law, plant, remedy)
    if not law.anti_windup:
        text = "Without `anti_windup` the law winds up at a limit."
        remedy = "Use this block for comparison, not on a plant."
        warnings.append(Finding("no-anti-windup", text, remedy, "anti_windup"))
    if law.constrained and law.precision == "float32":
        qps = [part.qp for part in condense(law)]
        hard, soft = max(qp.hard_condition for qp in qps), max(qp.condition for qp in qps)
        if (is_hard := hard > FLOAT32_CONDITION) or soft > FLOAT32_SOFT_CONDITION:
            text = (
                f"The QP's condition number is {hard if is_hard else soft:.1e}, too poor for float32: the solver may "
                "be inexact or fall back."
            )
            other = remedies.conditioning or ("raise `move_weights`" if is_hard else "lower `limit_weights`")
            warnings.append(Finding("qp-ill-conditioned", text, f'Set precision = "float64", or {other}.', "precision"))
    return warnings
