"""What a sheet's stated deviations do to the loop with the plant model, both taken without limits."""

from collections.abc import Callable

import numpy as np

from loopwright.analysis.nyquist import poles_outside
from loopwright.analysis.stability import MOST_STATES
from loopwright.laws.law import Law
from loopwright.models.sampled import MARGINAL, SampledModel
from loopwright.simulation.closed_loop import Episode
from loopwright.support.arrays import Array
from loopwright.verify.fieldbus.stated import StatedLaw

Scan = Callable[[Array], Array]
_QUICK_STATES = 300


def is_unstable(stated: StatedLaw, plant: SampledModel) -> bool | None:
    """None where the dead times are too long to tell."""
    path = stated.feedback_path()
    inputs = len(path.output)
    order = len(plant.a) + sum(plant.depths(inputs)) + path.order
    if order > _QUICK_STATES:
        count = poles_outside(1 + MARGINAL, path, plant, 1 + plant.longest_delay + path.longest_delay)
        if count is not None or order > MOST_STATES:
            return None if count is None else count > 0
    (a, b, c, _), (law_a, law_b, law_c, law_d) = plant.without_delay_lines(inputs), path.state_space()
    loop = np.block([[a - b @ law_d @ c, b @ law_c], [-law_b @ c, law_a]])
    # Blocks that read the same output integrate the same error, which leaves poles on the unit circle.
    return bool(np.abs(np.linalg.eigvals(loop)).max(initial=0.0) > 1 + MARGINAL)


def outputs_in(scenario: Episode, law: Law, scan: Scan, plant: SampledModel) -> Array:
    """The plant's outputs, as deviations, under the scenario's set points, loads and noise."""
    assert scenario.loads is not None
    running, inputs = plant.start(), len(law.inputs)
    readings, disturbances = law.interface.columns("pv", law.outputs), law.interface.columns("pv", law.disturbances)
    resting = law.resting_scan()
    starts, drive = resting[law.interface.columns("track", law.inputs)], np.zeros(inputs + len(disturbances))
    outputs = np.zeros((len(scenario.pins), len(readings)))
    scan(resting)
    for n, planned in enumerate(scenario.pins[1:], 1):
        pins = planned.copy()
        drive[inputs:] = (pins - resting)[disturbances]
        outputs[n] = running.output(drive)
        pins[readings] += outputs[n]
        drive[:inputs] = scan(pins)[:inputs] - starts + scenario.loads[n]
        running.advance(drive)
    return outputs
