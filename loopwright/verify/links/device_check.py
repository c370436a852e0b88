"""The co-simulation of verification, against a block that is already on a device."""

from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import replace

import numpy as np

from loopwright.design.arrays import Array
from loopwright.design.laws.law import Law
from loopwright.verify.comparison import Check, Comparison
from loopwright.verify.golden import Golden
from loopwright.verify.links.connection import LinkError
from loopwright.verify.links.device_block import DeviceBlock

ENGINE = "device"

_NOT_RESTORED = "Its tuning and pins could not be restored, so restart the device before it controls anything."


def needed_points(law: Law) -> list[str]:
    pins = [pin.name for pin in (*law.input_pins, *law.output_pins)]
    return ["check_value", "law_hash", "scan_request", "scan_done", *pins]


def check_device(golden: Golden, block: DeviceBlock, title: str, c_results: Sequence[Array]) -> Check:
    """The device must agree with the reference. Whether it equals the C is only noted, as a PLC may round otherwise."""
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
    same = np.array(comparison.results).tobytes() == np.array(c_results[: check.scans]).tobytes()
    return replace(check, identical_to_c=same and not check.failure)
