"""The steady-state gains, and which MV should control which CV."""

from collections.abc import Mapping, Sequence
from itertools import combinations, permutations

import numpy as np
from scipy.optimize import linear_sum_assignment

from loopwright.errors import DesignError, InputError, nearest
from loopwright.models.elements import Elements, elements_of, matrix_at, slowest_rate
from loopwright.models.sampled import SampledModel
from loopwright.models.signals import SignalSet
from loopwright.support.arrays import Array, Complex

Pairing = tuple[tuple[int, int], ...]
"""(MV, CV) for each loop, in the order of the CVs."""

PairingKey = str | Sequence[str | int] | Mapping[str, str | int]

SINGULAR = 1e6
_MOST_SEARCHED = 8
_MOST_LOOPS = 14
_SMALLEST_PIVOT = 1e-4
_DEPENDENT = (
    "the steady-state gain matrix is singular: the MVs cannot hold the CVs at independent set points. "
    "Check the gains. If they are right, control fewer CVs, or choose other MVs."
)


def diagonal(size: int) -> Pairing:
    return tuple((k, k) for k in range(size))


def paired(matrix: Array, pairing: Pairing) -> Array:
    """Return the square part of [CV][MV] that has the loops on its diagonal."""
    return matrix[np.ix_([j for _, j in pairing], [i for i, _ in pairing])]


def lowest_frequency(elements: Elements) -> float:
    """Return the s that stands for steady state: 0, or just above it where an element integrates."""
    return 1e-4 * slowest_rate(elements) if any(each.integrators for row in elements for each in row) else 0.0


def steady_gains(elements: Elements) -> Array:
    return np.asarray(matrix_at(elements, lowest_frequency(elements))[0].real, float)


def steady_gains_of(signal_set: SignalSet, plant: SampledModel) -> Array:
    return steady_gains(elements_of(plant, len(signal_set.inputs)))


def condition(gains: Array | Complex) -> float:
    """Return the condition number of a square matrix in its best scaling: the spectral radius of |G|·|G⁻¹|."""
    try:
        return float(np.abs(np.linalg.eigvals(np.abs(gains) @ np.abs(np.linalg.inv(gains)))).max())
    except np.linalg.LinAlgError:
        return np.inf


def relative_gains(gains: Array, spans: Array) -> Array | None:
    """Return Bristol's RGA [CV][MV], or None for singular gains. Only a non-square one depends on the `spans`."""
    if len(gains) == len(spans):
        return gains * np.linalg.inv(gains).T + 0.0 if condition(gains) < SINGULAR else None
    scaled = gains * spans
    sizes = np.linalg.norm(scaled, axis=1, keepdims=True)
    scaled = scaled / np.where(sizes > 0, sizes, 1.0)
    strengths = np.linalg.svd(scaled, compute_uv=False)
    return scaled * np.linalg.pinv(scaled).T + 0.0 if strengths[-1] * SINGULAR > strengths[0] else None


def niederlinski(gains: Array, pairing: Pairing) -> float | None:
    """Return det G(0) over the product of the paired gains. Below 0, separate loops with integrals are unstable."""
    square = paired(gains, pairing)
    return float(np.linalg.det(square / np.diag(square))) if np.diag(square).all() else None


def suggested_pairing(gains: Array, spans: Array) -> Pairing | None:
    """Return the pairing with relative gains nearest to 1 and a positive Niederlinski index, or None if singular."""
    if (relative := relative_gains(gains, spans)) is None:
        return None
    with np.errstate(all="ignore"):
        costs = np.where(relative > 1e-9, np.abs(np.log(relative)), np.where(gains != 0, 1e3 + np.abs(relative), 1e9))
    # Of equals, the order in the file wins.
    costs = costs - 1e-9 * np.eye(*costs.shape)
    outputs, inputs = linear_sum_assignment(costs)
    best = tuple(zip(inputs.tolist(), outputs.tolist(), strict=True))
    if (niederlinski(gains, best) or 0) > 0 or len(best) > _MOST_SEARCHED:
        return best
    orders = np.array(list(permutations(inputs.tolist())))
    totals = costs[outputs, orders].sum(axis=1)
    viable = orders[np.argsort(totals, kind="stable")][: np.count_nonzero(totals < 1e3)]
    candidates = (tuple(zip(order.tolist(), outputs.tolist(), strict=True)) for order in viable)
    return next((each for each in candidates if (niederlinski(gains, each) or 0) > 0), best)


