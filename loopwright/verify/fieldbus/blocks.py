"""The blocks of a sheet, each by its vendor's equation and in its vendor's units.

PID blocks run without their limits, which they only report: at a limit no two vendors do the same. Where a manual
gives only an equation in s, differences are taken backwards, as in the manuals that give one for the scan.
"""

import math
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Mapping
from typing import ClassVar

from loopwright.errors import VerificationError
from loopwright.verify.fieldbus.sheet import SheetBlock

Pins = Mapping[str, float]
TINY = 1e-38
"""The least that a time may be where a block divides by it."""
Limits = tuple[float, float]


class Simulated(ABC):
    """A running block. Its first scan is the start that the sheet describes: in manual, or at rest."""

    output = "OUT"

    @abstractmethod
    def scan(self, pins: Pins) -> float: ...


class GainOffset(Simulated):
    def __init__(self, entry: SheetBlock, period: float) -> None:
        self.factor, self.offset = entry.number("FACTOR"), entry.number("OFFSET")

    def scan(self, pins: Pins) -> float:
        return self.factor * pins["IN"] + self.offset


class LeadLag(Simulated):
    """A lead-lag that is exact at the scans, for an input that is held between them."""

    def __init__(self, pins: tuple[str, str], lead: float, lag: float, period: float, gain: float = 1.0) -> None:
        (self._pin, self.output), self._gain = pins, gain
        self._direct, self._decay = lead / lag, math.exp(-period / lag)
        self._lagged: float | None = None

    def scan(self, pins: Pins) -> float:
        value = self._gain * pins[self._pin]
        lagged = value if self._lagged is None else self._lagged
        self._lagged = value + self._decay * (lagged - value)
        return lagged + self._direct * (value - lagged)


class DeadTime(Simulated):
    def __init__(self, entry: SheetBlock, pins: tuple[str, str], key: str) -> None:
        (self._pin, self.output), scans = pins, entry.number(key, 0, 1e6 * entry.period) / entry.period
        if abs(scans - round(scans)) > 1e-6:
            raise VerificationError(f"{key} of {entry.name} is not a whole number of periods.")
        self._line: deque[float] = deque(maxlen=round(scans) + 1)

    def scan(self, pins: Pins) -> float:
        self._line.append(pins[self._pin])
        return self._line[0]


class Pid(Simulated):
    pv_pin: ClassVar[str]
    limits: Limits
    pv_limits: tuple[Limits, ...] = ()
    """Those of its SP and its PV, where it has any."""
    rate_limit = math.inf
    """The largest change of its output in a scan."""


class _Slope:
    """s/(lag·s + 1), from rest."""

    def __init__(self, lag: float, period: float) -> None:
        self._lag, self._period, self._slope = lag, period, 0.0
        self._last: float | None = None

    def __call__(self, value: float) -> float:
        change = 0.0 if self._last is None else value - self._last
        self._last, self._slope = value, (self._lag * self._slope + change) / (self._lag + self._period)
        return self._slope


def _percent(value: float, scale: Limits) -> float:
    return 100 * (value - scale[0]) / (scale[1] - scale[0])


def _from_percent(percent: float, scale: Limits) -> float:
    return scale[0] + percent / 100 * (scale[1] - scale[0])


class FoundationPid(Pid):
    pv_pin = "IN"

    def __init__(self, entry: SheetBlock, period: float) -> None:
        entry.choice("FORM", "Standard")
        entry.number("PV_FTIME", 0, 0)
        structure = entry.choice("STRUCTURE", "PID on error", "PI on error, D on PV", "I on error, PD on PV")
        self._sp_in_p, self._sp_in_d = ((1.0, 1.0), (1.0, 0.0), (0.0, 0.0))[structure]
        self._gain = entry.number("GAIN", 0) * (-1 if entry.flag("CONTROL_OPTS.Direct Acting") else 1)
        self._repeats, self._rate = period / entry.number("RESET", TINY), entry.number("RATE", 0)
        self._pv_scale, self._out_scale = (entry.pair(f"{x}_SCALE.EU_0", f"{x}_SCALE.EU_100") for x in ("PV", "OUT"))
        self._ff = None
        if "FF_VAL" in entry.links:
            self._ff = entry.number("FF_GAIN"), entry.pair("FF_SCALE.EU_0", "FF_SCALE.EU_100")
        self.limits = entry.pair("OUT_LO_LIM", "OUT_HI_LIM")
        self.pv_limits = (self._pv_scale, entry.pair("SP_LO_LIM", "SP_HI_LIM"))
        self._slope, self._manual = _Slope(0.1 * self._rate, period), _percent(entry.number("OUT"), self._out_scale)
        self._reset: float | None = None

    def scan(self, pins: Pins) -> float:
        sp, pv = (_percent(pins[pin], self._pv_scale) for pin in ("CAS_IN" if "CAS_IN" in pins else "SP", "IN"))
        rest = self._gain * (self._sp_in_p * sp - pv + self._rate * self._slope(self._sp_in_d * sp - pv))
        if self._ff:
            rest += self._ff[0] * _percent(pins["FF_VAL"], self._ff[1])
        self._reset = (
            self._manual - rest if self._reset is None else self._reset + self._gain * self._repeats * (sp - pv)
        )
        return _from_percent(rest + self._reset, self._out_scale)


