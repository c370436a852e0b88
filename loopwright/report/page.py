"""The report, the index, and the pages of `identify` and `inspect`. They need no network."""

import platform
from collections.abc import Sequence
from importlib import metadata
from typing import Any

from loopwright.design.automatic.recommendation import complexity
from loopwright.identification.fit import Identified
from loopwright.laws.storage import law_hash
from loopwright.logs.inspection import Inspection
from loopwright.report import charts, comparison, identification, inspection, wiring
from loopwright.report.index import IndexEntry
from loopwright.report.outcome import REPORT, Outcome
from loopwright.support.findings import Finding, within
from loopwright.templates import render
from loopwright.version import __version__


def report_html(outcome: Outcome) -> str:
    project = outcome.project
    at_the_top = [*outcome.distrust, *project.guesses]
    warnings = [each for each in outcome.findings if each.severity != "error" and each not in at_the_top]
    libraries = [f"{name} {metadata.version(name.lower())}" for name in ("NumPy", "SciPy", "CVXPY")]
    return render(
        "report/report.html.j2",
        **_common(project.file.name, warnings, project.identified),
        project=project,
        outcome=outcome,
        charts=charts,
        law_hash=law_hash,
        comparison=comparison,
        complexity=complexity,
        wiring=wiring,
        libraries=[f"Python {platform.python_version()}", *libraries],
    )


def index_html(entries: Sequence[IndexEntry]) -> str:
    return render(
        "report/index.html.j2", **_common(f"{len(entries)} projects", [], None), entries=entries, report=REPORT
    )


def identification_html(name: str, warnings: Sequence[Finding], identified: Identified) -> str:
    return render("report/page.html.j2", **_common(name, warnings, identified))


def inspection_html(found: Inspection) -> str:
    common = _common(found.name, within("data", found.remarks.warnings), None)
    return render("report/inspection.html.j2", **common, found=found, inspection=inspection)


def _common(name: str, warnings: Sequence[Finding], identified: Identified | None) -> dict[str, Any]:
    return {
        "name": name,
        "warnings": warnings,
        "identified": identified,
        "identification": identification,
        "version": __version__,
    }
