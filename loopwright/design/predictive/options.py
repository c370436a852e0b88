"""The keys that GPC, MPC and DMPC share, and the cost that they state, with defaults from the plant."""

import math
from collections.abc import Sequence
from itertools import accumulate
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from loopwright.analysis.stability import is_small
from loopwright.design.method import for_each
from loopwright.design.options import GIVE_SWITCH, GIVE_TIMES, GIVE_WEIGHTS, ControllerTable, Deviation, Weights
from loopwright.errors import InputError
from loopwright.laws.law import BlockSpec
from loopwright.laws.predictive import LONGEST_HORIZON, MOST_VARIABLES
from loopwright.models.reduction import rounded
from loopwright.models.sampled import SampledModel
from loopwright.support.arrays import Array

Group = tuple[list[int], list[int]]
"""The MVs and the CVs of an agent."""

_USUAL_MOVES = 4
_LONGEST_RESPONSE = 300
_UNSETTLED = 0.22
_MOVE_SHARES = (0.05, 0.5, 5e-3, 5e-4)
"""By default a move costs such a share of the errors that it makes on its own over the horizon."""
_STIFFNESS = 1000.0
"""By default an excess over a soft limit costs this many times as much as an error of the same size."""
_LARGEST_GROWTH = 1e6
SampleCount = Annotated[int, Field(ge=1, le=LONGEST_HORIZON)]
GIVE_SAMPLES = f"a whole number of samples, from 1 to {LONGEST_HORIZON}"


class HorizonTable(ControllerTable):
    prediction_horizon: SampleCount | None = Field(None, description=GIVE_SAMPLES)
    prediction_start: SampleCount | list[SampleCount] = Field(
        1, description=f"{GIVE_SAMPLES}, or a list with one for each CV"
    )
    control_horizon: SampleCount | None = Field(None, description="a whole number of moves, 1 or more")
    move_blocks: list[SampleCount] | None = Field(
        None, min_length=1, description="a list of the samples that each move lasts, such as [1, 2, 4, 8]"
    )
    output_weights: Weights | None = Field(None, description=GIVE_WEIGHTS)
    move_weights: Weights | None = Field(None, description="one number, 0 or more, or a list with one for each MV")
    limit_weights: Weights | None = Field(None, description=GIVE_WEIGHTS)
    limit_samples: SampleCount | None = Field(None, description=GIVE_SAMPLES)
    reference_time_constant: Weights = Field(0.0, description=GIVE_TIMES)
    reference_trajectory: Literal["ahead", "flat"] = Field("ahead", description='"ahead" or "flat"')
    constrained: bool = Field(True, description=GIVE_SWITCH)
    iteration_limit: int | None = Field(None, ge=1, le=100_000, description="a whole number from 1 to 100000")


class ObserverTable(HorizonTable):
    load_speed: Deviation = Field(1.0, le=1e6, description="a number from 0 to 1e6; 1 is the usual speed")
    noise_filter: Weights = Field(0.0, description=GIVE_TIMES)


def source_spans(spec: BlockSpec, plant: SampledModel, samples: int) -> Array:
    """Return each MV's span, and for each DV a size that moves the CVs as much."""
    spans = spec.spans
    reach = np.abs(plant.step_responses(samples + plant.longest_delay)).max(axis=0)
    sizes = (reach[:, : len(spans)] * spans).max(axis=1, keepdims=True)
    effects = (reach[:, len(spans) :] / np.where(sizes > 0, sizes, np.inf)).max(axis=0)
    return np.append(spans, 1 / np.where(effects > 0, effects, 1.0))


def horizons(table: HorizonTable, plant: SampledModel, spec: BlockSpec) -> list[int]:
    """Return the given prediction horizon, or ever longer ones to try, from the dead time plus the response."""
    if table.prediction_horizon:
        return [table.prediction_horizon]
    delay, growth = max(plant.depths(len(spec.inputs))), plant.growth
    if growth > 1e-4:
        lag, most = min(max(math.ceil(1.5 / growth), 10), 60), int(math.log(_LARGEST_GROWTH) / growth)
    else:
        lag, most = min(_response_samples(plant, spec, delay), _LONGEST_RESPONSE), LONGEST_HORIZON
    least = max(sum(table.move_blocks or [table.control_horizon or 1]), *np.ravel(table.prediction_start))
    return sorted({int(max(min(delay + factor * lag, most, LONGEST_HORIZON), least)) for factor in (1, 2, 4, 8)})


def _response_samples(plant: SampledModel, spec: BlockSpec, delay: int) -> int:
    """Count the samples after the dead time until every step response is as settled as a lag after 1.5·τ."""
    responses = plant.step_responses(delay + 4 * _LONGEST_RESPONSE)[:, :, : len(spec.inputs)]
    responses, least = responses * spec.spans, 10
    # Of an integrator, the slope must settle.
    for _ in range(min(int(np.sum(np.abs(np.linalg.eigvals(plant.a) - 1) < 1e-6)), 3)):
        if _unsettled_until(responses) > len(responses) / 2:
            responses, least = np.diff(responses, axis=0), 30
    return max(_unsettled_until(responses) - delay, least)


