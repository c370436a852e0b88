"""First-order responses, real or complex, with time counted in samples."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.signal import lfilter

from loopwright.support.arrays import Array


def mode(root: complex, signal: Array) -> NDArray[Any]:
    """(1 − root)/(z − root), along the last axis."""
    pole = root if root.imag else root.real
    return np.asarray(lfilter(np.array([0.0, 1 - pole]), np.array([1.0, -pole]), signal))


def decay(pole: complex, time: Array) -> NDArray[Any]:
    """exp(pole·t); for an integrator, the ramp that an imbalance leaves."""
    if not pole:
        return time
    return np.asarray(np.exp((pole if pole.imag else pole.real) * np.minimum(time, -50 / pole.real)))


def parts(response: NDArray[Any]) -> list[Array]:
    return [response.real, response.imag] if np.iscomplexobj(response) else [response]


def lag(pole: complex, fraction: float, signal: Array) -> NDArray[Any]:
    """−pole/(s − pole) behind a hold, delayed by a fraction of a sample."""
    rate = pole if pole.imag else pole.real
    whole, recent = -np.expm1(rate), -np.expm1(rate * (1 - fraction))
    return np.asarray(lfilter(np.array([0.0, recent, whole - recent]), np.array([1.0, whole - 1]), signal))


def ramp(fraction: float, signal: Array) -> Array:
    """1/s behind a hold, delayed by a fraction of a sample."""
    return np.asarray(lfilter([0.0, 1 - fraction, fraction], [1.0, -1.0], signal), float)
