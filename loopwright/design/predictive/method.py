"""The tunable parameters that GPC, MPC and DMPC share."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from loopwright.design.automatic.parameters import Parameters, TuningParameter, Values
from loopwright.design.method import Method, Problem, Proposals, Tuning, TuningSpace
from loopwright.design.predictive.checks import design_warnings
from loopwright.design.predictive.options import HorizonTable, ObserverTable
from loopwright.laws.predictive import LONGEST_HORIZON, PredictiveLaw

Options = TypeVar("Options", bound=HorizonTable)
Design = Callable[[Options, Problem], PredictiveLaw]
Shape = tuple[Parameters, dict[str, Any]]
"""The parameters of an observer that a search tunes, and keys that it fixes meanwhile."""

_MOVE_POWER = -3.0
"""A loop's speed goes with the second to the fourth root of the move weights."""


def horizon_method(
    options: type[Options],
    design: Design[Options],
    observer_shape: Callable[[Options, Problem], Shape],
    proposals: Callable[[Problem], Proposals],
) -> Method[Options]:
    """Return the record of a method that minimises a cost over a horizon."""
    return Method(
        options,
        lambda table, problem: Tuning(design(table, problem)),
        lambda table, problem: _space(
            table, problem, design, observer_shape(table, problem) if table.tune else ({}, {})
        ),
        proposals,
        paced_keys=("move_weights",),
        check=lambda law, problem: design_warnings(law, problem.model),
    )


def shape_parameter(start: Any, power: float = 1.0, elsewhere: float = 0.0) -> TuningParameter:
    """Return a parameter that only the search changes, and `speed` does not."""
    return TuningParameter(np.array(start, float).ravel(), power, follows_speed=False, elsewhere=elsewhere)


def kalman_shape(table: ObserverTable, problem: Problem) -> Shape:
    """A brisk plan with a calm observer is another optimum than the reverse, so the search starts from both."""
    parameters = {"load_speed": shape_parameter(table.load_speed, 2)} if table.load_speed else {}
    least = np.maximum(problem.trial().pace.times / 100, 0.5) * problem.spec.sample_time
    filters = shape_parameter(np.maximum(np.resize(table.noise_filter, len(least)), least), elsewhere=3)
    return parameters | {"noise_filter": filters}, {}


def _space(table: Options, problem: Problem, design: Design[Options], observer: Shape) -> TuningSpace:
    law, (own, fixed) = design(table, problem), observer
    parameters = {"move_weights": TuningParameter(np.array(law.move_weights), _MOVE_POWER)}
    if any(law.reference_time_constant):
        lags = np.array(law.reference_time_constant)
        parameters["reference_time_constant"] = TuningParameter(lags, -1, is_searched=False)
    # Only the ratios of the CV weights matter, so the first stays. So does a horizon that is given.
    if table.tune and len(law.outputs) > 1 and len(law.agents) < len(law.outputs):
        parameters["output_weights"] = shape_parameter(law.output_weights[1:], 2)
    if table.tune and table.prediction_horizon is None:
        parameters["prediction_horizon"] = shape_parameter(law.prediction_horizon, elsewhere=-2)

    def keys(values: Values) -> dict[str, Any]:
        chosen = {"limit_samples": law.limit_samples, **fixed} | {key: each.tolist() for key, each in values.items()}
        chosen["output_weights"] = [law.output_weights[0], *chosen.get("output_weights", law.output_weights[1:])]
        wanted = chosen.get("prediction_horizon")
        chosen["prediction_horizon"] = _horizon(wanted[0], law) if wanted else law.prediction_horizon
        if "residual_gain" in values:
            chosen["residual_gain"] = min(chosen["residual_gain"][0], 1.0)
        if "load_speed" in values:
            chosen["load_speed"] = chosen["load_speed"][0]
        return chosen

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
