"""Exact zero-order-hold sampling of transfer matrices and state-space models with dead times."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag, expm, matrix_balance

from loopwright.errors import InputError
from loopwright.models.reduction import without_hidden_unstable_modes
from loopwright.models.sampled import LONGEST_DELAY, Part, SampledModel, Tap, spectral_radius
from loopwright.models.transfer import Domain, TransferFunction
from loopwright.support.arrays import Array

_SHORT_CHAIN = 10
_MOST_FAST_POLES = 40


def sample_transfer(
    matrix: Sequence[Sequence[TransferFunction]], sample_time: float, *, controlled: int = 0
) -> SampledModel:
    """Sample a transfer matrix [output][input]. The first `controlled` inputs are MVs."""
    outputs, inputs = len(matrix), len(matrix[0])
    parts = []
    for i, row in enumerate(matrix):
        for j, element in enumerate(row):
            a, b, c, d, delay = _realise(element, sample_time)
            into, out_of = np.eye(outputs)[:, [i]], np.eye(inputs)[[j]]
            delays = delay * out_of[0]
            parts.append(Part(a, b @ out_of, into @ c, d * into @ out_of, delays, element.domain != "z"))
    return assemble(parts, controlled)


def sample_state_space(
    matrices: tuple[Array, Array, Array, Array],
    domain: Domain,
    delays: Array,
    sample_time: float,
    *,
    controlled: int = 0,
) -> SampledModel:
    """Sample (a, b, c, d). `delays` [output][input] is in time units."""
    a, b, c, d = matrices
    if domain == "s":
        a, b = a * sample_time, b * sample_time
    rows, row_of_output = np.unique(delays / sample_time, axis=0, return_inverse=True)
    parts = []
    for index, row in enumerate(rows):
        # Outputs with the same dead times can share their states.
        shared = (row_of_output.ravel() == index)[:, None]
        parts.append(Part(a, b, c * shared, d * shared, row, domain == "s"))
    return assemble(parts, controlled)


def _realise(element: TransferFunction, sample_time: float) -> tuple[Array, Array, Array, float, float]:
    """Return a balanced companion form, with time counted in samples, and its dead time."""
    top, bottom = element.numerator, element.denominator
    order = element.order
    if element.domain == "z":
        top, bottom = (np.append(part, np.zeros(order + 1 - len(part))) for part in (top, bottom))
        delay = element.delay + element.relative_degree
        if delay and not top[-1]:
            # A strictly proper form needs one sample less of delay line.
            top, delay = np.roll(top, 1), delay - 1
    else:
        powers = sample_time ** np.arange(order + 1.0)
        top, bottom = np.append(np.zeros(order + 1 - len(top)), top) * powers, bottom * powers
        delay = element.delay / sample_time
    top, bottom = top / bottom[0], bottom / bottom[0]
    _check_finite(top, bottom)
    if element.domain == "s" and order > _MOST_FAST_POLES and np.abs(bottom).max() > 2.5**order:
        raise InputError(
            f"an element has {order} poles, many of them faster than a sample, which cannot be sampled accurately. "
            "Put a dead time in place of those."
        )
    a = np.eye(order, k=-1)
    a[:1] = -bottom[1:]
    scale = _balance(a) if order else np.ones(0)
    c = (top[1:] - top[0] * bottom[1:]) * scale
    return a * scale / scale[:, None], np.eye(order, 1) / scale[:, None], c[None, :], top[0], delay


def _balance(companion: Array) -> Array:
    """Return the states' scales. Balancing stalls along a long chain, unless it starts from the poles' mean size."""
    start, known = np.ones(len(companion)), np.flatnonzero(companion[0])
    if len(companion) > _SHORT_CHAIN and len(known):
        doublings = np.log2(abs(companion[0, known[-1]])) / (known[-1] + 1)
        start = np.exp2(np.round(-doublings * np.arange(len(companion))).clip(-500, 500))
    return np.asarray(start * matrix_balance(companion * start / start[:, None], permute=False, separate=True)[1][0])


def _check_finite(*arrays: Array) -> None:
    if not all(np.isfinite(array).all() for array in arrays):
        raise InputError("the model overflows within one sample. Check its signs, `time_unit` and `sample_time`.")


def _hold(a: Array, b: Array, duration: float) -> tuple[Array, Array]:
    """Return the transition over `duration`, and the effect of an input held for that long."""
    order = len(a)
    with np.errstate(all="ignore"):
        both = np.asarray(expm(np.block([[a, b], [np.zeros((b.shape[1], order + b.shape[1]))]]) * duration), float)
    _check_finite(both)
    return both[:order, :order], both[:order, order:]


def _split(delay: float, continuous: bool) -> tuple[int, float]:
    """Split a dead time into whole samples and a fraction of one."""
    if delay > LONGEST_DELAY:
        raise InputError(f"a dead time is {delay:g} samples, above {LONGEST_DELAY}. Raise `sample_time`.")
    if math.isclose(delay, round(delay), rel_tol=1e-12, abs_tol=1e-9):
        return round(delay), 0.0
    if not continuous:
        raise InputError(f"a dead time is {delay:g} samples. In z, give a whole number of samples.")
    return math.floor(delay), delay % 1


def assemble(parts: Sequence[Part], controlled: int) -> SampledModel:
    """Sample the parts with their dead times (Åström and Wittenmark). A fraction splits an input over two taps."""
    order, (outputs, inputs) = sum(len(part.a) for part in parts), parts[0].d.shape
    b: dict[Tap, Array] = defaultdict(lambda: np.zeros(order))
    d: dict[Tap, Array] = defaultdict(lambda: np.zeros(outputs))
    transitions = []
    start = 0
    for part in parts:
        states = slice(start, start := start + len(part.a))
        transition, effect = _hold(part.a, part.b, 1.0) if part.continuous else (part.a, part.b)
        transitions.append(transition)
        for j in range(inputs):
            whole, fraction = _split(part.delays[j], part.continuous)
            recent = _hold(part.a, part.b, 1 - fraction)[1][:, j] if fraction else effect[:, j]
            b[j, whole][states] += recent
            b[j, whole + 1][states] += effect[:, j] - recent
            instant = j < controlled and not whole and part.d[:, j].any()
            if instant and not part.continuous:
                raise InputError(
                    f"MV {j + 1} reaches a CV within the same sample, before the controller has "
                    "computed it. Give that path a sample of delay (z^-1)."
                )
            # A controller reads before it writes, so it sees a direct path one sample later.
            d[j, whole + 1 if fraction or instant else whole] += part.d[:, j]
    a = np.asarray(block_diag(*transitions), float).reshape(order, order)
    c = np.hstack([part.c for part in parts])
    model = without_hidden_unstable_modes(SampledModel.from_taps(a, c, b, d, inputs))
    model.origin.extend(parts)
    return model


def slowed(part: Part, factor: float) -> Part:
    """Make every time constant `factor` times as long, with the same steady-state gains."""
    if part.continuous:
        return replace(part, a=part.a / factor, b=part.b / factor)
    identity = np.eye(len(part.a))
    # A sampled pole that rings would leave the unit circle if it were made quicker.
    if spectral_radius(identity + (part.a - identity) / factor) >= 1 > spectral_radius(part.a):
        factor = 1.0
    return replace(part, a=identity + (part.a - identity) / factor, b=part.b / factor)
