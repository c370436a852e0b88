"""A test fitted around the values that the plant has now."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from loopwright.errors import InputError
from loopwright.live.experiment.drivers import AbortError, Pattern
from loopwright.live.experiment.limits import amount, first_breach, is_number
from loopwright.live.experiment.procedure import Procedure
from loopwright.models.signals import Input
from loopwright.support.numbers import significant

_SHARE_OF_SPAN = {"step": 0.05, "prbs": 0.05, "sine": 0.05, "relay": 0.1}
_SHARE_OF_ROOM = 0.5
"""How far towards a limit the model may take an output, with the default amplitudes."""
_RESOLUTION = 1e-5
"""The smallest amplitude that a float32 carries well, as a share of the input's value."""
_ROUNDING = 2e-7
_LEAST_SHARE_OF_SPAN = 1e-4
_TINY = 1e-30
"""A round float32 whose words are swapped reads less than this."""


@dataclass(frozen=True)
class Plan:
    """`present` has every signal as it was read, and `expected` each output's range by the model, if that is known.

    `counts` has the smallest step of each input that the device holds as an integer.
    """

    procedure: Procedure
    present: Mapping[str, float]
    counts: Mapping[str, float]
    amplitudes: Mapping[str, float]
    expected: Mapping[str, tuple[float, float]]
    warnings: list[str]


def plan_around(procedure: Procedure, present: Mapping[str, float], counts: Mapping[str, float]) -> Plan:
    if fault := reading_fault(procedure, present):
        raise AbortError(f"the test cannot start: {fault}. Bring the plant to rest within its limits first.")
    inputs = procedure.schedule.inputs
    for valve in inputs:
        _check_storage(valve, present[valve.name], counts.get(valve.name, 0.0))
    defaults = {
        valve.name: _default_amplitude(procedure, valve, present[valve.name])
        for valve in inputs
        if valve.name not in procedure.amplitudes
    }
    if (excess := max(_shares_of_room(procedure, present, defaults).values(), default=0.0) / _SHARE_OF_ROOM) > 1:
        defaults = {name: size / excess for name, size in defaults.items()}
    amplitudes = {name: _two_digits(size) for name, size in defaults.items()} | dict(procedure.amplitudes)
    warnings = list(procedure.warnings)
    for valve in inputs:
        name = valve.name
        _check_range(valve, present[name], amplitudes[name], counts.get(name, 0.0), stated=name not in defaults)
        warnings += _check_pace(procedure, valve, amplitudes[name])
    warnings += [
        f"By the model, {name} will pass its limit, and the test will stop there. Lower --amplitude."
        for name, share in _shares_of_room(procedure, present, amplitudes).items()
        if share > 1
    ]
    return Plan(procedure, present, counts, amplitudes, _expected(procedure, present, amplitudes), warnings)


def reading_fault(procedure: Procedure, readings: Mapping[str, float]) -> str | None:
    for valve in procedure.project.inputs:
        if not is_number(readings[valve.name]):
            return f"{valve.name} reads {readings[valve.name]:g}, so its actuator or its link is at fault"
    return first_breach(procedure.limits, readings)


def _check_storage(valve: Input, value: float, count: float) -> None:
    if 0 < abs(value) < _TINY:
        raise InputError(
            f"{valve.name} reads {value:g}, which is no real position. Check --word-order, and its row in the --map."
        )
    if valve.max_move < (step := max(count, _ROUNDING * abs(value))) * (1 - 1e-9):
        raise InputError(
            f"the device holds {valve.name} in steps of {step:.3g}, which is more than its `max_move` of "
            f"{valve.max_move:g}. Raise `max_move`, or use a finer register."
        )


def _room(valve: Input, value: float) -> float:
    room = min(valve.max - value, value - valve.min)
    if room <= _RESOLUTION * abs(value):
        raise InputError(
            f"{valve.name} is at {amount(value, valve)}, which leaves no room to move it both ways within its limits "
            f"of {valve.min:g} and {valve.max:g}. Bring it to its operating point first, or leave it out of --inputs."
        )
    return room