def _unsettled_until(responses: Array) -> int:
    unsettled = np.abs(responses - responses[-1]) > _UNSETTLED * np.abs(responses).max(axis=(0, 2))[:, None]
    return int(np.flatnonzero(unsettled.any(axis=(1, 2))).max(initial=0)) + 1


def move_shares(table: HorizonTable, plant: SampledModel) -> tuple[float, ...]:
    """Return what to try for the default move weights."""
    return _MOVE_SHARES if table.move_weights is None and is_small(plant) else _MOVE_SHARES[:1]


def move_times(table: HorizonTable, horizon: int, inputs: int) -> tuple[int, ...]:
    """Return the sample, counted from now, at which each planned move begins."""
    blocks = table.move_blocks or [1] * (table.control_horizon or min(_USUAL_MOVES, horizon))
    if table.control_horizon not in (None, len(blocks)):
        raise InputError(
            f"`control_horizon` is {table.control_horizon}, but `move_blocks` has {len(blocks)} moves. "
            "Leave `control_horizon` out."
        )
    times = tuple(accumulate(blocks[:-1], initial=0))
    if times[-1] >= horizon:
        key = "`move_blocks`" if table.move_blocks else "`control_horizon`"
        raise InputError(
            f"the last move of {key} comes after {times[-1]} samples, too late for a `prediction_horizon` of "
            f"{horizon}. Plan fewer moves, or raise `prediction_horizon`."
        )
    if inputs * len(times) > MOST_VARIABLES:
        raise InputError(
            f"{len(times)} moves of {inputs} MVs are more than the {MOST_VARIABLES} that one QP may have. Lower "
            "`control_horizon`, or let `move_blocks` such as [1, 2, 4, 8, 16] cover the same time with fewer moves."
        )
    return times


def tuning_fields(
    spec: BlockSpec, plant: SampledModel, table: HorizonTable, horizon: int, move_share: float, groups: Sequence[Group]
) -> dict[str, Any]:
    """Return the fields of a `PredictiveLaw` that state its cost."""
    start = for_each("prediction_start", table.prediction_start, spec.outputs).astype(int)
    if start.max() > horizon:
        raise InputError(f"`prediction_start` is beyond the `prediction_horizon` of {horizon}. Lower it.")
    if horizon * plant.growth > math.log(_LARGEST_GROWTH):
        most = int(math.log(_LARGEST_GROWTH) / plant.growth)
        raise InputError(
            f"over {horizon} samples this unstable plant grows more than {_LARGEST_GROWTH:g} times, which drowns the "
            f"first predictions. Lower `prediction_horizon` to {most} or less, or shorten `sample_time`."
        )
    energy = np.zeros((len(spec.outputs), len(spec.inputs)))
    responses = plant.step_responses(horizon)
    for inputs, outputs in groups:
        energy[np.ix_(outputs, inputs)] = np.sum(responses[:, outputs][:, :, inputs] ** 2, axis=0)
    spans = spec.spans
    reach = energy @ spans**2
    _check_reach(spec, energy, horizon, len(groups) > 1)

    if table.output_weights is None and table.move_weights is None:
        output_weights = reach.max() / reach
    else:
        given = 1.0 if table.output_weights is None else table.output_weights
        output_weights = for_each("output_weights", given, spec.outputs)
    if not (output_weights.any() or (table.constrained and any(each.has_soft_limits for each in spec.outputs))):
        raise InputError("all `output_weights` are 0, so nothing would be controlled. Make one positive.")
    alike = (np.max(output_weights * reach) or reach.max()) / reach
    move_weights = move_share * np.where(output_weights > 0, output_weights, alike) @ energy
    if table.move_weights is not None:
        move_weights = for_each("move_weights", table.move_weights, spec.inputs)
    limit_weights = _STIFFNESS * alike
    if table.limit_weights is not None:
        limit_weights = for_each("limit_weights", table.limit_weights, spec.outputs)
    lags = for_each("reference_time_constant", table.reference_time_constant, spec.outputs)
    return {
        "prediction_start": tuple(start.tolist()),
        "prediction_horizon": horizon,
        "move_times": move_times(table, horizon, max(len(inputs) for inputs, _ in groups)),
        "output_weights": tuple(rounded(output_weights).tolist()),
        "move_weights": tuple(rounded(move_weights).tolist()),
        "limit_weights": tuple(rounded(limit_weights).tolist()),
        # A horizon that the user chose gets the textbook QP, as far as that is affordable.
        "limit_samples": table.limit_samples or (100 if table.prediction_horizon else 24),
        "reference_time_constant": tuple(lags.tolist()),
        "trajectory": table.reference_trajectory,
        "constrained": table.constrained,
        "iteration_limit": table.iteration_limit or 0,
    }


def _check_reach(spec: BlockSpec, energy: Array, horizon: int, shared_out: bool) -> None:
    remedy = "Raise `prediction_horizon` well beyond the dead time, and check the model"
    remedy += " and the pairing in `agents`." if shared_out else "."
    whose = " of its agent" if shared_out else ""
    for cv, row in zip(spec.outputs, energy, strict=True):
        if not row.any():
            raise InputError(f"no MV{whose} moves {cv.name} within {horizon} samples. {remedy}")
    for mv, column in zip(spec.inputs, energy.T, strict=True):
        if not column.any():
            raise InputError(f"{mv.name} moves no CV{whose} within {horizon} samples. {remedy}")
