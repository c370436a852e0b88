"""The quadruple tank (Johansson, 2000), also with the constants of Hannuja and Jaibhavani's rig.

With q = outlet·√(2·g·h) of each tank, and the outputs kc·h1 and kc·h2:

    area1·dh1/dt = γ1·k1·v1 + q3 − q1          area3·dh3/dt = (1 − γ2)·k2·v2 − q3
    area2·dh2/dt = γ2·k2·v2 + q4 − q2          area4·dh4/dt = (1 − γ1)·k1·v1 − q4

It is minimum phase where γ1 + γ2 > 1.
"""

import math
from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from loopwright.models.plants.builtin import Constant, Equilibrium
from loopwright.models.plants.tanks import ACTUATOR_LAG, Equations, Floats, Tanks

_TANKS = (1, 2, 3, 4)
_NON_MINIMUM_PHASE = {"k1": 3.14, "k2": 3.29, "gamma1": 0.43, "gamma2": 0.34}
# The paper omits the upper outlets. They follow from its matrix A.
_HANNUJA = {f"area{i}": 63.585 for i in _TANKS} | {f"outlet{i}": 1.246 if i <= 2 else 0.785 for i in _TANKS}

_VOLTAGES = {"minimum_phase": (3.0, 3.0), "non_minimum_phase": (3.15, 3.15)}
# Hannuja gives no voltages, and four levels that are no equilibrium of that rig. The two measured ones are kept.
_LEVELS = {"hannuja_minimum_phase": (12.4, 12.7), "hannuja_non_minimum_phase": (12.6, 13.0)}


class QuadrupleTank(Tanks):
    name = "quadruple_tank"
    input_titles = ("pump 1 [V]", "pump 2 [V]")
    output_titles = ("level 1 [V]", "level 2 [V]")
    known_constants: ClassVar[Mapping[str, Constant]] = {
        **{f"area{i}": Constant(28.0 if i % 2 else 32.0) for i in _TANKS},
        **{f"outlet{i}": Constant(0.071 if i % 2 else 0.057) for i in _TANKS},
        "k1": Constant(3.33),
        "k2": Constant(3.35),
        "gamma1": Constant(0.7, "a share above 0 and below 1"),
        "gamma2": Constant(0.6, "a share above 0 and below 1"),
        "kc": Constant(0.5),
        "g": Constant(981.0),
        **ACTUATOR_LAG,
    }
    variants: ClassVar[Mapping[str, Mapping[str, float]]] = {
        "minimum_phase": {},
        "non_minimum_phase": _NON_MINIMUM_PHASE,
        "hannuja_minimum_phase": _HANNUJA,
        "hannuja_non_minimum_phase": _HANNUJA | _NON_MINIMUM_PHASE,
    }

    def equations(self) -> Equations:
        speed = math.sqrt(2 * self.constants["g"])
        area1, area2, area3, area4 = areas = [self.constants[f"area{i}"] for i in _TANKS]
        c1, c2, c3, c4 = (speed * self.constants[f"outlet{i}"] for i in _TANKS)
        k1, k2, gamma1, gamma2 = (self.constants[key] for key in ("k1", "k2", "gamma1", "gamma2"))
        drains = (c1 / area1, c2 / area2, c3 / area3, c4 / area4)

        def rates(roots: Floats, voltages: Floats) -> Floats:
            pump1, pump2 = k1 * voltages[0], k2 * voltages[1]
            q3, q4 = c3 * roots[2], c4 * roots[3]
            return (
                (gamma1 * pump1 + q3 - c1 * roots[0]) / area1,
                (gamma2 * pump2 + q4 - c2 * roots[1]) / area2,
                ((1 - gamma2) * pump2 - q3) / area3,
                ((1 - gamma1) * pump1 - q4) / area4,
            )

        return Equations(rates, lambda _: drains, [speed / area for area in areas], self.constants["kc"])

    def _own_rest(self) -> Equilibrium:
        assert self.variant
        if self.variant in _VOLTAGES:
            return self._rest_at_inputs(np.array(_VOLTAGES[self.variant]))
        return self._rest_at_outputs(self.constants["kc"] * np.array(_LEVELS[self.variant]))
