"""The checks of each vendor target that a controller's folder has."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext
from pathlib import Path

import numpy as np

from loopwright.errors import LoopwrightError, VerificationError
from loopwright.laws.law import Law
from loopwright.support.arrays import Array
from loopwright.verify.comparison import Check, Comparison
from loopwright.verify.golden import Golden
from loopwright.verify.vendors.driving import BenchBlock, in_its_task, self_test_errors
from loopwright.verify.vendors.export import Export
from loopwright.verify.vendors.openplc import read_openplc
from loopwright.verify.vendors.plcopen import read_codesys, read_plcopen
from loopwright.verify.vendors.rockwell import read_rockwell
from loopwright.verify.vendors.siemens import read_siemens
from loopwright.verify.vendors.twincat import read_twincat

READERS: dict[str, tuple[str, Callable[[Law, Path], Export]]] = {
    "plcopen": ("PLCopen XML", read_plcopen),
    "codesys": ("CODESYS XML", read_codesys),
    "twincat": ("TwinCAT POU", read_twincat),
    "siemens": ("Siemens SCL", read_siemens),
    "rockwell": ("Rockwell L5X", read_rockwell),
    "openplc": ("OpenPLC program", read_openplc),
}
_BENCH_EPISODES = 3


def vendor_checks(golden: Golden, folder: Path, baseline: Sequence[Array] | None) -> list[Check]:
    """Check each target that is there. `baseline` has the results of the C."""
    present = [target for target in READERS if any((folder / target).glob(f"{golden.law.name[:20]}*"))]
    return [check for target in present for check in _checks(target, golden, folder / target, baseline)]


def _checks(target: str, golden: Golden, folder: Path, baseline: Sequence[Array] | None) -> Iterator[Check]:
    law, (what, read) = golden.law, READERS[target]
    title = f"{what}, executed from its text"
    try:
        export = read(law, folder)
    except LoopwrightError as error:
        yield Check.failed(target, title, str(error))
        return
    yield Comparison(golden, baseline).check(
        target, title, lambda: nullcontext(in_its_task(law, export)), golden.episodes
    )
    if export.bench_calls:
        yield Comparison(golden, baseline).check(
            f"{target}_bench",
            f"{what}, its test bench in lock step",
            lambda: nullcontext(BenchBlock(law, export.self_test.fresh())),
            golden.episodes[:_BENCH_EPISODES],
        )
    errors: list[float] = []
    failure = None
    try:
        errors.extend(self_test_errors(golden, export))
    except VerificationError as error:
        failure = str(error)
    title = f"{what}, its self-test on a sound and a spoiled block"
    yield Check(f"{target}_selftest", title, np.array(errors), None, failure)
