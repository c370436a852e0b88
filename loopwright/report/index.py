"""What the index of many projects says of each."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from loopwright.report.analysis import finding_results
from loopwright.report.outcome import Outcome
from loopwright.support.findings import Finding
from loopwright.support.summary import Summarised, Summary
from loopwright.version import __version__

FORMAT = 1


@dataclass(frozen=True)
class IndexEntry:
    """One project, with the exit `status` that it would give alone. Without `controllers` it got no new report."""

    folder: str
    status: int
    error: str | None = None
    controllers: int = 0
    verified: int = 0
    recommended: str | None = None
    reason: str | None = None
    model_trusted: bool | None = None
    guesses: int = 0
    findings: list[Finding] = field(default_factory=list)

    @property
    def warnings(self) -> list[Finding]:
        return [each for each in self.findings if each.severity != "error"]

    @property
    def result(self) -> str:
        return "FAILED" if self.status else "passed"

    @property
    def cautions(self) -> list[str]:
        """What the user must know of it, in a few words each."""
        found = []
        if self.model_trusted is False:
            found.append("model not to be trusted")
        if self.controllers and self.recommended is None:
            found.append("no recommendation")
        if self.guesses:
            found.append("guesses to confirm")
        return found


def entry_of(folder: str, outcome: Outcome | None, status: int = 0, error: str | None = None) -> IndexEntry:
    if outcome is None:
        return IndexEntry(folder, status, error)
    return IndexEntry(
        folder,
        status,
        error,
        len(outcome.controllers),
        sum(not each.code.failed for each in outcome.controllers),
        outcome.recommended,
        outcome.recommendation.reason,
        outcome.model_trusted,
        len(outcome.project.guesses),
        outcome.findings,
    )


@dataclass(frozen=True)
class Index(Summarised):
    """The projects of a batch, and the `page` that lists them."""

    projects: Sequence[IndexEntry]
    page: Path

    @property
    def findings(self) -> list[Finding]:
        """Every project's, with texts that begin with its folder."""
        return [replace(each, text=f"{one.folder}: {each.text}") for one in self.projects for each in one.findings]

    def results(self) -> dict[str, Any]:
        """Return the contents of index.json."""
        projects = [asdict(each) | finding_results(each.findings) for each in self.projects]
        return {"format": FORMAT, "loopwright": __version__, "projects": projects}

    def _summary(self) -> Summary:
        rows = [[each.folder, each.result, each.recommended or "-", "; ".join(each.cautions)] for each in self.projects]
        passed = sum(not each.status for each in self.projects)
        ending = f"{passed} of {len(self.projects)} projects passed. Open {self.page}."
        return [[["project", "build", "recommended", ""], *rows], ending]
