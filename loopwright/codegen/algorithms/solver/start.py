"""The plan that the solver starts from, which keeps to every hard limit."""

from loopwright.codegen.algorithms.solver.workspace import FREE, Solver


def check_ideal(qp: Solver) -> None:
    # Most scans end here: the best plan without limits breaks none. NaN fails every comparison.
    qp.bound = False
    for i in range(qp.inputs):
        fastest = qp.fastest[i]
        slowest = -fastest
        above = qp.above[i]
        below = qp.below[i]
        position = 0.0
        for t in range(qp.moves):
            wanted = qp.ideal[i * qp.moves + t]
            position += wanted
            if not (slowest < wanted < fastest and below < position < above):
                qp.bound = True
                break
    for i in qp.each_input:
        qp.bound = qp.bound or qp.pinned[i]
        qp.demand[i] = qp.ideal[i * qp.moves]


def check_jump(qp: Solver) -> None:
    # The last plan is a good start, unless the gradient has changed by half since.
    jump = 0.0
    size = 0.0
    for i in qp.each_input:
        change = qp.base[i * qp.moves] * qp.spans[i] - qp.last_base[i]
        jump += change * change
        size += qp.last_base[i] * qp.last_base[i]
    qp.warm = jump < 0.25 * size


def start_plan(qp: Solver) -> None:
    # A first plan within the limits: the last one, or else the ideal one, clipped.
    qp.all_freedom = 0
    for i in range(qp.inputs):
        qp.last_base[i] = qp.base[i * qp.moves] * qp.spans[i]
        if qp.pinned[i]:
            pin_input(qp, i)
        else:
            clip_input(qp, i)
    qp.settled = qp.all_freedom == 0


def pin_input(qp: Solver, i: int) -> None:
    for t in range(qp.moves):
        qp.plan[i * qp.moves + t] = 0.0
        qp.sides[i * qp.moves + t] = 1
        qp.sides[qp.size + i * qp.moves + t] = FREE
    qp.plan[i * qp.moves] = qp.known[i]
    qp.freedom[i] = 0
    qp.reshaped[i] = True


def clip_input(qp: Solver, i: int) -> None:
    fastest = qp.fastest[i]
    above = qp.above[i]
    below = qp.below[i]
    position = 0.0
    behind = 0.0
    freedom = 0
    for t in range(qp.moves):
        k = i * qp.moves + t
        if qp.warm:
            source = k
            if qp.shifts and t < qp.moves - 1:
                source = k + 1
            wanted = qp.plan[source]
            side = qp.sides[source] + qp.sides[qp.size + source]
            if side > 0:
                wanted += qp.spans[i]
            elif side < 0:
                wanted -= qp.spans[i]
        else:
            wanted = qp.ideal[k] + behind
        allowed = wanted
        move_side = FREE
        position_side = FREE
        if wanted >= fastest:
            allowed = fastest
            move_side = 1
        elif not wanted > -fastest:
            allowed = -fastest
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
                freedom += 1
        if move_side != qp.sides[k] or position_side != qp.sides[qp.size + k]:
            qp.sides[k] = move_side
            qp.sides[qp.size + k] = position_side
            qp.reshaped[i] = True
        qp.plan[k] = allowed
        behind = wanted - allowed
    qp.freedom[i] = freedom
    qp.all_freedom += freedom
