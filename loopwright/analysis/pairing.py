"""The steady-state gains, and which input should control which output."""

from collections.abc import Mapping, Sequence
from itertools import permutations

import numpy as np

from loopwright.errors import DesignError, InputError, nearest
from loopwright.models.elements import Elements, elements_of, matrix_at, slowest_rate
from loopwright.models.sampled import SampledModel
from loopwright.models.signals import SignalSet
from loopwright.support.arrays import Array, Complex

Pairing = tuple[tuple[int, int], ...]
"""(input, output) for each loop, in the order of the outputs."""

Stated = str | Sequence[str | int] | Mapping[str, str | int]

SINGULAR = 1e6
_MOST_SEARCHED = 8
_DEPENDENT = (
    "the steady-state gain matrix is singular: the inputs cannot hold the outputs at independent set points. "
    "Check the gains. If they are right, control fewer outputs, or choose other inputs."
)


def diagonal(size: int) -> Pairing:
    return tuple((k, k) for k in range(size))


def paired(matrix: Array, pairing: Pairing) -> Array:
    """The square part of [output][input] that has the loops on its diagonal."""
    return matrix[np.ix_([j for _, j in pairing], [i for i, _ in pairing])]


def lowest_frequency(elements: Elements) -> float:
    """The s that stands for steady state: 0, or just above it where an element integrates."""
    return 1e-4 * slowest_rate(elements) * any(element.integrators for row in elements for element in row)


def steady_gains(elements: Elements) -> Array:
    return np.asarray(matrix_at(elements, lowest_frequency(elements))[0].real, float)


def condition(gains: Array | Complex) -> float:
    """Of a square matrix, in the units that suit it best: the spectral radius of |G|·|G⁻¹|."""
    try:
        return float(np.abs(np.linalg.eigvals(np.abs(gains) @ np.abs(np.linalg.inv(gains)))).max())
    except np.linalg.LinAlgError:
        return np.inf


def relative_gains(gains: Array, spans: Array) -> Array | None:
    """Bristol's RGA [output][input], or None for singular gains. Only a non-square one depends on the `spans`."""
    if len(gains) == len(spans):
        return gains * np.linalg.inv(gains).T + 0.0 if condition(gains) < SINGULAR else None
    scaled = gains * spans
    sizes = np.linalg.norm(scaled, axis=1, keepdims=True)
    scaled = scaled / np.where(sizes > 0, sizes, 1.0)
    strengths = np.linalg.svd(scaled, compute_uv=False)
    return scaled * np.linalg.pinv(scaled).T + 0.0 if strengths[-1] * SINGULAR > strengths[0] else None


def niederlinski(gains: Array, pairing: Pairing) -> float | None:
    """det G(0) over the product of the paired gains. Below 0, separate loops with integral action are unstable."""
    square = paired(gains, pairing)
    return float(np.linalg.det(square / np.diag(square))) if np.diag(square).all() else None


def suggested_pairing(gains: Array, relative: Array) -> Pairing:
    """The one whose relative gains are positive and nearest to 1 as factors, with a positive Niederlinski index."""
    from scipy.optimize import linear_sum_assignment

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


def best_pairing(signal_set: SignalSet, gains: Array) -> Pairing:
    relative = relative_gains(gains, signal_set.spans)
    if relative is None:
        raise DesignError(_DEPENDENT)
    return suggested_pairing(gains, relative)


def read_pairing(stated: Stated | None, signal_set: SignalSet, gains: Array | None) -> Pairing:
    """The `pairing` key. Without it a square plant is paired in order, and any other as suggested."""
    inputs, outputs = ([signal.name for signal in signals] for signals in (signal_set.inputs, signal_set.outputs))
    if stated is None and len(inputs) == len(outputs):
        return diagonal(len(inputs))
    if stated is None or isinstance(stated, str):
        if gains is None:
            raise InputError(
                "a `pairing` is suggested only from a model. Name the input of each output, or add [plant]."
            )
        return best_pairing(signal_set, gains)
    if not isinstance(stated, Mapping):
        if len(stated) != len(outputs):
            raise InputError(f"`pairing` has {len(stated)} entries. Name an input for each of {', '.join(outputs)}.")
        stated = dict(zip(outputs, stated, strict=True))
    pairs = [(_position(valve, inputs, "input"), _position(name, outputs, "output")) for name, valve in stated.items()]
    if len(pairs) != min(len(inputs), len(outputs)) or len({i for i, _ in pairs}) != len(pairs):
        raise InputError(f"`pairing` must have {min(len(inputs), len(outputs))} loops, each with an input of its own.")
    return tuple(sorted(pairs, key=lambda pair: pair[1]))


def _position(entry: str | int, names: list[str], kind: str) -> int:
    if entry in names:
        return names.index(str(entry))
    if isinstance(entry, int) and 1 <= entry <= len(names):
        return entry - 1
    guess = f"Did you mean `{nearest(entry, names)}`?" if isinstance(entry, str) else "Positions count from 1."
    raise InputError(f"`pairing` has {entry!r}, which is not an {kind}. {guess} The {kind}s are {', '.join(names)}.")


def as_key(pairing: Pairing, signal_set: SignalSet) -> str:
    """As it is written in a project file."""
    entries = ", ".join(f'{signal_set.outputs[j].name} = "{signal_set.inputs[i].name}"' for i, j in pairing)
    return f"pairing = {{ {entries} }}"


def pairing_advice(pairing: Pairing, signal_set: SignalSet, gains: Array) -> str:
    """A sentence that offers a better pairing, if there is one."""
    relative = relative_gains(gains, signal_set.spans)
    better = pairing if relative is None else suggested_pairing(gains, relative)
    return "" if better == pairing else f" The relative gains suggest {as_key(better, signal_set)}."


def pairing_of(stated: Stated | None, signal_set: SignalSet, plant: SampledModel | None) -> Pairing:
    needs_gains = plant and (isinstance(stated, str) or len(signal_set.inputs) != len(signal_set.outputs))
    return read_pairing(
        stated, signal_set, steady_gains(elements_of(plant, len(signal_set.inputs))) if plant and needs_gains else None
    )
