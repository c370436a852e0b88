"""A cross term of a dynamic decoupler as a gain, a lead-lag and a dead time."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from loopwright.laws.decoupled import Decoupler
from loopwright.laws.law import Law
from loopwright.support.arrays import Array
from loopwright.support.progress import checkpoint

_EXACT = 2e-7
_WORST_MISFIT = 0.2
_SHORTEST_LAG = 0.5
"""In samples. Logix takes none shorter."""
_LONGEST_RESPONSE = 200_000


@dataclass(frozen=True)
class Shaping:
    """gain·(lead·s + 1)/(lag·s + 1)·exp(−dead_time·s), in the law's time unit. A lag of 0 stands for no lead-lag."""

    gain: float = 1.0
    lead: float = 0.0
    lag: float = 0.0
    dead_time: float = 0.0
    misfit: float = 0.0
    """The largest error of its step response, as a share of that response's peak."""


def decoupler_fault(law: Law, decoupler: Decoupler) -> str | None:
    if decoupler.is_inverted:
        return "An inverted decoupler is a loop among the MVs to be solved in one scan, which wired blocks cannot do."
    if decoupler.cross.spectral_radius >= 1:
        return "The decoupler's cross terms do not settle, as a lead-lag does."
    for (i, k), shaping in cross_shapings(decoupler, law.sample_time).items():
        if shaping.misfit > _WORST_MISFIT:
            return (
                f"A lead-lag and a dead time miss the decoupler's term into {law.inputs[i].name} from the loop of "
                f"{law.inputs[k].name} by {shaping.misfit:.0%} of its peak."
            )
    return None


@lru_cache(maxsize=8)
def cross_shapings(decoupler: Decoupler, period: float) -> dict[tuple[int, int], Shaping]:
    """Return the cross terms that are not zero, by MV and loop."""
    cross = decoupler.cross
    poles = np.abs(np.linalg.eigvals(cross.a))
    lags = -1 / np.log(poles[poles > 0])
    samples = cross.longest_delay + min(math.ceil(8 * lags.max(initial=0.0)) + 8, _LONGEST_RESPONSE)
    shapings = {}
    for k in range(cross.inputs):
        checkpoint()
        for i, response in enumerate(cross.filter_input(k, np.ones(samples)).T):
            if response.any():
                gain = float(cross.steady_gains[i, k])
                misfit, lead, lag, delay = _fit(response, gain, lags)
                misfit = misfit if misfit > _EXACT else 0.0
                shapings[i, k] = Shaping(gain, lead * period, lag * period, delay * period, misfit)
    return shapings


def _fit(response: Array, gain: float, own_lags: Array) -> tuple[float, float, float, int]:
    """Return the misfit, lead, lag and dead time, in samples, that best fit a step response with this final value."""
    peak = np.abs(response).max()
    if abs(gain) < _EXACT * peak:
        return 1.0, 0.0, 0.0, 0
    first, halfway = (int(np.argmax(np.abs(response) > share * peak)) for share in (_EXACT, 0.5))
    if np.abs(response[first:] - gain).max() <= _EXACT * peak:
        return 0.0, 0.0, 0.0, first
    # With the decoupler's own lags among the candidates, a term of first order is matched exactly.
    lags = np.append(own_lags[own_lags >= _SHORTEST_LAG], np.geomspace(_SHORTEST_LAG, len(response), 150))
    fits = []
    for delay in np.unique(np.linspace(first, halfway, 12).astype(int)).tolist():
        times = np.unique(np.geomspace(1, len(response) - delay, 200).astype(int)) - 1
        decays, remaining = np.exp(-times / lags[:, None]), 1 - response[delay + times] / gain
        shares = np.minimum(decays @ remaining / (decays**2).sum(axis=1), 1.0)
        best = np.abs(shares[:, None] * decays - remaining).max(axis=1).argmin()
        lag, share, elapsed = float(lags[best]), float(shares[best]), np.arange(len(response) - delay)
        fitted = np.append(np.zeros(delay), gain * (1 - share * np.exp(-elapsed / lag)))
        fits.append((float(np.abs(fitted - response).max() / peak), lag * (1 - share), lag, delay))
    return min(fits)
