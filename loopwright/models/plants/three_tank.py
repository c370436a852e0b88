"""The three tanks in series of Arnold, Aissa and Lambeck. With v = √(2·g·h) of each tank,

area1·dh1/dt = Q − (A12 + outlet1)·v1
area2·dh2/dt = A12·v1 − (A23 + outlet2)·v2
area3·dh3/dt = A23·v2 − outlet3·v3
"""

import math
from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from loopwright.models.plants.builtin import Constant, Equilibrium
from loopwright.models.plants.tanks import ACTUATOR_LAG, Equations, Floats, Tanks


class ThreeTank(Tanks):
    name = "three_tank"
    input_titles = ("the inflow [m³/s]", "the opening from tank 1 to 2 [m²]", "the opening from tank 2 to 3 [m²]")
    output_titles = ("level 1 [m]", "level 2 [m]", "level 3 [m]")
    known_constants: ClassVar[Mapping[str, Constant]] = {
        "area1": Constant(1.0),
        "area2": Constant(2.0),
        "area3": Constant(1.0),
        "outlet1": Constant(0.0, "zero or more"),
        "outlet2": Constant(0.0, "zero or more"),
        "outlet3": Constant(0.1),
        "g": Constant(9.81),
        **ACTUATOR_LAG,
    }

    def equations(self) -> Equations:
        area1, area2, area3 = areas = [self.constants[f"area{i}"] for i in (1, 2, 3)]
        outlet1, outlet2, outlet3 = (self.constants[f"outlet{i}"] for i in (1, 2, 3))
        speed = math.sqrt(2 * self.constants["g"])

        def rates(roots: Floats, inputs: Floats) -> Floats:
            # A valve is at most shut. A negative opening would draw water out of an empty tank.
            inflow, a12, a23 = inputs[0], max(inputs[1], 0.0), max(inputs[2], 0.0)
            v1, v2, v3 = speed * roots[0], speed * roots[1], speed * roots[2]
            return (
                (inflow - (a12 + outlet1) * v1) / area1,
                (a12 * v1 - (a23 + outlet2) * v2) / area2,
                (a23 * v2 - outlet3 * v3) / area3,
            )

        def drains(inputs: Floats) -> Floats:
            a12, a23 = max(inputs[1], 0.0), max(inputs[2], 0.0)
            return (a12 + outlet1) * speed / area1, (a23 + outlet2) * speed / area2, outlet3 * speed / area3

        return Equations(rates, drains, leak_drains=[speed / area for area in areas])

    def _own_rest(self) -> Equilibrium:
        return self._rest_at_outputs(np.full(3, 0.5))
