"""The time of each row, and the usual step between rows."""

import math
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from loopwright.logs.form import LogFormat
from loopwright.support.arrays import Array

PERIOD_TOLERANCE = 0.02


@dataclass(frozen=True, eq=False)
class Clock:
    """`seconds` by row are as the clock showed them, or NaN. Where it is `dated`, they count from 1970.

    `offsets` from UTC are known for some. `is_local` says that the clock may be put forward or back.
    """

    name: str
    seconds: Array
    dated: bool = False
    is_local: bool = False
    offsets: Array | None = None
    doubt: str = ""

    def shown(self, seconds: float, form: LogFormat) -> str:
        if not (self.dated or self.is_local) or not -6e10 < seconds < 2e11:
            return form.duration(seconds)
        moment = datetime(1970, 1, 1) + timedelta(milliseconds=round(1000 * seconds))
        text = moment.isoformat(" ", "milliseconds").removesuffix(".000")
        return text if self.dated else text.partition(" ")[2]


def usual_step(times: Array) -> float:
    """Between rows in either direction, apart from gaps and repeats. It is NaN where the time never changes."""
    steps = np.abs(np.diff(times[~np.isnan(times)]))
    steps = steps[steps > 0]
    if not len(steps):
        return math.nan
    middle = np.quantile(steps, 0.5, method="lower")
    return float(steps[np.abs(steps - middle) < 0.5 * middle].mean()) if np.isfinite(middle) else math.nan


def is_period(step: float, period: float | None) -> bool:
    return period is not None and abs(step / period - 1) <= PERIOD_TOLERANCE
