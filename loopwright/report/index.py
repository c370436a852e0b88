"""What the index of many projects says of each."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

from loopwright.report.outcome import Outcome
from loopwright.version import __version__

FORMAT = 1


@dataclass(frozen=True)
class Entry:
    """`status` is the exit status that the project would give alone. Without `controllers` it got no new report."""

    folder: str
    status: int
    error: str | None = None
    controllers: int = 0
    verified: int = 0
    recommended: str | None = None
    reason: str | None = None
    model_trusted: bool | None = None
    guesses: int = 0
    warnings: list[str] = field(default_factory=list)

    @property
    def result(self) -> str:
        return "FAILED" if self.status else "passed"

    @property
    def cautions(self) -> list[str]:
        """In a few words each."""
        found = {
            "model not to be trusted": self.model_trusted is False,
            "no recommendation": bool(self.controllers) and self.recommended is None,
            "guesses to confirm": self.guesses > 0,
        }
        return [text for text, holds in found.items() if holds]


def entry_of(folder: str, outcome: Outcome | None, status: int = 0, error: str | None = None) -> Entry:
    if outcome is None:
        return Entry(folder, status, error)
    return Entry(
        folder,
        status,
        error,
        len(outcome.controllers),
        sum(not each.failed for each in outcome.controllers),
        outcome.recommendation.controller,
        outcome.recommendation.reason,
        outcome.model_trusted,
        len(outcome.guesses),
        outcome.all_warnings,
    )


def index_results(entries: Sequence[Entry]) -> dict[str, Any]:
    return {"format": FORMAT, "loopwright": __version__, "projects": [asdict(each) for each in entries]}
