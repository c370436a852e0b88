"""The plan that the solver starts from, which keeps to every hard limit."""

from loopwright.codegen.algorithms.solver.workspace import FREE, Solver
from loopwright.codegen.declarations import EMPTY_SUM


def check_optimum(qp: Solver) -> None:
    # Most scans end here: the unconstrained optimum breaks no limit. NaN fails every comparison.
    qp.constrained = False
    for i in range(qp.mv_count):
        rate_bound = qp.rate_limit[i]  # An MV's rate limit
        least_move = -rate_bound  # Minus an MV's rate limit
        above = qp.above[i]  # The room from an MV up to its high limit
        below = qp.below[i]  # The room down to its low limit, which is negative
        position = EMPTY_SUM  # The sum of an MV's planned moves so far
        for t in range(qp.moves):
            wanted = qp.optimum[i * qp.moves + t]  # A planned move, before it is clipped
            position += wanted
            if not (least_move < wanted < rate_bound and below < position < above):
                qp.constrained = True
                break
    for i in qp.each_mv:
        qp.constrained = qp.constrained or qp.fixed[i]
        qp.first_move[i] = qp.optimum[i * qp.moves]


def check_jump(qp: Solver) -> None:
    # The last plan is a good start, unless the gradient has changed by half since.
    jump = EMPTY_SUM  # The squared change in the gradient since the last scan
    last_norm = EMPTY_SUM  # The squared gradient of the last scan
    for i in qp.each_mv:
        change = qp.base[i * qp.moves] * qp.spans[i] - qp.last_base[i]  # One MV's part of jump, before it is squared
        jump += change * change
        last_norm += qp.last_base[i] * qp.last_base[i]
    qp.warm = jump < 0.25 * last_norm


def start_plan(qp: Solver) -> None:
    # A first plan within the limits: the last one, or else the unconstrained optimum, clipped.
    qp.free_total = 0
    for i in range(qp.mv_count):
        qp.last_base[i] = qp.base[i * qp.moves] * qp.spans[i]
        if qp.fixed[i]:
            fix_mv(qp, i)
        else:
            clip_mv(qp, i)
    qp.settled = qp.free_total == 0


def fix_mv(qp: Solver, i: int) -> None:
    for t in range(qp.moves):
        qp.plan[i * qp.moves + t] = 0.0
        qp.sides[i * qp.moves + t] = 1
        qp.sides[qp.size + i * qp.moves + t] = FREE
    qp.plan[i * qp.moves] = qp.fixed_move[i]
    qp.free_count[i] = 0
    qp.set_changed[i] = True


def clip_mv(qp: Solver, i: int) -> None:
    rate_bound = qp.rate_limit[i]  # An MV's rate limit
    above = qp.above[i]  # The room from an MV up to its high limit
    below = qp.below[i]  # The room down to its low limit, which is negative
    position = EMPTY_SUM  # The sum of an MV's planned moves so far
    clipped = EMPTY_SUM  # What clipping took off the move before
    free_moves = 0  # An MV's moves that are at no limit
    for t in range(qp.moves):
        k = i * qp.moves + t
        if qp.warm:
            source = k  # The move of the last plan that this one starts from
            if qp.shifts and t < qp.moves - 1:
                source = k + 1
            wanted = qp.plan[source]  # A planned move, before it is clipped
            side = qp.sides[source] + qp.sides[qp.size + source]  # Positive at an upper limit, negative at a lower one
            if side > 0:
                wanted += qp.spans[i]
            elif side < 0:
                wanted -= qp.spans[i]
        else:
            wanted = clipped + qp.optimum[k]
        # Clip the move to the rate limit, and then to the low and high limits.
        allowed = wanted  # The wanted move, clipped
        move_side = FREE  # 1 or -1 if it is at the rate limit, or 0
        position_side = FREE  # 1 or -1 if it takes the MV to its high or low limit, or 0
        if wanted >= rate_bound:
            allowed = rate_bound
            move_side = 1
        elif not wanted > -rate_bound:
            allowed = -rate_bound
            move_side = -1
        if position + allowed >= above:
            allowed = above - position
            position = above
            position_side = 1
            move_side = FREE
        elif position + allowed <= below:
            allowed = below - position
            position = below
            position_side = -1
            move_side = FREE
        else:
            position += allowed
            if move_side == FREE:
                free_moves += 1
        # The limits that it has reached are the working set.
        if move_side != qp.sides[k] or position_side != qp.sides[qp.size + k]:
            qp.sides[k] = move_side
            qp.sides[qp.size + k] = position_side
            qp.set_changed[i] = True
        qp.plan[k] = allowed
        clipped = wanted - allowed
    qp.free_count[i] = free_moves
    qp.free_total += free_moves
