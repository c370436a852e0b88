"""The Newton step within the working set, from an LDLᵀ factor that is kept from scan to scan.

A position at its limit fixes the sum of the moves up to it, so the last free move before it offsets the
others. Each of those others gives one direction, and one row of the factor: raise it, and lower the offsetter.
"""

from loopwright.codegen.algorithms.solver.workspace import FREE, Solver
from loopwright.codegen.declarations import bounded


def update_factor(qp: Solver) -> None:
    # Find the move that offsets each free move, so that positions at a limit stay there.
    for i in range(qp.inputs):
        last = qp.size
        for t in reversed(range(qp.moves)):
            k = i * qp.moves + t
            qp.spanned[k] = False
            if qp.sides[qp.size + k] != FREE:
                last = -1
            if qp.sides[k] != FREE:
                qp.offsetter[k] = -1
            else:
                if last < 0:
                    last = k
                qp.offsetter[k] = last
    # Keep the rows of the factor up to the first whose direction a limit now forbids.
    kept = 0
    qp.filled = 0
    for j in bounded(0, qp.rank, qp.size):
        k = qp.raised[j]
        if qp.offsetter[k] < 0 or qp.offsetter[k] != qp.offsetter[qp.lowered[j]]:
            break
        qp.spanned[k] = True
        qp.filled += kept
        kept += 1
    qp.rank = kept
    # Add the missing rows. Late moves come first, because their limits change least often.
    for t in reversed(range(qp.moves)):
        for i in range(qp.inputs):
            k = i * qp.moves + t
            if qp.offsetter[k] >= 0 and qp.offsetter[k] != k and not qp.spanned[k] and not qp.failed:
                append_row(qp, k, qp.offsetter[k])


def across(table: list[float], up: int, down: int, raised: int, lowered: int) -> float:
    return table[up + raised] - table[up + lowered] - (table[down + raised] - table[down + lowered])


def curvature(qp: Solver, up: int, down: int, raised: int, lowered: int) -> float:
    return (
        across(qp.hessian.values, up, down, raised, lowered) + across(qp.soft.penalty, up, down, raised, lowered)
        if qp.soft
        else across(qp.hessian.values, up, down, raised, lowered)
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
    for j in bounded(0, qp.rank, qp.size):
        total = qp.work[j]
        qp.work[j] = total * qp.inverse[j]
        qp.decrease += total * qp.work[j]
    for k in range(qp.width):
        qp.step[k] = 0.0
    for j in reversed(bounded(0, qp.rank, qp.size)):
        start -= j
        total = qp.work[j]
        for n in bounded(0, j, qp.size):
            qp.work[n] -= qp.factor[start + n] * total
        qp.step[qp.raised[j]] += total
        qp.step[qp.lowered[j]] -= total
    if not qp.decrease <= qp.finite:
        qp.failed = True
