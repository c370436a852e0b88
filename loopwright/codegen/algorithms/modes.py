"""What every block does around its law: start, manual, bad readings, limits and status.

A comment on a line of its own inside a scan function is printed into the generated code.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from loopwright.codegen.declarations import Declarations
from loopwright.codegen.program import Role
from loopwright.laws.interface import Status
from loopwright.laws.law import Law
from loopwright.models.signals import Input, Measurement, with_unit
from loopwright.support.units import LARGEST


class Valve:
    """One input: its pins, its limits and what was applied to it."""

    def __init__(self, declare: Declarations, signal: Input, index: int) -> None:
        name, unit = signal.name, signal.unit
        self.index = index
        self.title = signal.title
        self.man: bool = declare[f"{name}_man"]
        self.track: float = declare[f"{name}_track"]
        self.mv: float = declare[f"{name}_mv"]
        self.min: float = declare[f"{name}_min"]
        self.max: float = declare[f"{name}_max"]
        self.max_move: float = declare[f"{name}_max_move"]
        low, high, fastest = (declare[f"{name}_{key}"].initial for key in ("min", "max", "max_move"))
        self.low: float = declare.state(f"{name}_low", low, f"{name}_min in force")
        self.high: float = declare.state(f"{name}_high", high, f"{name}_max in force")
        self.fastest: float = declare.state(f"{name}_fastest", fastest, f"{name}_max_move in force")
        self.applied = declare.state(f"{name}_applied", signal.start, with_unit("The last command", unit))
        self.carry = declare.state(f"{name}_carry", 0.0, "What rounding has left out of that command")


class Reading:
    """One measurement and the range in which it is believed."""

    def __init__(self, declare: Declarations, signal: Measurement, largest: float) -> None:
        self.title = signal.title
        self.pv: float = declare[f"{signal.name}_pv"]
        self.largest = largest
        low, high = signal.valid_range
        self.has_low, self.has_high = low > -LARGEST, high < LARGEST
        self.low = declare.constant(f"{signal.name}_lowest", low, with_unit("Lowest valid reading", signal.unit))
        self.high = declare.constant(f"{signal.name}_highest", high, with_unit("Highest valid reading", signal.unit))


class Loop(Reading):
    """One output."""

    def __init__(self, declare: Declarations, signal: Measurement, largest: float, index: int) -> None:
        super().__init__(declare, signal, largest)
        self.index = index
        self.sp: float = declare[f"{signal.name}_sp"]
        self.bad: bool = declare[f"{signal.name}_bad"]


@dataclass(frozen=True)
class Flag:
    """A further status bit."""

    raised: bool
    bit: int


class Block:
    """A law's algorithm fills `move` unless `hold` is set, and learns what the limits `granted`."""

    flags: Sequence[Flag] = ()

    def __init__(self, declare: Declarations, law: Law) -> None:
        declare.pins(Role.INPUT, law.interface.inputs)
        declare.pins(Role.OUTPUT, law.interface.outputs)
        declare.tuning(law.interface.tunables)
        self.reset: bool = declare["reset"]
        self.status: int = declare["status"]
        self.sample_time = declare.constant(
            "sample_time", float(law.sample_time), f"The period of the calling task [{law.time_unit}]"
        )
        self.largest = declare.constant("largest", LARGEST, "No plant value is larger")
        self.valves = [Valve(declare, signal, i) for i, signal in enumerate(law.inputs)]
        self.loops = [Loop(declare, signal, self.largest, j) for j, signal in enumerate(law.outputs)]
        self.disturbances = [Reading(declare, signal, self.largest) for signal in law.disturbances]
        per_input = [0.0] * len(law.inputs)
        self.owed = declare.state("owed", per_input, "By input: movement that a limit has put off")
        self.owed_carry = declare.state("owed_carry", per_input, "By input: what rounding has left out of owed")
        self.move = declare.scratch("demand", per_input, "By input: the move that the law asks for")
        self.granted = declare.scratch("granted", per_input, "By input: the part of it that the limits allow")
        self.running = declare.state("running", False, "The first scan is over")
        self.had_readings = declare.state("had_readings", False, "The last scan had good readings")
        self.starting = declare.scratch("starting", False, "This scan only initialises")
        self.hold = declare.scratch("hold", False, "The automatic outputs are held")
        self.manual = declare.scratch("manual", False, "An input is in manual")
        self.rejected = declare.scratch("rejected", False, "A track value or a limit is bad")
        self.limited = declare.scratch("limited", False, "An output is at a limit")


