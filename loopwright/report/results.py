"""results.json: the figures of the report, for programs."""

import json
from dataclasses import asdict
from typing import Any

from loopwright.design.automatic.recommendation import Contender
from loopwright.laws.storage import law_hash
from loopwright.report.analysis import as_figures, finding_results, plant_results
from loopwright.report.identification import identification_results
from loopwright.report.outcome import Controller, Cost, Outcome
from loopwright.verify.cosimulation import Verification
from loopwright.version import __version__

FORMAT = 1


def results_of(outcome: Outcome) -> dict[str, Any]:
    project = outcome.project
    return {
        "format": FORMAT,
        "loopwright": __version__,
        "project": project.file.name,
        "verified": outcome.verified,
        "recommended": _recommendation(outcome),
        **finding_results(outcome.warnings),
        "tags": outcome.tags,
        "log_notes": list(project.log.notes) if project.log else [],
        "identification": identification_results(project.identified) if project.identified else None,
        "plant": plant_results(outcome.analysis) if outcome.analysis else None,
        "left_out": dict(project.file.left_out),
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


def _recommendation(outcome: Outcome) -> dict[str, Any]:
    return asdict(outcome.recommendation) | {
        "model_trusted": outcome.model_trusted,
        "cautions": list(map(str, outcome.distrust + outcome.project.guesses)),
    }


def _trial(outcome: Outcome) -> dict[str, Any] | None:
    trial, law = outcome.trial, outcome.controllers[0].law
    if trial is None:
        return None
    owners = {"setpoints": law.outputs, "loads": law.inputs, "disturbances": law.disturbances, "noise": law.outputs}
    sizes = {
        key: {signal.name: as_figures(size) for signal, size in zip(signals, getattr(trial, key), strict=True)}
        for key, signals in owners.items()
    }
    variations = asdict(outcome.project.uncertainty)
    hidden_delay = variations.pop("hidden_delay") * law.sample_time
    return sizes | {
        "large": trial.large,
        "variations": variations,
        "hidden_delay": as_figures(hidden_delay),
        "advised_sample_time": trial.dynamics.advised_sample_time(law.sample_time),
    }


def _robustness(contender: Contender) -> dict[str, Any]:
    found = contender.robustness
    figures: dict[str, Any] = as_figures(
        {
            "robust": not contender.faults,
            "faults": contender.faults,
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
    law, design, code = controller.law, controller.design, controller.code
    return {
        "method": law.method,
        "block": law.name,
        "hash": law_hash(law),
        "precision": law.precision,
        **law.figures(),
        "cost": {cost.block: _cost(cost) for cost in controller.costs},
        "largest_pole": as_figures(design.largest_pole),
        "explained": {name: as_figures(share) for name, share in design.tuning.explained.items()},
        "workings": as_figures(design.tuning.workings),
        "margins": design.margins,
        "robustness": _robustness(contender) if (contender := controller.contender) else None,
        **finding_results(controller.findings),
        "scenarios": as_figures(controller.figures),
        "verification": verification_results(code.verification) if code.verification else None,
        "firmware": code.firmware.results() if code.firmware else None,
    }


def _cost(cost: Cost) -> dict[str, Any]:
    needs = cost.footprint
    operations = {"typical": cost.typical_operations, "worst": cost.worst_operations, "bound": needs.most_operations}
    return {"constant_bytes": needs.constants, "ram_bytes": needs.ram, "operations": operations}
