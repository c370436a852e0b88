"""First and second order plus dead time, with only the terms that the log bears out."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np

from loopwright.design.identification.elements import Lags
from loopwright.design.identification.evidence import bears_out, needed, preferred, pruned
from loopwright.design.identification.noise import Span
from loopwright.design.identification.record import Trace
from loopwright.design.identification.regression import FINE, Baseline, OutputFit, best_of
from loopwright.design.identification.search import scan, search, swept

_PIECES = 5
_RINGING = 0.5
"""A damping ratio below this needs evidence: on a short log, part of a swing mimics a slow rise."""
_LONG_DELAY = 5.0
_RANDOM_SHAPES = 8
_REFINED_SHAPES = 2


def process_models(trace: Trace, drift: bool | None, random: np.random.Generator) -> tuple[OutputFit, OutputFit]:
    """The first-order fit and the second-order fit of one output."""
    choice = _Choice(drift, random)
    plain = choice.pruned(search(trace, Baseline(drift is True), random))
    generous = Baseline(drift is not False, 1)
    full = best_of([plain.on(generous).refined(), search(trace, generous, random)])
    first = choice.completed(preferred(plain, choice.pruned(full)))
    second = choice.second_order(first)
    if second.baseline != plain.baseline and not second.noise.is_white:
        second = preferred(second, choice.second_order(plain))
    if second is not first:
        first = choice.reconciled(first, second)
    return _with_integrators(first).refined(FINE), _with_integrators(second).refined(FINE)


def lags_of(fit: OutputFit) -> list[Lags]:
    return [each for each in fit.elements if isinstance(each, Lags)]


def could_improve(fit: OutputFit, element: Lags) -> bool:
    """A quick linear test of whether a richer shape near this element is worth a search."""
    probes = [each.responses(fit.trace.inputs[element.source])[0] for each in _probes(element)]
    left = Span(np.vstack([fit.tangent.signals, *probes])).remainder(fit.residual)
    return _is_promising(float(left @ left), fit)


class _Choice:
    def __init__(self, drift: bool | None, random: np.random.Generator) -> None:
        self._drift, self._random = drift, random

    def pruned(self, fit: OutputFit) -> OutputFit:
        return pruned(fit, self._simplifications)

    def _simplifications(self, fit: OutputFit) -> Iterator[OutputFit]:
        if fit.baseline.start:
            yield fit.on(replace(fit.baseline, start=0))
        if fit.baseline.drift and self._drift is None:
            yield fit.on(replace(fit.baseline, drift=False))
        for element in lags_of(fit):
            yield fit.without(element)
            if element.zero:
                yield fit.having(replace(element, zero=False))
            elif element.lags == 2:
                yield fit.having(_as_first_order(element))
            if element.lags == 2 and element.parameters[2] < math.log(_RINGING):
                yield fit.having(replace(element.at([*element.parameters[:2], 0.0]), overdamped=True))

    def completed(self, fit: OutputFit) -> OutputFit:
        """With the terms that a coarser fit had hidden."""
        before = fit
        if self._drift is None and not fit.baseline.drift:
            fit = preferred(fit, fit.on(replace(fit.baseline, drift=True)).refined())
        long_delay = any(each.delay > _LONG_DELAY for each in fit.elements)
        for start in (1, _PIECES)[: 1 + long_delay]:
            if start > fit.baseline.start:
                fit = preferred(fit, fit.on(replace(fit.baseline, start=start)).refined())
        for source in range(len(fit.trace.inputs)):
            if fit.element(source) is None:
                element, cost = scan(fit, source, self._random)
                if _is_promising(cost, fit):
                    fit = preferred(fit, fit.having(element).refined())
        return fit if fit is before else self.pruned(fit)

    def second_order(self, first: OutputFit) -> OutputFit:
        """Terms are added freely and pruned afterwards, since each element's misfit hides that of the others."""
        fit = first
        for _ in range(3):
            before = fit
            for source in sorted((each.source for each in fit.elements), key=lambda j: -_share(before, j)):
                fit = self._reshaped(fit, source)
            if fit is before:
                break
            fit = self.completed(self.pruned(fit))
            if fit.cost > 0.9 * before.cost:
                break
        return first if fit.size == first.size and fit.cost > 0.98 * first.cost else preferred(first, fit)

    def _reshaped(self, fit: OutputFit, source: int) -> OutputFit:
        (element,) = (each for each in lags_of(fit) if each.source == source)
        if not could_improve(fit, element):
            return fit
        others, signal = fit.without(element), fit.trace.inputs[source]
        target = others.span.remainder(others.residual)
        costs: dict[Lags, float] = {}
        for shape in self._shapes(element, fit.trace.rows):
            responses = others.span.remainder(np.array(shape.responses(signal)))
            for count, each in enumerate((replace(shape, zero=False), shape), 1):
                costs[each] = float(np.sum(Span(responses[:count]).remainder(target) ** 2))
        best = fit
        for zero in (False, True):
            starts = sorted((each for each in costs if each.zero == zero), key=costs.__getitem__)[:_REFINED_SHAPES]
            trials = [others.having(each).refined() for each in starts]
            if zero and best is not fit:
                trials += [
                    best.having(replace(each, zero=True)).refined() for each in lags_of(best) if each.source == source
                ]
            trial = best_of(trials)
            best = trial if _is_promising(trial.cost, best) else best
        return best

    def _shapes(self, element: Lags, rows: int) -> Iterator[Lags]:
        delay, span = element.delay, element.delay + min(element.lag_sum, rows) + 0.5
        for share, ratio, damping in product((0.0, 0.5, 0.9), (0.1, 0.22, 0.45, 1.0), (0.25, 0.7, 1.5)):
            yield Lags(element.source, (share * delay, math.log(ratio * span), math.log(damping)), zero=True)
        for share, ratio, damping in self._random.uniform((0, -3, -2.5), (1.2, 1.5, 1.5), (_RANDOM_SHAPES, 3)).tolist():
            yield Lags(element.source, (share * delay, math.log(span) + ratio, damping), zero=True)
        # Part of the dead time as a second lag, which is what a first-order fit makes of one.
        slow = element.lag_sum
        for share in (0.3, 0.6, 1.0):
            fast = share * delay + 0.3
            time = math.sqrt(slow * fast)
            shape = (max(delay - fast, 0.0), math.log(time), math.log((slow + fast) / (2 * time)))
            yield Lags(element.source, shape, zero=True)

    def reconciled(self, first: OutputFit, second: OutputFit) -> OutputFit:
        """Without the drift, start or elements that only made up for the missing second order."""
        kept = [each for each in first.elements if second.element(each.source)]
        missing = [_as_first_order(each) for each in lags_of(second) if not first.element(each.source)]
        if (len(kept), first.baseline) == (len(first.elements), second.baseline) and not missing:
            return first
        starts = ([*kept, *missing], map(_as_first_order, lags_of(second)))
        fit = best_of(OutputFit(first.trace, each, second.baseline).refined() for each in starts)
        rival = swept(fit, self._random)
        return best_of(
            [fit, OutputFit(fit.trace, [e for e in rival.elements if second.element(e.source)], fit.baseline)]
        )


