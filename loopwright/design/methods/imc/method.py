"""The method "imc": Q = G⁻¹·G₊·F, the inverse of the invertible factor, with a filter for each CV."""

import math
from dataclasses import replace
from typing import Literal, cast

import numpy as np
from pydantic import Field

from loopwright.analysis.pairing import (
    Pairing,
    check_independent,
    check_subsystems,
    paired,
    pairing_advice,
    pairing_of,
    steady_gains,
)
from loopwright.analysis.zeros import in_right_half_plane, zeros_of
from loopwright.design.method import Method, Numbers, Problem, Proposal, Tuning, TuningSpace, for_each, key_space
from loopwright.design.methods.imc.factors import NonInvertibleFactor, non_invertible
from loopwright.design.methods.imc.inverse import error_model, rescaled, tracking_filter
from loopwright.design.options import GIVE_PER_CV, PairedTable, Positives
from loopwright.design.predictive.checks import check_model
from loopwright.errors import DesignError, InputError
from loopwright.laws.imc import ImcLaw, ImcLoop
from loopwright.laws.law import BlockSpec
from loopwright.models.elements import Elements, ZpkElement, elements_of, matrix_at
from loopwright.models.reduction import compact, rounded, tidied
from loopwright.models.sampled import SampledModel, stacked
from loopwright.models.sampling import sample_transfer
from loopwright.models.transfer import TransferFunction
from loopwright.support.arrays import Array, Complex
from loopwright.support.numbers import significant
from loopwright.support.progress import checkpoint

MOST_STATES = 800
_DIGITS = 9
_LARGEST_KICK = 5.0
_SHORTEST_FILTER = 2.0
_MOVE_WEIGHTS = 1e-6 * 20.0 ** np.arange(14)
_MOST_CANCELLATION = {"float32": 40.0, "float64": 1e4}
"""Up to here, random laws pass verification with room to spare."""
_PREDICTIVE = 'Use method "mpc".'


class ImcTable(PairedTable):
    method: Literal["imc"]
    filter_time_constant: Positives | None = Field(None, description=f"a positive time: {GIVE_PER_CV}")


def imc(spec: BlockSpec, plant: SampledModel, pairing: Pairing, filter_time_constant: Numbers | None) -> Tuning:
    """Return the IMC law of a stable plant, with the response that it aims at as the reference."""
    inputs, outputs, period = len(spec.inputs), len(spec.outputs), spec.sample_time
    if outputs > inputs:
        raise InputError(f"IMC needs an MV for each CV, and there are {inputs} for {outputs}. {_PREDICTIVE}")
    if not plant.of_inputs(range(inputs)).is_stable:
        raise DesignError(f"IMC runs the model beside the plant, and this one integrates or is unstable. {_PREDICTIVE}")
    check_model(plant)
    elements, owners = elements_of(plant, inputs), [i for i, _ in pairing]
    every = steady_gains(elements)
    gains, square = paired(every, pairing), [[row[i] for i in owners] for row in elements]
    check_independent(gains)
    check_subsystems(gains, spec, pairing, pairing_advice(pairing, spec, every))

    factors = non_invertible(square, in_right_half_plane(zeros_of(square)))
    lags = np.array([_longest_lag(square[k][k]) for k in range(outputs)])
    frequencies = np.geomspace(0.01 / max(lags.max(), *(factor.equivalent_delay for factor in factors), 1.0), 3.0, 400)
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
        recovery_time=significant(max(lags.max(), times.max()) * period, _DIGITS),
    )
    return Tuning(law, reference=_sampled(responses, np.eye(outputs)))


def _loop(owner: int, factor: NonInvertibleFactor, time: float, period: float) -> ImcLoop:
    zeros = tuple(complex(significant(z.real, _DIGITS), significant(z.imag, _DIGITS)) for z in factor.zeros / period)
    delay = significant(round(factor.delay, 11) * period, _DIGITS)
    return ImcLoop(owner, significant(time * period, _DIGITS), factor.order, delay, zeros)


def _longest_lag(element: ZpkElement) -> float:
    return float(np.max(1 / np.abs(element.poles), initial=0.0))


def _kick(response: Complex, gains: Array, sizes: Array) -> float:
    """Return the most that an SP moves an MV at any frequency, over the largest steady-state move that it needs."""
    peak, steady = (np.abs(moves) / sizes[:, None] for moves in (response, np.linalg.inv(gains)))
    return float((peak.max(axis=(0, 1)) / steady.max(axis=0)).max())


def _ideal_kick(plant: Elements, responses: list[ZpkElement], frequencies: Array, sizes: Array) -> float:
    wanted = np.array([each.at(1j * frequencies) for each in responses]).T[:, None, :]
    return _kick(np.linalg.inv(matrix_at(plant, 1j * frequencies)) * wanted, steady_gains(plant), sizes)


