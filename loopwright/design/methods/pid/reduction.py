"""One loop of a plant, reduced to the few numbers that a tuning rule needs."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.optimize import brentq

from loopwright.models.elements import ZpkElement
from loopwright.support.arrays import Array, Complex

SHORTEST_DELAY = 1.0
"""In samples. The rules divide by the dead time, and no sampled loop is as quick as a model without one."""

HOLD = 0.5
"""The dead time that the zero-order hold adds."""

_POINTS = 4000


@dataclass(frozen=True)
class Fopdt:
    """gain·exp(−delay·s)/((time_constant·s + 1)·(second_time_constant·s + 1))."""

    gain: float
    time_constant: float
    delay: float
    second_time_constant: float = 0.0


@dataclass(frozen=True)
class Quadratic:
    """exp(−delay·s)/(a·s² + b·s + c)."""

    a: float
    b: float
    c: float
    delay: float


@dataclass(frozen=True)
class Ultimate:
    gain: float
    period: float


@dataclass(frozen=True)
class SingleLoop:
    """A loop's `response` in s. `element` is the same, where it has a single dead time.

    `steady` is the s that stands for 0, so an integrator counts as a lag far longer than any other.
    """

    response: Callable[[Complex], Complex]
    steady: float
    slowest: float
    element: ZpkElement | None = None
    added_delay: float = 0.0

    def at(self, s: complex) -> complex:
        return complex(self.response(np.array([s], complex))[0] * np.exp(-self.added_delay * s))

    @property
    def gain(self) -> float:
        return self.at(self.steady).real

    @property
    def integrators(self) -> int:
        return round(math.log2(abs(self.gain / self.at(2 * self.steady)))) if self.steady else 0

    @cached_property
    def _phases(self) -> tuple[Complex, Array]:
        s = np.asarray(1j * np.geomspace(self.slowest / 100, 4 * math.pi, _POINTS), complex)
        return s, np.unwrap(np.angle(self.response(s) * np.exp(-self.added_delay * s) / self.gain))

    def frequency_at(self, lag: float) -> float | None:
        """Return where the phase first falls to −`lag`."""
        s, phases = self._phases
        beyond = np.flatnonzero(phases[1:] <= -lag) + 1
        if not len(beyond) or phases[0] <= -lag:
            return None
        ends = s[beyond[0] - 1 : beyond[0] + 1].imag
        turn = np.exp(1j * lag) / self.gain
        return float(brentq(lambda w: np.angle(self.at(1j * w) * turn), ends[0], ends[1], xtol=1e-300, rtol=1e-14))

    def with_hold(self) -> "SingleLoop":
        element = self.element and replace(self.element, delay=self.element.delay + HOLD)
        return replace(self, response=lambda s: self.response(s) * np.exp(-HOLD * s), element=element)

    def as_sampled(self) -> "SingleLoop":
        """Return the loop with as much dead time added as it takes to reach `SHORTEST_DELAY`."""
        delay = matched_first_order(self).delay if self.frequency_at(math.pi) else 0.0
        return self if delay >= SHORTEST_DELAY * (1 - 1e-6) else replace(self, added_delay=SHORTEST_DELAY - delay)


def ultimate_point(loop: SingleLoop) -> Ultimate:
    frequency = loop.frequency_at(math.pi)
    assert frequency
    return Ultimate(math.copysign(1 / abs(loop.at(1j * frequency)), loop.gain), 2 * math.pi / frequency)


def matched_first_order(loop: SingleLoop) -> Fopdt:
    """Return the model that equals the loop in steady state and at −180° (Tavakoli, Griffin and Fleming, 2006)."""
    ultimate = ultimate_point(loop)
    frequency = 2 * math.pi / ultimate.period
    time_constant = math.sqrt(max((loop.gain * ultimate.gain) ** 2 - 1, 0.0)) / frequency
    return Fopdt(loop.gain, time_constant, (math.pi - math.atan(frequency * time_constant)) / frequency)


def by_half_rule(loop: SingleLoop, order: int) -> Fopdt | None:
    """Return Skogestad's (2003) reduction of a chain of lags, or None for any other loop.

    Half of the longest lag that is left out joins the last one kept. The rest, and inverse response, become dead time.
    """
    element = loop.element
    if element is None or np.any(element.zeros.real <= 0) or element.zeros.imag.any():
        return None
    # Rounding turns a much repeated lag into complex poles.
    if np.any(np.abs(element.poles.imag) > 0.05 * np.abs(element.poles)):
        return None
    lags = [*sorted(1 / (loop.steady - element.poles.real), reverse=True), 0.0, 0.0, 0.0]
    kept, delay = lags[:order], element.delay + float(np.sum(1 / element.zeros.real))
    kept[-1] += lags[order] / 2
    delay += lags[order] / 2 + sum(lags[order + 1 :])
    return Fopdt(loop.gain, max(kept), max(delay, SHORTEST_DELAY), min(kept) if order == 2 else 0.0)


def first_order(loop: SingleLoop) -> Fopdt:
    return by_half_rule(loop, 1) or matched_first_order(loop)


def second_order(loop: SingleLoop) -> Fopdt:
    """Reduce the loop to two real lags where it has them, and otherwise to one."""
    if reduced := by_half_rule(loop, 2):
        return reduced
    fit = None if loop.integrators else matched_second_order(loop)
    if fit is None or fit.c * loop.gain <= 0 or fit.b**2 < 4 * fit.a * fit.c:
        return matched_first_order(loop)
    root = math.sqrt((fit.b / fit.c) ** 2 - 4 * fit.a / fit.c)
    return Fopdt(1 / fit.c, (fit.b / fit.c + root) / 2, fit.delay, (fit.b / fit.c - root) / 2)


def matched_second_order(loop: SingleLoop) -> Quadratic:
    """Match the loop at −90° and at −180° (Wang, Huang and Guo, 2000), or where no such model is stable, at 0."""
    slow, fast = loop.frequency_at(math.pi / 2), loop.frequency_at(math.pi)
    assert slow
    assert fast
    near, far = (abs(loop.gain / loop.at(1j * frequency)) for frequency in (slow, fast))

    def mismatch(delay: float) -> float:
        return far * math.sin(fast * delay) / fast - near * math.cos(slow * delay) / slow

    delays = np.linspace(0, math.pi / fast, 400)
    signs = np.sign([mismatch(delay) for delay in delays])
    fits = []
    for k in np.flatnonzero(signs[1:] != signs[:-1]):
        delay = float(brentq(mismatch, delays[k], delays[k + 1], xtol=1e-300, rtol=1e-14))
        low, high = near * math.sin(slow * delay), -far * math.cos(fast * delay)
        a, b = (low - high) / (fast**2 - slow**2), far * math.sin(fast * delay) / fast
        if a * fast > -1e-6 * b and low + a * slow**2 > 0:
            fits.append((max(a, 0.0) if a * fast > 1e-6 * b else 0.0, b, low + a * slow**2, delay))
    simple = matched_first_order(loop)
    a, b, c, delay = min(fits, key=lambda fit: abs(fit[2] - 1), default=(0.0, simple.time_constant, 1.0, simple.delay))
    return Quadratic(a / loop.gain, b / loop.gain, c / loop.gain, max(delay, HOLD))
