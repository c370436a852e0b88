"""The poles of the nominal closed loop, with exact dead times and no limits."""

import numpy as np
from scipy.linalg import block_diag, orth

from loopwright.design.arrays import Array
from loopwright.design.laws.law import Law
from loopwright.design.laws.pid import PidLaw
from loopwright.design.laws.predictive import PredictiveLaw
from loopwright.design.models.sampled import SampledModel
from loopwright.design.predictive_loop import predictive_poles
from loopwright.errors import DesignError

MOST_STATES = 3000
MARGINAL = 1e-7
"""A pole this near the unit circle counts as on it."""


def closed_loop_poles(law: Law, plant: SampledModel) -> Array | None:
    """The magnitudes of the poles, or None where the dead times make the loop too large to examine."""
    if len(plant.a) + sum(plant.depths(len(law.inputs))) > MOST_STATES:
        return None
    if isinstance(law, PredictiveLaw):
        return predictive_poles(law, plant)
    assert isinstance(law, PidLaw)
    a, b, c, _ = plant.without_delay_lines(len(law.inputs))
    law_a, law_b, law_c, law_d = feedback_path(law)
    loop = np.block([[a - b @ law_d @ c, b @ law_c], [-law_b @ c, law_a]])
    return np.abs(np.linalg.eigvals(loop)).astype(float)


def check_stability(law: Law, poles: Array | None) -> list[str]:
    """Refuse an unstable loop, and return warnings about one that is not shown to be stable."""
    if poles is None:
        return [
            f"Stability was not checked: the dead times add up to more than {MOST_STATES} samples. "
            "Look at the simulated responses, or raise `sample_time`."
        ]
    largest = np.max(poles, initial=0.0)
    if largest > 1 + MARGINAL:
        raise DesignError(
            f"the loop with the plant model is unstable (a closed-loop pole has magnitude {largest:.9g}). "
            + _remedy(law)
        )
    if largest > 1 - MARGINAL:
        return [
            "The loop with the plant model is only marginally stable, so a signal can drift. "
            "Check that every integrator, in the plant and in the controller, has feedback, and that the inputs can "
            "move the outputs independently."
        ]
    return []


def _remedy(law: Law) -> str:
    if not isinstance(law, PredictiveLaw):
        return "Check the signs and the pairing, then lower the gains or choose a slower reference model."
    if law.method == "pfc":
        return 'Raise `reference_time_constant`, leave `siso` out, or use method "mpc".'
    remedy = (
        f"Raise `prediction_horizon` (now {law.prediction_horizon}) to cover the dead time and any inverse response. "
        "Then raise `move_weights` for a stable plant; for an unstable one lower them, and raise `control_horizon`."
    )
    remedy += " No tuning helps if only a disturbance moves the unstable part." if law.disturbances else ""
    if len(law.agents) > 1:
        first = 'Set padding = "zero". ' if law.padding == "repeat" else ""
        return f'{first}{remedy} If the agents still work against each other, check `agents`, or use method "mpc".'
    return remedy


def feedback_path(law: PidLaw) -> tuple[Array, Array, Array, Array]:
    """a, b, c, d of the law from −pv to mv, with no more integrators than the rank of ki."""
    gains, period = law.gains, law.sample_time
    scale = np.abs(gains.ki).max(axis=1, keepdims=True)
    scale[scale == 0] = 1.0
    sums = orth((gains.ki / scale).T).T
    # The derivative is (e − lagged e)/(Tf + Ts), where the lagged error follows e with the filter.
    lag = gains.derivative_filter + period
    lagged = np.eye(len(lag))[gains.kd.any(axis=0)]
    a = block_diag(np.eye(len(sums)), np.diag(lagged @ (gains.derivative_filter / lag)))
    b = np.vstack([sums, lagged * period / lag])
    c = np.hstack([period * gains.ki @ sums.T, -gains.kd / lag @ lagged.T])
    return np.asarray(a, float), b, c, gains.kp + period * gains.ki + gains.kd / lag
