"""Soft limits: each prediction beyond one adds half its squared excess to the cost."""

from loopwright.codegen.algorithms.products import multiply, multiply_add
from loopwright.codegen.algorithms.solver.workspace import PATIENCE, Soft, Solver

_SEARCH_PASSES = 20


def predict(soft: Soft, plan: list[float]) -> None:
    multiply_add(soft.rise, soft.unforced, soft.forced, plan)
    spread(soft)


def spread(soft: Soft) -> None:
    for c in range(soft.uppers):
        soft.growth[c] = soft.rise[c]
    for c in range(soft.uppers, soft.count):
        soft.growth[c] = -soft.rise[c - soft.doubled]


def check_soft(qp: Solver, soft: Soft) -> None:
    # The ideal plan must keep to the soft limits too.
    if not qp.bound:
        predict(soft, qp.ideal)
        for c in range(soft.count):
            if not soft.excess[c] + soft.growth[c] <= 0.0:
                qp.bound = True
                break


def start_soft(qp: Solver, soft: Soft) -> None:
    # The excess over each soft limit under the first plan.
    predict(soft, qp.plan)
    for c in range(soft.count):
        soft.excess[c] += soft.growth[c]
    # The first step counts the same limits as the last scan, which often spares a new factor.
    soft.trusted = qp.warm and qp.all_freedom > 0


def add_penalty(qp: Solver, soft: Soft) -> None:
    # Taking limits out of the Hessian leaves rounding behind, so from time to time it is built anew.
    if soft.wear >= soft.most_wear:
        soft.wear = 0
        qp.rank = 0
        qp.settled = False
        soft.trusted = False
        for k in range(qp.width * qp.width):
            soft.hessian[k] = qp.hessian.values[k]
        for c in range(soft.count):
            soft.counted[c] = False
    # Add the soft limits that are exceeded to the gradient, and keep their Hessian up to date.
    soft.pressing = False
    for c in range(soft.count):
        exceeded = soft.counted[c]
        if not soft.trusted:
            exceeded = soft.excess[c] > 0.0
        if exceeded or soft.counted[c]:
            row = c
            push = soft.excess[c]
            if c >= soft.uppers:
                row = c - soft.doubled
                push = -push
            if exceeded:
                soft.pressing = True
                for k in range(qp.size):
                    qp.gradient[k] += push * soft.forced.values[k * soft.rows + row]
            if not (exceeded and soft.counted[c]):
                soft.counted[c] = exceeded
                cross(qp, soft, row, exceeded)


def cross(qp: Solver, soft: Soft, row: int, exceeded: bool) -> None:
    qp.settled = qp.settled and qp.idle > PATIENCE
    qp.rank = 0
    for k in range(qp.size):
        soft.effect[k] = soft.forced.values[k * soft.rows + row]
    if not exceeded:
        soft.wear += 1
    for k in range(qp.size):
        weight = soft.effect[k]
        if weight != 0.0:
            if not exceeded:
                weight = -weight
            for n in range(qp.size):
                soft.hessian[k * qp.width + n] += weight * soft.effect[n]


def shorten_step(qp: Solver, soft: Soft) -> None:
    # Soft limits that the step newly exceeds bend the cost upwards. Find its minimum along the step by
    # Newton's method, which approaches it from above and ends exactly.
    multiply(soft.rise, soft.forced, qp.step)
    spread(soft)
    for _search in range(_SEARCH_PASSES):
        if soft.trusted:
            break
        fall = qp.decrease
        bend = qp.decrease
        for c in range(soft.count):
            if not soft.counted[c] and soft.excess[c] + qp.length * soft.growth[c] > 0.0:
                fall -= soft.growth[c] * soft.excess[c]
                bend += soft.growth[c] * soft.growth[c]
        if not (bend > 0.0 and fall < qp.length * bend):
            break
        shorter = fall / bend
        if not shorter < qp.length:
            break
        qp.length = shorter
        qp.blocker = -1
    for c in range(soft.count):
        soft.excess[c] += qp.length * soft.growth[c]
