"""What every block does around its law: start, manual, bad PVs, limits and status.

A scan calls `begin_scan`, fills `delta_mv` unless `hold` is set, calls `apply_move` for each MV, and then `end_scan`.
A comment on a line of its own inside a scan function is printed into the generated code. One at the end of a line
describes the local variable that is assigned there.
"""

from loopwright.codegen.declarations import Declarations
from loopwright.codegen.program import Role
from loopwright.laws.interface import LIMITS, Status
from loopwright.laws.law import Law
from loopwright.models.signals import Measurement, with_unit
from loopwright.support.units import LARGEST


class ScanMv:
    """One MV: its pins, its limits and the value that was applied."""

    def __init__(self, declare: Declarations, law: Law, index: int) -> None:
        signal = law.inputs[index]
        name, unit = signal.name, signal.unit
        self.index, self.title = index, signal.title
        self.man, self.track, self.pin = (declare[law.interface.pin(role, signal)] for role in ("man", "track", "mv"))
        self.min, self.max, self.max_move = (declare[law.interface.tunable(role, signal)] for role in LIMITS)
        self.low: float = declare.state(f"{name}_low", self.min.initial, f"{self.min.name} in force")
        self.high: float = declare.state(f"{name}_high", self.max.initial, f"{self.max.name} in force")
        self.rate_limit = declare.state(f"{name}_rate_limit", self.max_move.initial, f"{self.max_move.name} in force")
        self.applied = declare.state(f"{name}_applied", signal.start, with_unit("The MV as last applied", unit))
        self.carry = declare.state(f"{name}_carry", 0.0, "What rounding has left out of that MV")


class ScanPv:
    """One PV and its valid range."""

    def __init__(self, declare: Declarations, law: Law, signal: Measurement) -> None:
        self.title = signal.title
        self.pv: float = declare[law.interface.pin("pv", signal)]
        low, high = signal.valid_range
        self.has_low, self.has_high = low > -LARGEST, high < LARGEST
        self.low = declare.constant(f"{signal.name}_lowest", low, with_unit("Lowest valid PV", signal.unit))
        self.high = declare.constant(f"{signal.name}_highest", high, with_unit("Highest valid PV", signal.unit))
        self.pv_last = declare.state(f"{signal.name}_pv_last", 0.0, with_unit("The last good PV", signal.unit))
        self.was_good = declare.state(f"{signal.name}_was_good", False, "The PV was good on the last scan")


class ScanCv(ScanPv):
    def __init__(self, declare: Declarations, law: Law, index: int) -> None:
        signal = law.outputs[index]
        super().__init__(declare, law, signal)
        self.index = index
        self.sp, self.bad = (declare[law.interface.pin(role, signal)] for role in ("sp", "bad"))
        self.sp_last = declare.state(f"{signal.name}_sp_last", 0.0, with_unit("The last good SP", signal.unit))


class ScanBlock:
    """The variables that every block has. Those that its scan does not use are left out of the code."""

    defers_at_once = False
    """There is one MV, and its anti-windup sets `limited` for a move that the rate limit has cut."""

    def __init__(self, declare: Declarations, law: Law) -> None:
        declare.pins(Role.INPUT, law.interface.inputs)
        declare.pins(Role.OUTPUT, law.interface.outputs)
        declare.tuning(law.interface.tunables)
        self.reset, self.status = (declare[law.interface.pin(role)] for role in ("reset", "status"))
        meaning = f"The period of the calling task [{law.time_unit}]"
        self.sample_time = declare.constant("sample_time", float(law.sample_time), meaning)
        self.largest = declare.constant("largest", LARGEST, "No plant value is larger")
        self.mv_count, self.cv_count = len(law.inputs), len(law.outputs)
        self.mvs = [ScanMv(declare, law, i) for i in range(self.mv_count)]
        self.cvs = [ScanCv(declare, law, j) for j in range(self.cv_count)]
        self.dvs = [ScanPv(declare, law, signal) for signal in law.disturbances]
        per_mv = [0.0] * self.mv_count
        self.deferred = declare.state("deferred", per_mv, "By MV: the move that a limit has cut, to be made later")
        self.deferred_carry = declare.state("deferred_carry", per_mv, "By MV: what rounding has left out of deferred")
        self.running = declare.state("running", False, "The first scan is over")
        self.was_held = declare.state("was_held", False, "The last scan held the automatic MVs")
        self.starting = declare.scratch("starting", False, "This scan only initialises")
        self.hold = declare.scratch("hold", False, "The automatic MVs are held")
        self.manual = declare.scratch("manual", False, "An MV is in manual")
        self.rejected = declare.scratch("rejected", False, "A track value or a limit is bad")
        self.limited = declare.scratch("limited", False, "An MV is at a limit, or rate limited")
        self.delta_mv = declare.scratch("delta_mv", per_mv, "By MV: the move that the law asks for")
        self.delta_applied = declare.scratch("delta_applied", 0.0, "The move of an MV that its limits allow")
        self.previous = declare.scratch("previous", 0.0, "A value as it was before this scan changed it")
        self.further_bits: list[tuple[bool, int]] = []
        """The flag and the value of each status bit that only this kind of law sets."""


