"""The Foundation Fieldbus PID block, in standard form. Error and output count in percent of their scales."""

from collections.abc import Iterator
from dataclasses import replace

from loopwright.targets.fieldbus.blocks import BlockDuty, PidVendor, Setting, VendorBlock, ends, position
from loopwright.targets.fieldbus.terms import BlockTuning, SignalRange

_STRUCTURES = {(1.0, 0.0): "PI on error, D on PV", (1.0, 1.0): "PID on error", (0.0, 0.0): "I on error, PD on PV"}
_SMOOTHING = 0.1
_SHORTEST_RESET = 2
"""In periods."""
_DIRECT = "CONTROL_OPTS.Direct Acting"
_NO_RESET = Setting("RESET", "INF", "s", "No integral. Never enter 0: on some devices that leaves only the integral")


class Foundation(PidVendor):
    key = "ff"
    title = "Foundation Fieldbus PID"
    has_shaping_blocks = True

    def nearest(self, tuning: BlockTuning, period: float) -> BlockTuning:
        tuning = tuning.with_proportional(period, _SHORTEST_RESET, 1 / _SMOOTHING)
        return replace(tuning, derivative_filter=_SMOOTHING * tuning.kd / tuning.kp).with_weights(_STRUCTURES, period)

    def pid(self, duty: BlockDuty) -> VendorBlock:
        tuning, scale, unit = duty.tuning, duty.output_range, duty.mv.unit
        settings = [
            Setting("GAIN", abs(tuning.kp) * duty.pv_range.span / scale.span, "%/%"),
            Setting("RESET", tuning.kp / tuning.ki, "s") if tuning.ki else _NO_RESET,
            Setting("RATE", tuning.kd / tuning.kp, "s"),
            Setting(_DIRECT, tuning.direction < 0, remark=duty.action("OUT", "PV")),
            Setting("FORM", "Standard"),
            Setting("STRUCTURE", _STRUCTURES[tuning.setpoint_weight, tuning.derivative_weight]),
            Setting("PV_FTIME", 0.0, "s"),
            *ends("PV_SCALE.EU_0", "PV_SCALE.EU_100", duty.pv_range, duty.cv.unit),
            *ends("SP_LO_LIM", "SP_HI_LIM", duty.pv_range, duty.cv.unit),
            *ends("OUT_SCALE.EU_0", "OUT_SCALE.EU_100", scale, unit),
            *ends("OUT_LO_LIM", "OUT_HI_LIM", scale, unit),
            position("OUT", duty.start, unit, "In Man, before the start"),
        ]
        if duty.added:
            settings += ends("FF_SCALE.EU_0", "FF_SCALE.EU_100", SignalRange(0.0, scale.span, scale.is_assumed), unit)
            settings.append(Setting("FF_GAIN", 1.0, remark="FF_VAL then adds to OUT one to one, also below zero"))
        # Only an input parameter can be linked to another block.
        links = duty.links("CAS_IN" if "." in duty.sp else "SP", "IN", "FF_VAL")
        return VendorBlock(duty.name, "PID", links, "OUT", settings, ("GAIN", "RESET", "RATE", _DIRECT))

    def doubts(self, block: VendorBlock, period: float) -> Iterator[str]:
        values = {setting.name: setting.value for setting in block.settings}
        for name, device, low, high in (
            ("GAIN", "Yokogawa's YVP110", 0.05, 20.0),
            ("RESET", "Honeywell's RMA803", _SHORTEST_RESET * period, 7500.0),
            ("RATE", "Honeywell's RMA803", 32 * period, 7500.0),
        ):
            value = values[name]
            if isinstance(value, float) and value and abs((nearest := min(max(value, low), high)) / value - 1) > 1e-6:
                yield (
                    f"{name} is {value:.4g}, and {device} takes only {low:g} to {high:g}. Check your device's range: "
                    f"the nearer end is {nearest / value:.3g} times this value."
                )

    def lead_lag(self, name: str, source: str, lead: float, lag: float) -> VendorBlock:
        settings = [
            Setting("LEAD_TIME", lead, "s"),
            Setting("LAG_TIME", lag, "s"),
            Setting("GAIN", 1.0, remark="Open OUT_LO_LIM and OUT_HI_LIM wide, also below zero"),
        ]
        return VendorBlock(name, "LL", {"IN": source}, "OUT", settings, ("LEAD_TIME", "LAG_TIME"))

    def dead_time(self, name: str, source: str, time: float, period: float) -> VendorBlock:
        return VendorBlock(name, "DT", {"IN": source}, "OUT", [position("DEAD_TIME", time, "s")])
