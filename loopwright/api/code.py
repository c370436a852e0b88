"""Writing, verifying and replaying the code of one law."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from threading import Event
from typing import Any, get_args

from numpy.typing import ArrayLike

from loopwright.analysis.default_scenario import default_scenario
from loopwright.analysis.scenario_checks import stability_warnings
from loopwright.analysis.stability import check_stability, closed_loop_poles
from loopwright.api.arguments import as_list, process_of, warn
from loopwright.errors import InputError, VerificationError
from loopwright.laws.law import Law
from loopwright.laws.storage import LAW, load_law
from loopwright.pipeline.delivery import Delivery
from loopwright.report.results import verification_results
from loopwright.support.findings import Finding
from loopwright.support.progress import cancellable
from loopwright.support.transaction import check_complete, commit
from loopwright.targets import DEFAULT_TARGETS, check_fit, chosen_targets
from loopwright.verify.cosimulation import Link, Tools, verify_folder
from loopwright.verify.golden import Golden, make_golden
from loopwright.verify.replay import Engine, Replay, replay_scans


def generate_code(
    law: Law, folder: str | Path, *, targets: Iterable[str] = DEFAULT_TARGETS, plant: Any = None, force: bool = False
) -> None:
    """Write controller.json, golden.csv and the code into `folder`. An unstable loop with `plant` is refused."""
    names = as_list(targets)
    check_fit([law], names)
    delivery = Delivery(law, Path(folder), force=force)
    golden, notes = _golden(law, plant)
    warn(notes + delivery.add_code(chosen_targets(names), golden))
    commit(Path(folder), delivery.changes())


def verify_code(
    folder: str | Path, *, plant: Any = None, link: Link = "direct", cancel: Event | None = None
) -> dict[str, Any]:
    """Check the code in `folder` against its controller.json, and return the figures. Nothing is written."""
    check_link(link)
    check_complete(Path(folder))
    with cancellable(cancel):
        golden, notes = _golden(load_law(Path(folder, LAW)), plant)
        warn(notes)
        verification = verify_folder(golden, Path(folder), link, Tools.find())
    if not verification.passed:
        raise VerificationError("\n".join(map(str, verification.findings)))
    return verification_results(verification)


def replay(
    folder: str | Path,
    scans: str | Path | Mapping[str, ArrayLike],
    *,
    engine: Engine = "reference",
    cancel: Event | None = None,
) -> Replay:
    """Run scans through a controller's files as they are on disk. `scans` is a CSV file, or values by input pin."""
    check_complete(Path(folder))
    with cancellable(cancel):
        return replay_scans(Path(folder), Path(scans) if isinstance(scans, str) else scans, engine)


def check_link(link: Link) -> Link:
    if link not in get_args(Link):
        raise InputError(f'`link` is {link!r}. Choose "direct", "modbus" or "opcua".')
    return link


def _golden(law: Law, plant: Any) -> tuple[Golden, list[Finding]]:
    if plant is None:
        return make_golden(law), []
    process = process_of(law, plant)
    poles = closed_loop_poles(law, process.linear)
    notes = [*process.warnings, *check_stability(law, process.linear, poles)]
    scenario = replace(default_scenario([law], process.linear, [poles]), plant=process)
    return make_golden(law, process.linear, [scenario]), notes + stability_warnings(law, scenario)
