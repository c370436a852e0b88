"""Units of time, and the range of a plant's numbers."""

from typing import Literal

from loopwright.errors import InputError

TimeUnit = Literal["ms", "s", "min", "h"]
SECONDS = {"ms": 0.001, "s": 1.0, "min": 60.0, "h": 3600.0}
SAMPLE_TIMES = (1e-9, 1e9)


def check_sample_time(sample_time: float) -> None:
    shortest, longest = SAMPLE_TIMES
    if not shortest <= sample_time <= longest:
        raise InputError(f"`sample_time` is {sample_time:g}. Give a time from {shortest:g} to {longest:g}.")


LARGEST = 1e20
"""No plant value is larger. A PV beyond it is bad, and a limit of inf is printed as this."""
