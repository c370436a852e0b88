"""What a finished test shows, while the plant is still at hand to repeat it."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from loopwright.design.methods.mupm.records import oscillation
from loopwright.errors import DesignError
from loopwright.live.experiment.drivers import RelayLoops
from loopwright.live.experiment.limits import amount
from loopwright.live.experiment.loops import record_of
from loopwright.live.experiment.procedure import Procedure
from loopwright.live.experiment.schedule import time_text
from loopwright.support.arrays import Array
from loopwright.support.numbers import significant

_FEWEST_RESTING = 10
_DRIFT = 0.05
"""Of an output's range in the test."""
_CLEAR = 5.0
"""In standard deviations of the noise."""


def review(procedure: Procedure, signals: Mapping[str, Array], resting: Mapping[str, Array]) -> Iterator[str]:
    for output in procedure.project.outputs:
        whole, rest = signals[output.name], resting[output.name]
        if not np.ptp(whole):
            yield f"warning: {output.name} never changed. Check its point on the device, or raise --amplitude."
        elif len(rest) >= _FEWEST_RESTING:
            early, late = (float(np.mean(half)) for half in np.array_split(rest, 2))
            drift, noise = 2 * (late - early), np.std(np.diff(rest)) / math.sqrt(2)
            if abs(drift) > max(_DRIFT * np.ptp(whole), _CLEAR * 4 * noise / math.sqrt(len(rest))):
                yield (
                    f"warning: {output.name} drifted by about {amount(float(f'{drift:.2g}'), output)} before the first "
                    "move, and design takes the plant to be at rest there. Let it settle, and repeat the test."
                )
    if isinstance(relays := procedure.schedule.driver, RelayLoops):
        yield from _relay_findings(procedure, relays, signals, resting)


def _relay_findings(
    procedure: Procedure, relays: RelayLoops, signals: Mapping[str, Array], resting: Mapping[str, Array]
) -> Iterator[str]:
    bands = ", ".join(f"{name}={relays.hysteresis(name, resting):.2g}" for name in relays.outputs)
    try:
        found = oscillation(record_of("this test", signals, list(relays.inputs), list(relays.outputs)))
    except DesignError as error:
        yield f"warning: {error} The --hysteresis was {bands}."
        return
    periods = [time_text(significant(2 * math.pi / each, 4), procedure.project) for each in found.frequencies]
    longest = periods[int(found.frequencies.argmin())]
    yield f"The ultimate period is {longest}, which is the --period of the sine test. The hysteresis was {bands}."
    if not found.is_common:
        each = ", ".join(f"{name} {period}" for name, period in zip(relays.inputs, periods, strict=True))
        yield f"warning: the relays have different periods ({each}), so run the sine test on every input."