class PidCompact(Pid):
    pv_pin, output = "Input", "Output"

    def __init__(self, entry: SheetBlock, period: float) -> None:
        def tuning(key: str, high: float = math.inf) -> float:
            return entry.number(f"Retain.CtrlParams.{key}", 0, high)

        entry.choice("Config.InputPerOn", "FALSE")
        # Otherwise a bad PV would not hold the output.
        entry.choice("ActivateRecoverMode", "TRUE")
        entry.choice("SetSubstituteOutput", "FALSE")
        entry.number("Retain.CtrlParams.Cycle", entry.period, entry.period)
        self._gain = tuning("Gain") * (-1 if entry.flag("Config.InvertControl") else 1)
        self._repeats, self._td = period / tuning("Ti") if tuning("Ti") else 0.0, tuning("Td")
        self._b, self._c = tuning("PWeighting", 1), tuning("DWeighting", 1)
        self._slope, self._manual = _Slope(tuning("TdFiltRatio") * self._td, period), entry.number("ManualValue")
        self._disturbance = 0.0 if "Disturbance" in entry.links else entry.number("Disturbance")
        self.limits = entry.number("Config.OutputLowerLimit", -100), entry.number("Config.OutputUpperLimit", high=100)
        self.pv_limits = (entry.pair("Config.InputLowerLimit", "Config.InputUpperLimit"),)
        self._integral = None if self._repeats else 0.0

    def scan(self, pins: Pins) -> float:
        w, x = pins["Setpoint"], pins["Input"]
        rest = self._gain * (self._b * w - x + self._td * self._slope(self._c * w - x))
        rest += pins.get("Disturbance", self._disturbance)
        step = self._gain * self._repeats * (w - x)
        self._integral = self._manual - rest if self._integral is None else self._integral + step
        return rest + self._integral


class Pide(Pid):
    pv_pin, output = "PV", "CVEU"

    def __init__(self, entry: SheetBlock, period: float) -> None:
        entry.choice("DependIndepend", "FALSE")
        entry.choice("DSmoothing", "FALSE")
        self._kp, self._ki, self._kd = (entry.number(f"{term}Gain", 0) for term in "PID")
        self._sign, self._dt = -1 if entry.flag("ControlAction") else 1, period
        self._p_on_pv, self._d_on_pv = entry.flag("PVEProportional"), entry.flag("PVEDerivative")
        self._pv_span, self._cv_span = entry.pair("PVEUMin", "PVEUMax"), entry.pair("CVEUMin", "CVEUMax")
        low, high = (_from_percent(entry.number(key, 0, 100), self._cv_span) for key in ("CVLLimit", "CVHLimit"))
        self.limits, self.pv_limits = (low, high), (self._pv_span, entry.pair("SPLLimit", "SPHLimit"))
        self.rate_limit = (
            entry.number("CVROCLimit", 0) / 100 * period * (self._cv_span[1] - self._cv_span[0]) or math.inf
        )
        self._cv = entry.number("CVProg", 0, 100)
        self._past: list[tuple[float, float, float]] = []

    def scan(self, pins: Pins) -> float:
        sp, pv = (self._sign * _percent(pins[pin], self._pv_span) for pin in ("SPProg", "PV"))
        p, d, ff = now = -pv if self._p_on_pv else sp - pv, -pv if self._d_on_pv else sp - pv, pins.get("FF", 0.0)
        if self._past:
            (p1, d1, ff1), (_, d2, _) = self._past
            self._cv += self._kp * (p - p1) + self._ki / 60 * (sp - pv) * self._dt
            self._cv += 60 * self._kd * (d - 2 * d1 + d2) / self._dt + ff - ff1
        self._past = [now, self._past[0] if self._past else now]
        return _from_percent(self._cv, self._cv_span)


class UtilPid(Pid):
    pv_pin, output = "ACTUAL", "Y"

    def __init__(self, entry: SheetBlock, period: float) -> None:
        self._kp, self._tv, self._slope = entry.number("KP"), entry.number("TV", 0), _Slope(0.0, period)
        self._repeats, self._sum = period / entry.number("TN", TINY) if entry.type == "PID" else 0.0, 0.0
        self._offset = 0.0 if "Y_OFFSET" in entry.links else entry.number("Y_OFFSET")
        self.limits = entry.pair("Y_MIN", "Y_MAX")

    def scan(self, pins: Pins) -> float:
        error = pins["SET_POINT"] - pins["ACTUAL"]
        self._sum += error
        terms = error + self._repeats * self._sum + self._tv * self._slope(error)
        return pins.get("Y_OFFSET", self._offset) + self._kp * terms