def _default_amplitude(procedure: Procedure, valve: Input, value: float) -> float:
    if math.isinf(valve.max - valve.min):
        raise InputError(
            f"{valve.name} has an open limit, so it has no span to go by. Give --amplitude {valve.name}=A."
        )
    by_pace = valve.max_move * procedure.schedule.swing / 2
    return min(_SHARE_OF_SPAN[procedure.test] * valve.span, _room(valve, value), by_pace)


def _check_range(valve: Input, value: float, amplitude: float, count: float, *, stated: bool) -> None:
    room = _room(valve, value)
    # The value was read as a float32, so 99.9 is a little more than that and must still leave room for 0.1.
    if amplitude > room + _ROUNDING * abs(value):
        raise InputError(
            f"{valve.name} is at {amount(value, valve)}, so an amplitude of {amplitude:g} would pass its limits of "
            f"{valve.min:g} and {valve.max:g}. Give --amplitude {valve.name}={_two_digits(room):g} or less."
        )
    least = max(_RESOLUTION * abs(value), count * (1 - 1e-9), 0 if stated else _LEAST_SHARE_OF_SPAN * valve.span)
    if amplitude <= least:
        remedy = "Raise --amplitude" if stated else "Move the plant away from its limits, or give --amplitude"
        raise InputError(
            f"an amplitude of {amplitude:g} would not move {valve.name} from {amount(value, valve)}. {remedy}, or "
            "leave it out of --inputs."
        )


def _check_pace(procedure: Procedure, valve: Input, amplitude: float) -> Iterator[str]:
    largest = valve.max_move * procedure.schedule.swing / 2
    if amplitude <= largest * (1 + 1e-9):
        return
    fault = f"at its `max_move` of {valve.max_move:g}, {valve.name} is too slow for an amplitude of {amplitude:g}"
    remedy = f"Give --amplitude {valve.name}={_two_digits(largest):g} or less"
    if procedure.test != "relay":
        longer = {"step": "--duration", "prbs": "--bit-time", "sine": "--period"}[procedure.test]
        raise InputError(f"{fault}. {remedy}, or a longer {longer}.")
    yield f"The relay will ramp, which lengthens its period: {fault}. {remedy} to avoid that."


def _expected(
    procedure: Procedure, present: Mapping[str, float], amplitudes: Mapping[str, float]
) -> dict[str, tuple[float, float]]:
    project, driver = procedure.project, procedure.schedule.driver
    if project.plant is None or not isinstance(driver, Pattern):
        return {}
    inputs = procedure.schedule.inputs
    model = project.plant.of_inputs([project.inputs.index(valve) for valve in inputs])
    changes = model.filter(driver.rows * [amplitudes.get(valve.name, 0.0) for valve in inputs])
    return {
        output.name: (present[output.name] + float(change.min()), present[output.name] + float(change.max()))
        for output, change in zip(project.outputs, changes.T, strict=True)
    }


def _shares_of_room(
    procedure: Procedure, present: Mapping[str, float], amplitudes: Mapping[str, float]
) -> dict[str, float]:
    """How far each output is expected to go, where 1 is its limit."""
    limits = {limit.signal.name: limit for limit in procedure.limits}
    shares = {}
    for name, (low, high) in _expected(procedure, present, amplitudes).items():
        now, limit = present[name], limits[name]
        rooms = np.maximum([now - limit.low.value, limit.high.value - now], 1e-100)
        shares[name] = float(np.max([now - low, high - now] / rooms))
    return shares


def _two_digits(size: float) -> float:
    """Rounded down, so that it still fits."""
    digit = 10.0 ** (math.floor(math.log10(size)) - 1)
    return significant(math.floor(size / digit + 1e-9) * digit, 2)
