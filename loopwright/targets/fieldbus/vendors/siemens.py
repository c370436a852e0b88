"""Siemens PID_Compact V2. The error counts in engineering units, and the output in percent."""

from loopwright.targets.fieldbus.blocks import BlockDuty, PidVendor, Setting, VendorBlock, ends, position, scaling
from loopwright.targets.fieldbus.terms import BlockTuning, SignalRange

_TUNING = "Retain.CtrlParams."


class Siemens(PidVendor):
    key = "siemens"
    title = "Siemens PID_Compact"
    scales_pvs = False

    def nearest(self, tuning: BlockTuning, period: float) -> BlockTuning:
        tuning = tuning.with_proportional(period, reset_samples=1, rate_samples=1000)
        return tuning.with_weights([(min(tuning.setpoint_weight, 1.0), min(tuning.derivative_weight, 1.0))], period)

    def pid(self, duty: BlockDuty) -> VendorBlock:
        tuning, unit = duty.tuning, duty.cv.unit
        rate, limits = tuning.kd / tuning.kp, SignalRange(0.0 if duty.is_main else -100.0, 100.0)
        reset = tuning.kp / tuning.ki if tuning.ki else 0.0
        settings = [
            _gain(duty),
            Setting(f"{_TUNING}Ti", reset, "s", "" if tuning.ki else "No integral"),
            Setting(f"{_TUNING}Td", rate, "s"),
            Setting(f"{_TUNING}TdFiltRatio", tuning.derivative_filter / rate if rate else 0.0),
            position(f"{_TUNING}PWeighting", tuning.setpoint_weight, ""),
            Setting(f"{_TUNING}DWeighting", tuning.derivative_weight),
            position(f"{_TUNING}Cycle", duty.period, "s"),
            Setting("Config.InvertControl", tuning.direction < 0, remark=duty.action("Output", "Input")),
            Setting("Config.InputPerOn", False),
            *ends("Config.InputLowerLimit", "Config.InputUpperLimit", duty.pv_range, unit),
            *ends("Config.OutputLowerLimit", "Config.OutputUpperLimit", limits, "%"),
            Setting("ActivateRecoverMode", True),
            Setting("SetSubstituteOutput", False, remark="A bad PV holds Output"),
            position("ManualValue", duty.start_percent if duty.is_main else 0.0, "%", "In manual, before the start"),
        ]
        if not duty.added:
            settings.append(position("Disturbance", _bias(duty), "%"))
        shown = (f"{_TUNING}Gain", f"{_TUNING}Ti", f"{_TUNING}Td", "Config.InvertControl")
        links = duty.links("Setpoint", "Input", "Disturbance")
        return VendorBlock(duty.name, "PID_Compact", links, "Output", settings, shown)

    def adding(self, duty: BlockDuty) -> tuple[float, float]:
        return float(duty.room) if duty.is_main else 1.0, _bias(duty)

    def to_actuator(self, duty: BlockDuty, source: str, name: str) -> list[VendorBlock]:
        limits = duty.mv_range
        return [] if limits == SignalRange(0.0, 100.0) else [scaling(name, source, limits.span / 100, limits.low)]


def _gain(duty: BlockDuty) -> Setting:
    """Return the gain. A cross block's whole range is −100 to 100 %."""
    gain = (100 if duty.is_main else 200) * abs(duty.tuning.kp) / duty.output_range.span
    return Setting(f"{_TUNING}Gain", gain, f"% per {duty.cv.unit or 'unit'}")


def _bias(duty: BlockDuty) -> float:
    """Return the bias that, without an integral, holds the operating point and takes up what the weight leaves of P."""
    tuning = duty.tuning
    if tuning.ki:
        return 0.0
    # The gain as it is typed in, because its rounding is multiplied by the whole set point.
    resting = tuning.direction * float(_gain(duty).text) * (tuning.setpoint_weight - 1) * duty.cv.nominal
    return (duty.start_percent if duty.is_main else 0.0) - resting
