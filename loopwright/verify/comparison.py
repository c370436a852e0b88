"""Runs one engine through the golden scans, and finds the first scan and pin that differ."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass

import numpy as np

from loopwright.comms.points import elements
from loopwright.errors import VerificationError
from loopwright.laws.interface import Status
from loopwright.simulation.closed_loop import Episode, RunningBlock, run_episode
from loopwright.support.arrays import Array
from loopwright.support.findings import Finding
from loopwright.support.progress import checkpoint
from loopwright.verify.answers import tolerance
from loopwright.verify.engines.st.engine import StEngine
from loopwright.verify.golden import Golden

Opener = Callable[[], AbstractContextManager[RunningBlock]]

_SOLVER_REMEDY = (
    "Raise `iteration_limit` if you have set it; otherwise raise `move_weights`, lower `limit_weights`, or set "
    'precision = "float64".'
)


class _MismatchError(VerificationError):
    """The block runs, but gives a wrong number."""


@dataclass(frozen=True)
class Check:
    """One engine's run. `errors` has each scan's, as a share of the span; `failure` says what differed first."""

    engine: str
    title: str
    errors: Array
    identical_to_c: bool | None
    failure: str | None
    part: str = ""
    """The folder of the part of the law that was checked, if not the law's own block."""
    operations: tuple[int, int] | None = None
    """Per scan, where the engine counts them: the median in the scenarios or else in all scans, and the most."""
    mismatch: bool = False
    """The failure is a wrong number, as opposed to code that does not run."""

    @staticmethod
    def failed(engine: str, title: str, failure: str) -> "Check":
        """Return a check that failed before its first scan."""
        return Check(engine, title, np.zeros(0), None, failure)

    @property
    def scans(self) -> int:
        return len(self.errors)

    @property
    def largest_error(self) -> float:
        return float(self.errors.max(initial=0.0))

    @property
    def finding(self) -> Finding | None:
        if not self.failure:
            return None
        text, regenerate = f"{self.title}: {self.failure}", "Undo any edit, or write the files again with --force."
        if text.endswith(_SOLVER_REMEDY):
            text = text.removesuffix(_SOLVER_REMEDY).rstrip()
            return Finding("solver-fell-back", text, _SOLVER_REMEDY, severity="error")
        if self.engine == "device":
            return Finding("device-check-failed", text, "Keep the device out of service.", severity="error")
        if self.engine in ("firmware", "emulator"):
            return Finding("firmware-refused", text, "Do not flash this image.", severity="error")
        if self.engine.startswith("fieldbus_"):
            return Finding("sheet-check-failed", text, "Do not enter these parameters.", severity="error")
        if self.mismatch:
            return Finding("code-mismatch", text, regenerate, severity="error")
        return Finding("code-check-failed", text, regenerate, severity="error")


