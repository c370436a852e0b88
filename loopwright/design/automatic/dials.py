"""A method's few parameters, which `speed` and the search for a tuning turn."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from loopwright.design.automatic.pace import Pace
from loopwright.design.methods.pid.assembly import DIGITS
from loopwright.laws.pid import PidGains, PidLaw
from loopwright.laws.storage import AnyLaw
from loopwright.models.reduction import rounded
from loopwright.support.arrays import Array

Values = dict[str, Array]

_SPEEDS = ((0, -1, -2, -3, -5, -7, 1, 2), (-1, 1, 3))
"""Doublings of the method's own speed: in its own region, and in each other."""


@dataclass(frozen=True)
class Dial:
    """At twice the speed, the value is 2 to the `power` times as large. The search turns it in such steps too."""

    start: Array
    power: float
    follows_speed: bool = True
    is_searched: bool = True
    elsewhere: float = 0.0
    """The turn to a region of another kind of tuning, where the search also starts."""


@dataclass(frozen=True)
class Dials:
    """`law` may raise a Loopwright error for values that give none."""

    dials: Mapping[str, Dial]
    law: Callable[[Values], AnyLaw]

    @property
    def size(self) -> int:
        return len(self.faster)

    @property
    def faster(self) -> Array:
        """The point of twice the speed."""
        return self._point(lambda _, dial: float(dial.follows_speed))

    @property
    def starts(self) -> list[list[Array]]:
        """A group for each region, with points of several speeds. The first of all is the method's own tuning."""
        regions = [np.zeros(self.size)]
        for name in (key for key, dial in self.dials.items() if dial.elsewhere):
            turn = self._point(lambda key, dial, name=name: dial.elsewhere * (key == name))
            regions += [each + turn for each in regions]
        return [[each + doublings * self.faster for doublings in _SPEEDS[bool(k)]] for k, each in enumerate(regions)]

    def _point(self, turn: Callable[..., float]) -> Array:
        searched = {key: dial for key, dial in self.dials.items() if dial.is_searched}
        return np.concatenate([np.full(len(dial.start), turn(key, dial)) for key, dial in searched.items()])

    def at(self, point: Array, speed: float = 1.0) -> Values:
        values, turns = {}, iter(point.tolist())
        for key, dial in self.dials.items():
            own = np.array([next(turns) if dial.is_searched else 0.0 for _ in dial.start])
            values[key] = rounded(dial.start * (2**own * speed**dial.follows_speed) ** dial.power, 6)
        return values


def pid_dials(law: PidLaw, *, together: bool, with_filter: bool) -> Dials:
    """Factors on the terms of each output, or on those of all `together`."""
    gains = law.gains
    used = [np.flatnonzero(each.any(axis=0)) for each in (gains.kp, gains.ki, gains.kd)]
    columns = dict(zip(("kp", "ki", "kd"), used, strict=True))
    if with_filter:
        columns["derivative_filter"] = np.intersect1d(used[2], np.flatnonzero(gains.derivative_filter))
    dials = {
        key: Dial(np.ones(1 if together else len(own)), 1, follows_speed=key != "derivative_filter")
        for key, own in columns.items()
        if len(own)
    }

    def scaled(values: Values) -> PidLaw:
        factors = {key: np.ones(len(law.outputs)) for key in values}
        for key, value in values.items():
            factors[key][columns[key]] = value
        return _scaled(law, factors)

    return Dials(dials, scaled)


def pid_at_speed(law: PidLaw, speed: float, pace: Pace | None) -> PidLaw:
    """Every gain times `speed`.

    A short integral time on a long lag swings once the gain is low, so a slower loop lengthens it, up to that lag.
    """
    gains, integral = law.gains, np.full(law.gains.ki.shape, speed)
    if speed < 1:
        lags = np.inf if pace is None else np.where(pace.integrates, np.inf, pace.lags + 1) * law.sample_time
        with np.errstate(all="ignore"):
            shares = np.abs(gains.kp / gains.ki) / lags
        integral *= np.clip(np.where((gains.kp != 0) & (gains.ki != 0), shares, 1.0), speed, 1.0)
    return _scaled(law, {"kp": np.array(speed), "ki": integral, "kd": np.array(speed)})


def _scaled(law: PidLaw, factors: Values) -> PidLaw:
    changed = {key: rounded(getattr(law.gains, key) * factor, DIGITS) for key, factor in factors.items()}
    return replace(law, gains=PidGains(**vars(law.gains) | changed))
