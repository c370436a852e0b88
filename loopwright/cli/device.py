"""What a device or a board adds to the terminal."""

from pathlib import Path

from loopwright.errors import VerificationError
from loopwright.pipeline.board import FIRMWARE_ENGINES
from loopwright.pipeline.stages import REPORT
from loopwright.report.outcome import Outcome
from loopwright.verify.links.device_check import ENGINE


def raise_device_failure(outcome: Outcome, out: Path) -> None:
    """Where nothing but a device or its firmware has failed, the code on disk is not to blame."""
    verified = [(each.name, each.verification) for each in outcome.controllers if each.verification]
    failed = [(name, check) for name, verification in verified for check in verification.checks if check.failure]
    engines = {check.engine for _, check in failed}
    if engines == {ENGINE}:
        raise VerificationError(
            f"the device failed verification.\n{failed[0][1].failure}\n"
            f"The code in {out} passed its own checks. {out / REPORT} lists them."
        )
    if engines and engines <= {ENGINE, *FIRMWARE_ENGINES}:
        findings = "\n".join(f"{name}: {check.title}: {check.failure}" for name, check in failed)
        raise VerificationError(
            f"the firmware is refused.\n{findings}\nThe C and the ST in {out} passed their own checks."
        )
