"""Q = G⁻¹·G₊·F: the inverse of the invertible factor, with a filter for each output."""

import math
from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag

from loopwright.analysis.pairing import Pairing, check_independent, paired, pairing_advice, steady_gains
from loopwright.analysis.zeros import in_right_half_plane, zeros_of
from loopwright.design.method import Numbers, Tuning, for_each
from loopwright.design.methods.imc.factors import Factor, non_invertible
from loopwright.design.methods.imc.inverse import follower, miss_model, rescaled
from loopwright.design.methods.pid.loops import check_solvable
from loopwright.design.predictive.checks import check_model
from loopwright.errors import DesignError, InputError
from loopwright.laws.imc import ImcLaw, ImcLoop
from loopwright.laws.law import BlockSpec
from loopwright.models.elements import Element, Elements, elements_of, matrix_at
from loopwright.models.reduction import compact, rounded, tidied
from loopwright.models.sampled import MARGINAL, SampledModel
from loopwright.models.sampling import sample_transfer
from loopwright.models.transfer import TransferFunction
from loopwright.support.arrays import Array, Complex

MOST_STATES = 800
_LARGEST_KICK = 5.0
_SHORTEST_FILTER = 2.0
_MOVE_WEIGHTS = 1e-6 * 20.0 ** np.arange(14)
_MOST_CANCELLATION = {"float32": 40.0, "float64": 1e4}
"""Up to here, random laws pass verification with room to spare."""
_PREDICTIVE = 'Use method "mpc".'


def imc(spec: BlockSpec, plant: SampledModel, pairing: Pairing, filter_time_constant: Numbers | None) -> Tuning:
    inputs, outputs, period = len(spec.inputs), len(spec.outputs), spec.sample_time
    if outputs > inputs:
        raise InputError(f"IMC needs an input for each output, and there are {inputs} for {outputs}. {_PREDICTIVE}")
    if plant.of_inputs(range(inputs)).spectral_radius > 1 - MARGINAL:
        raise DesignError(f"IMC runs the model beside the plant, and this one integrates or is unstable. {_PREDICTIVE}")
    check_model(spec, plant)
    elements, owners = elements_of(plant, inputs), [i for i, _ in pairing]
    every = steady_gains(elements)
    gains, square = paired(every, pairing), [[row[i] for i in owners] for row in elements]
    check_independent(gains)
    check_solvable(gains, spec, pairing, pairing_advice(pairing, spec, every))

    factors = non_invertible(square, in_right_half_plane(zeros_of(square)))
    lags = np.array([_longest_lag(square[k][k]) for k in range(outputs)])
    frequencies = np.geomspace(0.01 / max(lags.max(), *(factor.pace for factor in factors), 1.0), 3.0, 400)
    if filter_time_constant is None:
        times = _default_filters(square, factors, lags, frequencies, spec.spans[owners])
    else:
        times = for_each("filter_time_constant", filter_time_constant, spec.outputs) / period
    responses = [factor.filtered(time) for factor, time in zip(factors, times, strict=True)]
    settling = min(math.ceil(3 * lags.max()), 2000)
    model = compact(plant.of_inputs(range(inputs)), list(range(outputs)), spec.spans, settling)
    law = ImcLaw(
        **spec.common_fields(),
        model=model,
        inverse=_inverse(spec, model, owners, square, responses, frequencies, settling),
        loops=tuple(_loop(*each, period) for each in zip(owners, factors, times, strict=True)),
        recovery_time=_short(max(lags.max(), times.max()) * period),
    )
    return Tuning(law, reference=_sampled(responses, np.eye(outputs)))


def _short(value: float) -> float:
    return float(rounded(np.array(value), 9))


def _loop(owner: int, factor: Factor, time: float, period: float) -> ImcLoop:
    zeros = tuple(complex(_short(zero.real), _short(zero.imag)) for zero in factor.zeros / period)
    return ImcLoop(owner, _short(time * period), factor.order, _short(round(factor.delay, 11) * period), zeros)


def _longest_lag(element: Element) -> float:
    return float(np.max(1 / np.abs(element.poles), initial=0.0))


def _kick(response: Complex, gains: Array, sizes: Array) -> float:
    """The most that a set point moves an input at any frequency, over the largest lasting move that it needs."""
    prompt, lasting = (np.abs(moves) / sizes[:, None] for moves in (response, np.linalg.inv(gains)))
    return float((prompt.max(axis=(0, 1)) / lasting.max(axis=0)).max())


def _ideal_kick(plant: Elements, responses: list[Element], frequencies: Array, sizes: Array) -> float:
    wanted = np.array([each.at(1j * frequencies) for each in responses]).T[:, None, :]
    return _kick(np.linalg.inv(matrix_at(plant, 1j * frequencies)) * wanted, steady_gains(plant), sizes)


