"""What a scenario shows about a loop: whether it is stable on a differing plant, and whether it runs away."""

import numpy as np

from loopwright.design.laws.law import Law, Status
from loopwright.design.laws.pid import PidLaw
from loopwright.design.laws.signals import LARGEST
from loopwright.design.scenarios import Scenario
from loopwright.design.simulation import Response
from loopwright.design.stability import MARGINAL, closed_loop_poles


def can_verify_on(law: PidLaw, scenario: Scenario) -> bool:
    """A loop that may run away takes any rounding difference with it, and would fail code that is correct."""
    if not (scenario.differs and scenario.plant):
        return True
    pole = _largest_pole(law, scenario)
    return pole is not None and max(pole, scenario.plant.linear.spectral_radius) <= 1 + MARGINAL


def stability_warnings(law: PidLaw, scenario: Scenario) -> list[str]:
    pole = _largest_pole(law, scenario)
    if pole is None or pole <= 1 + MARGINAL:
        return []
    return [
        f"The loop is unstable on the plant of scenario {scenario.name} (a closed-loop pole has magnitude {pole:.6g}), "
        "so verification leaves that scenario out. Detune the controller if the real plant can differ this much."
    ]


def response_warnings(law: Law, scenario: Scenario, response: Response) -> list[str]:
    lost = response.time[~np.all(np.abs(response.pv) <= LARGEST, axis=1)]
    held = response.time[response.status.astype(int) & Status.BAD_INPUT.value != 0]
    warnings = []
    if len(held) and not (scenario.differs and len(lost) and lost[0] == held[0]):
        warnings.append(
            f"In scenario {scenario.name} a reading leaves its valid range at {held[0]:g} {law.time_unit}, and the "
            "block holds its commands. Check `valid` and the set points, which are absolute values."
        )
    if len(lost) and scenario.differs:
        warnings.append(
            f"In scenario {scenario.name} the loop diverges: an output is beyond all bounds at {lost[0]:g} "
            f"{law.time_unit}, so its figures mean nothing. Detune the controller, or check that scenario's `plant`."
        )
    return warnings


def _largest_pole(law: PidLaw, scenario: Scenario) -> float | None:
    """On a plant that differs from the model, where it can be worked out."""
    poles = closed_loop_poles(law, scenario.plant.linear) if scenario.differs and scenario.plant else None
    return None if poles is None else float(poles.max(initial=0.0))
