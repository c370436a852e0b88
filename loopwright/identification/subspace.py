"""Subspace identification: one state for all the CVs.

PO-MOESP (Verhaegen, 1994) gives the poles and how each CV sees them, from inputs that are already delayed by
their dead times. B and D are then fitted by simulation error.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg import block_diag

from loopwright.errors import InputError
from loopwright.identification.elements import Modes
from loopwright.identification.noise import Span
from loopwright.identification.poles import SharedPoles, at_full_rate, strides, supported
from loopwright.identification.record import block_means, delayed
from loopwright.identification.regression import OutputFit, best_of, modes_of
from loopwright.support.arrays import Array, Complex

Delays = tuple[tuple[int, ...], ...]
"""[output][input], in samples."""

_ORDERS = (1, 2, 3, 4, 5, 6, 7, 8, 10, 12, 15, 18, 22, 26, 30)
_HORIZON = 15
_MOST_WINDOWS = 6000
_MOST_REGRESSORS = 500
_FEW_ELEMENTS = 4


@dataclass(frozen=True, eq=False)
class StateModel(SharedPoles):
    """For each root λ, x(k+1) = λ·x(k) + (1 − λ)·modal_b·u(k − delay), and y adds the real part of modal_c·x."""

    modal_c: Complex
    modal_b: Complex
    delays: Delays

    def matrices(self) -> tuple[Array, Array, Array, Array]:
        a = block_diag(*map(_as_real, self.roots, self.roots))
        b = np.vstack([_columns((1 - root) * row, root) for root, row in zip(self.roots, self.modal_b, strict=True)])
        c = np.vstack([_columns(row.conj(), root) for root, row in zip(self.roots, self.modal_c.T, strict=True)]).T
        d = [[fit.weights[fit.places(each)][-1] for each in fit.elements] for fit in self.fits]
        return np.asarray(a, float), b, c, np.array(d)


def subspace(guides: Sequence[OutputFit], order: int | None) -> tuple[StateModel, bool]:
    """Return the model, and whether `order` is more than the log supports. `guides` give dead times and baselines."""
    views = [
        (delays, stride, found)
        for delays in _delay_choices(guides)
        for stride in strides(guides)
        if len(found := _observability(guides, delays, stride, order or 1))
    ]
    if not views:
        raise InputError(
            "the log has too few rows for a subspace model of this size.\n"
            'Record for longer, lower `order`, or choose "fopdt".'
        )

    @cache
    def seen_in(view: int, order: int) -> StateModel:
        delays, stride, directions = views[view]
        extended, outputs = directions[:, :order], len(guides)
        roots, vectors = np.linalg.eig(np.linalg.lstsq(extended[:-outputs], extended[outputs:])[0])
        kept = [k for k in np.argsort(-np.abs(roots), kind="stable") if roots[k].imag >= 0]
        modal_c = (extended[:outputs] @ vectors[:, kept]).astype(complex)
        # With its largest entry at 1, a mode does not depend on the signs that a library gives its vectors.
        largest = modal_c[np.abs(modal_c).argmax(axis=0), range(len(kept))]
        modal_c /= np.where(largest == 0, 1.0, largest)
        poles = tuple(at_full_rate(complex(roots[k]), stride, guides[0].trace.rows) for k in kept)
        return _driven(guides, poles, modal_c, delays)

    def drop(model: StateModel, place: int) -> StateModel:
        roots = model.roots[:place] + model.roots[place + 1 :]
        return _driven(guides, roots, np.delete(model.modal_c, place, axis=1), model.delays)

    room = min(directions.shape[1] for _, _, directions in views)
    expected = min(sum(len(each.parameters) for fit in guides for each in fit.elements) + 2, room)
    tried = list(range(len(views)))
    if len(guides) * len(guides[0].trace.inputs) > _FEW_ELEMENTS:
        tried = [min(tried, key=lambda view: seen_in(view, order or min(expected, 2 * len(guides))).cost)]

    def estimate(order: int) -> StateModel:
        return best_of(seen_in(view, order) for view in tried)

    orders = [*(each for each in _ORDERS if each < order), order] if order else [k for k in _ORDERS if k <= expected]
    lowest = supported(orders, estimate, drop)
    chosen = estimate(order) if order else lowest
    return chosen, chosen.order > lowest.order


def _delay_choices(guides: Sequence[OutputFit]) -> list[Delays]:
    """Return each element's own dead time, or each input's shortest: the rest may be lags that the CVs share."""
    own = np.full((len(guides), len(guides[0].trace.inputs)), np.inf)
    for row, fit in zip(own, guides, strict=True):
        for element in fit.elements:
            row[element.source] = math.floor(element.delay) + 1
    shortest = np.broadcast_to(np.nan_to_num(own.min(axis=0), posinf=1.0), own.shape)
    choices = (np.where(np.isfinite(own), own, shortest), shortest, np.ceil(shortest / 2))
    return list(dict.fromkeys(tuple(tuple(map(int, row)) for row in each) for each in choices))


def _observability(guides: Sequence[OutputFit], delays: Delays, stride: int, order: int) -> Array:
    """Return the extended observability matrix, strongest direction first. It is empty if the rows are too few."""
    taps = sorted({tap for row in delays for tap in enumerate(row)})
    inputs = block_means(np.array([delayed(guides[0].trace.inputs[j], samples) for j, samples in taps]), stride)
    outputs = block_means(np.array([fit.trace.output - fit.free_response for fit in guides]), stride)
    (count, rows), per_lag = outputs.shape, 2 * len(taps) + len(guides)
    shortest = math.ceil(order / count) + 1
    horizon = min(max(min(_HORIZON, _MOST_REGRESSORS // per_lag), shortest + 1), rows // (2 * per_lag + 2))
    if horizon < max(shortest, 2):
        return np.zeros((0, 0))

    def past_and_future(signals: Array) -> list[Array]:
        windows = sliding_window_view(signals, 2 * horizon, axis=1)[:, :: -(-rows // _MOST_WINDOWS)]
        return np.split(windows.transpose(2, 0, 1).reshape(2 * horizon * len(signals), -1), 2)

    (past_inputs, future_inputs), (past_outputs, future_outputs) = past_and_future(inputs), past_and_future(outputs)
    future = Span(np.vstack([future_inputs, np.ones(future_inputs.shape[1])]))
    past = Span(future.remainder(np.vstack([past_inputs, past_outputs])))
    directions: Array = np.linalg.svd(future.remainder(future_outputs) @ past.basis().T, full_matrices=False)[0]
    return directions[:, : (horizon - 1) * count]


def _driven(guides: Sequence[OutputFit], roots: tuple[complex, ...], modal_c: Complex, delays: Delays) -> StateModel:
    """Return the model whose B simulates all the CVs best, each with its own direct terms and baseline."""
    inputs = len(delays[0])
    fits, maps, normal, gradient = [], [], [], []
    for guide, seen, row in zip(guides, modal_c, delays, strict=True):
        paths = [Modes(j, (), samples, True, roots, not j) for j, samples in enumerate(row)]
        fit = OutputFit(guide.trace, paths, guide.baseline)
        shared = [k for each in paths for k in range(fit.places(each).start, fit.places(each).stop - 1)]
        blocks = [_as_real(factor.conjugate(), root) for factor, root in zip(seen.tolist(), roots, strict=True)]
        to_weights = np.asarray(block_diag(*blocks * inputs), float)
        signals = Span(np.delete(fit.span.signals, shared, axis=0)).remainder(fit.span.signals[shared])
        normal.append(to_weights.T @ (signals @ signals.T) @ to_weights)
        gradient.append(to_weights.T @ (signals @ guide.trace.output))
        fits.append(fit)
        maps.append((shared, to_weights))
    gram = np.sum(normal, axis=0)
    sizes = np.sqrt(np.diag(gram)) + 1e-30
    scaled = gram / sizes / sizes[:, None] + 1e-12 * np.eye(len(gram))
    solution = np.linalg.solve(scaled, np.sum(gradient, axis=0) / sizes) / sizes
    fits = [fit.holding(shared, to_weights @ solution) for fit, (shared, to_weights) in zip(fits, maps, strict=True)]
    modal_b = np.array([modes_of(fits[0])[0].residues(each) for each in np.split(solution, inputs)]).T
    return StateModel(roots, fits, modal_c, modal_b, delays)


def _as_real(factor: complex, root: complex) -> Array:
    """Return the matrix that multiplies a mode's real and imaginary parts by a complex factor."""
    return np.array([[factor.real, -factor.imag], [factor.imag, factor.real]] if root.imag else [[factor.real]])


def _columns(values: Complex, root: complex) -> Array:
    return np.array([values.real, values.imag] if root.imag else [values.real])