def _default_filters(plant: Elements, factors: list[Factor], lags: Array, frequencies: Array, spans: Array) -> Array:
    """A third of the loop's own lag, no faster than what cannot be inverted, and slower while the inputs kick hard."""
    times = np.maximum(lags / 3, [max(factor.pace, _SHORTEST_FILTER) for factor in factors])
    for _ in range(8):
        responses = [factor.filtered(time) for factor, time in zip(factors, times, strict=True)]
        if _ideal_kick(plant, responses, frequencies, spans) <= _LARGEST_KICK:
            break
        times = times * 1.25
    return rounded(times, 3)


def _sampled(responses: list[Element], gains: Array) -> SampledModel:
    """diag(responses)·gains."""
    rows = []
    for response, row in zip(responses, gains, strict=True):
        top, bottom = response.gain * np.atleast_1d(np.poly(response.zeros)).real, np.poly(response.poles).real
        own = sample_transfer([[TransferFunction(top, bottom, "s", round(response.delay, 6))]], 1.0)
        taps = tuple((source, delay) for source in range(len(row)) for _, delay in own.taps)
        rows.append(SampledModel(own.a, np.kron(row, own.b), own.c, np.kron(row, own.d), taps, len(row)))
    return _stacked(rows)


def _stacked(rows: list[SampledModel]) -> SampledModel:
    taps = sorted({tap for row in rows for tap in row.taps})
    spreads = [np.eye(len(taps))[[taps.index(tap) for tap in row.taps]] for row in rows]
    a, c = (np.asarray(block_diag(*(getattr(row, key) for row in rows)), float) for key in "ac")
    b, d = (np.vstack([getattr(row, key) @ spread for row, spread in zip(rows, spreads, strict=True)]) for key in "bd")
    return SampledModel(a, b, c, d, tuple(taps), rows[0].inputs)


def _balanced(gains: Array) -> tuple[Array, Array]:
    """Weights of the outputs and sizes of the inputs that make the gains alike."""
    weights, sizes = np.ones((2, len(gains)))
    for _ in range(6):
        weights = 1 / (np.abs(gains) @ sizes)
        sizes = 1 / (weights @ np.abs(gains))
    return np.exp2(np.round(np.log2(weights))), np.exp2(np.round(np.log2(sizes)))


def _inverse(
    spec: BlockSpec,
    model: SampledModel,
    owners: list[int],
    plant: Elements,
    responses: list[Element],
    frequencies: Array,
    settling: int,
) -> SampledModel:
    loops, square = len(owners), model.of_inputs(owners)
    weights, sizes = _balanced(square.steady_gains)
    by_tap, into = sizes[[source for source, _ in square.taps]], weights[:, None]
    square = replace(square, b=square.b * by_tap, c=into * square.c, d=into * square.d * by_tap)
    # A dead time that an output has from every input does not change the inverse, and would only cost memory.
    rows = [compact(square, [j], np.ones(loops), settling) for j in range(loops)]
    shifts = [
        min(
            math.floor(response.delay + 1e-6),
            *(delay - bool(d) for (_, delay), d in zip(row.taps, row.d[0], strict=True)),
        )
        for row, response in zip(rows, responses, strict=True)
    ]
    if any(shifts):
        earlier = zip(rows, shifts, strict=True)
        square = _stacked(
            [replace(row, taps=tuple((i, delay - shift) for i, delay in row.taps)) for row, shift in earlier]
        )
    sooner = [replace(each, delay=max(each.delay - shift, 0.0)) for each, shift in zip(responses, shifts, strict=True)]
    wanted = compact(_sampled(sooner, square.steady_gains), list(range(loops)), np.ones(loops), settling)
    miss = tidied(miss_model(square, wanted))
    if (states := len(miss.a) + sum(miss.depths(miss.inputs))) > MOST_STATES:
        raise InputError(
            f"the inverse would have {states} states and delayed samples, and {MOST_STATES} is the most. "
            "Raise `sample_time`."
        )

    fastest = min(1.0, 30 * float(max(np.abs(each.poles).max() for each in responses)))
    weakest = np.linalg.svd(square.response_at(np.exp(1j * fastest * np.array([0.7, 1.0]))), compute_uv=False)[
        :, -1
    ].max()
    allowed = 1.5 * _ideal_kick(plant, responses, frequencies, sizes)
    for share in _MOVE_WEIGHTS:
        found = follower(miss, share * (weakest / fastest) ** 2, _MOST_CANCELLATION[spec.precision])
        if found and _actual_kick(found, square.steady_gains, frequencies) <= allowed:
            return rescaled(found, sizes, owners, model.inputs)
    raise DesignError(f"the model cannot be inverted to working precision. Raise `sample_time`. {_PREDICTIVE}")


def _actual_kick(inverse: SampledModel, gains: Array, frequencies: Array) -> float:
    size = len(gains)
    response = inverse.response_at(np.exp(1j * np.append(frequencies, np.linspace(1.5, np.pi, 60))))[:, :size]
    by_target = np.linalg.solve(np.eye(size) - response[:, :, size:], response[:, :, :size])
    return _kick(np.asarray(by_target @ np.linalg.inv(gains), complex), gains, np.ones(size))
