"""The keys that methods share, and the types of keys. A key's description completes the sentence "Give ..."."""

from typing import Annotated, ClassVar, Literal

from pydantic import BaseModel, ConfigDict, Field

from loopwright.laws.law import Precision
from loopwright.support.units import LARGEST

PEAK_SENSITIVITY = 1.6
ACTUATOR_NOISE = 0.01
Number = Annotated[float, Field(ge=-LARGEST, le=LARGEST)]
Positive = Annotated[float, Field(gt=0, le=LARGEST)]
Deviation = Annotated[float, Field(ge=0, le=LARGEST)]
Positives = Positive | list[Positive]
Factor = Annotated[float, Field(ge=0.01, le=1e4)]
Share = Annotated[float, Field(gt=0, le=1)]
Weights = Deviation | list[Deviation]
Speed = Annotated[float, Field(ge=0.01, le=100)]
Peak = Annotated[float, Field(gt=1, le=10)]
Matrix = list[list[Number]]
Transfer = str | Number
Transfers = Transfer | list[Transfer] | list[list[Transfer]]
Pair = Annotated[list[Number], Field(min_length=2, max_length=2)]
GIVE_PRECISION = '"float32" or "float64"'
GIVE_PER_CV = "one number, or a list with one for each CV"
GIVE_WEIGHTS = "one number, 0 or more, or a list with one for each CV"
GIVE_TIMES = "one time, 0 or more, or a list with one for each CV"
GIVE_PATHS = "a log's path in quotes, relative to the project file, or a list of them"
GIVE_SWITCH = "true or false, without quotes"
GIVE_SPEED = "a factor from 0.01 to 100, without quotes: 0.5 is gentler, and 2 faster"
GIVE_PEAK = "a number above 1 and up to 10; 1.4 is robust, and 2 aggressive"
GIVE_NOISE_SHARE = "a share of the span, above 0 and up to 1, such as 0.01"


class OptionTable(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, frozen=True)


class ControllerTable(OptionTable):
    log_keys: ClassVar[tuple[str, ...]] = ()
    """The keys that name logs, by paths from the project file's folder."""

    method: str
    precision: Precision | None = Field(None, description=GIVE_PRECISION)
    speed: Speed | None = Field(None, description=GIVE_SPEED)
    tune: Literal["auto"] | None = Field(None, description='"auto", or leave it out')
    peak_sensitivity: Peak | None = Field(None, description=GIVE_PEAK)
    actuator_noise: Share | None = Field(None, description=GIVE_NOISE_SHARE)


class PairedTable(ControllerTable):
    pairing: Literal["auto"] | list[str | int] | dict[str, str | int] | None = Field(
        None, description='"auto", or the MV of each CV, as ["steam", "reflux"] or { top = "steam", ... }'
    )
