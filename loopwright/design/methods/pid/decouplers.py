"""Static, dynamic and inverted decouplers. Their elements are in the order of the loops, as are the plant's."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from loopwright.errors import DesignError
from loopwright.laws.decoupled import DecouplerKind
from loopwright.models.elements import Elements, ZpkElement, matrix_at
from loopwright.support.arrays import Array, Complex

ELSEWHERE = 'Use a predictive method ("mpc" or "gpc") or "imc", or decoupler = "static".'
_LARGEST_LEAD = 10.0
_NONE = ZpkElement(0.0)
_BRIEF = 0.7
"""A zero beyond this is over within about a sample and a half."""


@dataclass(frozen=True)
class Decoupling:
    """A decoupler in s. `crossed` is case II, in which each of two loops works through the other's MV."""

    kind: DecouplerKind
    cross: Elements
    delays: tuple[int, ...]
    crossed: bool = False
    approximate: list[tuple[int, int]] = field(default_factory=list)
    """The elements that would not be causal, and have been given a lag or less advance."""

    def at(self, points: Complex) -> Complex:
        """Return the response [point][MV][loop]."""
        identity, cross = np.eye(len(self.delays)), matrix_at(self.cross, points)
        waits = np.exp(-np.outer(points, self.delays))[:, :, None] * identity
        response = waits @ np.linalg.inv(identity - cross) if self.kind == "inverted" else waits + cross
        return np.asarray(response, complex)


def with_brief_zeros_as_delay(element: ZpkElement) -> ZpkElement:
    """Replace each fast zero in the right half-plane, which nothing can divide by, with its mirror and a dead time.

    A fit in z often has one in place of some dead time. Mirroring the zero keeps the gain at every frequency, and the
    dead time keeps the phase at low ones.
    """
    zeros, rate = element.zeros, np.min(np.abs(element.poles), initial=np.inf)
    brief = (zeros.real > 0) & (np.abs(zeros) > max(_BRIEF, 10 * rate))
    gain, delay = element.gain * (-1) ** int(brief.sum()), element.delay + 2 * np.sum(1 / zeros[brief]).real
    return ZpkElement(gain, np.where(brief, -zeros.conj(), zeros), element.poles, float(delay))


def static(gains: Array) -> Decoupling:
    """Return G(0)⁻¹, with each column scaled so that a loop moves its own MV one to one."""
    inverse = np.linalg.inv(gains)
    cross = inverse / np.diag(inverse) - np.eye(len(gains))
    return Decoupling("static", [[ZpkElement(float(gain)) for gain in row] for row in cross], (0,) * len(gains))


def dynamic(plant: Elements) -> Decoupling:
    """Return the lead-lag decoupler of two loops (Wang, Huang and Guo, 2000; Tavakoli, Griffin and Fleming, 2006).

    Case I is D = [w1, −w2·g12/g11; −w1·g21/g22, w2], where the delays w make the cross terms causal. Case II, for
    diagonal elements that cannot be inverted, is the same with the MVs exchanged.
    """
    for crossed in (False, True):
        ratios = _ratios([row[::-1] for row in plant] if crossed else plant)
        if ratios:
            delays = tuple(max(math.ceil(-ratios[1 - j][j].delay - 0.25), 0) for j in range(2))
            shifts = np.tile(delays, (2, 1))
            return replace(_realisable("dynamic", ratios, shifts, plant, delays), crossed=crossed)
    raise DesignError(
        "no stable dynamic decoupler exists (case III): it would divide by an element with a zero in the right "
        f"half-plane, or keep a pole that does not decay, whichever way the loops are paired. {ELSEWHERE}"
    )


def inverted(plant: Elements) -> Decoupling:
    """Return u_i = x_i − Σ (g_ij/g_ii)·u_j, so that each loop sees g_ii alone (Garrido, Vázquez and Morilla, 2011).

    MVs are delayed as little as makes every ratio causal.
    """
    ratios = _ratios(plant)
    if not ratios:
        raise DesignError(
            "no stable inverted decoupler exists: it would divide by a paired element with a zero in the right "
            f"half-plane, or keep a pole that does not decay. Try another `pairing`. Otherwise: {ELSEWHERE}"
        )
    needs = np.array([[-each.delay if each.gain else -np.inf for each in row] for row in ratios])
    waits = np.zeros(len(plant))
    for _ in range(len(plant) + 1):
        waits, earlier = np.maximum(waits, (waits[:, None] + needs).max(axis=0)), waits
    # Where the delays keep growing, a round trip through the cross terms is faster than the loops, and none help.
    delays = np.round(waits) if np.allclose(waits, earlier) else np.zeros(len(plant))
    return _realisable("inverted", ratios, delays - delays[:, None], plant, tuple(map(int, delays)))


def _ratios(plant: Elements) -> list[list[ZpkElement]] | None:
    """Return −g_ij/g_ii, or None if one of them is not stable."""
    if not all(row[i].gain for i, row in enumerate(plant)):
        return None
    ratios = [[_NONE if i == j else -each / row[i] for j, each in enumerate(row)] for i, row in enumerate(plant)]
    return ratios if all(each.is_stable for row in ratios for each in row) else None


def _realisable(
    kind: DecouplerKind, ratios: Elements, shifts: Array, plant: Elements, delays: tuple[int, ...]
) -> Decoupling:
    cross, approximate = [list(row) for row in ratios], []
    for i, j in np.argwhere([[bool(each.gain) for each in row] for row in ratios]).tolist():
        ratio, missing = ratios[i][j], max(-ratios[i][j].relative_degree, 0)
        lag = _added_lag(ratio, missing, plant[i][i]) if missing else 1.0
        delay = ratio.delay + shifts[i, j] - missing * lag
        cross[i][j] = replace(ratio * ZpkElement.lag(lag, missing), delay=max(delay, 0.0))
        if delay < -1:
            approximate.append((i, j))
    return Decoupling(kind, cross, delays, approximate=approximate)


def _added_lag(ratio: ZpkElement, order: int, paired: ZpkElement) -> float:
    """Return the shortest lag that keeps the term's gain within ten times its gain at the plant's own time scale."""
    rates = np.abs(paired.poles[paired.poles != 0])
    rate = float(np.min(rates, initial=0.1))
    frequencies = 1j * np.geomspace(rate, 100.0, 200)
    most = _LARGEST_LEAD * np.abs(ratio.at([0, 1j * rate])).max()
    lags = 0.5 * 1.1 ** np.arange(200)
    return float(
        next(lag for lag in lags if np.abs((ratio * ZpkElement.lag(lag, order)).at(frequencies)).max() <= most)
    )
