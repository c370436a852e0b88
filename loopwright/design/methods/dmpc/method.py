"""The method "dmpc": its keys, its design and its tunable parameters."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from pydantic import Field

from loopwright.analysis.pairing import diagonal, steady_gains_of, suggested_pairing
from loopwright.design.method import ONE_LOOP, Problem, Proposal, Proposals
from loopwright.design.options import GIVE_SWITCH
from loopwright.design.predictive.horizon import horizon_law, horizon_method
from loopwright.design.predictive.kalman import kalman_observer, kalman_space
from loopwright.design.predictive.options import Group, ObserverTable, horizons
from loopwright.errors import InputError, nearest
from loopwright.laws.law import BlockSpec
from loopwright.laws.predictive import Padding, PredictiveLaw
from loopwright.models.sampled import SampledModel


class DmpcTable(ObserverTable):
    method: Literal["dmpc"]
    agents: list[list[str]] | None = Field(
        None, min_length=1, description='the signals of each agent, such as [["reflux", "top"], ["steam", "bottom"]]'
    )
    padding: Padding = Field("zero", description='"zero" or "repeat"')
    separate_blocks: bool = Field(False, description=GIVE_SWITCH)


def _design(table: DmpcTable, problem: Problem) -> PredictiveLaw:
    spec, plant = problem.spec, problem.model
    groups = _named_groups(spec, table.agents) if table.agents else _loops(spec, plant, horizons(table, plant, spec)[0])
    observe = kalman_observer(spec, plant, table)
    return horizon_law(
        spec, plant, table, observe, groups, padding=table.padding, separate_blocks=table.separate_blocks
    )


def _loops(spec: BlockSpec, plant: SampledModel, horizon: int) -> list[Group]:
    """Pair MV i with CV i. A signal that is left over joins the loop that it interacts with most."""
    inputs, outputs = len(spec.inputs), len(spec.outputs)
    loops = min(inputs, outputs)
    reach = np.abs(plant.step_responses(horizon)).max(axis=0)[:, :inputs] * spec.spans
    share = np.nan_to_num(reach / np.maximum(reach.max(axis=1, keepdims=True), np.finfo(float).tiny))
    groups = [([i], [i]) for i in range(loops)]
    for i in range(loops, inputs):
        groups[share[:loops, i].argmax()][0].append(i)
    for j in range(loops, outputs):
        groups[share[j, :loops].argmax()][1].append(j)
    return groups


def _named_groups(spec: BlockSpec, agents: Sequence[Sequence[str]]) -> list[Group]:
    inputs, outputs = ([signal.name for signal in signals] for signals in (spec.inputs, spec.outputs))
    named = [name for agent in agents for name in agent]
    for name in named:
        if name not in inputs + outputs:
            meant = nearest(name, inputs + outputs)
            raise InputError(f"`agents` names `{name}`, which is no MV or CV. Did you mean `{meant}`?")
    for name in inputs + outputs:
        if named.count(name) != 1:
            raise InputError(f"`agents` names {name} {named.count(name)} times. Give each signal to exactly one agent.")
    groups = [
        ([inputs.index(name) for name in agent if name in inputs], [outputs.index(n) for n in agent if n in outputs])
        for agent in agents
    ]
    if not all(mvs and cvs for mvs, cvs in groups):
        raise InputError("an agent in `agents` lacks an MV or a CV. Give each at least one of both.")
    return groups


def _proposals(problem: Problem) -> Proposals:
    if not problem.has_several_loops:
        return {"dmpc": ONE_LOOP}
    spec, keys = problem.spec, {}
    pairing = suggested_pairing(steady_gains_of(spec, problem.model), spec.spans)
    if len(spec.inputs) == len(spec.outputs) and pairing and pairing != diagonal(len(pairing)):
        keys["agents"] = [[spec.inputs[i].name, spec.outputs[j].name] for i, j in pairing]
    return {"dmpc": [Proposal("MPC with an agent for each loop", keys)]}


DMPC = horizon_method(DmpcTable, _design, kalman_space, _proposals)
