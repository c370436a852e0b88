"""The two-tank pilot plant of Boeira, Bordignon, Eckhard and Campestrini, equations (45) and (46).

    dh1/dt = ρ·(c2·√h2 − b22·u2) − c1·√h1          dh2/dt = b21·u1 + b22·u2 − c2·√h2

The paper gives no physical constants. These are fitted to its linear model (55) at h = (20, 35) cm.
"""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from loopwright.models.plants.builtin import Constant, Equilibrium
from loopwright.models.plants.tanks import ACTUATOR_LAG, Equations, Floats, Tanks


class PilotPlant(Tanks):
    name = "pilot_plant"
    input_titles = ("valve 1 [%]", "valve 2 [%]")
    output_titles = ("level 1 [cm]", "level 2 [cm]")
    known_constants: ClassVar[Mapping[str, Constant]] = {
        "b21": Constant(6.3491e-3),
        "b22": Constant(2.7278e-3),
        "rho": Constant(1.1016),
        "c1": Constant(0.066434),
        "c2": Constant(0.067636),
        **ACTUATOR_LAG,
    }

    def equations(self) -> Equations:
        b21, b22, rho, c1, c2 = (self.constants[key] for key in ("b21", "b22", "rho", "c1", "c2"))

        def rates(roots: Floats, valves: Floats) -> Floats:
            down, back = c2 * roots[1], b22 * valves[1]
            if not roots[0]:
                # An empty tank 1 can give back only what runs into it.
                back = min(back, down)
            return rho * (down - back) - c1 * roots[0], b21 * valves[0] + back - down

        return Equations(rates, lambda _: (c1, c2), leak_drains=(1.0, 1.0))

    def _own_rest(self) -> Equilibrium:
        return self._rest_at_outputs(np.array([20.0, 35.0]))
