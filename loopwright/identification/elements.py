"""The path from one MV or DV to one CV, as a few responses whose weights are found by linear least squares.

Time is counted in samples. Every response is built from first-order filters, which stay accurate for slow poles.
"""

import cmath
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy.signal import lfilter

from loopwright.identification.record import Trace, delayed
from loopwright.support.arrays import Array

SHORTEST_LAG = 0.05  # samples
LONGEST_LAG = 10.0  # lengths of the record
SLOWEST_MODE = 100.0  # lengths of the record: unlike a lag, a mode has to stand in for an integrator
LEAST_DAMPING = 0.02
MOST_DAMPING = 100.0

Bounds = list[tuple[float, float]]


@dataclass(frozen=True)
class ElementForm(ABC):
    """`parameters` are those that the responses depend on in a nonlinear way."""

    source: int
    parameters: tuple[float, ...]

    @property
    @abstractmethod
    def delay(self) -> float: ...

    @property
    @abstractmethod
    def poles(self) -> list[complex]:
        """In s, one of each conjugate pair."""

    @property
    @abstractmethod
    def gains(self) -> list[float]:
        """The steady-state gain of each response; of an integrator, its slope."""

    @abstractmethod
    def responses(self, signal: Array) -> list[Array]: ...

    @abstractmethod
    def bounds(self, trace: Trace) -> Bounds: ...

    def strides(self, trace: Trace) -> list[float]:
        """Return the largest step of each parameter. A logarithm that leaps lands where the cost is flat."""
        return [1.5] * len(self.parameters)

    @property
    def size(self) -> int:
        """How many numbers the log has to determine."""
        return len(self.parameters) + len(self.gains)

    @property
    def slowest(self) -> float:
        """The longest time constant."""
        return max(-1 / pole.real if pole.real else math.inf for pole in self.poles)

    def at(self, parameters: Sequence[float]) -> Self:
        return replace(self, parameters=tuple(parameters))

    def transients(self, rows: int, pieces: int) -> list[Array]:
        """Return the responses to the time before the log: to a state, and to moves still within the dead time."""
        time = np.arange(float(rows))
        free: list[Array] = []
        for pole in self.poles:
            response = decay(pole, time)
            # A negative pole in z has an angle of π, and is a single mode all the same.
            free += [response.real] if abs(pole.imag) == math.pi else parts(response)
        return free + self.late_arrivals(time, pieces)

    def late_arrivals(self, time: Array, pieces: int) -> list[Array]:
        slowest = max(self.poles, key=lambda pole: pole.real)
        delays = (self.delay * piece / pieces for piece in range(1, pieces + 1))
        return [decay(slowest, np.maximum(time - delay, 0.0)).real for delay in delays]


@dataclass(frozen=True)
class Lags(ElementForm):
    """A dead time, up to two lags, and perhaps an integrator or a zero.

    The parameters are the dead time, log T and log ζ of T·s + 1 or T²·s² + 2·ζ·T·s + 1, as far as there are lags.
    """

    integrating: bool = False
    zero: bool = False
    overdamped: bool = False
    """Whether ζ is kept at 1 or more."""

    @property
    def size(self) -> int:
        return super().size - self.overdamped

    @property
    def lags(self) -> int:
        return len(self.parameters) - 1

    @property
    def order(self) -> int:
        return self.lags + self.integrating

    @property
    def delay(self) -> float:
        return self.parameters[0]

    @property
    def lag_sum(self) -> float:
        return math.exp(sum(self.parameters[1:])) * self.lags

    @property
    def poles(self) -> list[complex]:
        lags = [pole for pole in section_poles(self.parameters[1:]) if pole.imag >= 0]
        return [0j, *lags] if self.integrating else lags

    @property
    def gains(self) -> list[float]:
        return [1.0, 0.0] if self.zero else [1.0]

    def responses(self, signal: Array) -> list[Array]:
        """Return the response with a gain of 1, and for a zero its derivative."""
        whole, fraction = divmod(self.delay, 1.0)
        signal = delayed(signal, int(whole))
        poles = section_poles(self.parameters[1:])
        if self.integrating:
            integral = ramp(fraction, signal)
            if not poles:
                return [integral]
            lagged = lag(poles[0], fraction, signal)
            response = integral + lagged / poles[0].real
            return [response, lagged] if self.zero else [response]
        one = lag(poles[0], fraction, signal)
        if self.lags == 1:
            return [one]
        p, q = poles if poles[0].imag else (poles[0].real, poles[1].real)
        other = one.conj() if p.imag else lag(q, fraction, signal)
        response = (one * (q / (q - p)) + other * (p / (p - q))).real
        return [response, ((other - one) * (p * q / (p - q))).real] if self.zero else [response]

    def bounds(self, trace: Trace) -> Bounds:
        time, (least, most) = section_bounds(LONGEST_LAG * trace.rows)
        delay = (0.0, trace.longest_delays[self.source])
        return [delay, time, (0.0 if self.overdamped else least, most)][: 1 + self.lags]

    def strides(self, trace: Trace) -> list[float]:
        return [1 + (self.delay + min(self.lag_sum, trace.rows / 10)) / 2, *super().strides(trace)[1:]]

    def late_arrivals(self, time: Array, pieces: int) -> list[Array]:
        earlier = [self.at([self.delay * piece / pieces, *self.parameters[1:]]) for piece in range(1, pieces + 1)]
        return [each.responses(np.ones(len(time)))[0] for each in earlier]