def _share(fit: OutputFit, source: int) -> float:
    return sum(float(fit.response(each).std()) for each in fit.elements if each.source == source)


def _is_promising(cost: float, fit: OutputFit) -> bool:
    """Whether the fall in cost would count even if the noise were white."""
    return fit.cost - cost > max(needed(1) / fit.trace.rows, 0.005) * fit.cost + 1e-9 * fit.trace.rows


def _probes(element: Lags) -> Iterator[Lags]:
    """Responses near the element's own, which between them can mimic a second lag, a zero or an overshoot."""
    span = element.lag_sum + element.delay + 0.5
    for share, ratio in ((1.0, 0.1), (1.0, 0.3), (1.0, 3.0), (0.5, 0.2), (0.0, 0.5)):
        yield Lags(element.source, (share * element.delay, math.log(ratio * span)))
    yield Lags(element.source, (element.delay / 2, math.log(element.delay / 2 + 0.5)))


def _as_first_order(element: Lags) -> Lags:
    """Skogestad's half rule: the shorter lag is shared between the longer one and the dead time."""
    if element.lags < 2:
        return element
    shorter = min(1 / abs(pole) for pole in element.poles)
    longer = max(element.lag_sum - shorter, shorter / 2)
    return Lags(element.source, (element.delay + shorter / 2, math.log(longer + shorter / 2)))


def _with_integrators(fit: OutputFit) -> OutputFit:
    """A lag beyond the record becomes an integrator, if the output has no other kind or the log leaves no doubt."""
    rows = fit.trace.rows
    slow = [each for each in lags_of(fit) if each.slowest > rows and not each.poles[0].imag]
    if len(slow) < len(fit.elements):
        slow = [
            each
            for each in slow
            if (1 + 3 * fit.parameter_error(each, [0.0] + [1.0] * each.lags)) * rows < each.slowest
        ]
    if not slow:
        return fit
    integrators = [
        Lags(each.source, (each.delay, *(-math.log(abs(pole)) for pole in each.poles[1:])), True, each.zero)
        for each in slow
    ]
    trial = fit.having(*integrators).refined()
    return fit if bears_out(fit, trial) else trial