def _default_filters(
    plant: Elements, factors: list[NonInvertibleFactor], lags: Array, frequencies: Array, spans: Array
) -> Array:
    """Return a third of each loop's lag, no faster than what cannot be inverted, and slower while MVs kick hard."""
    times = np.maximum(lags / 3, [max(factor.equivalent_delay, _SHORTEST_FILTER) for factor in factors])
    for _ in range(8):
        responses = [factor.filtered(time) for factor, time in zip(factors, times, strict=True)]
        if _ideal_kick(plant, responses, frequencies, spans) <= _LARGEST_KICK:
            break
        times = times * 1.25
    return rounded(times, 3)


def _sampled(responses: list[ZpkElement], gains: Array) -> SampledModel:
    """Return diag(responses)·gains, sampled."""
    rows = []
    for response, row in zip(responses, gains, strict=True):
        top, bottom = response.gain * np.atleast_1d(np.poly(response.zeros)).real, np.poly(response.poles).real
        own = sample_transfer([[TransferFunction(top, bottom, "s", round(response.delay, 6))]], 1.0)
        taps = tuple((source, delay) for source in range(len(row)) for _, delay in own.taps)
        rows.append(SampledModel(own.a, np.kron(row, own.b), own.c, np.kron(row, own.d), taps, len(row)))
    return stacked(rows)


def _balanced(gains: Array) -> tuple[Array, Array]:
    """Return the weights of the CVs and the sizes of the MVs that make the gains alike."""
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
    responses: list[ZpkElement],
    frequencies: Array,
    settling: int,
) -> SampledModel:
    loops, square = len(owners), model.of_inputs(owners)
    weights, sizes = _balanced(square.steady_gains)
    by_tap, into = sizes[square.sources], weights[:, None]
    square = replace(square, b=square.b * by_tap, c=into * square.c, d=into * square.d * by_tap)
    # A dead time that a CV has from every MV does not change the inverse, and would only cost memory.
    rows = [compact(square, [j], np.ones(loops), settling) for j in range(loops)]
    shortest = [min(delay - bool(d) for (_, delay), d in zip(row.taps, row.d[0], strict=True)) for row in rows]
    shifts = [min(math.floor(each.delay + 1e-6), delay) for each, delay in zip(responses, shortest, strict=True)]
    if any(shifts):
        earlier = zip(rows, shifts, strict=True)
        square = stacked([replace(row, taps=tuple((i, k - shift) for i, k in row.taps)) for row, shift in earlier])
    sooner = [replace(each, delay=max(each.delay - shift, 0.0)) for each, shift in zip(responses, shifts, strict=True)]
    wanted = compact(_sampled(sooner, square.steady_gains), list(range(loops)), np.ones(loops), settling)
    error = tidied(error_model(square, wanted))
    if (states := len(error.a) + sum(error.depths(error.inputs))) > MOST_STATES:
        raise InputError(
            f"the inverse would have {states} states and delayed samples, and {MOST_STATES} is the most. "
            "Raise `sample_time`."
        )

    bandwidth = min(1.0, 30 * float(max(np.abs(each.poles).max() for each in responses)))
    at_bandwidth = square.response_at(np.exp(1j * bandwidth * np.array([0.7, 1.0])))
    weakest = np.linalg.svd(at_bandwidth, compute_uv=False)[:, -1].max()
    allowed = 1.5 * _ideal_kick(plant, responses, frequencies, sizes)
    for share in _MOVE_WEIGHTS:
        checkpoint()
        found = tracking_filter(error, share * (weakest / bandwidth) ** 2, _MOST_CANCELLATION[spec.precision])
        if found and _actual_kick(found, square.steady_gains, frequencies) <= allowed:
            return rescaled(found, sizes, owners, model.inputs)
    raise DesignError(f"the model cannot be inverted to working precision. Raise `sample_time`. {_PREDICTIVE}")


def _actual_kick(inverse: SampledModel, gains: Array, frequencies: Array) -> float:
    size = len(gains)
    response = inverse.response_at(np.exp(1j * np.append(frequencies, np.linspace(1.5, np.pi, 60))))[:, :size]
    by_target = np.linalg.solve(np.eye(size) - response[:, :, size:], response[:, :, :size])
    return _kick(np.asarray(by_target @ np.linalg.inv(gains), complex), gains, np.ones(size))


def _design(table: ImcTable, problem: Problem) -> Tuning:
    pairing = pairing_of("auto" if table.pairing is None else table.pairing, problem.spec, problem.model)
    return imc(problem.spec, problem.model, pairing, table.filter_time_constant)


def _space(table: ImcTable, problem: Problem) -> TuningSpace:
    times = np.array([loop.time_constant for loop in cast(ImcLaw, _design(table, problem).law).loops])
    return key_space("filter_time_constant", times, table, lambda changed: _design(changed, problem))


_PROPOSALS = {"imc": [Proposal("runs the model beside the plant, and inverts it")]}
IMC = Method(ImcTable, _design, _space, lambda _: _PROPOSALS, speed_keys=("filter_time_constant",))
