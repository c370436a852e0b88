"""The analysis of the plant and of each loop, as results.json and the terminal have it."""

import math
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from loopwright.analysis.margins import LoopResponse
from loopwright.analysis.plant import PlantAnalysis
from loopwright.laws.law import Law
from loopwright.support.findings import Finding
from loopwright.support.numbers import significant
from loopwright.support.summary import Summary

MOST_ZEROS = 12


def plant_results(analysis: PlantAnalysis) -> dict[str, Any]:
    signal_set, pairing = analysis.signal_set, analysis.pairing
    results: dict[str, Any] = as_figures(
        {
            "gains": analysis.gains,
            "rga": analysis.relative_gains,
            "suggested_pairing": pairing
            and {signal_set.outputs[j].name: signal_set.inputs[i].name for i, j in pairing},
            "niederlinski": analysis.niederlinski,
            "niederlinski_in_order": analysis.niederlinski_in_order,
            "zeros": [[zero.real, zero.imag] for zero in analysis.zeros[:MOST_ZEROS]],
            "right_half_plane_zeros": [[zero.real, zero.imag] for zero in analysis.right_zeros[:MOST_ZEROS]],
        }
    )
    return results


def plant_summary(analysis: PlantAnalysis) -> Summary:
    signals = analysis.signal_set
    for title, matrix in (("Steady-state gains", analysis.gains), ("Relative gains", analysis.relative_gains)):
        if matrix is not None:
            rows = [
                [cv.name, *(f"{gain: .4g}" for gain in row)] for cv, row in zip(signals.outputs, matrix, strict=True)
            ]
            yield from (f"{title}:", [["", *(f" {mv.name}" for mv in signals.inputs)], *rows])
    yield from (f"{what}: {value}" for what, value in analysis.summary_rows())


def margin_results(law: Law, response: LoopResponse) -> dict[str, Any]:
    alone = {cv.name: asdict(each) for cv, each in zip(law.outputs, response.alone, strict=True)}
    results: dict[str, Any] = as_figures(
        {"peak_sensitivity": response.peak_sensitivity, "together": asdict(response.together), "alone": alone}
    )
    return results


def finding_results(findings: Sequence[Finding]) -> dict[str, Any]:
    """Return the findings as data, and those that are no errors as text too."""
    warnings = [str(each) for each in findings if each.severity != "error"]
    return {"warnings": warnings, "findings": list(map(asdict, findings))}


def as_figures(value: Any) -> Any:
    """Return the value for JSON, which has no infinity, and without the last digits, which differ between computers."""
    if isinstance(value, dict):
        return {key: as_figures(each) for key, each in value.items()}
    if isinstance(value, list | np.ndarray):
        return list(map(as_figures, value))
    if isinstance(value, float):
        return significant(value, 9) if math.isfinite(value) else None
    return value
