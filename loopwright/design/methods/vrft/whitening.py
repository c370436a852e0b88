"""The spectral correction Φr^½·Φu^−½ of the VRFT filter, for data that was recorded in closed loop.

The set points to be followed are taken to be steps, Φr^½ = 1/(1 − q⁻¹). The correction is then the
filter that whitens Δu, which is estimated as a vector autoregression.
"""

import numpy as np
from scipy.signal import correlate

from loopwright.support.arrays import Array

_ORDERS = (0, 1, 2, 4, 8, 16, 32, 64, 128)
_SAMPLES_PER_COEFFICIENT = 10


def whitening_filter(inputs: Array) -> Array:
    """Return the impulse response [sample][row][column] of Φ_Δu^−½, from the Yule-Walker equations.

    Akaike's criterion chooses the order. An MV that never moves is passed through as it is.
    """
    moves = np.diff(inputs, axis=0, prepend=0.0)
    moving = np.flatnonzero(moves.any(axis=0))
    scale = np.sqrt(np.mean(moves[:, moving] ** 2, axis=0))
    moves = moves[:, moving] / scale
    samples, count = moves.shape
    orders = [order for order in _ORDERS if order * count * _SAMPLES_PER_COEFFICIENT <= samples]
    lags = slice(samples - 1, samples + orders[-1])
    covariance = np.array([[correlate(a, b)[lags] for b in moves.T] for a in moves.T]).transpose(2, 0, 1) / samples
    covariance[0] += 1e-9 * np.eye(count)

    def akaike(fit: tuple[Array, Array]) -> float:
        return float(samples * np.linalg.slogdet(fit[1])[1] + 2 * fit[0].size)

    polynomial, innovation = min((_autoregression(covariance, order) for order in orders), key=akaike)
    variances, axes = np.linalg.eigh(innovation)
    weights = np.zeros((len(polynomial), inputs.shape[1], inputs.shape[1]))
    weights[0] = np.eye(inputs.shape[1])
    weights[:, moving[:, None], moving] = (axes / np.sqrt(variances)) @ axes.T @ polynomial / scale
    return weights


def _autoregression(covariance: Array, order: int) -> tuple[Array, Array]:
    """Return A(q) of A(q)·x = ε, and the covariance of ε."""
    count = covariance.shape[1]
    if not order:
        return np.eye(count)[None], covariance[0]
    toeplitz = np.block(
        [[covariance[j - i] if j >= i else covariance[i - j].T for j in range(order)] for i in range(order)]
    )
    ahead = np.hstack(list(covariance[1 : order + 1]))
    coefficients = np.linalg.solve(toeplitz, ahead.T).T
    polynomial = np.array([np.eye(count), *np.hsplit(-coefficients, order)])
    return polynomial, covariance[0] - coefficients @ ahead.T
