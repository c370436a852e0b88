"""The hard limits in the working set: the one that cuts a step, and those that should be let go."""

from loopwright.codegen.algorithms.solver.workspace import FREE, Solver
from loopwright.codegen.declarations import bounded


def find_blocker(qp: Solver) -> None:
    # How much of the step the limits allow.
    qp.length = 1.0
    qp.blocker = -1
    for i in range(qp.inputs):
        if qp.freedom[i] > 0:
            block_input(qp, i)


def block_input(qp: Solver, i: int) -> None:
    fastest = qp.fastest[i]
    above = qp.above[i]
    below = qp.below[i]
    position = 0.0
    shift = 0.0
    for t in range(qp.moves):
        k = i * qp.moves + t
        position += qp.plan[k]
        if qp.offsetter[k] >= 0:
            room = fastest - qp.plan[k]
            speed = qp.step[k]
            if speed < 0.0:
                room = fastest + qp.plan[k]
                speed = -speed
            cut(qp, room, speed, i, k, qp.step[k], fastest)
            shift += qp.step[k]
            # A position that the working set fixes gets exactly no shift, so no dependent limit is ever added.
            if qp.offsetter[k] == k:
                shift = 0.0
        room = above - position
        speed = shift
        if shift < 0.0:
            room = position - below
            speed = -shift
        cut(qp, room, speed, i, qp.size + k, shift, qp.spans[i])


def cut(qp: Solver, room: float, speed: float, i: int, limit: int, heading: float, scale: float) -> None:
    if room < qp.length * speed and speed > 0.0 and qp.length > 0.0:
        qp.length = 0.0
        if room > qp.touching * scale:
            qp.length = room / speed
        qp.blocker = limit
        qp.heading = heading
        qp.blocked_input = i


def take_step(qp: Solver) -> None:
    # Take the step. The limit that cuts it joins the working set.
    if qp.length > 0.0:
        for k in range(qp.size):
            qp.plan[k] += qp.length * qp.step[k]
        qp.stale = True
    qp.settled = qp.blocker < 0
    if qp.blocker >= 0:
        side = 1
        if qp.heading < 0.0:
            side = -1
        qp.sides[qp.blocker] = side
        qp.reshaped[qp.blocked_input] = True
        qp.freedom[qp.blocked_input] -= 1
        qp.all_freedom -= 1
        qp.settled = qp.all_freedom == 0
        # Only rounding can send a step straight back into the one limit that was just released.
        if qp.blocker == qp.released and side == qp.lone_side:
            qp.noise = 2.0 * qp.pull
    qp.lone_side = FREE


def release_limits(qp: Solver) -> None:
    # Release every limit whose multiplier pulls away from it. After a round that moved nothing, release
    # only the first: that is Bland's rule, which cannot cycle.
    for i in reversed(range(qp.inputs)):
        if qp.freedom[i] < qp.moves and not qp.pinned[i]:
            release_input(qp, i)
    if qp.released >= 0 and qp.stalled:
        qp.lone_side = qp.sides[qp.released]
        release(qp, qp.released_input, qp.released)


def release_input(qp: Solver, i: int) -> None:
    level = 0.0
    for t in reversed(range(qp.moves)):
        k = i * qp.moves + t
        if qp.sides[qp.size + k] != FREE:
            # A position's multiplier is carried by the free move before it.
            free = k
            if qp.sides[k] != FREE:
                for n in reversed(bounded(0, k, qp.size)):
                    free = n
                    if qp.sides[n] == FREE:
                        break
            pull = qp.gradient[free] - level
            level = qp.gradient[free]
            if qp.sides[qp.size + k] < 0:
                pull = -pull
            if pull > 0.0:
                consider(qp, i, qp.size + k, pull, qp.base[k])
        if qp.sides[k] != FREE:
            pull = qp.gradient[k] - level
            if qp.sides[k] < 0:
                pull = -pull
            if pull > 0.0:
                consider(qp, i, k, pull, qp.base[k])


def consider(qp: Solver, i: int, limit: int, pull: float, base: float) -> None:
    if pull * qp.spans[i] > qp.noise and pull > qp.rounding * base and pull > -qp.rounding * base:
        qp.released = limit
        qp.released_input = i
        qp.pull = pull * qp.spans[i]
        if not qp.stalled:
            release(qp, i, limit)


def release(qp: Solver, i: int, limit: int) -> None:
    qp.sides[limit] = FREE
    qp.reshaped[i] = True
    qp.freedom[i] += 1
    qp.all_freedom += 1


def settle_first_moves(qp: Solver) -> None:
    # A first move that reaches a limit asks for more, so that the command lands exactly on it.
    for i in range(qp.inputs):
        k = i * qp.moves
        side = qp.sides[k] + qp.sides[qp.size + k]
        fastest = qp.nearly * qp.fastest[i]
        if qp.pinned[i]:
            qp.demand[i] = 0.0
        elif side > 0 or qp.plan[k] >= fastest or qp.plan[k] >= qp.above[i]:
            qp.demand[i] = qp.largest
        elif side < 0 or qp.plan[k] <= -fastest or qp.plan[k] <= qp.below[i]:
            qp.demand[i] = -qp.largest
        else:
            qp.demand[i] = qp.plan[k]
