"""The plan that the solver starts from, which keeps to every hard limit."""

from loopwright.codegen.algorithms.solver.workspace import FREE, PINNED, Solver


def check_ideal(qp: Solver) -> None:
    # Most scans end here: the best plan without limits breaks none. NaN fails every comparison.
    qp.bound = False
    for i in range(qp.inputs):
        qp.bound = qp.bound or qp.pinned[i]
        position = 0.0
        for t in range(qp.moves):
            wanted = qp.ideal[i * qp.moves + t]
            position += wanted
            if not (-qp.fastest[i] < wanted < qp.fastest[i] and qp.below[i] < position < qp.above[i]):
                qp.bound = True
                break


def check_jump(qp: Solver) -> None:
    # The last plan is a good start, unless the gradient has changed by half since.
    jump = 0.0
    size = 0.0
    for i in range(qp.inputs):
        change = qp.base[i * qp.moves] * qp.spans[i] - qp.last_base[i]
        jump += change * change
        size += qp.last_base[i] * qp.last_base[i]
    qp.warm = jump < 0.25 * size


def start_plan(qp: Solver) -> None:
    # A first plan within the limits: the last one, a sample later, or else the ideal one, clipped.
    qp.settled = True
    for i in range(qp.inputs):
        qp.last_base[i] = qp.base[i * qp.moves] * qp.spans[i]
        if qp.pinned[i]:
            for t in range(qp.moves):
                qp.plan[i * qp.moves + t] = 0.0
                qp.sides[i * qp.moves + t] = PINNED
                qp.sides[qp.size + i * qp.moves + t] = FREE
            qp.plan[i * qp.moves] = qp.known[i]
        else:
            clip_input(qp, i)


def clip_input(qp: Solver, i: int) -> None:
    position = 0.0
    behind = 0.0
    for t in range(qp.moves):
        k = i * qp.moves + t
        if qp.warm:
            source = k
            if t < qp.moves - 1:
                source = k + 1
            wanted = qp.plan[source]
            if qp.sides[source] == 1 or qp.sides[qp.size + source] == 1:
                wanted += qp.spans[i]
            elif qp.sides[source] == -1 or qp.sides[qp.size + source] == -1:
                wanted -= qp.spans[i]
        else:
            wanted = qp.ideal[k] + behind
        allowed = wanted
        side = FREE
        if wanted >= qp.fastest[i]:
            allowed = qp.fastest[i]
            side = 1
        elif not wanted > -qp.fastest[i]:
            allowed = -qp.fastest[i]
            side = -1
        qp.sides[qp.size + k] = FREE
        if position + allowed >= qp.above[i]:
            allowed = qp.above[i] - position
            position = qp.above[i]
            qp.sides[qp.size + k] = 1
            side = FREE
        elif position + allowed <= qp.below[i]:
            allowed = qp.below[i] - position
            position = qp.below[i]
            qp.sides[qp.size + k] = -1
            side = FREE
        else:
            position += allowed
            if side == FREE:
                qp.settled = False
        qp.sides[k] = side
        qp.plan[k] = allowed
        behind = wanted - allowed
