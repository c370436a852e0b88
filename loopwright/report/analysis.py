"""The analysis of the plant and of each loop, as results.json has it."""

import math
from dataclasses import asdict
from typing import Any

import numpy as np

from loopwright.analysis.margins import LoopResponse
from loopwright.analysis.plant import PlantAnalysis
from loopwright.laws.law import Law
from loopwright.support.numbers import significant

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


def margin_results(law: Law, response: LoopResponse) -> dict[str, Any]:
    alone = {output.name: asdict(each) for output, each in zip(law.outputs, response.alone, strict=True)}
    results: dict[str, Any] = as_figures(
        {"peak_sensitivity": response.peak_sensitivity, "together": asdict(response.together), "alone": alone}
    )
    return results


def as_figures(value: Any) -> Any:
    """JSON has no infinity, and the last digits would only differ between computers."""
    if isinstance(value, dict):
        return {key: as_figures(each) for key, each in value.items()}
    if isinstance(value, list | np.ndarray):
        return list(map(as_figures, value))
    if isinstance(value, float):
        return significant(value, 9) if math.isfinite(value) else None
    return value
