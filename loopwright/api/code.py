"""Writing and verifying code, for one law or for a project."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

from loopwright.analysis.default_scenario import default_scenario
from loopwright.analysis.scenario_checks import stability_warnings
from loopwright.analysis.stability import check_stability, closed_loop_poles
from loopwright.api.arguments import process_of, warn
from loopwright.errors import InputError, VerificationError
from loopwright.laws.law import Law
from loopwright.laws.storage import load_law
from loopwright.pipeline.delivery import Delivery
from loopwright.pipeline.stages import Stages, raise_failures, run_project
from loopwright.pipeline.study import Study
from loopwright.project.loading import load_project
from loopwright.report.results import results_of, verification_results
from loopwright.support.transaction import check_complete, commit
from loopwright.targets import DEFAULT_TARGETS, check_fit, chosen_targets
from loopwright.verify.cosimulation import Link, Tools, verify_folder
from loopwright.verify.golden import Golden, make_golden


def generate_code(
    law: Law, folder: str | Path, *, targets: Iterable[str] = DEFAULT_TARGETS, plant: Any = None, force: bool = False
) -> None:
    """Write controller.json, golden.csv and the code into `folder`. An unstable loop with `plant` is refused."""
    names = _names(targets)
    check_fit([law], names)
    delivery = Delivery(law, Path(folder), force=force)
    golden, notes = _golden(law, plant)
    warn(notes + delivery.add_code(chosen_targets(names), golden))
    commit(Path(folder), delivery.changes())


def verify_code(folder: str | Path, *, plant: Any = None, link: Link = "direct") -> dict[str, Any]:
    """Check the code in `folder` against its controller.json, and return the figures. Nothing is written."""
    if link not in ("direct", "modbus", "opcua"):
        raise InputError(f'`link` is {link!r}. Choose "direct", "modbus" or "opcua".')
    check_complete(Path(folder))
    golden, notes = _golden(load_law(Path(folder, "controller.json")), plant)
    warn(notes)
    verification = verify_folder(golden, Path(folder), link, Tools.find())
    if not verification.passed:
        raise VerificationError("\n".join(verification.findings))
    return verification_results(verification)


def design_project(project: str | Path) -> dict[str, Law]:
    """The law of each controller in a project file. Nothing is written."""
    outcome = Study(load_project(Path(project))).outcome
    warn(outcome.all_warnings)
    return {controller.name: controller.law for controller in outcome.controllers}


def build_project(
    project: str | Path, out: str | Path, *, targets: Iterable[str] = (), force: bool = False
) -> dict[str, Any]:
    """Do what `loopwright build` does, with `targets` besides c and st, and return the contents of results.json."""
    stages = Stages([*DEFAULT_TARGETS, *_names(targets)], "modbus", report=True)
    outcome = run_project(Path(project), Path(out), stages, force=force)
    warn(outcome.all_warnings)
    raise_failures(outcome, Path(out))
    return results_of(outcome)


def _names(targets: Iterable[str]) -> list[str]:
    return [targets] if isinstance(targets, str) else list(targets)


def _golden(law: Law, plant: Any) -> tuple[Golden, list[str]]:
    if plant is None:
        return make_golden(law), []
    process = process_of(law, plant)
    poles = closed_loop_poles(law, process.linear)
    notes = [*process.warnings, *check_stability(law, process.linear, poles)]
    scenario = replace(default_scenario([law], process.linear, [poles]), plant=process)
    return make_golden(law, process.linear, [scenario]), notes + stability_warnings(law, scenario)
