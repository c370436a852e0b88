"""A seeded multi-start search for first-order elements, whose cost has a minimum at many a wrong dead time."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft

from loopwright.identification.elements import ElementForm, Lags
from loopwright.identification.evidence import is_significant, needed
from loopwright.identification.record import Trace
from loopwright.identification.regression import Baseline, OutputFit, best_of

_SEARCHED_ROWS = 3000
_LAG_RATIO = 2.5
_SWEEPS = 4
_FIRST_REACHES = (0.02, 0.06, 0.2)
_MOST_STARTS = 6
_SAME_MINIMUM = 2e-3


def search(trace: Trace, baseline: Baseline, random: np.random.Generator) -> OutputFit:
    """Fit a first-order element for each input that seems to act."""
    if trace.rows <= 2 * _SEARCHED_ROWS:
        return _multi_start(trace, baseline, random)
    return best_of(OutputFit(trace, each, baseline).refined() for each in _from_excerpts(trace, baseline, random))


def _from_excerpts(trace: Trace, baseline: Baseline, random: np.random.Generator) -> Iterator[list[ElementForm]]:
    """Yield starts for a long log, which shows a slow plant when averaged, and a fast one in its busiest stretch."""
    stride = math.ceil(trace.rows / _SEARCHED_ROWS)
    slow = _multi_start(trace.averaged(stride), baseline, random).elements
    yield [each.at([each.delay * stride, each.parameters[1] + math.log(stride)]) for each in slow]
    if not slow or min(each.slowest for each in slow) < 2:
        starts = range(0, trace.rows - _SEARCHED_ROWS, _SEARCHED_ROWS // 2)
        busiest = max(starts, key=lambda k: np.log(trace.inputs[:, k : k + _SEARCHED_ROWS].std(axis=1) + 1e-6).sum())
        fast = _multi_start(trace.window(busiest, _SEARCHED_ROWS), Baseline(baseline.drift, 1), random).elements
        yield list(fast)


def _multi_start(trace: Trace, baseline: Baseline, random: np.random.Generator) -> OutputFit:
    """Search from starts that differ in their order, their lags and their longest dead time.

    It ends when one finds the best again, or fails to improve a fit that leaves only white noise.
    """
    empty = OutputFit(trace, [], baseline)
    # Short dead times come first, since a test signal that repeats makes a longer one fit just as well.
    best = empty
    for reach in _FIRST_REACHES:
        best = swept(best, random, reach, sweeps=1)
    for attempt in range(_MOST_STARTS):
        start = empty
        if attempt % 2:
            lags = np.log(trace.rows) + random.uniform(-5.0, -1.0, len(trace.inputs))
            start = empty.having(*(Lags(j, (0.0, float(lag))) for j, lag in enumerate(lags))).refined()
        found = swept(start, random, reach=random.uniform(0.02, 0.3) if attempt % 2 else 1.0)
        if _improves(found, best):
            best = found
        elif found.error < (1 + _SAME_MINIMUM) * best.error + 1e-6 or best.noise.is_white:
            break
    return swept(best, random)


def shortened(fit: OutputFit, random: np.random.Generator) -> OutputFit:
    """Shorten dead times: where inputs repeat one another's moves, a response belongs to the one that moved last."""
    for element in sorted(fit.elements, key=lambda each: -each.source):
        own = fit.element(element.source)
        if own and own.delay > min(own.slowest, _FIRST_REACHES[0] * fit.trace.rows):
            others = fit.without(own)
            free = [j for j in range(len(fit.trace.inputs)) if not others.element(j)]
            found = [scan(others, j, random, min(0.8 * own.delay / fit.trace.longest_delays[j], 1.0)) for j in free]
            sooner, cost = min(found, key=lambda each: each[1])
            far = sooner.source != own.source or own.delay - sooner.delay > 3 * sooner.slowest + 3
            if far and cost - fit.cost < 0.3 * (others.cost - fit.cost):
                trial = others.having(sooner).refined()
                fit = fit if is_significant(fit, trial) else trial
    return fit


def _improves(new: OutputFit, old: OutputFit) -> bool:
    """Return whether `new` is better. A much longer dead time needs evidence, any other change only a lower cost."""
    if new.cost >= (1 - _SAME_MINIMUM) * old.cost:
        return False
    delays = {each.source: each.delay for each in old.elements}
    leap = _FIRST_REACHES[0] * new.trace.rows
    leaps = any(each.delay > delays.get(each.source, 0.0) + leap for each in new.elements)
    return not leaps or is_significant(new, old)


def swept(fit: OutputFit, random: np.random.Generator, reach: float = 1.0, sweeps: int = _SWEEPS) -> OutputFit:
    """Give each input in turn its best element, until none changes. `reach` is a share of the longest dead time."""
    for _ in range(sweeps):
        before = fit
        for source in random.permutation(len(fit.trace.inputs)).tolist():
            others = fit.without(fit.element(source))
            element, cost = scan(others, source, random, reach)
            if cost < fit.cost * (1 - max(_SAME_MINIMUM, 0.5 * needed(3) / fit.trace.rows)):
                trial = others.having(element).refined(1e-2)
                fit = trial if _improves(trial, fit) else fit
        if fit is before:
            break
        fit = fit.refined()
    return fit


def scan(others: OutputFit, source: int, random: np.random.Generator, reach: float = 1.0) -> tuple[Lags, float]:
    """Return the best further element on a grid of lags and whole dead times, and the cost that it promises.

    One cross-correlation gives all the dead times of a lag. The other elements may adjust to first order.
    """
    trace = others.trace
    delays = int(reach * trace.longest_delays[source]) + 1
    size = next_fast_len(trace.rows + delays, real=True)
    residual = others.tangent.remainder(others.residual)
    spectra = rfft(np.vstack([residual, others.tangent.basis()]), size)
    step = math.log(_LAG_RATIO)
    best, most = Lags(source, (0.0, 0.0)), 0.0
    for lag in np.arange(random.uniform(-step, 0.0), math.log(5 * trace.rows), step).tolist():
        (response,) = Lags(source, (0.0, lag)).responses(trace.inputs[source])
        products = irfft(spectra * rfft(response, size).conj(), size)[:, :delays]
        energy = np.cumsum(response**2)[::-1][:delays]
        new = np.maximum(energy - np.einsum("ij,ij->j", products[1:], products[1:]), 0.0)
        falls = products[0] ** 2 / (new + 1e-7 * energy[0] + 1e-20)
        delay = int(falls.argmax())
        if falls[delay] > most:
            best, most = Lags(source, (float(delay), lag)), float(falls[delay])
    return best, float(residual @ residual) - most
