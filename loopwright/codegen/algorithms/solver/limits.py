"""The hard limits in the working set: the one that cuts a step, and those that should be let go."""

from loopwright.codegen.algorithms.solver.workspace import FREE, Solver
from loopwright.codegen.declarations import bounded


def find_blocker(qp: Solver) -> None:
    # How much of the step the limits allow.
    qp.length = 1.0
    qp.blocker = -1
    for i in range(qp.inputs):
        position = 0.0
        shift = 0.0
        for t in range(qp.moves):
            k = i * qp.moves + t
            position += qp.plan[k]
            if qp.offsetter[k] >= 0:
                if qp.step[k] > 0.0:
                    cut(qp, qp.fastest[i] - qp.plan[k], qp.step[k], k, 1, qp.fastest[i])
                elif qp.step[k] < 0.0:
                    cut(qp, qp.fastest[i] + qp.plan[k], -qp.step[k], k, -1, qp.fastest[i])
                # A position that the working set fixes gets exactly no shift, so no dependent limit is ever added.
                if qp.offsetter[k] == k:
                    shift = 0.0
                else:
                    shift += qp.step[k]
            if shift > 0.0:
                cut(qp, qp.above[i] - position, shift, qp.size + k, 1, qp.spans[i])
            elif shift < 0.0:
                cut(qp, position - qp.below[i], -shift, qp.size + k, -1, qp.spans[i])


def cut(qp: Solver, room: float, speed: float, limit: int, side: int, scale: float) -> None:
    if room < qp.length * speed and qp.length > 0.0:
        qp.length = 0.0
        if room > qp.touching * scale:
            qp.length = room / speed
        qp.blocker = limit
        qp.blocker_side = side


def take_step(qp: Solver) -> None:
    # Take the step. The limit that cuts it joins the working set.
    if qp.length > 0.0:
        for k in range(qp.size):
            qp.plan[k] += qp.length * qp.step[k]
        qp.stale = True
    qp.settled = qp.blocker < 0
    if qp.blocker >= 0:
        qp.sides[qp.blocker] = qp.blocker_side
        # Only rounding can send a step straight back into the one limit that was just released.
        if qp.blocker == qp.released and qp.blocker_side == qp.lone_side:
            qp.noise = 2.0 * qp.pull
    qp.lone_side = FREE


def release_limits(qp: Solver) -> None:
    # Release every limit whose multiplier pulls away from it. After a round that moved nothing, release
    # only the first: that is Bland's rule, which cannot cycle.
    qp.released = -1
    for i in reversed(range(qp.inputs)):
        level = 0.0
        for t in reversed(range(qp.moves)):
            k = i * qp.moves + t
            if qp.sides[qp.size + k] != FREE:
                free = k
                for n in reversed(bounded(0, k + 1, qp.size)):
                    free = n
                    if qp.sides[n] == FREE:
                        break
                pull = qp.gradient[free] - level
                level = qp.gradient[free]
                if qp.sides[qp.size + k] < 0:
                    pull = -pull
                if pull > 0.0:
                    consider(qp, qp.size + k, pull, qp.base[k], qp.spans[i])
            pull = 0.0
            if qp.sides[k] == 1:
                pull = qp.gradient[k] - level
            elif qp.sides[k] == -1:
                pull = level - qp.gradient[k]
            if pull > 0.0:
                consider(qp, k, pull, qp.base[k], qp.spans[i])
    if qp.released >= 0 and qp.stalled:
        qp.lone_side = qp.sides[qp.released]
        qp.sides[qp.released] = FREE


def consider(qp: Solver, limit: int, pull: float, base: float, span: float) -> None:
    if pull * span > qp.noise and pull > qp.rounding * base and pull > -qp.rounding * base:
        qp.released = limit
        qp.pull = pull * span
        if not qp.stalled:
            qp.sides[limit] = FREE


def settle_first_moves(qp: Solver) -> None:
    # A first move that reaches a limit asks for more, so that the command lands exactly on it.
    for i in range(qp.inputs):
        k = i * qp.moves
        qp.demand[i] = 0.0
        if not qp.pinned[i]:
            qp.demand[i] = qp.plan[k]
            highest = qp.fastest[i]
            if qp.above[i] < highest:
                highest = qp.above[i]
            lowest = -qp.fastest[i]
            if qp.below[i] > lowest:
                lowest = qp.below[i]
            if qp.sides[k] == 1 or qp.sides[qp.size + k] == 1 or qp.plan[k] >= highest:
                qp.plan[k] = highest
                qp.demand[i] = qp.largest
            elif qp.sides[k] == -1 or qp.sides[qp.size + k] == -1 or qp.plan[k] <= lowest:
                qp.plan[k] = lowest
                qp.demand[i] = -qp.largest
