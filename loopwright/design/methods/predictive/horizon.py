"""GPC, MPC and DMPC: one cost over a horizon, with different observers, shared out in different ways."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import chain, product, starmap
from typing import Any

import numpy as np

from loopwright.design.methods.design import Numbers, for_each
from loopwright.design.methods.predictive.checks import check_model, check_solvable, is_solvable
from loopwright.design.methods.predictive.margins import is_robust, is_stable, noise_gain
from loopwright.design.methods.predictive.observers import Observer, filtered_residual, kalman, side_by_side
from loopwright.design.methods.predictive.tuning import (
    Group,
    Settings,
    horizons,
    move_shares,
    source_spans,
    tuning_fields,
)
from loopwright.errors import DesignError, InputError, nearest
from loopwright.laws.law import Law
from loopwright.laws.predictive import Agent, Padding, PredictiveLaw
from loopwright.models.reduction import compact, rounded
from loopwright.models.sampled import SampledModel
from loopwright.support.arrays import Array

Observe = Callable[[list[int], Array, int], Observer]
"""The observer for some outputs, given the size of each source and the prediction horizon."""

_CALM = 30.0
"""The noise gain up to which GPC iterates two poles from the readings."""


def gpc(
    frame: Law, plant: SampledModel, settings: Settings, beta: Numbers, measured_poles: int | None
) -> PredictiveLaw:
    """Generalised predictive control on each output's ARX model (Boeira et al.), with its residual filtered by β.

    Without `measured_poles` there are two, or one where two would make much more of the noise.
    """
    if measured_poles is None:
        law = gpc(frame, plant, settings, beta, 2)
        return law if noise_gain(law, plant) <= _CALM else gpc(frame, plant, settings, beta, 1)
    betas = for_each("residual_gain", beta, frame.outputs)

    def observe(outputs: list[int], spans: Array, horizon: int) -> Observer:
        rows = [compact(plant, [j], spans, horizon) for j in outputs]
        return side_by_side([filtered_residual(row, betas[j], measured_poles) for j, row in enumerate(rows)])

    return _design(frame, plant, settings, observe, [_everything(frame)])


def mpc(frame: Law, plant: SampledModel, settings: Settings, load_speed: float, noise_filter: Numbers) -> PredictiveLaw:
    """Predictive control in the state-space velocity form, with a Kalman filter."""
    return _design(frame, plant, settings, _kalman(frame, plant, load_speed, noise_filter), [_everything(frame)])


def dmpc(
    frame: Law,
    plant: SampledModel,
    settings: Settings,
    load_speed: float,
    noise_filter: Numbers,
    *,
    agents: Sequence[Sequence[str]] | None,
    padding: Padding,
    separate_blocks: bool,
) -> PredictiveLaw:
    """Decentralised MPC (Sha'aban et al., 2013): each agent takes the others' last plans as known."""
    groups = _named_groups(frame, agents) if agents else _loops(frame, plant, horizons(settings, plant, frame)[0])
    observe = _kalman(frame, plant, load_speed, noise_filter)
    return _design(frame, plant, settings, observe, groups, padding=padding, separate_blocks=separate_blocks)


def _design(
    frame: Law, plant: SampledModel, settings: Settings, observe: Observe, groups: list[Group], **options: Any
) -> PredictiveLaw:
    """Of the tunings that the settings leave open: the first that is robust, else stable, else the first of all."""
    check_model(frame, plant)

    def candidate(move_share: float, horizon: int) -> PredictiveLaw:
        tuning = tuning_fields(frame, plant, settings, horizon, move_share, groups)
        spans = source_spans(frame, plant, horizon)
        agents = []
        for inputs, outputs in groups:
            model, state_gain, output_gain = observe(outputs, spans, horizon)
            agents.append(Agent(tuple(inputs), tuple(outputs), model, rounded(state_gain), rounded(output_gain)))
        return PredictiveLaw(**frame.common_fields(), **tuning, **options, agents=tuple(agents))

    (share, horizon), *others = product(move_shares(settings, plant), horizons(settings, plant, frame))
    first = candidate(share, horizon)
    check_solvable(first)
    if not others:
        return first
    stable = []
    # The search ends where no observer is found.
    with suppress(DesignError):
        for law in chain([first], filter(is_solvable, starmap(candidate, others))):
            if is_stable(law, plant):
                if is_robust(law, plant):
                    return law
                stable.append(law)
    return stable[0] if stable else first


def _kalman(frame: Law, plant: SampledModel, load_speed: float, noise_filter: Numbers) -> Observe:
    lags = for_each("noise_filter", noise_filter, frame.outputs)
    smoothing = np.array([-math.expm1(-frame.sample_time / lag) if lag else 1.0 for lag in lags])

    def observe(outputs: list[int], spans: Array, horizon: int) -> Observer:
        sizes = np.abs(plant.step_responses(horizon) * spans).max(axis=(0, 2))[outputs]
        return kalman(compact(plant, outputs, spans, horizon), sizes, horizon, load_speed, smoothing[outputs])

    return observe


def _everything(frame: Law) -> Group:
    return list(range(len(frame.inputs))), list(range(len(frame.outputs)))


def _loops(frame: Law, plant: SampledModel, horizon: int) -> list[Group]:
    """Input i with output i. A signal that is left over joins the loop that it has most to do with."""
    inputs, outputs = len(frame.inputs), len(frame.outputs)
    loops = min(inputs, outputs)
    reach = np.abs(plant.step_responses(horizon)).max(axis=0)[:, :inputs] * frame.spans
    share = np.nan_to_num(reach / np.maximum(reach.max(axis=1, keepdims=True), np.finfo(float).tiny))
    groups = [([i], [i]) for i in range(loops)]
    for i in range(loops, inputs):
        groups[share[:loops, i].argmax()][0].append(i)
    for j in range(loops, outputs):
        groups[share[j, :loops].argmax()][1].append(j)
    return groups


def _named_groups(frame: Law, agents: Sequence[Sequence[str]]) -> list[Group]:
    inputs, outputs = ([signal.name for signal in signals] for signals in (frame.inputs, frame.outputs))
    named = [name for agent in agents for name in agent]
    for name in named:
        if name not in inputs + outputs:
            meant = nearest(name, inputs + outputs)
            raise InputError(f"`agents` names `{name}`, which is no input or output. Did you mean `{meant}`?")
    for name in inputs + outputs:
        if named.count(name) != 1:
            raise InputError(f"`agents` names {name} {named.count(name)} times. Give each signal to exactly one agent.")
    groups = [
        ([inputs.index(name) for name in agent if name in inputs], [outputs.index(n) for n in agent if n in outputs])
        for agent in agents
    ]
    if not all(own and watched for own, watched in groups):
        raise InputError("an agent in `agents` lacks an input or an output. Give each at least one of both.")
    return groups
