"""Runs a self-test on the block as it is, where it must pass, and on spoiled ones, where it must fail."""

import math
from collections.abc import Iterator

from loopwright.errors import VerificationError
from loopwright.verify.answers import tolerance
from loopwright.verify.engines.st.machine import FunctionBlock
from loopwright.verify.golden import Golden
from loopwright.verify.vendors.export import Caller, Export

_MOST_CALLS = 100_000
_SPOILED_SCAN = 2
"""Every self-test begins with the first three scans of golden.csv."""


def self_test_errors(golden: Golden, export: Export) -> Iterator[float]:
    """After each scan, the largest error so far as a share of the span, by the self-test's own measure."""
    law, test = golden.law, export.self_test.fresh()
    yield from (tolerance(law) * test["largest_error"] for _ in _calls(test))
    if not test["passed"] or test["failed"] or test["first_bad_scan"] != -1:
        number = int(test["bad_pin"])
        name = law.interface.outputs[number - 1].name if 0 < number <= len(law.interface.outputs) else number
        raise VerificationError(f"it fails at scan {test['first_bad_scan']:.0f} of golden.csv, pin {name}.")
    owner = test.unit.instance_of(export.bench_calls) if export.bench_calls else test.unit
    block = owner.instance_of(law.name)
    for number, (pin, amount) in enumerate(zip(law.interface.outputs, [*_just_too_much(golden), 1], strict=True), 1):
        _spoil(block, pin.name, amount * (-1) ** number)
        test["restart"] = True
        test.unit.scan()
        test["restart"] = False
        for _ in _calls(test):
            pass
        found = [test[result] for result in ("passed", "failed", "first_bad_scan", "bad_pin")]
        if found != [False, True, _SPOILED_SCAN, number]:
            raise VerificationError(f"it does not report a block whose {pin.name} is wrong in scan {_SPOILED_SCAN}.")


def _just_too_much(golden: Golden) -> list[float]:
    """With an open limit the span depends on the scenarios, which may not be those of the self-test."""
    law = golden.law
    margins = [3 if math.isfinite(valve.max - valve.min) else 100 for valve in law.inputs]
    amounts: list[float] = (tolerance(law) * golden.spans * margins)[law.scaled_like].tolist()
    return amounts


def _calls(test: Caller) -> Iterator[None]:
    for _ in range(_MOST_CALLS):
        test.unit.scan()
        yield
        if test["done"]:
            return
    raise VerificationError(f"it is not done after {_MOST_CALLS} calls.")


def _spoil(block: FunctionBlock, pin: str, amount: float) -> None:
    """Until it is done, the block's scans are counted, and one has `amount` added to a pin."""
    sound, scans = block.memory["scan"], iter(range(_SPOILED_SCAN + 1))

    def spoiled() -> int:
        operations: int = sound()
        if next(scans) == _SPOILED_SCAN:
            block[pin] += amount
            block.memory["scan"] = sound
        return operations

    block.memory["scan"] = spoiled
