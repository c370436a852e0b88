"""ARX: for each CV, A(z)·y = Σ B(z)·u, with one denominator for all of its inputs.

Least squares on that equation gives the poles. Sensor noise biases them, so the equation is also solved after
filtering by 1/A (Steiglitz and McBride, 1965), and the poles that simulate best are kept. The numerators are then
fitted by simulation error.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from loopwright.identification.elements import Modes, mode, with_conjugate
from loopwright.identification.poles import (
    SharedPoles,
    at_full_rate,
    strides,
    supported,
    with_best_delay,
    with_whole_delays,
)
from loopwright.identification.record import Trace, delayed
from loopwright.identification.regression import OutputFit, best_of, modes_of
from loopwright.identification.settings import HIGHEST_ORDERS
from loopwright.support.arrays import Array

_FILTER_PASSES = 6
_MOST_EQUATIONS = 4000
_EARLIER_TAPS = 1


def arx(guide: OutputFit, order: int | None) -> tuple[OutputFit, bool]:
    """Return the fit, and whether `order` is more than the log supports. `guide` gives dead times and a baseline."""
    if not guide.elements:
        return guide, False
    steady = guide.trace.output - guide.free_response
    inputs = np.array([delayed(guide.trace.inputs[each.source], int(each.delay)) for each in guide.elements])
    aligned = {stride: Trace(inputs, steady).averaged(stride) for stride in strides([guide])}
    paths = [Modes(each.source, (), int(each.delay) + 1, True) for each in guide.elements]

    def fitted(roots: Sequence[complex], paths: Sequence[Modes]) -> OutputFit:
        elements = [replace(each, given=tuple(roots), leading=not k) for k, each in enumerate(paths)]
        return OutputFit(guide.trace, elements, guide.baseline)

    def shared(fit: OutputFit) -> SharedPoles:
        return SharedPoles(modes_of(fit)[0].given, [fit])

    @cache
    def estimate(order: int) -> SharedPoles:
        fit = best_of(
            fitted([at_full_rate(root, stride, guide.trace.rows) for root in roots], paths)
            for stride, trace in aligned.items()
            for roots in _poles(trace, order)
        )
        for each in paths:
            fit = with_best_delay(fit, each.source, max(each.samples // 8, 1))
        return shared(fit)

    def drop(model: SharedPoles, place: int) -> SharedPoles:
        return shared(fitted(model.roots[:place] + model.roots[place + 1 :], modes_of(model.fits[0])))

    highest = min(sum(len(each.gains) + len(each.parameters) for each in guide.elements), HIGHEST_ORDERS["arx"])
    lowest = supported(range(1, (order or highest) + 1), estimate, drop)
    chosen = estimate(order) if order else lowest
    return with_whole_delays(chosen.fits[0]), chosen.order > lowest.order


def _poles(trace: Trace, order: int) -> Iterator[list[complex]]:
    """Yield the poles of plain least squares, and then those that the prefiltering converges to."""
    roots = _least_squares(np.vstack([trace.output, trace.inputs]), order)
    yield roots
    for _ in range(_FILTER_PASSES):
        signals = np.vstack([trace.output, trace.inputs])
        for root in (at_full_rate(root, 1, trace.rows) for root in roots):
            for each in with_conjugate(root):
                signals = mode(each, signals)
            signals = signals.real
        before, roots = roots, _least_squares(signals, order)
        if len(before) == len(roots) and np.allclose(1 - np.array(before), 1 - np.array(roots), rtol=1e-3, atol=0):
            break
    yield roots


def _least_squares(signals: Array, order: int) -> list[complex]:
    """Return the poles for `signals`: the CV, then the inputs. Wide numerators allow for a dead-time error."""
    output, rows = signals[0], signals.shape[1]
    kept = np.arange(order + 1, rows - _EARLIER_TAPS, -(-rows // _MOST_EQUATIONS))
    past = [output[kept - k] for k in range(1, order + 1)]
    taps = [each[kept - k] for each in signals[1:] for k in range(1 - _EARLIER_TAPS, order + 2)]
    columns = np.array([*past, *taps, np.ones(len(kept))]).T
    sizes = np.linalg.norm(columns, axis=0) + 1e-30
    weights = np.linalg.lstsq(columns / sizes, output[kept])[0] / sizes
    return [complex(root) for root in np.sort_complex(np.roots([1.0, *-weights[:order]])) if root.imag >= 0]
