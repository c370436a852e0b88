"""Internal model control: find the MVs' steady-state targets, and lead the MVs there through the model's inverse."""

from loopwright.codegen.algorithms import modes
from loopwright.codegen.algorithms.allocation import MoveAllocation, allocate
from loopwright.codegen.algorithms.filters import LinearFilter, advance, clear, feed, respond
from loopwright.codegen.declarations import Declarations
from loopwright.laws.imc import ImcLaw
from loopwright.laws.tables import FilterTables


class ImcBlock(modes.ScanBlock):
    def __init__(self, declare: Declarations, law: ImcLaw) -> None:
        super().__init__(declare, law)
        per_mv = [0.0] * self.mv_count
        self.pairs: list[tuple[modes.ScanCv, int, float]] = []
        for cv, signal, loop in zip(self.cvs, law.outputs, law.loops, strict=True):
            weight = float(law.error_weights[loop.input, cv.index])
            meaning = f"One over its steady-state gain from {law.inputs[loop.input].name}"
            self.pairs.append((cv, loop.input, declare.constant(f"{signal.name}_weight", weight, meaning)))
        self.unpaired = sorted(set(range(self.mv_count)) - {loop.input for loop in law.loops})
        self.rate = declare.constant("recovery_rate", law.recovery_rate, "The share of a jump that one scan lets in")
        self.model = LinearFilter(declare, "model", FilterTables(law.model, law.coming))
        self.inverse = LinearFilter(declare, "inverse", FilterTables(law.inverse, law.inverse))
        self.allocation = MoveAllocation(declare, law.balance)
        self.predicted = declare.scratch(
            "predicted", [0.0] * self.cv_count, "By CV: the change still due to past moves"
        )
        self.target = declare.state("to_target", per_mv, "By MV: the distance to its steady-state target")
        self.lead = declare.scratch("lead", per_mv, "By MV: how far the inverse takes it beyond its target")
        self.lag = declare.state("target_lag", per_mv, "By MV: the part of a jump that is not yet in its target")
        self.gap = declare.state("tracking_gap", per_mv, "By MV: how far manual or a hold has left it behind")
        self.was_manual = declare.state(
            "was_manual", [False] * self.mv_count, "By MV: it was in manual on the last scan"
        )
        self.step = declare.scratch("delta_target", per_mv, "By MV: this scan's change in its target")
        self.ideal = declare.scratch("inverse_result", per_mv * 2, "By MV: the inverse's move; then its lead so far")
        self.imposed = declare.scratch("imposed", per_mv, "By MV: its value, unless the law moves it")
        self.moved = declare.scratch("last_move", per_mv, "By MV: the move that was applied")
        self.baseline = declare.scratch("baseline", per_mv, "By MV: its allocation without the manual moves")
        self.manual_move = declare.scratch("manual_move", False, "An MV in manual moves on this scan")
        self.jumps = declare.scratch("transfer", False, "This scan follows a start, a hold or a change of mode")


def scan(block: ImcBlock) -> None:
    modes.begin_scan(block)
    # At a start the plant is taken to be at rest.
    if block.starting:
        clear(block.model)
        clear(block.inverse)
        for i in range(block.mv_count):
            block.target[i] = 0.0
            block.gap[i] = 0.0
    # The errors that would remain if no MV moved again, each in the unit of its paired MV.
    if not block.hold:
        predict_errors(block, block.allocation)
    # A start, a hold or a change of mode needs a bumpless transfer.
    block.jumps = block.starting or block.was_held
    block.manual_move = False
    for mv in block.mvs:
        bound_move(block, block.allocation, mv, mv.index)
    # The steady-state targets. A CV is given up if its MV is in manual or cannot go far enough.
    for i in range(block.mv_count):
        block.step[i] = 0.0
    if not block.hold:
        allocate(block.allocation)
        for i in range(block.mv_count):
            move_target(block, block.allocation, i)
        # A manual move, and what makes up for it, bypass the inverse: its kicks would outlast manual.
        if block.manual_move:
            follow_manual(block, block.allocation)
    invert(block)
    for mv in block.mvs:
        modes.apply_and_record(block, mv, block.moved)
        block.target[mv.index] -= block.moved[mv.index]
        if block.hold or mv.man:
            block.gap[mv.index] = block.target[mv.index] + block.lead[mv.index]
    # Feed the model with the moves that were applied.
    feed(block.model, block.model.places(0, block.mv_count), block.moved)
    advance(block.model)
    modes.end_scan(block)


def predict_errors(block: ImcBlock, part: MoveAllocation) -> None:
    respond(block.model, block.predicted)
    for i in block.unpaired:
        part.demand[i] = 0.0
    for cv, paired, weight in block.pairs:
        part.demand[paired] = weight * (cv.sp - cv.pv - block.predicted[cv.index])
        block.hold = block.hold or not modes.is_usable(block, part.demand[paired])


def bound_move(block: ImcBlock, part: MoveAllocation, mv: modes.ScanMv, i: int) -> None:
    # {mv.title}: the bounds on its move. In manual it counts as staying where it is, for now.
    modes.find_imposed(block, mv, block.imposed)
    origin = mv.applied  # The value from which an MV's move counts
    if block.starting:
        origin = block.imposed[i]
    part.fixed[i] = mv.man
    part.lower[i] = mv.low - origin
    part.upper[i] = mv.high - origin
    if mv.man:
        part.lower[i] = 0.0
        block.manual_move = block.manual_move or block.imposed[i] != origin
    block.jumps = block.jumps or (mv.man and not block.was_manual[i]) or (block.was_manual[i] and not mv.man)
    block.was_manual[i] = mv.man


def move_target(block: ImcBlock, part: MoveAllocation, i: int) -> None:
    # On a transfer the target's jump is let in slowly, so that nothing bumps.
    if block.jumps:
        block.lag[i] = part.moves[i] - block.target[i]
    else:
        block.lag[i] -= block.rate * block.lag[i]
        block.step[i] = part.moves[i] - block.lag[i] - block.target[i]
        block.target[i] += block.step[i]
    block.gap[i] -= block.rate * block.gap[i]


def follow_manual(block: ImcBlock, part: MoveAllocation) -> None:
    for i in range(block.mv_count):
        block.baseline[i] = part.moves[i]
    for mv in block.mvs:
        if mv.man:
            part.lower[mv.index] = block.imposed[mv.index] - mv.applied
    allocate(part)
    # The targets take the difference at once.
    for i in range(block.mv_count):
        block.target[i] += part.moves[i] - block.baseline[i]


def invert(block: ImcBlock) -> None:
    # The filtered inverse of the model leads each MV to its target.
    feed(block.inverse, block.inverse.places(0, block.mv_count), block.step)
    respond(block.inverse, block.ideal)
    feed(block.inverse, block.inverse.places(block.mv_count, block.mv_count), block.ideal)
    advance(block.inverse)
    # The move that the law asks for.
    for i in range(block.mv_count):
        block.lead[i] = block.ideal[block.mv_count + i] + block.ideal[i] - block.step[i]
        block.delta_mv[i] = block.target[i] + block.lead[i] - block.gap[i]
