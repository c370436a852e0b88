"""Runs each engine through the golden scans, and finds the first scan and pin that differ."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np

from loopwright.design.arrays import Array
from loopwright.design.laws.law import Status
from loopwright.design.simulation import Block, Episode, run_episode
from loopwright.errors import VerificationError
from loopwright.verify.engines.c import c_engine
from loopwright.verify.engines.compiler import Compiler, find_compiler
from loopwright.verify.engines.matiec import Matiec, find_matiec, matiec_engine
from loopwright.verify.engines.st.engine import StEngine
from loopwright.verify.golden import TOLERANCES, Golden

Link = Literal["direct", "modbus"]
Opener = Callable[[], AbstractContextManager[Block]]


@dataclass(frozen=True)
class Tools:
    compiler: Compiler
    matiec: Matiec | None

    @classmethod
    def find(cls) -> "Tools":
        return cls(find_compiler(), find_matiec())


@dataclass(frozen=True)
class Check:
    """One engine's run. `errors` has each scan's, as a share of the span; `failure` says what differed first."""

    engine: str
    title: str
    errors: Array
    identical_to_c: bool | None
    failure: str | None

    @property
    def scans(self) -> int:
        return len(self.errors)

    @property
    def largest_error(self) -> float:
        return float(self.errors.max(initial=0.0))


@dataclass(frozen=True)
class Verification:
    checks: Sequence[Check]
    tolerance: float
    compiler: str
    advice: str = ""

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


def verify_folder(golden: Golden, folder: Path, link: Link, tools: Tools) -> Verification:
    """Verify the files that are in a controller's folder."""
    law, compiler, matiec = golden.law, tools.compiler, tools.matiec
    first = Comparison(golden, None)
    checks = [first.check("c", "C, called directly", lambda: c_engine(law, folder, compiler), golden.episodes)]
    others: list[tuple[str, str, Opener]] = []
    if link == "modbus":
        from loopwright.verify.links.modbus import modbus_link

        others.append(("modbus", "C over Modbus TCP", lambda: modbus_link(law, folder, compiler)))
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
    return Verification(checks, TOLERANCES[law.precision], compiler.version, _advice(golden, checks))


def _advice(golden: Golden, checks: Sequence[Check]) -> str:
    """Tells a fault of the precision from a fault of the code."""
    failed = [check for check in checks if check.failure]
    if golden.law.precision != "float32" or not failed:
        return ""
    if all(check.engine != "golden" and check.scans and golden.episode_of(check.scans - 1).plant for check in failed):
        return (
            "On equal readings the C matches the reference. In closed loop, the gains magnify the rounding of the "
            'readings to float32. Set `derivative_filter`, lower the gains, or set precision = "float64".'
        )
    return ""


class Comparison:
    """One engine against the reference and, bit for bit, against the results of the C."""

    def __init__(self, golden: Golden, baseline: Sequence[Array] | None) -> None:
        self._golden, self._law, self._baseline = golden, golden.law, baseline
        self._spans = golden.spans
        self._tolerance = TOLERANCES[golden.law.precision]
        self._errors: list[float] = []
        self.results: list[Array] = []

    def check(self, engine: str, title: str, opened: Opener, episodes: Sequence[Episode]) -> Check:
        failure = None
        try:
            with opened() as block:
                for result in self._run(block, episodes):
                    self._compare(len(self.results), result)
                    self.results.append(result)
        except VerificationError as error:
            failure = str(error)
        identical = None if self._baseline is None else not failure
        return Check(engine, title, np.array(self._errors), identical, failure)

    def _run(self, block: Block, episodes: Sequence[Episode]) -> Iterator[Array]:
        for episode in episodes:
            if episode.retuning:
                self._check_tuning(block)
            try:
                for _, result in run_episode(self._law, block, episode, rounded=True):
                    yield result
            except VerificationError as error:
                raise VerificationError(f"{self._place(len(self.results))}: {error}") from None

    def _place(self, scan: int) -> str:
        line = f", line {scan + 2} of golden.csv" if scan < self._golden.stored else ""
        return f"scan {scan} ({self._golden.episode_of(scan).title}{line})"

    def _compare(self, scan: int, result: Array) -> None:
        expected = self._golden.results[scan]
        errors = np.nan_to_num(np.abs(result[:-1] - expected[:-1]) / self._spans, nan=np.inf)
        self._errors.append(float(errors.max()))
        wrong = [*(errors > self._tolerance), not self._status_agrees(scan, result[-1])]
        if any(wrong):
            k = wrong.index(True)
            allowed = f" (allowed: ±{self._tolerance * self._spans[k]:.3g})" if k < len(errors) else ""
            raise VerificationError(
                f"{self._place(scan)}, pin {self._law.output_pins[k].name}: got {result[k]:.9g}, "
                f"the reference gives {expected[k]:.9g}{allowed}."
            )
        if self._baseline is not None and result.tobytes() != self._baseline[scan].tobytes():
            k = int(np.flatnonzero(result.view(np.int64) != self._baseline[scan].view(np.int64))[0])
            raise VerificationError(
                f"{self._place(scan)}, pin {self._law.output_pins[k].name}: got {result[k]:.17g}, "
                f"the C gives {self._baseline[scan][k]:.17g}, and they must agree bit for bit."
            )

    def _status_agrees(self, scan: int, status: float) -> bool:
        expected = int(self._golden.results[scan, -1])
        # Within the tolerance of a limit, being at it or just short of it are the same answer.
        tie = np.any(self._golden.limit_distances[scan] <= self._tolerance * self._spans)
        return status == expected or bool(tie and status == expected ^ Status.AT_LIMIT.value)

    def _check_tuning(self, block: Block) -> None:
        """Finds a wrong gain or limit that is too small, or too far out, to show in a command."""
        smallest = np.finfo(self._law.precision).tiny
        for tunable in self._law.tunables():
            designed, found = (self._law.representable(tunable.value).ravel(), block.read_tuning(tunable.name).ravel())
            for k in np.flatnonzero(~(np.abs(found - designed) <= smallest))[:1]:
                name = f"{tunable.name}[{k}]" if tunable.value.ndim else tunable.name
                raise VerificationError(
                    f"after scan {len(self.results) - 1}, {name} reads {found[k]:.9g}, "
                    f"but the law has {designed[k]:.9g}."
                )
