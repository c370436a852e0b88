"""The table that compares the controllers, for the page and for the terminal."""

import math
from dataclasses import dataclass

from loopwright.report.outcome import Controller, Outcome

_NONE = "–"


@dataclass(frozen=True)
class ComparisonRow:
    """Each cell as it is shown."""

    name: str
    is_recommended: bool
    iae: str
    worst_iae: str
    nonlinear_iae: str
    settled: str
    peak: str
    noise: str
    robust: str
    faults: list[str]
    memory: str
    typical_operations: str
    worst_operations: str
    code: str


def rows(outcome: Outcome) -> list[ComparisonRow]:
    return [_row(each, each.name == outcome.recommended) for each in outcome.controllers]


def short_table(outcome: Outcome) -> list[list[str]]:
    """Return the main columns in ASCII, under their headings."""
    headings = {
        "name": "controller",
        "iae": f"IAE [{outcome.controllers[0].law.time_unit}]",
        "worst_iae": "worst",
        "peak": "Ms",
        "robust": "robust",
        "memory": "bytes",
        "code": "code",
    }
    cells = [
        [*(getattr(row, key).replace(_NONE, "-") for key in headings), "<- recommended" if row.is_recommended else ""]
        for row in rows(outcome)
    ]
    return [[*headings.values(), ""], *cells]


def _row(controller: Controller, is_recommended: bool) -> ComparisonRow:
    found, contender, cost = controller.evaluation.robustness, controller.contender, controller.costs[0]
    peak, code = (controller.design.margins or {}).get("peak_sensitivity"), controller.code
    return ComparisonRow(
        name=controller.name,
        is_recommended=is_recommended,
        iae=_figure(found.nominal.iae if found else None),
        worst_iae=_figure(found.worst_iae if found else None),
        nonlinear_iae=_figure(found.nonlinear.iae if found and found.nonlinear else None),
        settled=f"{found.settled}/{len(found.varied)}" if found else _NONE,
        peak=f"{peak:.2f}" if peak else _NONE,
        noise=f"{100 * found.noise:.2f}" if found and found.noise is not None else _NONE,
        robust=_NONE if contender is None else "NO" if contender.faults else "yes",
        faults=contender.faults if contender else [],
        memory=f"{cost.footprint.constants + cost.footprint.ram:,}",
        typical_operations=_NONE if cost.typical_operations is None else f"{cost.typical_operations:,}",
        worst_operations=f"{cost.footprint.most_operations:,}",
        code="not verified" if code.verification is None else "FAILED" if code.failed else "verified",
    )


def _figure(value: float | None) -> str:
    if value is None or math.isinf(value):
        return _NONE if value is None else "unsettled"
    return f"{value:,.0f}" if value >= 99.95 else f"{value:#.3g}"
