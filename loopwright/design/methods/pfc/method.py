"""The method "pfc", for a plant whose states are its CVs."""

import math
from dataclasses import replace
from typing import Literal

import numpy as np
from pydantic import Field
from scipy.linalg import expm, logm

from loopwright.analysis.stability import destabilising_mvs
from loopwright.design.method import Method, Problem, Proposal, Tuning, TuningSpace, for_each, key_space
from loopwright.design.options import GIVE_SWITCH, GIVE_TIMES, ControllerTable, Weights
from loopwright.design.predictive.checks import Remedies, is_solvable
from loopwright.design.predictive.options import source_spans
from loopwright.errors import InputError
from loopwright.laws.law import BlockSpec
from loopwright.laws.predictive import Agent, PredictiveLaw
from loopwright.models.reduction import compact, rounded, tidied
from loopwright.models.sampled import SampledModel
from loopwright.support.arrays import Array

_SINGULAR = 1e8
_ELSE = 'Use method "mpc" or "gpc".'


class PfcTable(ControllerTable):
    method: Literal["pfc"]
    reference_time_constant: Weights | None = Field(None, description=GIVE_TIMES)
    internal_model: Literal["realigned", "parallel"] = Field("realigned", description='"realigned" or "parallel"')
    siso: bool = Field(False, description=GIVE_SWITCH)
    constrained: bool | None = Field(None, description=GIVE_SWITCH)
    anti_windup: bool = Field(True, description=GIVE_SWITCH)


def pfc(spec: BlockSpec, plant: SampledModel, table: PfcTable) -> PredictiveLaw:
    """Return the law Δu = B⁻¹·((1 − λ)·(sp − x) − A·Δx̂), with λ = exp(−Ts/τ).

    That is the paper's law, differenced. Δx̂ is the measured change with the "realigned" model, and the model's own
    with the "parallel" one. It is the predictive cost with one step, one move and no weight on that move.

    The paper clips that move. Where the loop could then run away from a limit, a QP solves it within the limits.
    """
    size, siso, constrained = len(spec.outputs), table.siso, table.constrained
    time_constant, internal_model = table.reference_time_constant, table.internal_model
    model = _in_outputs(spec, plant)
    if siso:
        model = _diagonal(model, size)
    effect = _input_matrix(model, size) * spec.spans
    reach = np.linalg.norm(effect, axis=1)
    _check_invertible(effect / np.where(reach > 0, reach, 1.0)[:, None], siso)
    if internal_model == "parallel" and not model.is_stable:
        raise InputError('a "parallel" model of this plant would run away. Set internal_model = "realigned".')
    if time_constant is None:
        time_constant = _half_the_slowest_lag(model) * spec.sample_time
    lags = for_each("reference_time_constant", time_constant, spec.outputs)
    own = tuple(range(size))
    clipping = PredictiveLaw(
        **spec.common_fields(),
        agents=(Agent(own, own, model, np.eye(size) * (internal_model == "realigned"), np.eye(size)),),
        prediction_start=(1,) * size,
        prediction_horizon=1,
        move_times=(0,),
        # With a square B the weights change nothing but the rounding.
        output_weights=tuple(rounded(reach**-2.0).tolist()),
        move_weights=(0.0,) * size,
        limit_weights=(0.0,) * size,
        reference_time_constant=tuple(rounded(lags).tolist()),
        trajectory="measured",
        constrained=False,
    )
    if not table.anti_windup:
        if constrained:
            raise InputError("a QP has nothing to wind up. Remove `anti_windup` or `constrained`.")
        return replace(clipping, anti_windup=False)
    solving = replace(clipping, constrained=True)
    if constrained is None:
        constrained = not siso and bool(destabilising_mvs(clipping, plant)) and is_solvable(solving)
    elif constrained and not is_solvable(solving):
        raise InputError(f"B is too nearly singular for a QP. {_ELSE}")
    return solving if constrained else clipping


