"""The cyclic task that calls a block."""

import math
from dataclasses import dataclass

from loopwright.errors import InputError
from loopwright.laws.law import Law

_LARGEST_ERROR = 1e-4
_MOST_CALLS = 10_000


@dataclass(frozen=True)
class Task:
    """It runs every `microseconds`, and the block on one in `calls` of its cycles."""

    microseconds: int
    calls: int

    @classmethod
    def of(cls, law: Law, longest: float) -> "Task":
        """For a PLC whose tasks have a period of at most `longest` seconds."""
        seconds = law.sample_seconds
        fewest = math.ceil(seconds / longest - 1e-9)
        if fewest > _MOST_CALLS:
            raise InputError(f"`sample_time` is {seconds:g} s, which is too long for a task. Check `time_unit`.")
        if fewest <= 1:
            task = cls(round(seconds * 1e6), 1)
        else:
            calls = next((n for n in range(fewest, 4 * fewest) if round(seconds * 1e3) % n == 0), fewest)
            task = cls(1000 * round(seconds * 1e3 / calls), calls)
        if abs(task.microseconds * task.calls / 1e6 - seconds) > _LARGEST_ERROR * seconds:
            raise InputError(f"no task can run every {seconds:g} s. Make `sample_time` a whole number of microseconds.")
        return task

    @property
    def milliseconds(self) -> str:
        return f"{self.microseconds / 1000:.3f}".rstrip("0").rstrip(".")

    @property
    def seconds(self) -> str:
        return f"{self.microseconds / 1e6:.6f}".rstrip("0").rstrip(".")

    @property
    def notes(self) -> list[str]:
        if self.microseconds % 1000 == 0:
            return []
        return [
            f"The task period, {self.milliseconds} ms, is not a whole number of milliseconds, which many PLCs need. "
            "Check that yours can keep it, or change `sample_time`."
        ]