def is_usable(block: ScanBlock, value: float) -> bool:
    return value >= -block.largest and value <= block.largest


def is_valid(block: ScanBlock, signal: ScanPv) -> bool:
    return signal.pv >= (signal.low if signal.has_low else -block.largest) and signal.pv <= (
        signal.high if signal.has_high else block.largest
    )


def begin_scan(block: ScanBlock) -> None:
    # The first scan, and a scan with reset, only initialises.
    block.starting = block.reset or not block.running
    if block.starting:
        block.running = True
    block.manual = False
    block.rejected = False
    block.limited = False
    block.hold = False
    for cv in block.cvs:
        # {cv.title}: a bad PV or SP holds the automatic MVs. NaN fails every comparison.
        block.hold = block.hold or cv.bad or not (is_valid(block, cv) and is_usable(block, cv.sp))
    for dv in block.dvs:
        # {dv.title}: a bad DV holds the automatic MVs.
        if not is_valid(block, dv):
            block.hold = True
    for mv in block.mvs:
        # {mv.title}: changed limits come into force only if they make sense.
        if mv.min != mv.low or mv.max != mv.high or mv.max_move != mv.rate_limit:
            if mv.min <= mv.max and mv.min <= block.largest and mv.max >= -block.largest and mv.max_move > 0.0:
                mv.low = mv.min
                mv.high = mv.max
                mv.rate_limit = mv.max_move
                block.deferred[mv.index] = 0.0
                block.deferred_carry[mv.index] = 0.0
            else:
                block.rejected = True


def apply_move(block: ScanBlock, mv: ScanMv) -> None:
    """Move the MV by `delta_mv`, within its modes and limits. In automatic, `delta_applied` is the move made."""
    # {mv.title}: track at a start and in manual. In automatic, move within the rate limit.
    block.previous = mv.applied
    carried = mv.carry  # The MV's rounding carry before this scan
    if block.starting or mv.man:
        block.manual = block.manual or mv.man
        if is_usable(block, mv.track):
            mv.applied = mv.track
            mv.carry = 0.0
        else:
            block.rejected = True
    elif not block.hold:
        block.delta_applied = block.delta_mv[mv.index]
        limit_rate(block, mv.rate_limit)
        # Carry what rounding drops over to the next scan, so that tiny moves add up.
        mv.applied = block.previous + (block.delta_applied + carried)
        mv.carry = block.delta_applied + carried - (mv.applied - block.previous)
    # {mv.title}: keep within the low and high limits, in every mode.
    if mv.applied >= mv.high:
        block.limited = True
        if mv.applied > mv.high or mv.carry > 0.0:
            stop_at(block, mv, mv.high, carried)
    elif mv.applied <= mv.low:
        block.limited = True
        if mv.applied < mv.low or mv.carry < 0.0:
            stop_at(block, mv, mv.low, carried)
    mv.pin = mv.applied


def limit_rate(block: ScanBlock, most: float) -> None:
    if block.defers_at_once:
        if block.delta_applied > most:
            block.delta_applied = most
        if block.delta_applied < -most:
            block.delta_applied = -most
    elif block.delta_applied > most:
        block.delta_applied = most
        block.limited = True
    elif block.delta_applied < -most:
        block.delta_applied = -most
        block.limited = True


def stop_at(block: ScanBlock, mv: ScanMv, limit: float, carried: float) -> None:
    block.delta_applied = limit - block.previous - carried
    mv.applied = limit
    mv.carry = 0.0


def apply_and_record(block: ScanBlock, mv: ScanMv, moves: list[float]) -> None:
    """Do as `apply_move`, and record the move in every mode, for a model to follow."""
    # {mv.title}: in a hold it makes no move, unless a changed limit forces one.
    block.delta_applied = 0.0
    apply_move(block, mv)
    # {mv.title}: the model follows the move that was applied, so nothing winds up.
    if block.starting:
        moves[mv.index] = 0.0
    elif mv.man:
        moves[mv.index] = mv.applied - block.previous
    else:
        moves[mv.index] = block.delta_applied


def find_imposed(block: ScanBlock, mv: ScanMv, positions: list[float]) -> None:
    """Find where `apply_move` will put an MV that the law does not move."""
    positions[mv.index] = mv.applied
    if (block.starting or mv.man) and is_usable(block, mv.track):
        positions[mv.index] = mv.track
    if positions[mv.index] > mv.high:
        positions[mv.index] = mv.high
    elif positions[mv.index] < mv.low:
        positions[mv.index] = mv.low


def end_scan(block: ScanBlock) -> None:
    # Report the status.
    bits = 0  # The status so far
    if block.starting:
        bits += Status.INITIALISING.value
    if block.manual if block.mv_count > 1 else block.mvs[0].man:
        bits += Status.MANUAL.value
    if block.hold or block.rejected:
        bits += Status.BAD_INPUT.value
    if block.limited:
        bits += Status.AT_LIMIT.value
    for flag, bit in block.further_bits:
        if flag:
            bits += bit
    block.status = bits
    block.was_held = block.hold
