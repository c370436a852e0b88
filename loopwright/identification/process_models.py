"""First and second order plus dead time, with only the terms that the log supports."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np

from loopwright.identification.elements import Lags
from loopwright.identification.evidence import baseline_is_distinct, is_significant, needed, preferred, pruned
from loopwright.identification.noise import Span
from loopwright.identification.record import Trace
from loopwright.identification.regression import FINE, Baseline, OutputFit, best_of, lags_of
from loopwright.identification.search import scan, search, shortened, swept

_PIECES = 5
_RINGING = 0.5
"""A damping ratio below this needs evidence: on a short log, part of a swing mimics a slow rise."""
_LONG_DELAY = 5.0
_REFINED_SHAPES = 2
_RANDOM_STARTS = 8


def process_models(trace: Trace, drift: bool | None, random: np.random.Generator) -> tuple[OutputFit, OutputFit]:
    """Return the FOPDT fit and the SOPDT fit of one CV."""
    choice = _TermSelection(drift, random)
    plain = shortened(choice.pruned(search(trace, Baseline(drift is True), random)), random)
    generous = Baseline(drift is not False, 1)
    full = plain.on(generous).refined()
    if not plain.noise.is_white or any(each.slowest > trace.rows / 5 for each in plain.elements):
        full = best_of([full, search(trace, generous, random)])
    first = shortened(choice.completed(preferred(plain, choice.pruned(full))), random)
    second = choice.second_order(first)
    if second.baseline != plain.baseline and not (second.noise.is_white or baseline_is_distinct(second)):
        second = preferred(second, choice.second_order(plain))
    if second is not first:
        first = choice.reconciled(first, second)
    return first.refined(FINE), second.refined(FINE)


def could_improve(fit: OutputFit, element: Lags) -> bool:
    """Return whether a richer shape near this element is worth a search, by a quick linear test."""
    probes = [each.responses(fit.trace.inputs[element.source])[0] for each in probes_near(element)]
    left = Span(np.vstack([fit.tangent.signals, *probes])).remainder(fit.residual)
    cost = float(left @ left)
    return _is_promising(cost, fit) and (cost < 0.9 * fit.cost or fit.noise.evidence(fit.residual, left) > needed(1))


class _TermSelection:
    def __init__(self, drift: bool | None, random: np.random.Generator) -> None:
        self._drift, self._random = drift, random

    def pruned(self, fit: OutputFit) -> OutputFit:
        return pruned(with_integrators(fit), self._simplifications)

    def _simplifications(self, fit: OutputFit) -> Iterator[OutputFit]:
        if fit.baseline.start:
            yield fit.on(replace(fit.baseline, start=0))
        if fit.baseline.drift and self._drift is None:
            yield fit.on(replace(fit.baseline, drift=False))
        for element in lags_of(fit):
            yield fit.without(element)
            if self._drift is None and not fit.baseline.drift and _could_be_drift(fit, element):
                yield fit.without(element).on(replace(fit.baseline, drift=True))
            if element.zero:
                yield fit.having(replace(element, zero=False))
            if element.order == 2:
                yield fit.having(as_first_order(element))
            if element.lags == 2 and element.parameters[2] < math.log(_RINGING):
                yield fit.having(replace(element.at([*element.parameters[:2], 0.0]), overdamped=True))

    def completed(self, fit: OutputFit) -> OutputFit:
        """Add the terms that a coarser fit had hidden."""
        before = fit
        if self._drift is None and not fit.baseline.drift:
            fit = preferred(fit, fit.on(replace(fit.baseline, drift=True)).refined())
        long_delay = any(each.delay > _LONG_DELAY for each in fit.elements)
        for start in (1, _PIECES) if long_delay else (1,):
            if start > fit.baseline.start:
                fit = preferred(fit, fit.on(replace(fit.baseline, start=start)).refined())
        for source in range(len(fit.trace.inputs)):
            if fit.element(source) is None:
                element, cost = scan(fit, source, self._random)
                if _is_promising(cost, fit):
                    fit = preferred(fit, fit.having(element).refined())
        return fit if fit is before else self.pruned(fit)

    def second_order(self, first: OutputFit) -> OutputFit:
        """Add second-order terms freely and prune afterwards, since each element's misfit hides that of the others."""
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
        for shape in second_order_starts(element, fit.trace.rows, self._random):
            responses = others.span.remainder(np.array(shape.responses(signal)))
            for count, each in enumerate((replace(shape, zero=False), shape), 1):
                costs[each] = Span(responses[:count]).unexplained(target)
        best = fit
        for zero in (False, True):
            starts = sorted((each for each in costs if each.zero == zero), key=costs.__getitem__)[:_REFINED_SHAPES]
            trials = [others.having(each).refined() for each in starts]
            if zero and best is not fit:
                (found,) = (each for each in lags_of(best) if each.source == source)
                trials.append(best.having(replace(found, zero=True)).refined())
            trial = best_of(trials)
            best = trial if _is_promising(trial.cost, best) else best
        return best

    def reconciled(self, first: OutputFit, second: OutputFit) -> OutputFit:
        """Return `first` without the drift, start or elements that only made up for the missing second order."""
        kept = [each for each in first.elements if second.element(each.source)]
        missing = [as_first_order(each) for each in lags_of(second) if not first.element(each.source)]
        if (len(kept), first.baseline) == (len(first.elements), second.baseline) and not missing:
            return first
        starts = ([*kept, *missing], map(as_first_order, lags_of(second)))
        fit = best_of(OutputFit(first.trace, each, second.baseline).refined() for each in starts)
        rival = swept(fit, self._random)
        allowed = [each for each in rival.elements if second.element(each.source)]
        return with_integrators(best_of([fit, OutputFit(fit.trace, allowed, fit.baseline)]))


