"""The checks that make up the verification of a controller's folder."""

from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal

import numpy as np

from loopwright.laws.imc import ImcLaw
from loopwright.laws.interface import Status
from loopwright.laws.pid import PidLaw
from loopwright.laws.predictive import PredictiveLaw
from loopwright.support.arrays import Array
from loopwright.verify.answers import tolerance
from loopwright.verify.comparison import Check, Comparison, Opener
from loopwright.verify.engines.c import c_engine
from loopwright.verify.engines.compiler import Compiler, find_compiler
from loopwright.verify.engines.matiec import Matiec, find_matiec, matiec_engine
from loopwright.verify.engines.st.engine import StEngine
from loopwright.verify.fieldbus import fieldbus_checks
from loopwright.verify.golden import Golden
from loopwright.verify.links.team import team_of
from loopwright.verify.vendors.checks import vendor_checks

Link = Literal["direct", "modbus", "opcua"]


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
    advice: str = ""
    c_results: Mapping[str, Sequence[Array]] = field(default_factory=dict)
    """What the C answered, for a device to be compared with: by the folder of a part, or "" for the law's own."""

    @property
    def passed(self) -> bool:
        return not self.failures

    @property
    def failures(self) -> list[str]:
        return [f"{check.title}: {check.failure}" for check in self.checks if check.failure]

    @property
    def findings(self) -> list[str]:
        return [*self.failures, self.advice] if self.advice else self.failures

    @property
    def used_matiec(self) -> bool:
        return any(check.engine == "matiec" for check in self.checks)

    @property
    def has_self_tests(self) -> bool:
        return any(check.engine.endswith("_selftest") for check in self.checks)


def verify_folder(golden: Golden, folder: Path, link: Link, tools: Tools) -> Verification:
    """Verify the files that are in a controller's folder."""
    law, compiler, matiec = golden.law, tools.compiler, tools.matiec
    first = Comparison(golden, None)
    checks = [first.check("c", "C, called directly", lambda: c_engine(law, folder, compiler), golden.episodes)]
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
        replay = Comparison(golden, None)
        checks.append(
            replay.check(
                "golden", "C, replaying golden.csv", lambda: c_engine(law, folder, compiler), [golden.as_stored()]
            )
        )
    advice = _advice(golden, checks)
    checks += vendor_checks(golden, folder, baseline)
    if any((folder / "fieldbus").glob(f"{law.name}*")):
        checks += fieldbus_checks(golden, folder)
    c_results: dict[str, Sequence[Array]] = {"": first.results}
    for name, part in golden.parts.items():
        own = verify_folder(part, folder / name, link, tools)
        checks += [replace(check, title=f"{name}: {check.title}", part=name) for check in own.checks]
        c_results[name] = own.c_results[""]
    # One block holds all commands on a bad reading, and an agent only its own.
    calm = [run for run in golden.scenarios if not np.any(run.results[:, -1].astype(int) & Status.BAD_INPUT.value)]
    if golden.parts and calm:
        scenarios = Golden.of(law, calm)
        title = "The agents' C, wired together"
        team = Comparison(replace(scenarios, stored=0), None, golden.spans)
        checks.append(team.check("agents", title, lambda: team_of(law, folder, compiler), scenarios.episodes))
    return Verification(checks, tolerance(law), compiler.version, advice, c_results)


def _advice(golden: Golden, checks: Sequence[Check]) -> str:
    """Tells a fault of the precision from a fault of the code."""
    failed = [check for check in checks if check.failure]
    if golden.law.precision != "float32" or not checks[0].failure:
        return ""
    if all(check.engine != "golden" and check.scans and golden.episode_of(check.scans - 1).plant for check in failed):
        remedy = "Lower the gains"
        if isinstance(golden.law, PidLaw) and golden.law.gains.has_derivative:
            remedy = "Raise `derivative_filter`, lower the gains"
        elif isinstance(golden.law, PredictiveLaw):
            remedy = "Raise `move_weights`, filter the readings more"
        elif isinstance(golden.law, ImcLaw):
            remedy = "Raise `filter_time_constant`"
        return (
            "On equal readings the C matches the reference. In closed loop, the gains magnify the rounding of the "
            f'readings to float32. {remedy}, or set precision = "float64".'
        )
    alike = any(check.engine == "st" and check.failure == checks[0].failure for check in checks)
    if alike and golden.law.kind != "pid" and "fell back" not in checks[0].failure:
        others = ", raise `move_weights`, or lower `limit_weights`" * isinstance(golden.law, PredictiveLaw)
        return (
            "The C and the ST differ from the reference in the same way. Unless both were edited, this law magnifies "
            f'the rounding of float32. Set precision = "float64"{others}.'
        )
    return ""


FAILED = "VERIFICATION-FAILED.txt"