@dataclass(frozen=True)
class Modes(ElementForm):
    """Σ weight·(1 − λ)/(z − λ) after a whole number of samples. A `direct` term stands for a fraction of one.

    The poles λ are `given`, or else move with the parameters: log T and log ζ of each pair, under Tustin's map.
    Elements of one CV that share their poles have one state between them, which the `leading` one carries.
    """

    samples: int = 0
    direct: bool = False
    given: tuple[complex, ...] = ()
    leading: bool = True

    @property
    def delay(self) -> float:
        return self.samples

    @property
    def roots(self) -> list[complex]:
        """In z, one of each conjugate pair."""
        pairs = (self.parameters[k : k + 2] for k in range(0, len(self.parameters), 2))
        return [*self.given, *((2 + p) / (2 - p) for pair in pairs for p in section_poles(pair) if p.imag >= 0)]

    @property
    def poles(self) -> list[complex]:
        return [cmath.log(root if abs(root) > 1e-9 else 1e-9) for root in self.roots]

    @property
    def gains(self) -> list[float]:
        gains = [gain for root in self.roots for gain in ([1.0, 0.0] if root.imag else [1.0])]
        return [*gains, 1.0] if self.direct else gains

    @property
    def size(self) -> int:
        return super().size + 1 + (order_of(self.given) if self.leading else 0)

    def responses(self, signal: Array) -> list[Array]:
        signal = delayed(signal, self.samples)
        modes = [part for root in self.roots for part in parts(mode(root, signal))]
        return [*modes, signal] if self.direct else modes

    def bounds(self, trace: Trace) -> Bounds:
        return (section_bounds(SLOWEST_MODE * trace.rows) * len(self.parameters))[: len(self.parameters)]

    def transients(self, rows: int, pieces: int) -> list[Array]:
        if self.leading:
            return super().transients(rows, pieces)
        return self.late_arrivals(np.arange(float(rows)), pieces)

    def residues(self, weights: Array) -> list[complex]:
        """Return the weight w of each root, whose share of the response is the real part of w·(1 − λ)/(z − λ)."""
        remaining = iter(weights.tolist())
        return [complex(next(remaining), -next(remaining) if root.imag else 0.0) for root in self.roots]


def order_of(roots: Sequence[complex]) -> int:
    return sum(2 if root.imag else 1 for root in roots)


def section_poles(logarithms: Sequence[float]) -> list[complex]:
    if len(logarithms) < 2:
        return [complex(-math.exp(-each)) for each in logarithms]
    time, damping = map(math.exp, logarithms)
    # A double pole has no partial fractions, and one that is split this little responds alike.
    gap = damping**2 - 1
    root = cmath.sqrt(gap if abs(gap) > 1e-8 else 1e-8)
    return [(root - damping) / time, (-root - damping) / time]


def section_bounds(longest: float) -> Bounds:
    return [(math.log(SHORTEST_LAG), math.log(longest)), (math.log(LEAST_DAMPING), math.log(MOST_DAMPING))]


def mode(root: complex, signal: Array) -> NDArray[Any]:
    """Filter by (1 − root)/(z − root), along the last axis."""
    pole = root if root.imag else root.real
    return np.asarray(lfilter(np.array([0.0, 1 - pole]), np.array([1.0, -pole]), signal))


def decay(pole: complex, time: Array) -> NDArray[Any]:
    """Return exp(pole·t); for an integrator, the ramp that an imbalance leaves."""
    if not pole:
        return time
    return np.asarray(np.exp((pole if pole.imag else pole.real) * np.minimum(time, -50 / pole.real)))


def with_conjugate(root: complex) -> list[complex]:
    return [root, root.conjugate()] if root.imag else [root]


def parts(response: NDArray[Any]) -> list[Array]:
    return [response.real, response.imag] if np.iscomplexobj(response) else [response]


def lag(pole: complex, fraction: float, signal: Array) -> NDArray[Any]:
    """Filter by −pole/(s − pole) behind a zero-order hold, delayed by a fraction of a sample."""
    rate = pole if pole.imag else pole.real
    whole, recent = -np.expm1(rate), -np.expm1(rate * (1 - fraction))
    return np.asarray(lfilter(np.array([0.0, recent, whole - recent]), np.array([1.0, whole - 1]), signal))


def ramp(fraction: float, signal: Array) -> Array:
    """Filter by 1/s behind a zero-order hold, delayed by a fraction of a sample."""
    return np.asarray(lfilter([0.0, 1 - fraction, fraction], [1.0, -1.0], signal), float)
