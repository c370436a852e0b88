"""The Newton step within the working set, from an LDLᵀ factor that is kept from scan to scan.

A position at its limit fixes the sum of the moves up to it, so the last free move before it offsets the
others. Each of those others gives one direction, and one row of the factor: raise it, and lower the offsetter.
"""

from loopwright.codegen.algorithms.solver.workspace import FREE, Solver
from loopwright.codegen.declarations import bounded


def update_factor(qp: Solver) -> None:
    reshaped = False
    for i in range(qp.inputs):
        if qp.reshaped[i]:
            qp.reshaped[i] = False
            reshaped = True
            find_offsetters(qp, i)
    if reshaped or qp.rank < qp.all_freedom:
        # Keep the rows of the factor up to the first whose direction a limit now forbids.
        kept = 0
        qp.filled = 0
        for j in bounded(0, qp.rank, qp.size):
            last = qp.offsetter[qp.raised[j]]
            if last < 0 or last != qp.offsetter[qp.lowered[j]]:
                break
            qp.filled += kept
            kept += 1
        qp.rank = kept
        add_rows(qp)


def find_offsetters(qp: Solver, i: int) -> None:
    # Find the move that offsets each free move, so that positions at a limit stay there.
    last = qp.size
    for t in reversed(range(qp.moves)):
        k = i * qp.moves + t
        if qp.sides[qp.size + k] != FREE:
            last = -1
        if qp.sides[k] != FREE:
            qp.offsetter[k] = -1
        else:
            if last < 0:
                last = k
            qp.offsetter[k] = last


def add_rows(qp: Solver) -> None:
    # Add the missing rows. Late moves come first, because their limits change least often.
    for t in reversed(range(qp.moves)):
        if qp.rank >= qp.all_freedom:
            break
        for i in range(qp.inputs):
            k = i * qp.moves + t
            last = qp.offsetter[k]
            if last > k:
                if not (qp.row_of[k] < qp.rank and qp.raised[qp.row_of[k]] == k):
                    append_row(qp, k, last)


def curvature(qp: Solver, up: int, down: int, raised: int, lowered: int) -> float:
    return (
        qp.curvature[up + raised]
        - qp.curvature[up + lowered]
        - (qp.curvature[down + raised] - qp.curvature[down + lowered])
    )


def append_row(qp: Solver, raised: int, lowered: int) -> None:
    up = raised * qp.width
    down = lowered * qp.width
    pivot = curvature(qp, up, down, raised, lowered)
    start = 0
    for j in bounded(0, qp.rank, qp.size):
        total = curvature(qp, up, down, qp.raised[j], qp.lowered[j])
        for n in bounded(0, j, qp.size):
            total -= qp.factor[start + n] * qp.work[n]
        start += j
        qp.work[j] = total
        ratio = total * qp.inverse[j]
        qp.factor[qp.filled + j] = ratio
        pivot -= total * ratio
    if pivot > 0.0:
        qp.inverse[qp.rank] = 1.0 / pivot
        qp.raised[qp.rank] = raised
        qp.lowered[qp.rank] = lowered
        qp.row_of[raised] = qp.rank
        qp.filled += qp.rank
        qp.rank += 1
    else:
        qp.failed = True


def newton_step(qp: Solver) -> None:
    # The Newton step, by forward and back substitution.
    qp.decrease = 0.0
    start = 0
    for j in bounded(0, qp.rank, qp.size):
        total = qp.gradient[qp.lowered[j]] - qp.gradient[qp.raised[j]]
        for n in bounded(0, j, qp.size):
            total -= qp.factor[start + n] * qp.work[n]
        start += j
        qp.work[j] = total
        qp.amount[j] = total * qp.inverse[j]
        qp.decrease += total * qp.amount[j]
    for k in range(qp.width):
        qp.step[k] = 0.0
    for j in reversed(bounded(0, qp.rank, qp.size)):
        start -= j
        total = qp.amount[j]
        for n in bounded(0, j, qp.size):
            qp.amount[n] -= qp.factor[start + n] * total
        qp.step[qp.raised[j]] += total
        qp.step[qp.lowered[j]] -= total
    if not qp.decrease <= qp.finite:
        qp.failed = True
