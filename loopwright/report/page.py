"""report.html: one page that needs no network."""

from loopwright.design.laws.storage import law_hash
from loopwright.report import charts
from loopwright.report.content import Outcome
from loopwright.targets.registers import register_rows
from loopwright.templates import render
from loopwright.version import __version__


def report_html(outcome: Outcome) -> str:
    return render(
        "report/report.html.j2",
        outcome=outcome,
        version=__version__,
        charts=charts,
        law_hash=law_hash,
        register_rows=register_rows,
    )
