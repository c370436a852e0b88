"""results.json: the figures of the report, for programs."""

import json
import math
from typing import Any

import numpy as np

from loopwright.design.laws.law import Law
from loopwright.design.laws.pid import PidLaw
from loopwright.design.laws.storage import AnyLaw, law_hash
from loopwright.design.simulation import Response
from loopwright.report.content import Controller, Cost, Outcome
from loopwright.verify.cosimulation import Verification
from loopwright.version import __version__

FORMAT = 1


def results_of(outcome: Outcome) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "loopwright": __version__,
        "project": outcome.name,
        "verified": outcome.verified,
        "warnings": outcome.warnings,
        "controllers": {each.name: _controller(each) for each in outcome.controllers},
    }


def results_json(outcome: Outcome) -> str:
    return json.dumps(results_of(outcome), indent=2, allow_nan=False) + "\n"


def verification_results(verification: Verification) -> dict[str, Any]:
    return {
        "passed": verification.passed,
        "tolerance": verification.tolerance,
        "compiler": verification.compiler,
        "checks": [
            {
                "engine": check.engine,
                **({"folder": check.part} if check.part else {}),
                "scans": check.scans,
                "largest_error": _figure(check.largest_error),
                "identical_to_c": check.identical_to_c,
                "failure": check.failure,
            }
            for check in verification.checks
        ],
    }


def performance(law: Law, response: Response) -> dict[str, dict[str, float | None]]:
    """IAE is Ts·Σ|sp − pv|, without the measurement noise. Total movement is Σ|Δmv|, from rest on."""
    with np.errstate(all="ignore"):
        areas = np.abs(response.sp - (response.pv - response.noise)).sum(axis=0) * law.sample_time
    moves = np.abs(np.diff(response.mv, axis=0, prepend=[response.initial_mv])).sum(axis=0)
    return {
        "iae": {output.name: _figure(area) for output, area in zip(law.outputs, areas, strict=True)},
        "total_movement": {valve.name: _figure(move) for valve, move in zip(law.inputs, moves, strict=True)},
    }


def _controller(controller: Controller) -> dict[str, Any]:
    law, pole = controller.law, controller.largest_pole
    return {
        "method": law.method,
        "block": law.name,
        "hash": law_hash(law),
        "precision": law.precision,
        **_tuning(law),
        "cost": {cost.block: _cost(cost) for cost in controller.costs},
        "largest_pole": None if pole is None else _figure(pole),
        "explained": {name: _figure(share) for name, share in controller.explained.items()},
        "warnings": controller.warnings,
        "scenarios": {name: performance(law, response) for name, response in controller.responses.items()},
        "verification": verification_results(controller.verification) if controller.verification else None,
    }


def _tuning(law: AnyLaw) -> dict[str, Any]:
    if isinstance(law, PidLaw):
        return {key: getattr(law.gains, key).tolist() for key in ("kp", "ki", "kd")}
    lists = {key: list(getattr(law, key)) for key in ("move_times", "output_weights", "move_weights")}
    return {"prediction_horizon": law.prediction_horizon, **lists, "constrained": law.constrained}


def _cost(cost: Cost) -> dict[str, Any]:
    needs = cost.footprint
    operations = {"typical": cost.typical_operations, "worst": cost.worst_operations, "bound": needs.most_operations}
    return {"constant_bytes": needs.constants, "ram_bytes": needs.ram, "operations": operations}


def _figure(value: float) -> float | None:
    """JSON has no infinity, and the last digits would only differ between computers."""
    return float(f"{value:.9g}") if math.isfinite(value) else None