class Comparison:
    """One engine against the reference and, bit for bit, against the results of the C."""

    def __init__(self, golden: Golden, baseline: Sequence[Array] | None, spans: Array | None = None) -> None:
        self._golden, self._law, self._baseline = golden, golden.law, baseline
        self._spans = (golden.spans if spans is None else spans)[golden.law.scaled_like]
        self._reals = [k for k, pin in enumerate(golden.law.interface.outputs) if pin.type == "real"]
        self._status, self._tolerance = golden.law.interface.column("status"), tolerance(golden.law)
        self._ties = golden.ties(self._tolerance * self._spans)
        self._errors: list[float] = []
        self.results: list[Array] = []

    def check(self, engine: str, title: str, opened: Opener, episodes: Sequence[Episode]) -> Check:
        failure, operations, mismatch = None, None, False
        try:
            with opened() as block:
                for pins, result in self._run(block, episodes):
                    checkpoint()
                    self._compare(len(self.results), pins, result)
                    self.results.append(result)
                operations = self._summary(block.operations) if isinstance(block, StEngine) else None
        except VerificationError as error:
            failure, mismatch = str(error), isinstance(error, _MismatchError)
        identical = None if self._baseline is None else not failure
        return Check(
            engine, title, np.array(self._errors), identical, failure, operations=operations, mismatch=mismatch
        )

    def equals(self, c_results: Sequence[Array]) -> bool:
        return np.array(self.results).tobytes() == np.array(c_results).tobytes()

    def _summary(self, operations: list[int]) -> tuple[int, int]:
        ordinary = [count for scans in self._golden.scenario_scans for count in operations[scans]]
        return int(np.median(ordinary or operations)), max(operations)

    def _run(self, block: RunningBlock, episodes: Sequence[Episode]) -> Iterator[tuple[Array, Array]]:
        for episode in episodes:
            if episode.retuning:
                self._check_tuning(block)
            try:
                yield from run_episode(self._law, block, episode, rounded=True)
            except VerificationError as error:
                raise VerificationError(f"{self._place(len(self.results))}: {error}") from None

    def _place(self, scan: int) -> str:
        line = f", line {scan + 2} of golden.csv" if scan < self._golden.stored else ""
        return f"scan {scan} ({self._golden.episode_of(scan).title}{line})"

    def _compare(self, scan: int, pins: Array, result: Array) -> None:
        expected, status = self._golden.results[scan], result[self._status]
        errors = np.abs(result - expected)[self._reals] / self._spans
        errors[np.isnan(errors)] = np.inf
        self._errors.append(float(errors.max()))
        wrong = [*(errors > self._tolerance), not self._status_agrees(scan, pins, status)]
        if any(wrong) and status % 32 >= Status.SOLVER_FELL_BACK.value:
            raise _MismatchError(f"{self._place(scan)}: the solver fell back. {_SOLVER_REMEDY}")
        if any(wrong):
            n = wrong.index(True)
            k = [*self._reals, self._status][n]
            allowed = "" if k == self._status else f" (allowed: ±{self._tolerance * self._spans[n]:.3g})"
            raise _MismatchError(
                f"{self._place(scan)}, pin {self._law.interface.outputs[k].name}: got {result[k]:.9g}, "
                f"the reference gives {expected[k]:.9g}{allowed}."
            )
        if self._baseline is not None and result.tobytes() != self._baseline[scan].tobytes():
            k = int(np.flatnonzero(result.view(np.int64) != self._baseline[scan].view(np.int64))[0])
            raise _MismatchError(
                f"{self._place(scan)}, pin {self._law.interface.outputs[k].name}: got {result[k]:.17g}, "
                f"the C gives {self._baseline[scan][k]:.17g}, and they must agree bit for bit."
            )

    def _status_agrees(self, scan: int, pins: Array, status: float) -> bool:
        expected = int(self._golden.results[scan, self._status])
        # In closed loop each engine has its own PVs, and rounding can put those across a soft limit.
        theirs, exceeds = self._golden.pins[scan], self._law.exceeds_soft_limits
        if pins.tobytes() != theirs.tobytes() and exceeds(pins) != exceeds(theirs):
            expected ^= Status.SOFT_LIMIT_EXCEEDED.value
        return status == expected or (self._ties[scan] and status == expected ^ Status.AT_LIMIT.value)

    def _check_tuning(self, block: RunningBlock) -> None:
        """Find a wrong gain or limit that is too small, or too far out, to show in an MV."""
        smallest = np.finfo(self._law.precision).tiny
        for tunable in self._law.interface.tunables:
            designed, found = (self._law.representable(tunable.value).ravel(), block.read_tuning(tunable.name).ravel())
            for name, got, wanted in zip(elements(tunable), found, designed, strict=True):
                if not abs(got - wanted) <= smallest:
                    scan = len(self.results) - 1
                    raise _MismatchError(f"after scan {scan}, {name} reads {got:.9g}, but the law has {wanted:.9g}.")
