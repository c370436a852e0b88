"""The co-simulation of verification, against a block that is already on a device."""

import time
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import replace
from itertools import count

from loopwright.comms.connection import LinkError
from loopwright.comms.device_block import DeviceBlock
from loopwright.laws.law import Law
from loopwright.support.arrays import Array
from loopwright.verify.comparison import Check, Comparison
from loopwright.verify.golden import Golden

ENGINE = "device"

_SECONDS_PER_NOTE = 10.0
_NOT_RESTORED = "Its tuning and pins could not be restored, so restart the device before it controls anything."


def needed_points(law: Law) -> list[str]:
    pins = [pin.name for pin in (*law.interface.inputs, *law.interface.outputs)]
    return ["check_value", "law_hash", "scan_request", "scan_done", *pins]


def check_device(golden: Golden, block: DeviceBlock, title: str, c_results: Sequence[Array]) -> Check:
    """Compare the device with the reference. Whether it equals the C is only noted, as a PLC may round otherwise."""
    episodes = [episode for episode in golden.episodes if block.can_retune or not episode.retuning]
    title += "" if block.can_retune else ", without retuning (its tuning cannot be written)"
    comparison, restored = Comparison(golden, None), True
    try:
        check = comparison.check(ENGINE, title, lambda: nullcontext(block), episodes)
        # The last scan that was judged, as right or as wrong, counts only if the device has not restarted meanwhile.
        if not check.failure or check.scans > len(comparison.results):
            block.check_undisturbed()
    except LinkError as error:
        check = Check.failed(ENGINE, title, str(error))
    finally:
        try:
            block.hand_back()
        except LinkError:
            restored = False
    if not restored:
        return replace(check, failure=f"{check.failure or 'the device failed after the last scan.'} {_NOT_RESTORED}")
    return replace(check, identical_to_c=not check.failure and comparison.equals(c_results[: check.scans]))


def scan_watch(scans: int, interrupts: Sequence[str], tell: Callable[[str], None]) -> Callable[[], None]:
    """Return a function for before each scan, which follows a request to stop and now and then tells the progress."""
    numbers, due = count(), time.monotonic() + _SECONDS_PER_NOTE

    def watch() -> None:
        nonlocal due
        if interrupts:
            raise LinkError(f"stopped by {interrupts[0]}.")
        scan = next(numbers)
        if time.monotonic() > due:
            tell(f"scan {scan} of {scans}.")
            due = time.monotonic() + _SECONDS_PER_NOTE

    return watch
