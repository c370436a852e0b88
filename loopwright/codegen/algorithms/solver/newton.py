"""The Newton step within the working set, from an LDLᵀ factor that is kept from scan to scan.

A position at its limit fixes the sum of the moves up to it, so the last free move before it depends on the
others. Each of those others gives one direction, and one row of the factor: raise it, and lower the dependent move.
"""

from loopwright.codegen.algorithms.solver.workspace import FREE, Solver
from loopwright.codegen.declarations import EMPTY_SUM, bounded


def update_factor(qp: Solver) -> None:
    # Bring the LDL' factor of the reduced Hessian up to date with the working set.
    any_changed = False  # The working set of some MV has changed
    for i in range(qp.mv_count):
        if qp.set_changed[i]:
            qp.set_changed[i] = False
            any_changed = True
            find_dependents(qp, i)
    if any_changed or qp.rank < qp.free_total:
        # Keep the rows of the factor up to the first whose direction a limit now forbids.
        kept = 0  # The rows of the factor that still hold
        qp.filled = 0
        for j in bounded(0, qp.rank, qp.size):
            last = qp.dependent[qp.raised[j]]  # The dependent move of a free move
            if last < 0 or last != qp.dependent[qp.lowered[j]]:
                break
            qp.filled += kept
            kept += 1
        qp.rank = kept
        add_rows(qp)


def find_dependents(qp: Solver, i: int) -> None:
    # Find the dependent move that offsets each free move, so that positions at a limit stay there.
    last = qp.size  # The dependent move of a free move
    for t in reversed(range(qp.moves)):
        k = i * qp.moves + t
        if qp.sides[qp.size + k] != FREE:
            last = -1
        if qp.sides[k] != FREE:
            qp.dependent[k] = -1
        else:
            if last < 0:
                last = k
            qp.dependent[k] = last


def add_rows(qp: Solver) -> None:
    # Add the missing rows. Late moves come first, because their limits change least often.
    for t in reversed(range(qp.moves)):
        if qp.rank >= qp.free_total:
            break
        for i in range(qp.mv_count):
            k = i * qp.moves + t
            last = qp.dependent[k]  # The dependent move of a free move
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
    # A row for the direction that raises this move and lowers its dependent one.
    up = raised * qp.width  # Where the Hessian's row of the raised move begins
    down = lowered * qp.width  # Where that of the lowered move begins
    pivot = curvature(qp, up, down, raised, lowered)  # The new row's element of D
    start = 0  # Where a row of the factor begins
    for j in bounded(0, qp.rank, qp.size):
        total = curvature(qp, up, down, qp.raised[j], qp.lowered[j])  # The running sum of a substitution
        for n in bounded(0, j, qp.size):
            total -= qp.factor[start + n] * qp.work[n]
        start += j
        qp.work[j] = total
        ratio = total * qp.inverse[j]  # An element of L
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
    qp.decrease = EMPTY_SUM
    start = 0  # Where a row of the factor begins
    for j in bounded(0, qp.rank, qp.size):
        total = qp.gradient[qp.lowered[j]] - qp.gradient[qp.raised[j]]  # The running sum of a substitution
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
    # An overflow or NaN ends the solve.
    if not qp.decrease <= qp.finite:
        qp.failed = True
