"""GPC, MPC and DMPC: one cost over a horizon, with different observers, shared out in different ways."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import chain, product, starmap
from typing import Any, TypeVar

import numpy as np

from loopwright.design.automatic.parameters import Parameters, TuningParameter, Values
from loopwright.design.method import Method, Problem, Proposals, Tuning, TuningSpace
from loopwright.design.predictive.checks import USUAL_REMEDIES, Remedies, check_model, is_robust, is_solvable, is_stable
from loopwright.design.predictive.options import Group, HorizonTable, horizons, move_shares, source_spans, tuning_fields
from loopwright.errors import DesignError, InputError
from loopwright.laws.law import BlockSpec
from loopwright.laws.predictive import LONGEST_HORIZON, Agent, PredictiveLaw
from loopwright.models.reduction import rounded
from loopwright.models.sampled import SampledModel
from loopwright.support.arrays import Array
from loopwright.support.progress import checkpoint

ObservedModel = tuple[SampledModel, Array, Array]
"""A model, and the gains that correct its state and its CVs."""
Observe = Callable[[list[int], Array, int], ObservedModel]
"""The observer for some CVs, given the size of each source and the prediction horizon."""
Options = TypeVar("Options", bound=HorizonTable)
LawDesign = Callable[[Options, Problem], PredictiveLaw]
ObserverSpace = tuple[Parameters, Callable[[Values], dict[str, Any]]]
"""The parameters of an observer that a search tunes, and the keys for their values, where those are not plain lists."""

FIXED_OBSERVER: ObserverSpace = {}, lambda _: {}

_MOVE_POWER = -3.0
"""A loop's speed goes with the second to the fourth root of the move weights."""


def horizon_law(
    spec: BlockSpec,
    plant: SampledModel,
    table: HorizonTable,
    observe: Observe,
    groups: Sequence[Group] = (),
    **options: Any,
) -> PredictiveLaw:
    """Return, of the tunings that the keys leave open, the first that is robust, else stable, else the first."""
    check_model(plant)
    groups = groups or [(list(range(len(spec.inputs))), list(range(len(spec.outputs))))]

    def candidate(move_share: float, horizon: int) -> PredictiveLaw:
        checkpoint()
        tuning = tuning_fields(spec, plant, table, horizon, move_share, groups)
        spans = source_spans(spec, plant, horizon)
        agents = []
        for inputs, outputs in groups:
            model, state_gain, output_gain = observe(outputs, spans, horizon)
            agents.append(Agent(tuple(inputs), tuple(outputs), model, rounded(state_gain), rounded(output_gain)))
        return PredictiveLaw(**spec.common_fields(), **tuning, **options, agents=tuple(agents))

    (share, horizon), *others = product(move_shares(table, plant), horizons(table, plant, spec))
    first = candidate(share, horizon)
    if not is_solvable(first):
        raise InputError(
            "the cost does not determine every move: some have no effect within the horizon, or the same effect as "
            "others. Raise `move_weights`, or lower `control_horizon`."
        )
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


def horizon_method(
    options: type[Options],
    design: LawDesign[Options],
    observer_space: Callable[[Options, Problem], ObserverSpace],
    proposals: Callable[[Problem], Proposals],
    remedies: Remedies = USUAL_REMEDIES,
) -> Method[Options]:
    """Return the record of a method that minimises a cost over a horizon."""

    def space(table: Options, problem: Problem) -> TuningSpace:
        return _space(table, problem, design, observer_space(table, problem) if table.tune else FIXED_OBSERVER)

    return Method(options, lambda *given: Tuning(design(*given)), space, proposals, ("move_weights",), remedies.check)


def search_only(start: Any, power: float = 1.0, elsewhere: float = 0.0) -> TuningParameter:
    """Return a parameter that only the search changes, and `speed` does not."""
    return TuningParameter(np.array(start, float).ravel(), power, follows_speed=False, elsewhere=elsewhere)


def _space(table: Options, problem: Problem, design: LawDesign[Options], observer: ObserverSpace) -> TuningSpace:
    law, (own, observer_keys) = design(table, problem), observer
    parameters = {"move_weights": TuningParameter(np.array(law.move_weights), _MOVE_POWER)}
    if any(law.reference_time_constant):
        lags = np.array(law.reference_time_constant)
        parameters["reference_time_constant"] = TuningParameter(lags, -1, is_searched=False)
    # Only the ratios of the CV weights matter, so the first stays. So does a horizon that is given.
    if table.tune and len(law.outputs) > 1 and len(law.agents) < len(law.outputs):
        parameters["output_weights"] = search_only(law.output_weights[1:], 2)
    if table.tune and table.prediction_horizon is None:
        parameters["prediction_horizon"] = search_only(law.prediction_horizon, elsewhere=-2)

    def keys(values: Values) -> dict[str, Any]:
        chosen: dict[str, Any] = {key: each.tolist() for key, each in values.items()}
        chosen["output_weights"] = [law.output_weights[0], *chosen.get("output_weights", law.output_weights[1:])]
        wanted = chosen.get("prediction_horizon")
        chosen["prediction_horizon"] = _horizon(wanted[0], law) if wanted else law.prediction_horizon
        return chosen | {"limit_samples": law.limit_samples} | observer_keys(values)

    return TuningSpace(
        {**parameters, **own},
        lambda values: Tuning(design(table.model_copy(update=keys(values)), problem)),
        lambda values: {key: np.array(keys(values)[key]) for key in own},
    )


def _horizon(wanted: float, law: PredictiveLaw) -> int:
    """Return a horizon beyond the dead times, and at most four times the default, since each sample costs time."""
    delay = max(max(agent.model.depths(law.moved)) for agent in law.agents)
    shortest = max(delay + law.move_times[-1] + 2, *law.prediction_start)
    return min(max(round(wanted), shortest), 4 * law.prediction_horizon, LONGEST_HORIZON)
