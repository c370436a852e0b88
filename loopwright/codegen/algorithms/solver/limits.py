"""The hard limits in the working set: the one that cuts a step, and those that should be let go."""

from loopwright.codegen.algorithms.solver.workspace import FREE, Solver
from loopwright.codegen.declarations import EMPTY_SUM, bounded


def find_blocker(qp: Solver) -> None:
    # The ratio test: how much of the step the limits allow.
    qp.length = 1.0
    qp.blocker = -1
    for i in range(qp.mv_count):
        if qp.free_count[i] > 0:
            find_mv_blocker(qp, i)


def find_mv_blocker(qp: Solver, i: int) -> None:
    rate_bound = qp.rate_limit[i]  # An MV's rate limit
    above = qp.above[i]  # The room from an MV up to its high limit
    below = qp.below[i]  # The room down to its low limit, which is negative
    position = EMPTY_SUM  # The sum of an MV's planned moves so far
    shift = EMPTY_SUM  # What the whole step adds to position
    for t in range(qp.moves):
        k = i * qp.moves + t
        position += qp.plan[k]
        # The rate limit on this move.
        if qp.dependent[k] >= 0:
            room = rate_bound - qp.plan[k]  # The distance to the limit that the step heads for
            speed = qp.step[k]  # How far the whole step goes towards it
            if speed < 0.0:
                room = rate_bound + qp.plan[k]
                speed = -speed
            cut(qp, room, speed, i, k, qp.step[k], rate_bound)
            shift += qp.step[k]
            # A position that the working set fixes gets exactly no shift, so no dependent limit is ever added.
            if qp.dependent[k] == k:
                shift = 0.0
        # The low or high limit on the MV after it.
        room = above - position
        speed = shift
        if shift < 0.0:
            room = position - below
            speed = -shift
        cut(qp, room, speed, i, qp.size + k, shift, qp.spans[i])


def cut(qp: Solver, room: float, speed: float, i: int, limit: int, direction: float, scale: float) -> None:
    if room < qp.length * speed and speed > 0.0 and qp.length > 0.0:
        qp.length = 0.0
        if room > qp.zero_room * scale:
            qp.length = room / speed
        qp.blocker = limit
        qp.blocker_side = direction
        qp.blocked_mv = i


def take_step(qp: Solver) -> None:
    # Take the step. The limit that cuts it joins the working set.
    if qp.length > 0.0:
        for k in range(qp.size):
            qp.plan[k] += qp.length * qp.step[k]
        qp.stale = True
    qp.settled = qp.blocker < 0
    if qp.blocker >= 0:
        side = 1  # Positive at an upper limit, negative at a lower one
        if qp.blocker_side < 0.0:
            side = -1
        qp.sides[qp.blocker] = side
        qp.set_changed[qp.blocked_mv] = True
        qp.free_count[qp.blocked_mv] -= 1
        qp.free_total -= 1
        qp.settled = qp.free_total == 0
        # Only rounding can send a step straight back into the one limit that was just released.
        if qp.blocker == qp.released and side == qp.released_side:
            qp.noise = 2.0 * qp.multiplier
    qp.released_side = FREE


def release_limits(qp: Solver) -> None:
    # Release every limit whose multiplier has the wrong sign. After a round that moved nothing, release
    # only the first: that is Bland's rule, which cannot cycle.
    for i in reversed(range(qp.mv_count)):
        if qp.free_count[i] < qp.moves and not qp.fixed[i]:
            release_mv(qp, i)
    if qp.released >= 0 and qp.stalled:
        qp.released_side = qp.sides[qp.released]
        release(qp, qp.released_mv, qp.released)


def release_mv(qp: Solver, i: int) -> None:
    level = 0.0  # The sum of the multipliers of the later position limits
    for t in reversed(range(qp.moves)):
        k = i * qp.moves + t
        if qp.sides[qp.size + k] != FREE:
            # A position's multiplier is carried by the free move before it.
            free = k  # The last free move up to a position limit
            if qp.sides[k] != FREE:
                for n in reversed(bounded(0, k, qp.size)):
                    free = n
                    if qp.sides[n] == FREE:
                        break
            dual = qp.gradient[free] - level  # A limit's multiplier, positive if it should be released
            level = qp.gradient[free]
            if qp.sides[qp.size + k] < 0:
                dual = -dual
            if dual > 0.0:
                consider(qp, i, qp.size + k, dual, qp.base[k])
        if qp.sides[k] != FREE:
            dual = qp.gradient[k] - level
            if qp.sides[k] < 0:
                dual = -dual
            if dual > 0.0:
                consider(qp, i, k, dual, qp.base[k])


def consider(qp: Solver, i: int, limit: int, dual: float, base: float) -> None:
    # A multiplier counts only if it is larger than rounding.
    if dual * qp.spans[i] > qp.noise and dual > qp.zero_multiplier * base and dual > -qp.zero_multiplier * base:
        qp.released = limit
        qp.released_mv = i
        qp.multiplier = dual * qp.spans[i]
        if not qp.stalled:
            release(qp, i, limit)


def release(qp: Solver, i: int, limit: int) -> None:
    qp.sides[limit] = FREE
    qp.set_changed[i] = True
    qp.free_count[i] += 1
    qp.free_total += 1


def settle_first_moves(qp: Solver) -> None:
    # A first move that reaches a limit asks for more, so that the MV lands exactly on it.
    for i in range(qp.mv_count):
        k = i * qp.moves
        side = qp.sides[k] + qp.sides[qp.size + k]  # Positive at an upper limit, negative at a lower one
        rate_bound = qp.reach_share * qp.rate_limit[i]  # An MV's rate limit
        if qp.fixed[i]:
            qp.first_move[i] = 0.0
        elif side > 0 or qp.plan[k] >= rate_bound or qp.plan[k] >= qp.above[i]:
            qp.first_move[i] = qp.largest
        elif side < 0 or qp.plan[k] <= -rate_bound or qp.plan[k] <= qp.below[i]:
            qp.first_move[i] = -qp.largest
        else:
            qp.first_move[i] = qp.plan[k]
