"""Which keys of each method's table are turned by `speed` and by the search for a tuning."""

from collections.abc import Callable
from typing import Any

import numpy as np

from loopwright.design.automatic.dials import Dial, Values
from loopwright.design.automatic.pace import Pace
from loopwright.laws.imc import ImcLaw
from loopwright.laws.predictive import LONGEST_HORIZON, PredictiveLaw
from loopwright.laws.storage import AnyLaw
from loopwright.project.schema import GpcTable, HorizonTable, MethodTable, ObserverTable

Rewrite = Callable[[Values], MethodTable]

_MOVE_POWER = -3.0
"""A loop's speed goes with the second to the fourth root of the move weights."""


def table_dials(table: MethodTable, law: AnyLaw, pace: Pace, *, searching: bool) -> tuple[dict[str, Dial], Rewrite]:
    """They start from `law`, which the table gives as it is. The second gives the table for their values."""
    kept: dict[str, Any] = {}
    if isinstance(law, ImcLaw):
        dials = {"filter_time_constant": Dial(np.array([loop.time_constant for loop in law.loops]), -1)}
    else:
        assert isinstance(law, PredictiveLaw)
        lags = np.array(law.reference_time_constant)
        if isinstance(table, HorizonTable):
            dials = {"move_weights": Dial(np.array(law.move_weights), _MOVE_POWER)}
            dials |= {"reference_time_constant": Dial(lags, -1, is_searched=False)} if lags.any() else {}
            dials |= _shape_dials(table, law, pace) if searching else {}
            kept = {key: getattr(law, key) for key in ("prediction_horizon", "limit_samples")}
            kept["output_weights"] = list(law.output_weights)
            if searching and isinstance(table, GpcTable) and table.predictor == "filtered":
                # A second pole from the readings spends the noise that is allowed to less effect.
                kept["measured_poles"] = 1 if table.measured_poles is None else table.measured_poles
        else:
            dials = {"reference_time_constant": Dial(np.maximum(lags, law.sample_time / 2), -1)}

    def rewritten(values: Values) -> MethodTable:
        keys = kept | {key: value.tolist() for key, value in values.items()}
        if "output_weights" in values:
            keys["output_weights"] = [kept["output_weights"][0], *keys["output_weights"]]
        if "prediction_horizon" in values:
            assert isinstance(law, PredictiveLaw)
            keys["prediction_horizon"] = _horizon(values["prediction_horizon"][0], law)
        if "residual_gain" in values:
            keys["residual_gain"] = min(keys["residual_gain"][0], 1.0)
        if "load_speed" in values:
            keys["load_speed"] = keys["load_speed"][0]
        return table.model_copy(update=keys)

    return dials, rewritten


def _shape_dials(table: HorizonTable, law: PredictiveLaw, pace: Pace) -> dict[str, Dial]:
    """Only the ratios of the weights matter, so the first output's stays. So does a horizon that is given.

    A brisk plan with a calm observer is another optimum than the reverse, and so is a short horizon.
    """

    def shape(start: Any, power: float = 1.0, elsewhere: float = 0.0) -> Dial:
        return Dial(np.array(start, float).ravel(), power, follows_speed=False, elsewhere=elsewhere)

    dials = {}
    if len(law.outputs) > 1 and len(law.agents) < len(law.outputs):
        dials["output_weights"] = shape(law.output_weights[1:], 2)
    if table.prediction_horizon is None:
        dials["prediction_horizon"] = shape(law.prediction_horizon, elsewhere=-2)
    if isinstance(table, GpcTable) and table.predictor == "filtered":
        dials["residual_gain"] = shape(np.mean(table.residual_gain), elsewhere=-1.5)
    if isinstance(table, ObserverTable):
        dials |= {"load_speed": shape(table.load_speed, 2)} if table.load_speed else {}
        least = np.maximum(pace.times / 100, 0.5) * law.sample_time
        dials["noise_filter"] = shape(np.maximum(np.resize(table.noise_filter, len(least)), least), elsewhere=3)
    return dials


def _horizon(wanted: float, law: PredictiveLaw) -> int:
    """Beyond the dead times, and at most four times the default, since every sample of it costs time in design."""
    delay = max(max(agent.model.depths(law.moved)) for agent in law.agents)
    shortest = max(delay + law.move_times[-1] + 2, *law.prediction_start)
    return min(max(round(wanted), shortest), 4 * law.prediction_horizon, LONGEST_HORIZON)