def _in_outputs(spec: BlockSpec, plant: SampledModel) -> SampledModel:
    inputs, outputs = len(spec.inputs), len(spec.outputs)
    if inputs != outputs:
        raise InputError(f"PFC inverts B, which for {outputs} CVs and {inputs} MVs is not square. {_ELSE}")
    depths = plant.depths(inputs)
    # A short delay may stand for a pole that the CVs show, as in 1/((z − a)·(z − b)).
    if max(depths) <= outputs:
        spans = source_spans(spec, plant, 2 * outputs)
        plant = compact(_with_delays_as_states(plant, inputs), list(range(outputs)), spans, 2 * outputs)
    if max(depths) > outputs or len(plant.a) > outputs:
        states = f"dead times of up to {max(depths)} samples" if max(depths) > outputs else f"{len(plant.a)} states"
        if spec.disturbances and max(depths) <= outputs:
            states += ", counting those of the DVs"
        raise InputError(
            f"PFC inverts B, which needs an MV and a measurement for each state. This plant has {inputs} "
            f"MVs but {states}, so its B is not square. {_ELSE}"
        )
    sizes = np.linalg.norm(plant.c, axis=1, keepdims=True)
    _check_invertible(plant.c / np.where(sizes > 0, sizes, 1.0), siso=False)
    change = plant.c @ (plant.a - np.eye(outputs)) @ np.linalg.inv(plant.c)
    return tidied(replace(plant, a=np.eye(outputs) + change, b=plant.c @ plant.b, c=np.eye(outputs)))


def _with_delays_as_states(plant: SampledModel, inputs: int) -> SampledModel:
    """Return the plant with the MVs' dead times as states. The DVs keep their delay lines."""
    a, b, c, d = plant.without_delay_lines(inputs)
    loads = plant.sources >= inputs
    taps = (*((i, 0) for i in range(inputs)), *(tap for tap in plant.taps if tap[0] >= inputs))
    by_loads = np.pad(plant.b[:, loads], ((0, len(a) - len(plant.a)), (0, 0)))
    return SampledModel(a, np.hstack([b, by_loads]), c, np.hstack([d, plant.d[:, loads]]), taps, plant.inputs)


def _input_matrix(model: SampledModel, size: int) -> Array:
    return np.asarray(model.b @ (model.sources[:, None] == np.arange(size)), float)


def _check_invertible(matrix: Array, siso: bool) -> None:
    if matrix.shape[1] < len(matrix) or not np.linalg.cond(matrix) < _SINGULAR:
        if siso:
            raise InputError("B is singular once only its diagonal is kept. List the MVs in their CVs' order.")
        raise InputError(
            f"PFC inverts B, which is singular: the MVs cannot move the CVs independently in one sample. {_ELSE}"
        )


def _diagonal(model: SampledModel, size: int) -> SampledModel:
    """Keep the diagonals of the continuous A and B, and nothing of the DVs."""
    poles = np.linalg.eigvals(model.a)
    if np.any((poles.real <= 0) & (np.abs(poles.imag) < 1e-9)):
        raise InputError("`siso` needs a continuous form of the model, and this one has none. Leave `siso` out.")
    sampled = np.eye(2 * size)
    sampled[:size] = np.hstack([model.a, _input_matrix(model, size)])
    rates = np.real(logm(sampled))
    # The logarithm leaves dust where the continuous B has a zero.
    rates[np.abs(rates) < 1e-9 * np.abs(rates).max(axis=0)] = 0.0
    alone = np.asarray(expm(rates * np.tile(np.eye(size), (2, 2))), float)[:size]
    (a, b), taps = np.hsplit(alone, 2), tuple((i, 0) for i in range(size))
    return tidied(SampledModel(a, b, np.eye(size), np.zeros((size, size)), taps, model.inputs))


def _half_the_slowest_lag(model: SampledModel) -> float:
    """Return that time in samples, from 5 to 100 of them."""
    return min(max(0.5 / max(abs(math.log(max(model.spectral_radius, 0.1))), 1e-9), 5.0), 100.0)


def _design(table: PfcTable, problem: Problem) -> Tuning:
    return Tuning(pfc(problem.spec, problem.model, table))


def _space(table: PfcTable, problem: Problem) -> TuningSpace:
    times = np.maximum(pfc(problem.spec, problem.model, table).reference_time_constant, problem.spec.sample_time / 2)
    return key_space("reference_time_constant", times, table, lambda changed: _design(changed, problem))


_ABOUT = "takes every CV along a reference trajectory, one sample ahead"
_PROPOSALS = {"pfc": [Proposal(_ABOUT, {"internal_model": model}) for model in ("parallel", "realigned")]}
_REMEDIES = Remedies(
    key="reference_time_constant",
    gentler="`reference_time_constant`",
    faster="Lower `reference_time_constant`.",
    less_noise='set internal_model = "parallel"',
    conditioning="set constrained = false",
)
PFC = Method(PfcTable, _design, _space, lambda _: _PROPOSALS, check=_REMEDIES.check)
