"""What Loopwright has to tell about a project, as data that every output shows alike."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Literal

Severity = Literal["warning", "caution", "error"]
"""A caution must be settled before the code is installed. After an error the code must not be used."""


@dataclass(frozen=True)
class Finding:
    """`code` never changes between releases. `place` is the dotted key of the project file that it is about.

    >>> drift = Finding("marginal-stability", "A signal can drift.", "Check the pairing.", "pairing")
    >>> str(drift), within("controllers.pi", [drift])[0].place
    ('A signal can drift. Check the pairing.', 'controllers.pi.pairing')
    """

    code: str
    text: str
    remedy: str
    place: str = ""
    severity: Severity = "warning"

    def __str__(self) -> str:
        return f"{self.text} {self.remedy}".strip()

    @property
    def labelled(self) -> str:
        """The message with its code, by which the manual lists it."""
        return f"{self} [{self.code}]"


class LoopwrightWarning(UserWarning):
    """A `finding`, as the Python API issues it."""

    def __init__(self, finding: Finding) -> None:
        super().__init__(finding)
        self.finding = finding


def within(table: str, findings: Iterable[Finding]) -> list[Finding]:
    """Return the findings with their places counted from the top of the project file, not from `table`."""
    return [replace(each, place=f"{table}.{each.place}" if each.place else table) for each in findings]
