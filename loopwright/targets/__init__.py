"""One module for each target: the files that it gets for a law."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from loopwright.codegen.callers.self_test import KnownScans
from loopwright.codegen.kinds import program_for
from loopwright.errors import InputError, located
from loopwright.laws.law import Law
from loopwright.support.findings import Finding
from loopwright.support.progress import checkpoint
from loopwright.targets import c, fieldbus, st
from loopwright.targets.boards import BOARD_TARGETS, firmware, models_of
from loopwright.targets.boards.board import Wiring, register_wiring
from loopwright.targets.vendors import openplc, plcopen, rockwell, siemens, twincat

VENDORS = {
    "plcopen": plcopen.PLCOPEN,
    "codesys": plcopen.CODESYS,
    "twincat": twincat.TWINCAT,
    "siemens": siemens.SIEMENS,
    "rockwell": rockwell.ROCKWELL,
    "openplc": openplc.OPENPLC,
}
_OTHERS = {"c": c.files, "st": st.files, "fieldbus": fieldbus.files}
DEFAULT_TARGETS = ("c", "st")
TARGETS = (*DEFAULT_TARGETS, *VENDORS, "fieldbus", *BOARD_TARGETS)

Wirings = Mapping[str, Wiring]
"""By target. A board without one has all of its signals in registers."""


def chosen_targets(names: Iterable[str]) -> list[str]:
    """Return each target once, with "all" spelled out."""
    names = list(names)
    for name in names:
        if name not in (*TARGETS, "all"):
            raise InputError(f"there is no target {name!r}. Choose from {', '.join(TARGETS)}, or all.")
    return [target for target in TARGETS if target in names or "all" in names]


def check_fit(laws: Sequence[Law], names: Iterable[str], wirings: Wirings | None = None) -> None:
    """Refuse a target that was asked for by name and suits no law. One that suits some is passed over for the rest."""
    for target in names:
        reasons = [_unfit(law, target, wirings) for law in laws]
        if all(reasons):
            raise InputError(f"target {target}: {reasons[0]}")


def emit(
    law: Law, targets: Iterable[str] = DEFAULT_TARGETS, scans: KnownScans | None = None, wirings: Wirings | None = None
) -> dict[str, str]:
    """Return the text of each file, by its path within the controller's folder. A vendor's self-test needs `scans`."""
    fit = [target for target in targets if not _unfit(law, target, wirings)]
    return {f"{target}/{name}": text for target in fit for name, text in _files(law, target, scans, wirings).items()}


def _wiring(law: Law, target: str, wirings: Wirings | None) -> Wiring:
    return (wirings or {}).get(target) or register_wiring(law, next(iter(models_of(target).values())), {})


def _unfit(law: Law, target: str, wirings: Wirings | None) -> str | None:
    """Return why the target cannot have this law. The last sentence is the remedy."""
    if target in BOARD_TARGETS:
        return firmware.unfit(law, _wiring(law, target, wirings).board)
    return fieldbus.unfit(law) if target == "fieldbus" else None


def _files(law: Law, target: str, scans: KnownScans | None, wirings: Wirings | None) -> dict[str, str]:
    checkpoint()
    if target in BOARD_TARGETS:
        wiring = _wiring(law, target, wirings)
        return wiring.board.files(law, program_for(law), wiring)
    if target not in VENDORS:
        return _OTHERS[target](law, program_for(law))
    assert scans
    with located(f"target {target}"):
        return VENDORS[target].files(law, program_for(law), scans)


def notes_on(law: Law, targets: Sequence[str], wirings: Wirings | None = None) -> list[Finding]:
    """Return what to check before these targets' files are used. Targets that share a finding get it once."""
    shared: dict[Finding, list[str]] = {}
    for target in sorted(targets, key=lambda name: (name == "fieldbus", name in BOARD_TARGETS)):
        for finding in _findings(law, target, wirings):
            shared.setdefault(finding, []).append(target)
    return [replace(each, text=f"{', '.join(concerned)}: {each.text}") for each, concerned in shared.items()]


def _findings(law: Law, target: str, wirings: Wirings | None) -> Sequence[Finding]:
    if reason := _unfit(law, target, wirings):
        cause, _, remedy = reason.rpartition(". ")
        if target == "fieldbus":
            return [Finding("no-fieldbus-sheet", f"No sheet is written. {cause}.", remedy)]
        return [Finding("no-firmware", f"No firmware is written. {cause}.", remedy)]
    if target in BOARD_TARGETS:
        return _wiring(law, target, wirings).notes
    if target in VENDORS:
        return VENDORS[target].notes(law, program_for(law))
    return fieldbus.notes(law) if target == "fieldbus" else []
