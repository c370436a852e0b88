"""Other shapes that an element of lags might have, as starting points for a fit."""

import math
from collections.abc import Iterator
from itertools import product

import numpy as np

from loopwright.identification.elements import Lags
from loopwright.identification.evidence import bears_out
from loopwright.identification.regression import OutputFit

_RANDOM_STARTS = 8


def lags_of(fit: OutputFit) -> list[Lags]:
    return [each for each in fit.elements if isinstance(each, Lags)]


def second_order_starts(element: Lags, rows: int, random: np.random.Generator) -> Iterator[Lags]:
    """Each has a zero, which the caller may take away."""
    source, delay = element.source, element.delay
    if element.integrating:
        for share, lag in product((0.0, 0.5, 0.9), np.geomspace(0.5, rows / 10, 8).tolist()):
            yield Lags(source, (share * delay, math.log(lag)), integrating=True, zero=True)
        return
    span = delay + min(element.lag_sum, rows) + 0.5
    for share, ratio, damping in product((0.0, 0.5, 0.9), (0.1, 0.22, 0.45, 1.0), (0.25, 0.7, 1.5)):
        yield Lags(source, (share * delay, math.log(ratio * span), math.log(damping)), zero=True)
    for share, ratio, damping in random.uniform((0, -3, -2.5), (1.2, 1.5, 1.5), (_RANDOM_STARTS, 3)).tolist():
        yield Lags(source, (share * delay, math.log(span) + ratio, damping), zero=True)
    # Part of the dead time as a second lag, which is what a first-order fit makes of one.
    for share in (0.3, 0.6, 1.0):
        slow, fast = element.lag_sum, share * delay + 0.3
        time = math.sqrt(slow * fast)
        yield Lags(source, (max(delay - fast, 0.0), math.log(time), math.log((slow + fast) / (2 * time))), zero=True)


def probes_near(element: Lags) -> Iterator[Lags]:
    """Responses near the element's own, which between them can mimic a second lag, a zero or an overshoot."""
    span = element.lag_sum + element.delay + 0.5
    for share, ratio in ((1.0, 0.1), (1.0, 0.3), (1.0, 3.0), (0.5, 0.2), (0.0, 0.5)):
        yield Lags(element.source, (share * element.delay, math.log(ratio * span)))
    yield Lags(element.source, (element.delay / 2, math.log(element.delay / 2 + 0.5)))


def as_first_order(element: Lags) -> Lags:
    """Skogestad's half rule: the shorter lag is shared between the longer one and the dead time."""
    if element.order < 2:
        return element
    if element.integrating:
        return Lags(element.source, (element.delay + (not element.zero) * element.lag_sum,), integrating=True)
    shorter = min(1 / abs(pole) for pole in element.poles)
    longer = max(element.lag_sum - shorter, shorter / 2)
    return Lags(element.source, (element.delay + shorter / 2, math.log(longer + shorter / 2)))


def with_integrators(fit: OutputFit) -> OutputFit:
    """A lag beyond the record becomes an integrator, if the output has no other kind or the log leaves no doubt."""
    rows = fit.trace.rows
    slow = [each for each in lags_of(fit) if each.slowest > rows and not each.poles[0].imag]
    lags = [each for each in slow if not each.integrating]
    if len(slow) < len(fit.elements):
        lags = [
            each
            for each in lags
            if (1 + 3 * fit.parameter_error(each, [0.0] + [1.0] * each.lags)) * rows < each.slowest
        ]
    for group in [lags] * bool(lags) + [[each] for each in lags if len(lags) > 1]:
        trial = fit.having(*map(_as_integrator, group)).refined()
        if not bears_out(fit, trial):
            return with_integrators(trial)
    return fit


def _as_integrator(element: Lags) -> Lags:
    others = (-math.log(abs(pole)) for pole in element.poles[1:])
    return Lags(element.source, (element.delay, *others), integrating=True, zero=element.zero)
