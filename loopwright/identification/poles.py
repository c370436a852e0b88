"""What ARX, output error and subspace share: whole dead times, coarser rates, and the choice of an order."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from loopwright.identification.elements import SLOWEST_MODE, order_of
from loopwright.identification.evidence import preferred, strength
from loopwright.identification.regression import OutputFit, best_of, lags_of, modes_of

_PATIENCE = 3
_SUSPECTS = 3
_FEWEST_BLOCKS = 80


@dataclass(frozen=True, eq=False)
class SharedPoles:
    """CVs whose elements all have these poles in z."""

    roots: tuple[complex, ...]
    fits: Sequence[OutputFit]

    @property
    def order(self) -> int:
        return order_of(self.roots)

    @property
    def cost(self) -> float:
        return sum(fit.cost for fit in self.fits)

    def beats(self, simpler: "SharedPoles") -> bool:
        further = (self.order - simpler.order) * (1 + len(self.fits[0].elements))
        return self.cost < simpler.cost and any(
            strength(other.residual, fit.residual, fit.noise, further) > 1
            for fit, other in zip(self.fits, simpler.fits, strict=True)
        )

    def weakest(self) -> list[int]:
        """Return the places of the roots that add least to any CV."""
        sizes = np.zeros(len(self.roots))
        for fit in self.fits:
            for element in modes_of(fit):
                sizes = np.maximum(sizes, np.abs(element.residues(fit.weights[fit.places(element)])))
        return [int(k) for k in np.argsort(sizes)[:_SUSPECTS]]


Model = TypeVar("Model", bound=SharedPoles)


def supported(orders: Iterable[int], estimate: Callable[[int], Model], drop: Callable[[Model, int], Model]) -> Model:
    """Return the lowest order that no higher one beats, less any poles that a zero all but cancels."""
    first, *higher = orders
    best, misses = estimate(first), 0
    for order in higher:
        trial = estimate(order)
        best, misses = (trial, 0) if trial.beats(best) else (best, misses + 1)
        if misses == _PATIENCE:
            break
    while len(best.roots) > 1:
        trials = (drop(best, place) for place in best.weakest())
        simpler = next((each for each in trials if not best.beats(each)), None)
        if simpler is None:
            break
        best = simpler
    return best


def strides(guides: Sequence[OutputFit]) -> list[int]:
    """Return the decimations to estimate poles at. Sampled fast, a plant's change per sample is lost in the noise."""
    rows = guides[0].trace.rows
    lags = [min(each.slowest, rows / 10) for fit in guides for each in lags_of(fit)] or [1.0]
    typical = math.exp(np.mean(np.log(lags)))
    return sorted({1, *(max(min(round(typical / parts), rows // _FEWEST_BLOCKS), 1) for parts in (15, 5))})


def at_full_rate(root: complex, stride: int, rows: int) -> complex:
    """Map a pole of the averaged log to the log's own rate. One that would not settle is put on the bound."""
    if stride > 1:
        root = root ** (1 / stride) if root.imag else complex(abs(root) ** (1 / stride))
    return root * min(1.0, math.exp(-1 / (SLOWEST_MODE * rows)) / max(abs(root), 0.5))


def with_best_delay(fit: OutputFit, source: int, step: int = 1) -> OutputFit:
    """Return the fit after a pattern search over one element's whole dead time."""
    tried, longest = set[int](), fit.trace.longest_delays[source]
    while step:
        (element,) = (each for each in modes_of(fit) if each.source == source)
        near = {max(element.samples - step, int(element.direct)), element.samples + step} - tried - {element.samples}
        tried |= {element.samples, *near}
        trials = (fit.having(replace(element, samples=k)).refined() for k in sorted(near) if k <= longest)
        best = best_of([fit, *trials])
        fit, step = (best, step) if best.cost < 0.999 * fit.cost else (fit, step // 2)
    return fit


def with_whole_delays(fit: OutputFit) -> OutputFit:
    """Drop each direct term, which stands for a fraction of a sample, unless the log supports it."""
    for source in [each.source for each in fit.elements]:
        (element,) = (each for each in modes_of(fit) if each.source == source)
        whole = (replace(element, samples=element.samples - back, direct=False) for back in (0, 1))
        fit = preferred(best_of(map(fit.having, whole)).refined(), fit)
    return fit