def is_usable(block: Block, value: float) -> bool:
    return value >= -block.largest and value <= block.largest


def is_valid(reading: Reading) -> bool:
    return reading.pv >= (reading.low if reading.has_low else -reading.largest) and reading.pv <= (
        reading.high if reading.has_high else reading.largest
    )


def begin_scan(block: Block) -> None:
    # The first scan, and a scan with reset, only initialises.
    block.starting = block.reset or not block.running
    if block.starting:
        block.running = True
        block.had_readings = False
    block.hold = False
    block.manual = False
    block.rejected = False
    block.limited = False
    for loop in block.loops:
        # {loop.title}: a bad reading holds the automatic outputs. NaN fails every comparison.
        if loop.bad or not is_valid(loop) or not is_usable(block, loop.sp):
            block.hold = True
    for disturbance in block.disturbances:
        # {disturbance.title}: a bad reading holds the automatic outputs.
        if not is_valid(disturbance):
            block.hold = True
    for valve in block.valves:
        adopt_limits(block, valve)


def adopt_limits(block: Block, valve: Valve) -> None:
    # {valve.title}: changed limits come into force only if they make sense.
    if valve.min != valve.low or valve.max != valve.high or valve.max_move != valve.fastest:
        if (
            valve.min <= valve.max
            and valve.min <= block.largest
            and valve.max >= -block.largest
            and valve.max_move > 0.0
        ):
            valve.low = valve.min
            valve.high = valve.max
            valve.fastest = valve.max_move
            block.owed[valve.index] = 0.0
            block.owed_carry[valve.index] = 0.0
        else:
            block.rejected = True


def apply_move(block: Block, valve: Valve) -> None:
    # {valve.title}: track the actuator, hold, or limit the move and apply it.
    before = valve.applied
    carried = valve.carry
    allowed = 0.0
    if block.starting or valve.man:
        block.manual = block.manual or valve.man
        if is_usable(block, valve.track):
            valve.applied = valve.track
            valve.carry = 0.0
        else:
            block.rejected = True
    elif not block.hold:
        allowed = block.move[valve.index]
        if allowed > valve.fastest:
            allowed = valve.fastest
            block.limited = True
        elif allowed < -valve.fastest:
            allowed = -valve.fastest
            block.limited = True
        # Carry what rounding drops over to the next scan, so that tiny moves add up.
        valve.applied = before + (allowed + carried)
        valve.carry = allowed + carried - (valve.applied - before)

    # {valve.title}: limit the position, in every mode.
    if valve.applied >= valve.high:
        block.limited = True
        if valve.applied > valve.high or valve.carry > 0.0:
            allowed = valve.high - before - carried
            valve.applied = valve.high
            valve.carry = 0.0
    elif valve.applied <= valve.low:
        block.limited = True
        if valve.applied < valve.low or valve.carry < 0.0:
            allowed = valve.low - before - carried
            valve.applied = valve.low
            valve.carry = 0.0
    valve.mv = valve.applied
    block.granted[valve.index] = allowed


def apply_and_record(block: Block, valve: Valve, moved: list[float]) -> None:
    previous = valve.applied
    apply_move(block, valve)
    # {valve.title}: the model follows the move that was applied, so nothing winds up.
    if block.starting:
        moved[valve.index] = 0.0
    elif valve.man:
        moved[valve.index] = valve.applied - previous
    else:
        moved[valve.index] = block.granted[valve.index]


def find_given(block: Block, valve: Valve, positions: list[float]) -> None:
    """Where `apply_move` will put an input that the law does not move."""
    given = valve.applied
    if (block.starting or valve.man) and is_usable(block, valve.track):
        given = valve.track
    if given > valve.high:
        given = valve.high
    elif given < valve.low:
        given = valve.low
    positions[valve.index] = given


def end_scan(block: Block) -> None:
    # Report the status.
    bits = 0
    if block.starting:
        bits += Status.INITIALISING.value
    if block.manual:
        bits += Status.MANUAL.value
    if block.hold or block.rejected:
        bits += Status.BAD_INPUT.value
    if block.limited:
        bits += Status.AT_LIMIT.value
    for flag in block.flags:
        if flag.raised:
            bits += flag.bit
    block.status = bits
    block.had_readings = not block.hold