def _share(fit: OutputFit, source: int) -> float:
    return sum(float(fit.response(each).std()) for each in fit.elements if each.source == source)


def _could_be_drift(fit: OutputFit, element: Lags) -> bool:
    """Return whether it is a slow element beside others. A CV's only real response is never put down to drift."""
    others = sum(_share(fit, each.source) for each in fit.elements if each != element)
    return element.slowest > fit.trace.rows / 2 and others > _share(fit, element.source) / 4


def _is_promising(cost: float, fit: OutputFit) -> bool:
    """Return whether the fall in cost would count even if the noise were white."""
    return fit.cost - cost > max(needed(1) / fit.trace.rows, 0.005) * fit.cost + 1e-9 * fit.trace.rows


def second_order_starts(element: Lags, rows: int, random: np.random.Generator) -> Iterator[Lags]:
    """Yield starting points for a second-order element. Each has a zero, which the caller may take away."""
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
    """Yield elements near this one, which between them can mimic a second lag, a zero or an overshoot."""
    span = element.lag_sum + element.delay + 0.5
    for share, ratio in ((1.0, 0.1), (1.0, 0.3), (1.0, 3.0), (0.5, 0.2), (0.0, 0.5)):
        yield Lags(element.source, (share * element.delay, math.log(ratio * span)))
    yield Lags(element.source, (element.delay / 2, math.log(element.delay / 2 + 0.5)))


def as_first_order(element: Lags) -> Lags:
    """Apply Skogestad's half rule: the shorter lag is shared between the longer one and the dead time."""
    if element.order < 2:
        return element
    if element.integrating:
        return Lags(element.source, (element.delay + (0.0 if element.zero else element.lag_sum),), integrating=True)
    shorter = min(1 / abs(pole) for pole in element.poles)
    longer = max(element.lag_sum - shorter, shorter / 2)
    return Lags(element.source, (element.delay + shorter / 2, math.log(longer + shorter / 2)))


def with_integrators(fit: OutputFit) -> OutputFit:
    """Make an integrator of each lag beyond the record, if the CV has no other kind or the log leaves no doubt."""
    rows = fit.trace.rows
    slow = [each for each in lags_of(fit) if each.slowest > rows and not each.poles[0].imag]
    lags = [each for each in slow if not each.integrating]
    if len(slow) < len(fit.elements):
        errors = {each: fit.parameter_error(each, [0.0] + [1.0] * each.lags) for each in lags}
        lags = [each for each in lags if (1 + 3 * errors[each]) * rows < each.slowest]
    singly = [[each] for each in lags]
    for group in [lags, *singly] if len(lags) > 1 else singly:
        trial = fit.having(*map(_as_integrator, group)).refined()
        if not is_significant(fit, trial):
            return with_integrators(trial)
    return fit


def _as_integrator(element: Lags) -> Lags:
    others = (-math.log(abs(pole)) for pole in element.poles[1:])
    return Lags(element.source, (element.delay, *others), integrating=True, zero=element.zero)
