"""Output error: each element is its own B(z)/F(z) behind a whole dead time, fitted by simulation error."""

import cmath
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from loopwright.identification.elements import SLOWEST_MODE, Lags, Modes, with_conjugate
from loopwright.identification.evidence import preferred
from loopwright.identification.poles import with_best_delay, with_whole_delays
from loopwright.identification.process_models import could_improve
from loopwright.identification.regression import FINE, OutputFit, best_of, lags_of, modes_of
from loopwright.identification.settings import HIGHEST_ORDERS


def output_error(guide: OutputFit, order: int | None) -> tuple[OutputFit, bool]:
    """Return the fit, and whether `order` is more than the log supports. It starts from the elements of `guide`."""
    starts = [_sampled(each, order, guide.trace.rows) for each in lags_of(guide)]
    fit = OutputFit(guide.trace, starts, guide.baseline).refined()
    highest = order or HIGHEST_ORDERS["oe"]
    for each in lags_of(guide):
        fit = with_best_delay(fit, each.source)
        while _order(fit, each.source) < highest and could_improve(fit, each):
            richer = _raised(fit, each.source)
            if preferred(fit, richer) is fit:
                break
            fit = richer
    overfitted = False
    for start in starts:
        while order and _order(fit, start.source) < order:
            fit, overfitted = _raised(fit, start.source), True
    return with_whole_delays(fit).refined(FINE), overfitted


def _order(fit: OutputFit, source: int) -> int:
    return sum(len(each.parameters) for each in fit.elements if each.source == source)


def _sampled(element: Lags, order: int | None, rows: int) -> Modes:
    poles = [pole or -1 / (SLOWEST_MODE * rows) for pole in element.poles]
    if order == 1:
        poles = [-abs(poles[0])]
    # Tustin's map takes these to exp(pole).
    warped = [2 * cmath.tanh(pole / 2) for pole in poles]
    both = [each for pole in warped for each in with_conjugate(pole)]
    return Modes(element.source, _section(both), int(element.delay) + 1, True)


def _section(poles: Sequence[complex]) -> tuple[float, ...]:
    if len(poles) == 1:
        return (-math.log(abs(poles[0])),)
    time = abs(poles[0] * poles[1]) ** -0.5
    damping = -(poles[0] + poles[1]).real * time / 2
    # Partial fractions are ill-conditioned at a double pole.
    return math.log(time), math.log(damping if abs(damping - 1) > 0.01 else 1.01)


def _raised(fit: OutputFit, source: int) -> OutputFit:
    """Return the fit with one more pole in this element."""
    (element,) = (each for each in modes_of(fit) if each.source == source)
    starts = sorted(map(fit.having, _with_further_pole(element, fit.trace.rows)), key=lambda each: each.cost)
    return with_best_delay(best_of(each.refined() for each in starts[:2]), source, max(element.samples // 4, 1))


def _with_further_pole(element: Modes, rows: int) -> Iterator[Modes]:
    paired = len(element.parameters) // 2 * 2
    pairs, single = element.parameters[:paired], [-math.exp(-each) for each in element.parameters[paired:]]
    slowest = min(element.slowest, rows)
    for lag in (0.3, element.samples / 2, slowest / 10, slowest / 3, slowest * 3):
        for samples in {element.samples, max(element.samples - round(lag), 1)}:
            yield replace(element, parameters=pairs + _section([*single, -1 / lag]), samples=samples)
