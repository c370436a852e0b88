"""Soft limits: each prediction beyond one adds half its squared excess to the cost."""

from loopwright.codegen.algorithms.products import multiply, multiply_add
from loopwright.codegen.algorithms.solver.workspace import MOST_IDLE_STEPS, SoftLimits, Solver

_SEARCH_PASSES = 20


def predict(soft: SoftLimits, plan: list[float]) -> None:
    multiply_add(soft.delta_cv, soft.unforced, soft.forced, plan)
    spread(soft)


def spread(soft: SoftLimits) -> None:
    for c in range(soft.uppers):
        soft.delta_excess[c] = soft.delta_cv[c]
    for c in range(soft.uppers, soft.count):
        soft.delta_excess[c] = -soft.delta_cv[c - soft.doubled]


def check_soft(qp: Solver, soft: SoftLimits) -> None:
    # The unconstrained optimum must keep to the soft limits too.
    if not qp.constrained:
        predict(soft, qp.optimum)
        for c in range(soft.count):
            if not soft.excess[c] + soft.delta_excess[c] <= 0.0:
                qp.constrained = True
                break


def start_soft(qp: Solver, soft: SoftLimits) -> None:
    # The excess over each soft limit under the first plan.
    predict(soft, qp.plan)
    for c in range(soft.count):
        soft.excess[c] += soft.delta_excess[c]
    # The first step has the same active soft limits as the last scan, which often spares a new factor.
    soft.warm_set = qp.warm and qp.free_total > 0


def add_penalty(qp: Solver, soft: SoftLimits) -> None:
    # Taking limits out of the Hessian leaves rounding behind, so from time to time it is built anew.
    if soft.downdates >= soft.most_downdates:
        soft.downdates = 0
        qp.rank = 0
        qp.settled = False
        soft.warm_set = False
        for k in range(qp.width * qp.width):
            soft.hessian[k] = qp.hessian.values[k]
        for c in range(soft.count):
            soft.active[c] = False
    # Add the soft limits that are exceeded to the gradient, and keep their Hessian up to date.
    soft.violated = False
    for c in range(soft.count):
        exceeded = soft.active[c]  # A soft limit belongs in the cost
        if not soft.warm_set:
            exceeded = soft.excess[c] > 0.0
        if exceeded or soft.active[c]:
            row = c
            signed_excess = soft.excess[c]  # Its excess, with the sign of its side
            if c >= soft.uppers:
                row = c - soft.doubled
                signed_excess = -signed_excess
            if exceeded:
                soft.violated = True
                for k in range(qp.size):
                    qp.gradient[k] += signed_excess * soft.forced.values[k * soft.rows + row]
            if not (exceeded and soft.active[c]):
                soft.active[c] = exceeded
                update_hessian(qp, soft, row, exceeded)


def update_hessian(qp: Solver, soft: SoftLimits, row: int, exceeded: bool) -> None:
    # A soft limit enters or leaves the cost: a rank-one update of the Hessian.
    qp.settled = qp.settled and qp.idle > MOST_IDLE_STEPS
    qp.rank = 0
    for k in range(qp.size):
        soft.effect[k] = soft.forced.values[k * soft.rows + row]
    if not exceeded:
        soft.downdates += 1
    for k in range(qp.size):
        weight = soft.effect[k]  # The factor of one row of a rank-one update
        if weight != 0.0:
            if not exceeded:
                weight = -weight
            for n in range(qp.size):
                soft.hessian[k * qp.width + n] += weight * soft.effect[n]


def shorten_step(qp: Solver, soft: SoftLimits) -> None:
    # Soft limits that the step newly exceeds bend the cost upwards. Find its minimum along the step by
    # Newton's method, which approaches it from above and ends exactly.
    multiply(soft.delta_cv, soft.forced, qp.step)
    spread(soft)
    for _search in range(_SEARCH_PASSES):  # Counts the passes of the line search
        if soft.warm_set:
            break
        descent = qp.decrease  # The cost's downward slope along the step
        convexity = qp.decrease  # The cost's curvature along the step
        for c in range(soft.count):
            if not soft.active[c] and soft.excess[c] + qp.length * soft.delta_excess[c] > 0.0:
                descent -= soft.delta_excess[c] * soft.excess[c]
                convexity += soft.delta_excess[c] * soft.delta_excess[c]
        if not (convexity > 0.0 and descent < qp.length * convexity):
            break
        shorter = descent / convexity  # The step length at which the cost is least
        if not shorter < qp.length:
            break
        qp.length = shorter
        qp.blocker = -1
    for c in range(soft.count):
        soft.excess[c] += qp.length * soft.delta_excess[c]
