"""The PID matrix behind a decoupler. A loop whose MV cannot move is given up, and the others make up for it."""

from itertools import permutations

from loopwright.codegen.algorithms import modes
from loopwright.codegen.algorithms.allocation import MoveAllocation, allocate, pivot
from loopwright.codegen.algorithms.filters import LinearFilter, advance, clear, feed, respond
from loopwright.codegen.algorithms.pid import PidBlock, control, defer_cut
from loopwright.codegen.declarations import Declarations
from loopwright.laws.decoupled import STUCK_SHARE, DecoupledLaw
from loopwright.laws.tables import FilterTables


class DecoupledBlock(PidBlock):
    is_decoupled = True

    def __init__(self, declare: Declarations, law: DecoupledLaw) -> None:
        super().__init__(declare, law)
        decoupler, per_mv = law.decoupler, [0.0] * self.mv_count
        self.is_inverted, self.is_invertible = decoupler.is_inverted, decoupler.invertible
        self.reverses, self.keeps_direction = decoupler.reverses, decoupler.keeps_direction
        self.has_memory = bool(decoupler.pull.c.any() or decoupler.pull.d.any())
        self.paths = []
        for mv, signal, delay in zip(self.mvs, law.inputs, decoupler.delays, strict=True):
            queue = declare.state(f"{signal.name}_queue", [0.0] * max(delay, 1), "Delayed moves, the newest first")
            self.paths.append((mv, delay, queue))
        self.allocation = MoveAllocation(declare, decoupler.balance)
        self.cross = LinearFilter(declare, "cross", FilterTables(decoupler.pull, decoupler.pull))
        self.fed = self.cross.places(0, self.mv_count)
        self.pairs = list(permutations([source for source, _ in self.fed], 2))
        self.rate_ratio = declare.scratch("rate_ratio", per_mv, "By MV: the size of its move over its rate limit")
        self.worst_ratio = declare.scratch("worst_ratio", 0.0, "The largest rate_ratio, and at least 1")
        self.saturated_share = declare.constant(
            "saturated_share", STUCK_SHARE, "An MV is fully saturated once this share of its cross terms is cut"
        )
        self.cross_move = declare.scratch("cross_move", per_mv, "By MV: what the cross terms ask for earlier moves")
        self.correction = declare.scratch("loop_correction", per_mv, "By MV: what keeps loop_applied bounded")
        self.loop_move = declare.scratch("loop_move", per_mv, "By MV: the move that its PID loop asks for")
        self.delayed = declare.scratch("delayed_move", per_mv, "By MV: the part of its move that joins its queue")


def scan(block: DecoupledBlock) -> None:
    modes.begin_scan(block)
    control(block)
    if block.has_memory:
        # The decoupler: what earlier moves still ask through the cross terms.
        respond(block.cross, block.cross_move)
        rest_if_needed(block)
    for mv, delay, queue in block.paths:
        bound_move(block, block.allocation, mv, delay, queue, mv.index)
    # Allocate the moves, so that the MVs that are free make up for those that are not.
    allocate(block.allocation)
    if block.keeps_direction:
        keep_direction(block, block.allocation)
    for i in range(block.mv_count):
        take_allocation(block, block.allocation, i)
    for mv, delay, queue in block.paths:
        if delay:
            # {mv.title}: its move is delayed, so that the cross terms have time to act first.
            delay_move(block, block.allocation, delay, queue, mv.index)
    for mv in block.mvs:
        modes.apply_move(block, mv)
    # Each loop is treated as a plain PID whose MV the limits have cut.
    for i in range(block.mv_count):
        defer_cut(block, i, block.delta_cut[i])
    if block.has_memory:
        if not block.is_invertible:
            bound_loops(block, block.allocation)
        # The cross terms follow what took effect, so nothing winds up in them.
        feed(block.cross, block.fed, block.allocation.moves if block.is_inverted else block.loop_applied)
        advance(block.cross)
    modes.end_scan(block)


def rest_if_needed(block: DecoupledBlock) -> None:
    # At a start the plant is taken to be at rest. So it is after PVs so wild that the cross terms overflow.
    overflowed = False  # A cross term has left the range of numbers
    for i in range(block.mv_count):
        overflowed = overflowed or not modes.is_usable(block, block.cross_move[i])
    if block.starting or overflowed:
        block.hold = block.hold or not block.starting
        clear(block.cross)
        for i in range(block.mv_count):
            block.cross_move[i] = 0.0


def bound_move(
    block: DecoupledBlock, part: MoveAllocation, mv: modes.ScanMv, delay: int, queue: list[float], i: int
) -> None:
    # {mv.title}: the bounds on its move. In manual, held, or beyond a changed limit, the move is fixed.
    block.above[i] = mv.high - mv.applied
    block.below[i] = mv.applied - mv.low
    part.fixed[i] = block.starting or block.hold or mv.man or block.above[i] < 0.0 or block.below[i] < 0.0
    # Moves in the queue count as made.
    for n in range(delay):
        if block.starting or mv.man:
            queue[n] = 0.0
        block.above[i] -= queue[n]
        block.below[i] += queue[n]
    block.loop_move[i] = 0.0
    if not (block.starting or block.hold):
        block.loop_move[i] = block.delta_mv[i]
    part.demand[i] = block.cross_move[i] + block.loop_move[i] if block.has_memory else block.loop_move[i]
    if part.fixed[i]:
        modes.find_imposed(block, mv, part.lower)
        part.lower[i] -= mv.applied
        if block.starting:
            part.lower[i] = 0.0
        part.upper[i] = part.lower[i]
    else:
        part.upper[i] = block.above[i]
        part.lower[i] = -block.below[i]
        if not block.keeps_direction:
            limit_rate(part.upper, mv)
            limit_rate(part.lower, mv)


