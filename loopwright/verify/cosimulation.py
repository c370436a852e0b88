"""The checks that make up the verification of a controller's folder."""

from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Literal

import numpy as np

from loopwright.laws.interface import Status
from loopwright.support.arrays import Array
from loopwright.support.findings import Finding
from loopwright.verify.answers import tolerance
from loopwright.verify.comparison import Check, Comparison, Opener
from loopwright.verify.engines.c import c_engine
from loopwright.verify.engines.compiler import Compiler, find_compiler
from loopwright.verify.engines.matiec import Matiec, find_matiec, matiec_engine
from loopwright.verify.engines.st.engine import StEngine
from loopwright.verify.fieldbus import fieldbus_checks
from loopwright.verify.golden import Golden
from loopwright.verify.kinds import LAW_CHECKS
from loopwright.verify.links.team import team_of
from loopwright.verify.vendors.checks import vendor_checks

Link = Literal["direct", "modbus", "opcua"]
FAILED = "VERIFICATION-FAILED.txt"


@dataclass(frozen=True)
class Tools:
    compiler: Compiler
    matiec: Matiec | None

    @classmethod
    def find(cls) -> "Tools":
        return cls(find_compiler(), find_matiec())


@dataclass(frozen=True)
class Verification:
    checks: Sequence[Check]
    tolerance: float
    compiler: str
    diagnosis: Finding | None = None
    """Where the precision is at fault, and not the code."""
    c_results: Mapping[str, Sequence[Array]] = field(default_factory=dict)
    """What the C answered, for a device to be compared with: by the folder of a part, or "" for the law's own."""

    @property
    def passed(self) -> bool:
        return not self.failures

    @property
    def failures(self) -> list[str]:
        return [f"{check.title}: {check.failure}" for check in self.checks if check.failure]

    @property
    def findings(self) -> list[Finding]:
        return list(filter(None, [*(check.finding for check in self.checks), self.diagnosis]))

    @property
    def advice(self) -> str:
        return str(self.diagnosis or "")

    @property
    def used_matiec(self) -> bool:
        return any(check.engine == "matiec" for check in self.checks)

    @property
    def has_self_tests(self) -> bool:
        return any(check.engine.endswith("_selftest") for check in self.checks)


def verify_folder(golden: Golden, folder: Path, link: Link, tools: Tools) -> Verification:
    """Verify the files that are in a controller's folder."""
    law, compiler, matiec = golden.law, tools.compiler, tools.matiec
    first, c_block = Comparison(golden, None), partial(c_engine, law, folder, compiler)
    checks = [first.check("c", "C, called directly", c_block, golden.episodes)]
    others: list[tuple[str, str, Opener]] = []
    if link == "modbus":
        from loopwright.verify.links.modbus import modbus_link

        others.append(("modbus", "C over Modbus TCP", lambda: modbus_link(law, folder, compiler)))
    elif link == "opcua":
        from loopwright.verify.links.hosted import opcua_link

        others.append(("opcua", "C over OPC UA", lambda: opcua_link(law, folder, compiler)))
    others.append(("st", "ST, executed from its text", lambda: nullcontext(StEngine(law, folder))))
    if matiec:
        others.append(("matiec", "ST, compiled by matiec", lambda: matiec_engine(law, folder, matiec, compiler)))
    baseline = None if checks[0].failure else first.results
    checks += [Comparison(golden, baseline).check(*other, golden.episodes) for other in others]
    if any(episode.plant for episode in golden.episodes):
        # Feedback hides errors that a user's replay of golden.csv, without the plant, would add up.
        checks.append(
            Comparison(golden, None).check("golden", "C, replaying golden.csv", c_block, [golden.as_stored()])
        )
    diagnosis = _diagnosis(golden, checks)
    checks += vendor_checks(golden, folder, baseline)
    if any((folder / "fieldbus").glob(f"{law.name}*")):
        checks += fieldbus_checks(golden, folder)
    c_results: dict[str, Sequence[Array]] = {"": first.results}
    for name, part in golden.parts.items():
        own = verify_folder(part, folder / name, link, tools)
        checks += [replace(check, title=f"{name}: {check.title}", part=name) for check in own.checks]
        c_results[name] = own.c_results[""]
    # One block holds all MVs on a bad PV, and an agent only its own.
    status = law.interface.column("status")
    calm = [run for run in golden.scenarios if not np.any(run.results[:, status].astype(int) & Status.BAD_INPUT.value)]
    if golden.parts and calm:
        scenarios = Golden.of(law, calm)
        title = "The agents' C, wired together"
        team = Comparison(replace(scenarios, stored=0), None, golden.spans)
        checks.append(team.check("agents", title, lambda: team_of(law, folder, compiler), scenarios.episodes))
    return Verification(tuple(checks), tolerance(law), compiler.version, diagnosis, c_results)


def _diagnosis(golden: Golden, checks: Sequence[Check]) -> Finding | None:
    """Tell a fault of the precision from a fault of the code."""
    law, kind, c_failure = golden.law, LAW_CHECKS.of(golden.law), checks[0].failure
    if law.precision != "float32" or not c_failure:
        return None
    failed = [check for check in checks if check.failure]
    if all(check.engine != "golden" and check.scans and golden.episode_of(check.scans - 1).plant for check in failed):
        text = (
            "On equal PVs the C matches the reference. In closed loop, the gains magnify the rounding of the PVs to "
            "float32."
        )
        remedy = f'{kind.gain_remedy(law)}, or set precision = "float64".'
        return Finding("pv-rounding-magnified", text, remedy, "precision", "error")
    alike = any(check.engine == "st" and check.failure == c_failure for check in checks)
    if alike and kind.rounding_remedy and "fell back" not in c_failure:
        text = (
            "The C and the ST differ from the reference in the same way. Unless both were edited, this law magnifies "
            "the rounding of float32."
        )
        return Finding("law-rounding-magnified", text, kind.rounding_remedy, "precision", "error")
    return None
