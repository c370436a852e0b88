"""GPC, MPC and DMPC: one cost over a horizon, with different observers, shared out in different ways."""

import math
from collections.abc import Callable
from contextlib import suppress
from itertools import chain, product, starmap
from typing import Any

import numpy as np

from loopwright.design.method import for_each
from loopwright.design.predictive.checks import check_model, check_solvable, is_solvable
from loopwright.design.predictive.defaults import Group, horizons, move_shares, source_spans, tuning_fields
from loopwright.design.predictive.margins import is_robust, is_stable
from loopwright.design.predictive.observers import Observer, kalman
from loopwright.design.predictive.options import HorizonTable, ObserverTable
from loopwright.errors import DesignError
from loopwright.laws.law import BlockSpec
from loopwright.laws.predictive import Agent, PredictiveLaw
from loopwright.models.reduction import compact, rounded
from loopwright.models.sampled import SampledModel
from loopwright.support.arrays import Array

Observe = Callable[[list[int], Array, int], Observer]
"""The observer for some outputs, given the size of each source and the prediction horizon."""


def horizon_law(
    spec: BlockSpec, plant: SampledModel, table: HorizonTable, observe: Observe, groups: list[Group], **options: Any
) -> PredictiveLaw:
    """Of the tunings that the settings leave open: the first that is robust, else stable, else the first of all."""
    check_model(spec, plant)

    def candidate(move_share: float, horizon: int) -> PredictiveLaw:
        tuning = tuning_fields(spec, plant, table, horizon, move_share, groups)
        spans = source_spans(spec, plant, horizon)
        agents = []
        for inputs, outputs in groups:
            model, state_gain, output_gain = observe(outputs, spans, horizon)
            agents.append(Agent(tuple(inputs), tuple(outputs), model, rounded(state_gain), rounded(output_gain)))
        return PredictiveLaw(**spec.common_fields(), **tuning, **options, agents=tuple(agents))

    (share, horizon), *others = product(move_shares(table, plant), horizons(table, plant, spec))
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


def kalman_observer(spec: BlockSpec, plant: SampledModel, table: ObserverTable) -> Observe:
    lags = for_each("noise_filter", table.noise_filter, spec.outputs)
    smoothing = np.array([-math.expm1(-spec.sample_time / lag) if lag else 1.0 for lag in lags])

    def observe(outputs: list[int], spans: Array, horizon: int) -> Observer:
        sizes = np.abs(plant.step_responses(horizon) * spans).max(axis=(0, 2))[outputs]
        return kalman(compact(plant, outputs, spans, horizon), sizes, horizon, table.load_speed, smoothing[outputs])

    return observe


def one_agent(spec: BlockSpec) -> Group:
    return list(range(len(spec.inputs))), list(range(len(spec.outputs)))
