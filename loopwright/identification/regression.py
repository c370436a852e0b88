"""One CV fitted by simulation error: the weights by least squares, the other parameters by Levenberg-Marquardt.

This is variable projection with Kaufman's Jacobian. It keeps each element's responses between trials, which a
general solver cannot do, and that is what makes a search over many inputs quick.
"""

from collections.abc import Callable, Iterable, Sequence
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from operator import attrgetter
from typing import TypeVar

import numpy as np

from loopwright.identification.elements import ElementForm, Lags, Modes, mode, parts
from loopwright.identification.noise import Noise, Span
from loopwright.identification.record import Trace
from loopwright.logs.joins import segment_rows
from loopwright.support.arrays import Array
from loopwright.support.progress import checkpoint

ROUGH = 3e-4
FINE = 1e-9
_NUDGE = 1e-6
_JOIN_PIECES = 2
_EXACT = 1e-15  # a mean square error that is mere rounding

Fitted = TypeVar("Fitted")


@dataclass(frozen=True)
class Baseline:
    """What the CV does of itself, besides an offset. `start` counts the unknown moves within a dead time."""

    drift: bool = False
    start: int = 0

    def trends(self, rows: int, joins: Sequence[int] = ()) -> list[Array]:
        """Return the offset, that of each later segment, and last the drift."""
        levels = _in_later_segments(lambda count: [np.ones(count)], rows, joins)
        drifts = [np.arange(float(rows))] if self.drift else []
        return [np.ones(rows), *levels, *drifts]

    def transients(self, element: ElementForm, rows: int, joins: Sequence[int]) -> list[Array]:
        """Return the element's initial transients. A segment after a gap is never taken to start at rest."""
        later = _in_later_segments(lambda count: element.transients(count, max(self.start, _JOIN_PIECES)), rows, joins)
        return (element.transients(rows, self.start) if self.start else []) + later


def _in_later_segments(signals: Callable[[int], list[Array]], rows: int, joins: Sequence[int]) -> list[Array]:
    """Return the signals, begun anew in each segment but the first, and zero outside it."""
    later = segment_rows(joins, rows)[1:]
    shapes = signals(max(each.stop - each.start for each in later)) if later else []
    placed = np.zeros((len(later), len(shapes), rows))
    for own, each in zip(placed, later, strict=True):
        own[:, each] = [shape[: each.stop - each.start] for shape in shapes]
    return list(placed.reshape(-1, rows))


