"""The stability and the integrity of the nominal closed loop, with exact dead times and no limits."""

from collections.abc import Collection
from itertools import combinations

import numpy as np

from loopwright.analysis.kinds import LINEAR_FORMS, feedback_path
from loopwright.analysis.nyquist import poles_outside
from loopwright.errors import DesignError
from loopwright.laws.law import Law
from loopwright.models.sampled import MARGINAL, SampledModel
from loopwright.support.arrays import Array
from loopwright.support.findings import Finding
from loopwright.support.progress import checkpoint

MOST_STATES = 3000
_QUICK_STATES = 300
_SMALL_STATES = 600
"""A check that takes the poles of the whole loop many times is slow beyond this."""


def closed_loop_poles(law: Law, plant: SampledModel, frozen: Collection[int] = ()) -> Array | None:
    """Return the magnitudes of the poles, or None where the dead times make the loop too large to examine.

    The `frozen` MVs do not move, as in manual.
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


def slowest_pole(poles: Array | None) -> float:
    """Return the largest of these magnitudes that decays. Where they are not known, it is the slowest there can be."""
    return 1 - MARGINAL if poles is None else float(np.max(poles[poles < 1 - MARGINAL], initial=0.5))


def _unstable_poles(law: Law, plant: SampledModel) -> int | None:
    """Count the unstable poles, or return None where the Nyquist criterion cannot tell."""
    if LINEAR_FORMS.of(law).poles:
        return None
    path = feedback_path(law)
    return poles_outside(1 + MARGINAL, path, plant, 1 + plant.longest_delay + path.longest_delay)


def is_unstable(law: Law, plant: SampledModel) -> bool:
    """Say whether the loop is unstable. It is for searches, and avoids the poles of a loop with long dead times."""
    if sum(plant.depths(len(law.inputs))) > _QUICK_STATES and (count := _unstable_poles(law, plant)) is not None:
        return count > 0
    poles = closed_loop_poles(law, plant)
    return poles is not None and bool(poles.max(initial=0.0) > 1 + MARGINAL)


def check_stability(law: Law, plant: SampledModel, poles: Array | None) -> list[Finding]:
    """Refuse an unstable loop, and return warnings about one that is not shown to be stable."""
    remedy = LINEAR_FORMS.of(law).remedy(law)
    if poles is None:
        if (count := _unstable_poles(law, plant)) is None:
            text = f"Stability was not checked: the dead times add up to more than {MOST_STATES} samples."
            return [Finding("stability-not-checked", text, "Look at the simulated responses, or raise `sample_time`.")]
        if count > 0:
            raise DesignError(f"the loop with the plant model is unstable (by the Nyquist criterion). {remedy}")
        return []
    if (largest := np.max(poles, initial=0.0)) > 1 + MARGINAL:
        raise DesignError(
            f"the loop with the plant model is unstable (a closed-loop pole has magnitude {largest:.9g}). {remedy}"
        )
    if largest > 1 - MARGINAL:
        text = "The loop with the plant model is only marginally stable, so a signal can drift."
        remedy = (
            "Check that every integrator, in the plant and in the controller, has feedback, and that the MVs can move "
            "the CVs independently."
        )
        return [Finding("marginal-stability", text, remedy)]
    return []


def is_small(plant: SampledModel) -> bool:
    return 2 * len(plant.a) + sum(plant.depths(plant.inputs)) <= _SMALL_STATES


def destabilising_mvs(law: Law, plant: SampledModel) -> tuple[int, ...]:
    """Return MVs that leave the other loops unstable when they cannot move. An unstable plant is not examined."""
    mvs = range(len(law.inputs))
    if plant.grows or not is_small(plant):
        return ()
    counts = mvs[1:] if len(mvs) <= 4 else (1, len(mvs) - 1)
    for frozen in (each for count in counts for each in combinations(mvs, count)):
        checkpoint()
        poles = closed_loop_poles(law, plant, frozen)
        # Rounding splits the poles of the integrators that are left without feedback.
        if poles is not None and poles.max(initial=0.0) > 1 + 10 * MARGINAL:
            return frozen
    return ()


def integrity_warnings(law: Law, plant: SampledModel, remedy: str) -> list[Finding]:
    names = " and ".join(law.inputs[i].name for i in destabilising_mvs(law, plant))
    text = (
        f"With {names} in manual or held at a limit, the rest of the loop is unstable, and can run to its limits and "
        "stay there."
    )
    return [Finding("no-integrity", text, remedy)] if names else []
