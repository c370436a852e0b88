"""PID and PD of the CODESYS Util library. Everything counts in engineering units and seconds."""

from dataclasses import replace

from loopwright.targets.fieldbus.blocks import BlockDuty, PidVendor, Setting, VendorBlock, ends, position
from loopwright.targets.fieldbus.terms import BlockTuning


class Codesys(PidVendor):
    key = "codesys"
    title = "CODESYS Util PID"
    scales_pvs = False
    scales_mvs = False

    def nearest(self, tuning: BlockTuning, period: float) -> BlockTuning:
        plain = replace(tuning, setpoint_weight=1.0, derivative_weight=1.0, derivative_filter=0.0)
        return plain.with_proportional(period, reset_samples=1, rate_samples=1000)

    def pid(self, duty: BlockDuty) -> VendorBlock:
        tuning, unit = duty.tuning, duty.mv.unit
        gain_unit = f"{unit or 'unit'} per {duty.cv.unit or 'unit'}"
        settings = [
            Setting("KP", tuning.kp, gain_unit, duty.action("Y", "ACTUAL")),
            *([Setting("TN", tuning.kp / tuning.ki, "s")] if tuning.ki else []),
            Setting("TV", tuning.kd / tuning.kp, "s"),
            *ends("Y_MIN", "Y_MAX", duty.output_range, unit),
            *([] if duty.added else [position("Y_OFFSET", duty.start, unit)]),
        ]
        # The library documents no way to turn the integral of PID off.
        kind = "PID" if tuning.ki else "PD"
        links = duty.links("SET_POINT", "ACTUAL", "Y_OFFSET")
        return VendorBlock(duty.name, kind, links, "Y", settings, ("KP", "TN", "TV"))

    def adding(self, duty: BlockDuty) -> tuple[float, float]:
        return 1.0, duty.start
