"""What is known of a board, and how a project's signals are wired to one."""

import hashlib
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from loopwright.codegen.program import Program
from loopwright.laws.law import Law
from loopwright.models.signals import SignalSet
from loopwright.support.findings import Finding

Parity = Literal["none", "even", "odd"]
Pair = tuple[float, float]

_TIMEOUT_SAMPLES, _TIMEOUT_SECONDS = 3, 1.0
_HASHED_AS = {
    "AnalogInput(": "Reading(",
    "PwmOutput(": "Drive(",
    "analog_inputs=": "readings=",
    "pwm_outputs=": "drives=",
}
"""The spelling of the text whose hash programmed boards hold."""


@dataclass(frozen=True)
class Toolchain:
    """A GCC. Flags may name the `{block}`. `core` lists the files of the Arduino core that are built with it."""

    prefix: str
    remedy: str
    flags: Sequence[str]
    link_flags: Sequence[str]
    core: Sequence[str] = ()
    core_variant: str = ""


@dataclass(frozen=True)
class Programmer:
    """A tool that programs a board. `arguments` may name the `{image}` and the `{port}`."""

    remedy: str
    arguments: Sequence[str]

    @property
    def needs_port(self) -> bool:
        return "{port}" in self.arguments


@dataclass(frozen=True, kw_only=True)
class Board:
    """A model of board, with its memory in bytes and its times in seconds."""

    target: str
    model: str
    title: str
    flash: int
    ram: int
    stack: int | None
    """Set aside besides `ram`. Without it, the stack has what is left of that."""
    seconds_per_operation: Mapping[str, float]
    """By precision, as benchmarks.firmware measures it. The board has no other precision."""
    shortest_period: float
    start_time: float = 0.0
    """From opening its serial port until the firmware runs."""
    serial_pins: Sequence[tuple[str, str]] = ()
    """The pairs that can send and receive, where there is a choice. The first is the default."""
    conversion_time: float
    full_scale: int
    analog_references: Sequence[str]
    analog_pins: Mapping[str, int]
    """The converter's channel of each."""
    pwm_pins: Mapping[str, object]
    """Pins with equal values share one signal."""
    files: "Callable[[Law, Program, Wiring], dict[str, str]]"
    too_large: Callable[[Program], str | None] = lambda _: None
    """For limits that neither the compiler nor the linker would report."""
    toolchain: Toolchain
    qemu: tuple[str, str]
    """Its architecture and its machine."""
    pins_beyond_qemu: Sequence[str] = ()
    """Firmware that drives one of these does not run there."""
    simavr: str | None = None
    programmers: Mapping[str, Programmer]


@dataclass(frozen=True)
class AnalogInput:
    """A PV on an analog pin. `range` holds its values at the two `counts`."""

    signal: str
    pin: str
    channel: int
    range: Pair
    counts: Pair
    average: int


@dataclass(frozen=True)
class PwmOutput:
    """An MV on a PWM pin. `range` holds its values at the two `duty` cycles."""

    signal: str
    pin: str
    range: Pair
    duty: Pair

    def duty_at(self, mv: float) -> float:
        share = (mv - self.range[0]) / (self.range[1] - self.range[0])
        return self.duty[0] + share * (self.duty[1] - self.duty[0])


@dataclass(frozen=True, kw_only=True)
class Wiring:
    """A board's settings. Signals without a pin are in registers. `safe` has every MV; `timeout` is in samples."""

    board: Board = field(repr=False)
    safe: Mapping[str, float]
    timeout: int
    baud: int = 19200
    parity: Parity = "none"
    unit: int = 1
    serial_pins: Sequence[str] = ()
    analog_reference: str = "supply"
    analog_inputs: Sequence[AnalogInput] = ()
    pwm_outputs: Sequence[PwmOutput] = ()
    setpoints: Mapping[str, float] = field(default_factory=dict)
    notes: Sequence[Finding] = field(default=(), repr=False)

    @property
    def hash(self) -> str:
        """What tells apart boards with other pins, scaling or safe values, which the law's hash does not cover.

        Programmed boards hold it, so it must not change. It covers the names of these classes and of their fields too.
        """
        text = repr(self)
        for name, hashed in _HASHED_AS.items():
            text = text.replace(name, hashed)
        return hashlib.sha256(text.encode()).hexdigest()[:16]


def register_wiring(signal_set: SignalSet, board: Board, safe: Mapping[str, float]) -> Wiring:
    """Return the wiring with every signal in a register. An MV without a `safe` value rests at its operating point."""
    assumed = [f"{mv.name} = {mv.start:g}" for mv in signal_set.inputs if mv.name not in safe]
    text = f"The operating point is taken to be safe: {', '.join(assumed)}."
    return Wiring(
        board=board,
        safe={mv.name: float(safe.get(mv.name, mv.start)) for mv in signal_set.inputs},
        timeout=max(_TIMEOUT_SAMPLES, samples_in(_TIMEOUT_SECONDS, signal_set.sample_seconds)),
        serial_pins=next(iter(board.serial_pins), ()),
        notes=(Finding("safe-value-assumed", text, "Give each MV a `safe` value."),) if assumed else (),
    )


def samples_in(time: float, sample_time: float) -> int:
    return math.ceil(round(time / sample_time, 6))