class OutputFit:
    """The best weights for these elements. A `parent` lends the responses of the elements that it shares."""

    def __init__(
        self, trace: Trace, elements: Iterable[ElementForm], baseline: Baseline, parent: "OutputFit | None" = None
    ) -> None:
        # Every search passes through here at each trial.
        checkpoint()
        self.trace, self.baseline = trace, baseline
        self.elements = tuple(sorted(elements, key=lambda element: element.source))
        known = parent._blocks if parent and parent.baseline.start == baseline.start else {}
        blocks = [known.get(each) or self._block(each) for each in self.elements]
        self._blocks: dict[ElementForm, list[Array]] = dict(zip(self.elements, blocks, strict=True))
        self._starts = np.cumsum([0, *map(len, blocks)])
        self.span = Span(np.array([*chain(*blocks), *baseline.trends(trace.rows, trace.joins)]))
        self.weights = self.span.weights(trace.output)
        self.residual: Array = trace.output - self.weights @ self.span.signals
        self.cost = float(self.residual @ self.residual)

    def _block(self, element: ElementForm) -> list[Array]:
        transients = self.baseline.transients(element, self.trace.rows, self.trace.joins)
        return element.responses(self.trace.inputs[element.source]) + transients

    @property
    def size(self) -> int:
        """How many numbers were fitted. The transients of the elements are much alike, and count for less."""
        start = self.baseline.start and self.baseline.start + len(self.elements)
        return sum(element.size + len(self.trace.joins) for element in self.elements) + self.baseline.drift + start

    @property
    def error(self) -> float:
        """As a share of the CV's spread."""
        return float(np.sqrt(self.cost / self.trace.rows))

    def element(self, source: int) -> ElementForm | None:
        return next((each for each in self.elements if each.source == source), None)

    def places(self, element: ElementForm) -> slice:
        """Return where the element's responses are among the weights."""
        start = int(self._starts[self.elements.index(element)])
        return slice(start, start + len(element.gains))

    def gain(self, element: ElementForm) -> float:
        return float(self.weights[self.places(element)] @ element.gains)

    def response(self, element: ElementForm) -> Array:
        return self.weights[self.places(element)] @ self.span.signals[self.places(element)]

    @property
    def free_response(self) -> Array:
        """The part of the simulation that the inputs do not cause."""
        return self.trace.output - self.residual - sum(map(self.response, self.elements))

    def without(self, element: ElementForm | None) -> "OutputFit":
        return OutputFit(self.trace, [each for each in self.elements if each != element], self.baseline, self)

    def having(self, *elements: ElementForm) -> "OutputFit":
        """Return the fit with these elements in the place of any from the same inputs."""
        by_source = {each.source: each for each in (*self.elements, *elements)}
        return OutputFit(self.trace, by_source.values(), self.baseline, self)

    def on(self, baseline: Baseline) -> "OutputFit":
        return OutputFit(self.trace, self.elements, baseline, self)

    def holding(self, places: list[int], values: Array) -> "OutputFit":
        """Return the fit with these weights fixed, and the others fitted around them."""
        fit, free = copy(self), np.delete(np.arange(len(self.weights)), places)
        target = self.trace.output - values @ self.span.signals[places]
        fit.weights = np.empty(len(self.weights))
        fit.weights[places], fit.weights[free] = values, Span(self.span.signals[free]).weights(target)
        fit.residual = self.trace.output - fit.weights @ self.span.signals
        fit.cost = float(fit.residual @ fit.residual)
        return fit

    def baseline_signals(self, rows: int, joins: Sequence[int]) -> Array:
        """Return the trends and then the initial transients, for any number of rows."""
        transients = [signal for each in self.elements for signal in self.baseline.transients(each, rows, joins)]
        return np.array(self.baseline.trends(rows, joins) + transients)

    @cached_property
    def jacobian(self) -> Array:
        """[parameter][row]: how the simulation changes with each parameter."""
        jacobian = []
        for element, start, stop in zip(self.elements, self._starts, self._starts[1:], strict=False):
            for nudge in _NUDGE * np.eye(len(element.parameters)):
                nudged = np.array(self._block(element.at((element.parameters + nudge).tolist())))
                jacobian.append(self.weights[start:stop] @ (nudged - self.span.signals[start:stop]) / _NUDGE)
        return np.array(jacobian).reshape(-1, self.trace.rows)

    @cached_property
    def tangent(self) -> Span:
        """Every way in which the fit could change: its weights, its parameters, and any poles that it was given."""
        shares: dict[complex, Array] = {}
        for each in self.elements:
            if isinstance(each, Modes) and each.given:
                residues = each.residues(self.weights[self.places(each)])
                signals = iter(self.span.signals[self.places(each)])
                for root, residue in zip(each.roots, residues, strict=True):
                    response = next(signals) + 1j * next(signals) if root.imag else next(signals)
                    shares[root] = shares.get(root, 0.0) + (residue if root.imag else residue.real) * response
        shifts = [part for root, share in shares.items() for part in parts(mode(root, share) - share)]
        return Span(np.vstack([self.span.signals, self.jacobian, *shifts]))

    @cached_property
    def noise(self) -> Noise:
        return Noise.of(self.residual, self.tangent)

    def standard_error(self, combination: Array) -> float:
        """Return the standard error of a combination of the weights and then the parameters."""
        padded = np.pad(combination, (0, len(self.tangent.signals) - len(combination)))
        return float(np.sqrt(self.noise.variance(self.tangent.influence(padded))))

    def gain_error(self, element: ElementForm) -> float:
        return self.standard_error(np.append(np.zeros(self.places(element).start), element.gains))

    def parameter_error(self, element: ElementForm, combination: list[float]) -> float:
        before = sum(len(each.parameters) for each in self.elements[: self.elements.index(element)])
        return self.standard_error(np.append(np.zeros(len(self.weights) + before), combination))

    def at(self, parameters: Array) -> "OutputFit":
        values = iter(parameters.tolist())
        elements = [each.at([next(values) for _ in each.parameters]) for each in self.elements]
        return OutputFit(self.trace, elements, self.baseline, self)

    def refined(self, tolerance: float = ROUGH) -> "OutputFit":
        """Return the nearest minimum. It stops where a step lowers the cost by less than this share."""
        bounds = [bound for each in self.elements for bound in each.bounds(self.trace)]
        if not bounds:
            return self
        low, high = np.array(bounds).T
        point = np.array([value for each in self.elements for value in each.parameters])
        inside = np.clip(point, low, high)
        fit, point, damping = self if np.array_equal(point, inside) else self.at(inside), inside, 1e-4
        for _ in range(30 if tolerance >= ROUGH else 60):
            reach = np.array([stride for each in fit.elements for stride in each.strides(fit.trace)])
            jacobian = fit.span.remainder(fit.jacobian)
            gradient, hessian = jacobian @ fit.residual, jacobian @ jacobian.T
            free = ~((point <= low) & (gradient < 0) | (point >= high) & (gradient > 0))
            gradient, hessian = gradient * free, hessian * free * free[:, None]
            # The second term holds back a parameter that hardly matters, so that it cannot spoil the step.
            scale = np.diag(hessian) + 10 * fit.cost / reach**2 + 1e-30
            while True:
                step = np.linalg.solve(hessian + np.diag(damping * scale), gradient)
                if step @ gradient < 0.1 * tolerance * fit.cost + _EXACT * fit.trace.rows or damping > 1e4:
                    return fit
                moved = np.clip(point + np.clip(step, -reach, reach), low, high)
                trial = fit.at(moved)
                if trial.cost < fit.cost:
                    break
                damping *= 8
            settled = fit.cost - trial.cost < tolerance * fit.cost
            fit, point, damping = trial, moved, max(damping / 8, 1e-10)
            if settled:
                break
        return fit


def best_of(fits: Iterable[Fitted]) -> Fitted:
    return min(fits, key=attrgetter("cost"))


def lags_of(fit: OutputFit) -> list[Lags]:
    return [each for each in fit.elements if isinstance(each, Lags)]


def modes_of(fit: OutputFit) -> list[Modes]:
    return [each for each in fit.elements if isinstance(each, Modes)]
