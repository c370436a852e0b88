"""The poles of the nominal closed loop, with exact dead times and no limits."""

from collections.abc import Collection

import numpy as np

from loopwright.analysis.kinds import LINEAR_FORMS, feedback_path
from loopwright.analysis.nyquist import poles_outside
from loopwright.errors import DesignError
from loopwright.laws.law import Law
from loopwright.models.sampled import MARGINAL, SampledModel
from loopwright.support.arrays import Array

MOST_STATES = 3000
_QUICK_STATES = 300


def closed_loop_poles(law: Law, plant: SampledModel, frozen: Collection[int] = ()) -> Array | None:
    """The magnitudes of the poles, or None where the dead times make the loop too large to examine.

    The `frozen` inputs do not move, as in manual.
    """
    order = len(plant.a) + sum(plant.depths(len(law.inputs)))
    if own_poles := LINEAR_FORMS.of(law).poles:
        return own_poles(law, plant, frozen) if order <= MOST_STATES else None
    path = feedback_path(law, frozen)
    if max(order, (order + path.order) / 1.1) > MOST_STATES:
        return None
    a, b, c, _ = plant.without_delay_lines(len(law.inputs))
    law_a, law_b, law_c, law_d = path.state_space()
    loop = np.block([[a - b @ law_d @ c, b @ law_c], [-law_b @ c, law_a]])
    return np.abs(np.linalg.eigvals(loop)).astype(float)


def _unstable_poles(law: Law, plant: SampledModel) -> int | None:
    """How many there are, or None where the Nyquist criterion cannot tell."""
    if LINEAR_FORMS.of(law).poles:
        return None
    path = feedback_path(law)
    return poles_outside(1 + MARGINAL, path, plant, 1 + plant.longest_delay + path.longest_delay)


def is_unstable(law: Law, plant: SampledModel) -> bool:
    """For searches, which cannot wait for the poles of a loop with long dead times."""
    if sum(plant.depths(len(law.inputs))) > _QUICK_STATES and (count := _unstable_poles(law, plant)) is not None:
        return count > 0
    poles = closed_loop_poles(law, plant)
    return poles is not None and bool(poles.max(initial=0.0) > 1 + MARGINAL)


def check_stability(law: Law, plant: SampledModel, poles: Array | None) -> list[str]:
    """Refuse an unstable loop, and return warnings about one that is not shown to be stable."""
    if poles is None and (count := _unstable_poles(law, plant)) is not None:
        if count > 0:
            remedy = LINEAR_FORMS.of(law).remedy(law)
            raise DesignError(f"the loop with the plant model is unstable (by the Nyquist criterion). {remedy}")
        return []
    if poles is None:
        return [
            f"Stability was not checked: the dead times add up to more than {MOST_STATES} samples. "
            "Look at the simulated responses, or raise `sample_time`."
        ]
    largest = np.max(poles, initial=0.0)
    if largest > 1 + MARGINAL:
        raise DesignError(
            f"the loop with the plant model is unstable (a closed-loop pole has magnitude {largest:.9g}). "
            + LINEAR_FORMS.of(law).remedy(law)
        )
    if largest > 1 - MARGINAL:
        return [
            "The loop with the plant model is only marginally stable, so a signal can drift. "
            "Check that every integrator, in the plant and in the controller, has feedback, and that the inputs can "
            "move the outputs independently."
        ]
    return []
