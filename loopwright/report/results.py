"""results.json: the figures of the report, for programs."""

import json
from dataclasses import asdict
from typing import Any

from loopwright.design.automatic.recommendation import Entrant
from loopwright.laws.storage import law_hash
from loopwright.report.analysis import as_figures, plant_results
from loopwright.report.identification import identification_results
from loopwright.report.outcome import Controller, Cost, Outcome
from loopwright.verify.cosimulation import Verification
from loopwright.version import __version__

FORMAT = 1


def results_of(outcome: Outcome) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "loopwright": __version__,
        "project": outcome.name,
        "verified": outcome.verified,
        "recommended": recommendation_results(outcome),
        "warnings": list(map(str, outcome.warnings)),
        "tags": outcome.tags,
        "log_notes": list(outcome.log.notes) if outcome.log else [],
        "identification": identification_results(outcome.identified) if outcome.identified else None,
        "plant": plant_results(outcome.analysis) if outcome.analysis else None,
        "left_out": dict(outcome.left_out),
        "trial": _trial(outcome),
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
                "largest_error": as_figures(check.largest_error),
                "identical_to_c": check.identical_to_c,
                "failure": check.failure,
            }
            for check in verification.checks
        ],
    }


def recommendation_results(outcome: Outcome) -> dict[str, Any]:
    return asdict(outcome.recommendation) | {
        "model_trusted": outcome.model_trusted,
        "cautions": list(map(str, outcome.distrust + outcome.guesses)),
    }


def _trial(outcome: Outcome) -> dict[str, Any] | None:
    trial, law = outcome.trial, outcome.controllers[0].law
    if not (trial and outcome.uncertainty):
        return None
    owners = {"setpoints": law.outputs, "loads": law.inputs, "disturbances": law.disturbances, "noise": law.outputs}
    sizes = {
        key: {signal.name: as_figures(size) for signal, size in zip(signals, getattr(trial, key), strict=True)}
        for key, signals in owners.items()
    }
    variations = asdict(outcome.uncertainty)
    hidden_delay = variations.pop("hidden_delay") * law.sample_time
    return sizes | {
        "large": trial.large,
        "variations": variations,
        "hidden_delay": as_figures(hidden_delay),
        "advised_sample_time": outcome.advised_sample_time,
    }


def _robustness(entrant: Entrant) -> dict[str, Any]:
    found = entrant.robustness
    figures: dict[str, Any] = as_figures(
        {
            "robust": not entrant.faults,
            "faults": entrant.faults,
            "engine": found.engine,
            "iae": found.nominal.iae,
            "worst_iae": found.worst_iae,
            "runs": len(found.varied),
            "settled": found.settled,
            "varied_iae": [each.iae for each in found.varied],
            "large_step_iae": found.large.iae,
            "nonlinear": found.nonlinear and {"settled": found.nonlinear.settles, "iae": found.nonlinear.iae},
            "actuator_noise": found.noise,
        }
    )
    return figures


def _controller(controller: Controller) -> dict[str, Any]:
    law, pole = controller.law, controller.largest_pole
    return {
        "method": law.method,
        "block": law.name,
        "hash": law_hash(law),
        "precision": law.precision,
        **law.figures(),
        "cost": {cost.block: _cost(cost) for cost in controller.costs},
        "largest_pole": None if pole is None else as_figures(pole),
        "explained": {name: as_figures(share) for name, share in controller.explained.items()},
        "workings": as_figures(controller.workings),
        "margins": controller.margins,
        "robustness": _robustness(entrant) if (entrant := controller.entrant) else None,
        "warnings": list(map(str, controller.warnings)),
        "scenarios": as_figures(controller.figures),
        "verification": verification_results(controller.verification) if controller.verification else None,
        "firmware": controller.firmware.results() if controller.firmware else None,
    }


def _cost(cost: Cost) -> dict[str, Any]:
    needs = cost.footprint
    operations = {"typical": cost.typical_operations, "worst": cost.worst_operations, "bound": needs.most_operations}
    return {"constant_bytes": needs.constants, "ram_bytes": needs.ram, "operations": operations}
