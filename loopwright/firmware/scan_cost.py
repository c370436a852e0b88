"""Whether a board can finish each scan within the sample time."""

from loopwright.errors import VerificationError
from loopwright.firmware.usage import Firmware
from loopwright.laws.law import Law
from loopwright.targets.boards.board import Wiring
from loopwright.verify.cosimulation import Verification

ESTIMATE_MARGIN = 2.0
"""An estimate may be off by this factor, so only a scan that is longer still is refused on one."""

_REMEDY = "Raise `sample_time`, plan fewer moves, lower `iteration_limit` or `average`, or take a faster board."


def sampling_time(wiring: Wiring) -> float:
    """The conversions of one scan, which lock step leaves out."""
    return wiring.board.conversion_time * sum(reading.average for reading in wiring.readings)


def estimated_scan(law: Law, host: Verification, wiring: Wiring) -> float:
    """From the most operations that a scan of the verification took."""
    operations = max(check.operations[1] for check in host.checks if check.operations and not check.part)
    return operations * wiring.board.seconds_per_operation[law.precision] + sampling_time(wiring)


def judge_scan(firmware: Firmware) -> list[str]:
    """Refuses firmware that would miss scans, because its gains would then be wrong. Returns warnings."""
    scan, measured = firmware.longest_scan, firmware.measured_scan is not None
    finding = f"the longest scan takes {'' if measured else 'about '}{firmware.share(scan, 2)} on the {firmware.title}"
    if scan > firmware.sample_time * (1 if measured else ESTIMATE_MARGIN):
        raise VerificationError(f"{finding}, so scans would be missed. {_REMEDY}")
    if scan > firmware.sample_time / 2:
        return [f"{finding[0].upper()}{finding[1:]}, which leaves little for Modbus. Watch `overruns`. {_REMEDY}"]
    return []
