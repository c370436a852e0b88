"""The [boards.NAME] tables of a project file, checked against its signals and the board's pins."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace

from loopwright.errors import InputError, located, nearest
from loopwright.models.signals import Input, Measurement, Output, Signal, SignalSet
from loopwright.project.schema import BoardTable, PinTable, ProjectFile
from loopwright.support.findings import Finding
from loopwright.targets.boards import BOARD_TARGETS, BOARDS, models_of
from loopwright.targets.boards.board import AnalogInput, Board, Pair, PwmOutput, Wiring, register_wiring, samples_in

_MOST_SAMPLES = 2**32 - 1
_FINEST_RANGE = 1e-5
"""Of a range's own size. Float32 would leave a narrower one fewer than a hundred steps."""


def read_wirings(file: ProjectFile, signal_set: SignalSet, model: str | None = None) -> dict[str, Wiring]:
    for name in file.boards:
        if name not in BOARD_TARGETS:
            meant = f'[boards.{BOARDS[name].target}] with model = "{name}"' if name in BOARDS else None
            raise InputError(
                f"boards.{name}: there is no such board. Did you mean "
                f"{meant or f'[boards.{nearest(name, BOARD_TARGETS)}]'}? The boards are {', '.join(BOARD_TARGETS)}."
            )
    safe = {table.name: table.safe for table in file.inputs if table.safe is not None}
    wirings = {}
    for target in BOARD_TARGETS:
        table, models = file.boards.get(target, BoardTable.model_validate({})), models_of(target)
        with located(f"boards.{target}"):
            _check_choice("model", table.model, models)
            board = models.get(model or "") or models[table.model or next(iter(models))]
            wirings[target] = _wiring(table, signal_set, board, safe)
    return wirings


def _check_choice(key: str, value: str | None, choices: Iterable[str]) -> None:
    if value is not None and value not in choices:
        known = " or ".join(f'"{choice}"' for choice in choices)
        raise InputError(f'`{key}` is "{value}". On this board, give {known}.')


def _wiring(table: BoardTable, signal_set: SignalSet, board: Board, safe: Mapping[str, float]) -> Wiring:
    _check_choice("analog_reference", table.analog_reference, board.analog_references)
    plain = register_wiring(signal_set, board, safe)
    signals = {signal.name: signal for signal in signal_set.signals}
    if name := next((name for name in table.signals if name not in signals), None):
        raise InputError(f"signals.{name}: the project has no such signal. Did you mean {nearest(name, signals)}?")
    analog_inputs, pwm_outputs, setpoints, notes = [], [], {}, list(plain.notes)
    for name, signal in signals.items():
        entry = table.signals.get(name, PinTable.model_validate({}))
        with located(f"signals.{name}"):
            _check_keys(entry, signal)
            if isinstance(signal, Output) and entry.setpoint is not None:
                setpoints[name] = _setpoint(entry.setpoint, signal)
            if _is_register(entry):
                continue
            if isinstance(signal, Input):
                pwm_outputs.append(_pwm_output(entry, signal, board, safe.get(name)))
            elif isinstance(signal, Measurement):
                analog_inputs.append(_analog_input(entry, signal, board))
                notes += _blind_spots(analog_inputs[-1], signal)
    serial_pins = plain.serial_pins if table.serial_pins is None else _serial_pins(table.serial_pins, board)
    _check_pins_differ([*analog_inputs, *pwm_outputs], serial_pins, board)
    if (analog_inputs or pwm_outputs) and (unlisted := [name for name in signals if name not in table.signals]):
        text = f"[boards.{board.target}.signals] leaves out {', '.join(unlisted)}, so no pin carries that."
        remedy = 'Give each a `pin`, or pin = "register" if a Modbus master is to.'
        notes.append(Finding("signal-without-pin", text, remedy))
    return replace(
        plain,
        timeout=plain.timeout if table.timeout is None else _timeout(table.timeout, signal_set),
        baud=table.baud,
        parity=table.parity,
        unit=table.unit,
        serial_pins=serial_pins,
        analog_reference=table.analog_reference,
        analog_inputs=tuple(analog_inputs),
        pwm_outputs=tuple(pwm_outputs),
        setpoints=setpoints,
        notes=tuple(notes),
    )


def _serial_pins(given: list[str], board: Board) -> Sequence[str]:
    pins = tuple(pin.strip().upper() for pin in given)
    if not board.serial_pins:
        raise InputError(f"the serial port of the {board.title} is fixed. Remove `serial_pins`.")
    if pins not in board.serial_pins:
        choices = " or ".join(f'["{sending}", "{receiving}"]' for sending, receiving in board.serial_pins)
        raise InputError(f"`serial_pins` cannot be {', '.join(given) or 'empty'}. Give {choices}.")
    return pins


def _is_register(entry: PinTable) -> bool:
    return str(entry.pin).lower() == "register"


def _check_keys(entry: PinTable, signal: Signal) -> None:
    """Refuse a key that would have no effect, and so leave the user believing in a scaling that is not there."""
    scaling = ("range", "duty") if isinstance(signal, Input) else ("range", "counts", "average")
    for key in sorted(entry.model_fields_set - {"pin"}):
        if key == "setpoint":
            if not isinstance(signal, Output):
                raise InputError("only a signal of [[outputs]] has a `setpoint`. Remove it.")
        elif key not in scaling:
            kind = "an MV" if isinstance(signal, Input) else "a PV"
            raise InputError(f"`{key}` does not apply to {kind}, whose keys are pin, {', '.join(scaling)}. Remove it.")
        elif _is_register(entry):
            raise InputError(
                f"`{key}` needs a `pin`, since a register is in engineering units. Give one, or remove it."
            )