def limit_rate(moves: list[float], mv: modes.ScanMv) -> None:
    if moves[mv.index] > mv.rate_limit:
        moves[mv.index] = mv.rate_limit
    elif moves[mv.index] < -mv.rate_limit:
        moves[mv.index] = -mv.rate_limit


def keep_direction(block: DecoupledBlock, part: MoveAllocation) -> None:
    # With this pairing, rate limiting one MV would reverse the others. So all moves are scaled down alike.
    for mv in block.mvs:
        block.rate_ratio[mv.index] = part.moves[mv.index] / mv.rate_limit
    block.worst_ratio = 1.0
    for i in range(block.mv_count):
        if block.rate_ratio[i] < 0.0:
            block.rate_ratio[i] = -block.rate_ratio[i]
        if not part.fixed[i] and block.rate_ratio[i] > block.worst_ratio:
            block.worst_ratio = block.rate_ratio[i]
    if block.worst_ratio > 1.0:
        # Only the MV with the worst ratio pushes against a limit.
        for i in range(block.mv_count):
            part.free_moves[i] = part.moves[i]
            part.side[i] = 0.0
            if not part.fixed[i]:
                if block.rate_ratio[i] == block.worst_ratio:
                    part.side[i] = part.moves[i]
                part.moves[i] = part.moves[i] / block.worst_ratio
        for i in range(block.mv_count):
            part.residual[i] = part.demand[i]
            for j in range(block.mv_count):
                part.residual[i] -= part.coupling[i * block.mv_count + j] * part.moves[j]


def take_allocation(block: DecoupledBlock, part: MoveAllocation, i: int) -> None:
    # An MV that pushes against a limit asks for its free move, so that the limit is met exactly and reported.
    block.loop_applied[i] = block.loop_move[i] - part.residual[i]
    block.delta_mv[i] = part.moves[i]
    block.delta_cut[i] = part.residual[i]
    if part.fixed[i]:
        block.delta_mv[i] = 0.0
        block.delta_cut[i] = 0.0
    elif part.side[i] * (part.free_moves[i] - part.moves[i]) > 0.0:
        block.delta_mv[i] = part.free_moves[i]
    # The room that is left, as its loop sees it: a negative pivot swaps up and down.
    block.above[i] -= part.moves[i]
    block.below[i] += part.moves[i]
    if part.clamped[i] and pivot(part, i) < 0.0:
        block.previous = block.above[i]
        block.above[i] = block.below[i]
        block.below[i] = block.previous


def delay_move(block: DecoupledBlock, part: MoveAllocation, delay: int, queue: list[float], i: int) -> None:
    block.delayed[i] = 0.0
    if not part.fixed[i]:
        block.delayed[i] = part.moves[i] if block.is_inverted else block.loop_applied[i]
        if not block.is_inverted:
            keep_within(block.delayed, block.loop_move, i)
        block.delta_mv[i] = part.moves[i] - block.delayed[i] + queue[delay - 1]
    for n in reversed(range(delay - 1)):
        queue[n + 1] = queue[n]
    queue[0] = block.delayed[i]


def bound_loops(block: DecoupledBlock, part: MoveAllocation) -> None:
    # This plant's inverse is unstable: with every MV saturated, the loop moves that explain their moves would diverge.
    saturation = 1.0  # 0 while an automatic MV is free, up to 1 with all fully saturated
    any_automatic = False  # The law decides the move of some MV
    for source, _place in block.fed:
        if not part.fixed[source]:
            any_automatic = True
            shortfall = part.residual[source]  # The size of a loop's residual
            threshold = block.saturated_share * block.cross_move[source]  # The shortfall at full saturation
            if shortfall < 0.0:
                shortfall = -shortfall
            if threshold < 0.0:
                threshold = -threshold
            if shortfall == 0.0:
                saturation = 0.0
            elif shortfall < threshold:
                saturation = saturation * (shortfall / threshold)
    # As they saturate, blend over to loop moves that lie between zero and the MVs' moves.
    for i in range(block.mv_count):
        block.correction[i] = block.loop_applied[i]
        keep_within(block.correction, part.moves, i)
        if block.reverses:
            # The way off a limit may begin with a push against it, so the I term must still reach the cross terms.
            if not part.fixed[i]:
                block.correction[i] += block.delta_i[i]
        block.correction[i] = saturation * (block.correction[i] - block.loop_applied[i])
    # An MV in manual keeps the loop move that explains its own, given the other's.
    for own, other in block.pairs:
        if any_automatic and part.fixed[own]:
            ratio = part.coupling[own * part.size + other] / part.coupling[own * (part.size + 1)]  # Cross over own gain
            block.correction[own] = ratio * block.correction[other]
    for i in range(block.mv_count):
        block.loop_applied[i] += block.correction[i]


def keep_within(values: list[float], ends: list[float], i: int) -> None:
    """Keep a value between zero and its end."""
    if (values[i] > 0.0 and ends[i] <= 0.0) or (values[i] < 0.0 and ends[i] >= 0.0):
        values[i] = 0.0
    elif (values[i] > 0.0 and values[i] > ends[i]) or (values[i] < 0.0 and values[i] < ends[i]):
        values[i] = ends[i]
