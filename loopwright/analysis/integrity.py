"""Whether the rest of a loop stays stable while some of its inputs cannot move."""

from itertools import combinations

from loopwright.analysis.stability import closed_loop_poles
from loopwright.laws.law import Law
from loopwright.models.sampled import MARGINAL, SampledModel

_MOST_STATES = 600
"""Each check takes the poles of the whole loop, which is slow beyond this."""


def is_small(plant: SampledModel) -> bool:
    return 2 * len(plant.a) + sum(plant.depths(plant.inputs)) <= _MOST_STATES


def indispensable(law: Law, plant: SampledModel) -> tuple[int, ...]:
    """Inputs that leave the others unstable when they cannot move. An unstable plant is not examined."""
    inputs = range(len(law.inputs))
    if plant.grows or not is_small(plant):
        return ()
    counts = inputs[1:] if len(inputs) <= 4 else (1, len(inputs) - 1)
    for frozen in (each for count in counts for each in combinations(inputs, count)):
        poles = closed_loop_poles(law, plant, frozen)
        # Rounding parts the integrators that are left without feedback.
        if poles is not None and poles.max(initial=0.0) > 1 + 10 * MARGINAL:
            return frozen
    return ()


def integrity_warnings(law: Law, plant: SampledModel, remedy: str) -> list[str]:
    names = " and ".join(law.inputs[i].name for i in indispensable(law, plant))
    return [
        f"With {names} in manual or held at a limit, the rest of the loop is unstable, and can run to its limits and "
        f"stay there. {remedy}."
    ] * bool(names)