def _pin(entry: PinTable, pins_of: Callable[[Board], Iterable[str]], kind: str, board: Board) -> str:
    name = str(entry.pin).strip().upper()
    name = f"D{name}" if name.isdecimal() else name
    if name not in pins_of(board):
        listed = ", ".join(pin.removeprefix("D") for pin in pins_of(board))
        others = [each.model for each in models_of(board.target).values() if name in pins_of(each)]
        further = f' Or set model = "{others[0]}".' if others else ""
        raise InputError(f"the {board.title} has no {kind} on pin {entry.pin}. Choose from {listed}.{further}")
    return name


def _pair(key: str, values: list[float], within: Pair = (-math.inf, math.inf)) -> Pair:
    first, second = map(float, values)
    if abs(second - first) <= max(_FINEST_RANGE * max(abs(first), abs(second)), 1e-30):
        raise InputError(f"the two ends of `{key}` are equal, or nearly. Give two different numbers.")
    if not all(within[0] <= value <= within[1] for value in values):
        raise InputError(f"`{key}` is [{first:g}, {second:g}]. Give numbers from {within[0]:g} to {within[1]:g}.")
    return first, second


def _analog_input(entry: PinTable, signal: Measurement, board: Board) -> AnalogInput:
    pin = _pin(entry, lambda each: each.analog_pins, "analog input", board)
    if entry.range is None:
        raise InputError("`range` is missing. Give the signal's values at 0 V and at the reference, such as [0, 100].")
    counts = _pair("counts", entry.counts or [0, board.full_scale], (0, board.full_scale))
    analog = AnalogInput(
        signal.name, pin, board.analog_pins[pin], _pair("range", entry.range), counts, entry.average or 1
    )
    lowest, highest = sorted(_value_at(analog, count) for count in (0, board.full_scale - 1))
    if highest < signal.valid[0] or lowest > signal.valid[1]:
        raise InputError(
            f"the pin reads {lowest:g} to {highest:g}, none of which is `valid`. Correct `range` or `valid`."
        )
    return analog


def _value_at(analog: AnalogInput, count: int) -> float:
    slope = (analog.range[1] - analog.range[0]) / (analog.counts[1] - analog.counts[0])
    return analog.range[0] + (count - analog.counts[0]) * slope


def _blind_spots(analog: AnalogInput, signal: Measurement) -> list[Finding]:
    at_zero = _value_at(analog, 0)
    if not signal.valid[0] <= at_zero <= signal.valid[1]:
        return []
    text = f"0 V on {analog.pin} counts as a good PV of {signal.name}, so a broken wire would too."
    return [Finding("broken-wire-unseen", text, f"If the sensor allows, give it a `valid` range without {at_zero:g}.")]


def _pwm_output(entry: PinTable, mv: Input, board: Board, safe: float | None) -> PwmOutput:
    pin = _pin(entry, lambda each: each.pwm_pins, "PWM", board)
    if not math.isfinite(mv.max - mv.min):
        raise InputError(
            "a pin has two ends, and this MV has an open one. Give it a `min` and a `max` that are finite."
        )
    span = _pair("range", entry.range or [mv.min, mv.max])
    if mv.min < min(span) or mv.max > max(span):
        raise InputError(
            f"`range` is [{span[0]:g}, {span[1]:g}], so the pin could not follow the MV from {mv.min:g} to "
            f"{mv.max:g}. Widen `range`, or narrow the MV's `min` and `max`."
        )
    if safe is None:
        raise InputError(
            f"{mv.name} drives a pin, so it needs a safe value. Add one such as safe = {mv.min:g} to its "
            "[[inputs]] table."
        )
    if not min(span) <= safe <= max(span):
        raise InputError(
            f"the pin cannot give the `safe` value, {safe:g}. Correct it, or give a `range` that holds it."
        )
    return PwmOutput(mv.name, pin, span, _pair("duty", entry.duty or [0, 1], (0, 1)))


def _setpoint(value: float, cv: Output) -> float:
    if not cv.valid[0] <= value <= cv.valid[1]:
        raise InputError(f"`setpoint` is {value:g}, outside the signal's `valid` range. Correct one of them.")
    return float(value)


def _check_pins_differ(wired: list[AnalogInput | PwmOutput], serial_pins: Sequence[str], board: Board) -> None:
    users: dict[object, AnalogInput | PwmOutput] = {}
    for each in wired:
        if each.pin in serial_pins:
            raise InputError(f"{each.signal} and the serial port share pin {each.pin}. Move one of them.")
        for resource in (each.pin, *([board.pwm_pins[each.pin]] if isinstance(each, PwmOutput) else [])):
            if (other := users.setdefault(resource, each)) is not each:
                shared = (
                    f"pin {each.pin}" if other.pin == each.pin else f"a timer channel, on {other.pin} and {each.pin}"
                )
                raise InputError(f"{other.signal} and {each.signal} share {shared}. Move one of them.")


def _timeout(time: float, signal_set: SignalSet) -> int:
    if time < 2 * signal_set.sample_time or time / signal_set.sample_time > _MOST_SAMPLES:
        raise InputError(
            f"`timeout` is {time:g} {signal_set.time_unit}. "
            f"Give at least twice `sample_time`, which is {signal_set.sample_time:g}."
        )
    return samples_in(time, signal_set.sample_time)
