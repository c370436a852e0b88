"""The keys that GPC, MPC and DMPC share."""

from typing import Annotated, Literal

from pydantic import Field

from loopwright.design.options import GIVE_BY_OUTPUT, GIVE_SWITCH, GIVE_TIMES, ControllerTable, Deviation, Weights
from loopwright.laws.predictive import LONGEST_HORIZON

Samples = Annotated[int, Field(ge=1, le=LONGEST_HORIZON)]
GIVE_SAMPLES = f"a whole number of samples, from 1 to {LONGEST_HORIZON}"


class HorizonTable(ControllerTable):
    prediction_horizon: Samples | None = Field(None, description=GIVE_SAMPLES)
    prediction_start: Samples | list[Samples] = Field(
        1, description=f"{GIVE_SAMPLES}, or a list with one for each output"
    )
    control_horizon: Samples | None = Field(None, description="a whole number of moves, 1 or more")
    move_blocks: list[Samples] | None = Field(
        None, min_length=1, description="a list of the samples that each move lasts, such as [1, 2, 4, 8]"
    )
    output_weights: Weights | None = Field(None, description=GIVE_BY_OUTPUT)
    move_weights: Weights | None = Field(None, description="one number, 0 or more, or a list with one for each input")
    limit_weights: Weights | None = Field(None, description=GIVE_BY_OUTPUT)
    limit_samples: Samples | None = Field(None, description=GIVE_SAMPLES)
    reference_time_constant: Weights = Field(0.0, description=GIVE_TIMES)
    reference_trajectory: Literal["ahead", "flat"] = Field("ahead", description='"ahead" or "flat"')
    constrained: bool = Field(True, description=GIVE_SWITCH)
    iteration_limit: int | None = Field(None, ge=1, le=100_000, description="a whole number from 1 to 100000")


class ObserverTable(HorizonTable):
    load_speed: Deviation = Field(1.0, le=1e6, description="a number from 0 to 1e6; 1 is the usual speed")
    noise_filter: Weights = Field(0.0, description=GIVE_TIMES)