def check_independent(gains: Array) -> None:
    if not condition(gains) < SINGULAR:
        raise DesignError(_DEPENDENT)


def check_niederlinski(gains: Array, pairing: Pairing, advice: str) -> None:
    if (index := niederlinski(gains, pairing) or 0.0) < 0:
        raise DesignError(
            f"the Niederlinski index of this pairing is {index:.3g}, so separate loops are unstable together.{advice}"
        )


def pairing_of(stated: PairingKey | None, signal_set: SignalSet, plant: SampledModel | None) -> Pairing:
    """Read the `pairing` key. Without it a square plant is paired in order, and any other as suggested."""
    mvs, cvs = ([signal.name for signal in signals] for signals in (signal_set.inputs, signal_set.outputs))
    if stated is None and len(mvs) == len(cvs):
        return diagonal(len(mvs))
    if stated is None or isinstance(stated, str):
        if plant is None:
            raise InputError("a `pairing` is suggested only from a model. Name the MV of each CV, or add [plant].")
        if (suggested := suggested_pairing(steady_gains_of(signal_set, plant), signal_set.spans)) is None:
            raise DesignError(_DEPENDENT)
        return suggested
    if not isinstance(stated, Mapping):
        if len(stated) != len(cvs):
            raise InputError(f"`pairing` has {len(stated)} entries. Name an MV for each of {', '.join(cvs)}.")
        stated = dict(zip(cvs, stated, strict=True))
    pairs = [(_position(mv, mvs, "MV"), _position(cv, cvs, "CV")) for cv, mv in stated.items()]
    if len(pairs) != min(len(mvs), len(cvs)) or len({i for i, _ in pairs}) != len(pairs):
        raise InputError(f"`pairing` must have {min(len(mvs), len(cvs))} loops, each with an MV of its own.")
    return tuple(sorted(pairs, key=lambda pair: pair[1]))


def _position(entry: str | int, names: list[str], kind: str) -> int:
    if entry in names:
        return names.index(str(entry))
    if isinstance(entry, int) and 1 <= entry <= len(names):
        return entry - 1
    guess = f"Did you mean `{nearest(entry, names)}`?" if isinstance(entry, str) else "Positions count from 1."
    raise InputError(f"`pairing` has {entry!r}, which is no {kind}. {guess} The {kind}s are {', '.join(names)}.")


def as_key(pairing: Pairing, signal_set: SignalSet) -> str:
    """Return the pairing as it is written in a project file."""
    entries = ", ".join(f'{signal_set.outputs[j].name} = "{signal_set.inputs[i].name}"' for i, j in pairing)
    return f"pairing = {{ {entries} }}"


def pairing_advice(pairing: Pairing, signal_set: SignalSet, gains: Array) -> str:
    """Return a sentence that offers a better pairing, if there is one."""
    better = suggested_pairing(gains, signal_set.spans) or pairing
    return "" if better == pairing else f" The relative gains suggest {as_key(better, signal_set)}."


def check_subsystems(balance: Array, signal_set: SignalSet, pairing: Pairing, advice: str) -> None:
    """Refuse loops that cannot be solved for on their own, as they must be while the other MVs cannot move."""
    size = len(balance)
    if size > _MOST_LOOPS:
        raise DesignError(f"there are {size} MVs, and this method takes {_MOST_LOOPS}. Split the plant in two.")
    minors: dict[tuple[int, ...], float] = {(): 1.0}
    for loops in (each for count in range(1, size + 1) for each in combinations(range(size), count)):
        part = balance[np.ix_(loops, loops)]
        minors[loops] = float(np.linalg.det(part / np.diag(part))) if np.diag(part).all() else 0.0
        smaller = max(abs(minors[each]) for each in combinations(loops, len(loops) - 1))
        if not abs(minors[loops]) > _SMALLEST_PIVOT * smaller:
            mvs = " and ".join(signal_set.inputs[pairing[k][0]].name for k in loops)
            cvs = " and ".join(signal_set.outputs[pairing[k][1]].name for k in loops)
            raise DesignError(
                f"with this pairing, {mvs} cannot control {cvs} independently while the others are in manual."
                + (advice or ' Choose another `pairing` or `decoupler`, or method "mpc".')
            )
