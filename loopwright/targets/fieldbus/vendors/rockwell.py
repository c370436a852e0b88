"""Rockwell's PIDE with independent gains. Error and output count in percent of their spans, and time in minutes."""

import math
from dataclasses import replace
from itertools import product

from loopwright.targets.fieldbus.blocks import BlockDuty, PidVendor, Setting, VendorBlock, ends, position
from loopwright.targets.fieldbus.terms import BlockTuning, SignalRange

_MINUTE = 60.0


class Rockwell(PidVendor):
    key = "rockwell"
    title = "Rockwell PIDE"
    most_room = 1
    """FF is limited to ±100 %."""
    has_rate_limit = True
    has_shaping_blocks = True

    def nearest(self, tuning: BlockTuning, period: float) -> BlockTuning:
        return replace(tuning, derivative_filter=0.0).with_weights(product((1.0, 0.0), (0.0, 1.0)), period)

    def pid(self, duty: BlockDuty) -> VendorBlock:
        tuning, span = duty.tuning.in_seconds(1 / _MINUTE), duty.output_range.span
        in_percent = tuning.times(tuning.direction * duty.pv_range.span / span)
        has_rate = duty.is_main and math.isfinite(duty.mv.max_move)
        rate = 100 * duty.mv.max_move / span / duty.period if has_rate else 0.0
        if duty.is_main:
            output = ends("CVEUMin", "CVEUMax", duty.mv_range, duty.mv.unit)
        else:
            # FF counts in percent of the next block's span, which for a cross block is twice the MV's.
            reach = 100.0 if duty.feeds_main else 50.0
            output = ends("CVEUMin", "CVEUMax", SignalRange(-reach, reach), "% of the next block's CV")
        settings = [
            Setting("PGain", in_percent.kp, "%/%"),
            Setting("IGain", in_percent.ki, "1/min"),
            Setting("DGain", in_percent.kd, "min"),
            Setting("ControlAction", tuning.direction < 0, remark=duty.action("CV", "PV")),
            Setting("DependIndepend", False, remark="Independent gains"),
            _acts_on("PVEProportional", "P", tuning.setpoint_weight),
            _acts_on("PVEDerivative", "D", tuning.derivative_weight),
            Setting("DSmoothing", False),
            *ends("PVEUMin", "PVEUMax", duty.pv_range, duty.cv.unit),
            *ends("SPLLimit", "SPHLimit", duty.pv_range, duty.cv.unit),
            *output,
            *ends("CVLLimit", "CVHLimit", SignalRange(0.0, 100.0), "%"),
            Setting("CVROCLimit", rate, "%/s", "" if has_rate else "No limit"),
            position("CVProg", duty.start_percent, "%", "In manual, before the start"),
        ]
        shown = ("PGain", "IGain", "DGain", "ControlAction")
        return VendorBlock(duty.name, "PIDE", duty.links("SPProg", "PV", "FF"), "CVEU", settings, shown)

    def lead_lag(self, name: str, source: str, lead: float, lag: float) -> VendorBlock:
        return VendorBlock(name, "LDLG", {"In": source}, "Out", [Setting("Lead", lead, "s"), Setting("Lag", lag, "s")])

    def dead_time(self, name: str, source: str, time: float, period: float) -> VendorBlock:
        storage = f"Its storage array needs {round(time / period) + 1} REALs"
        return VendorBlock(name, "DEDT", {"In": source}, "Out", [position("Deadtime", time, "s", storage)])


def _acts_on(name: str, term: str, weight: float) -> Setting:
    return Setting(name, not weight, remark=f"{term} acts on {'the error' if weight else 'PV alone'}")
