"""The solver's main loop. Every plan that it holds is feasible, so it can stop at any time."""

from loopwright.codegen.algorithms.precise import PreciseMatrix, multiply_precisely
from loopwright.codegen.algorithms.products import DenseMatrix, multiply, multiply_add
from loopwright.codegen.algorithms.solver.limits import find_blocker, release_limits, settle_first_moves, take_step
from loopwright.codegen.algorithms.solver.newton import newton_step, update_factor
from loopwright.codegen.algorithms.solver.soft import add_penalty, check_soft, shorten_step, start_soft
from loopwright.codegen.algorithms.solver.start import check_jump, check_optimum, start_plan
from loopwright.codegen.algorithms.solver.workspace import FREE, MOST_IDLE_STEPS, Solver


def solve(qp: Solver) -> None:
    # Solve the QP for the plan, by a primal active-set method.
    qp.failed = False
    qp.usable = True
    if qp.soft:
        # The free response: what the limited CVs do if no MV moves.
        multiply(qp.soft.unforced, qp.soft.free, qp.parameters)
    # Warm start while limits are active. After a jump, or with none active, try the unconstrained optimum.
    qp.constrained = True
    for attempt in range(2):  # 0, or 1 after a jump has ruled out the warm start
        if not qp.warm:
            try_without_limits(qp)
        if attempt == 1 or not qp.constrained:
            break
        # The gradient if nothing moves.
        from_parameters(qp, qp.base, qp.linear, qp.precise.linear if qp.precise else None)
        if not qp.warm:
            break
        check_jump(qp)
        if qp.warm:
            break
    # Iterate only if a limit is in the way.
    if qp.constrained:
        solve_with_limits(qp)


def forget(qp: Solver) -> None:
    qp.warm = False
    qp.rank = 0
    if qp.soft:
        qp.soft.downdates = qp.soft.most_downdates


def from_parameters(qp: Solver, result: list[float], plain: DenseMatrix, precise: PreciseMatrix | None) -> None:
    if precise:
        multiply_precisely(precise, qp.parameters)
        for k in range(qp.size):
            result[k] = precise.exact[k] + precise.rest[k]
    else:
        multiply(result, plain, qp.parameters)


def try_without_limits(qp: Solver) -> None:
    # The unconstrained optimum.
    from_parameters(qp, qp.optimum, qp.gain, qp.precise.gain if qp.precise else None)
    check_optimum(qp)
    if qp.soft:
        check_soft(qp, qp.soft)
    # An optimum that has overflowed cannot be used, and needs no solve.
    if qp.constrained:
        for i in qp.each_mv:
            qp.usable = qp.usable and -qp.largest <= qp.first_move[i] <= qp.largest
        qp.constrained = qp.usable
    elif qp.whole_plan:
        for k in range(qp.size):
            qp.plan[k] = qp.optimum[k]


def solve_with_limits(qp: Solver) -> None:
    start_plan(qp)
    if qp.soft:
        start_soft(qp, qp.soft)
    # Prepare the iterations.
    qp.stale = True
    qp.stalled = False
    qp.released_side = FREE
    qp.noise = 0.0
    qp.coarse = False
    qp.idle = 0
    qp.solved = False
    # The active-set method: step to the best plan that the working set allows, then release what holds it back.
    for _iteration in range(qp.iteration_limit):  # Counts the iterations of the solver
        if qp.stale:
            compute_gradient(qp)
        # At the optimum of the working set, release limits. If there is none to release, the QP is solved.
        qp.released = -1
        if qp.settled or (qp.free_total == 0 if qp.soft else False):
            release_limits(qp)
            if qp.released >= 0:
                qp.stalled = True
            elif not (qp.refines and qp.coarse and qp.free_total > 0):
                qp.solved = True
                break
        update_factor(qp)
        if not qp.failed:
            improve(qp)
        if qp.failed or qp.solved:
            break
    settle_first_moves(qp)
    qp.warm = qp.free_total < qp.size or (qp.soft.violated if qp.soft else False)
    # Without an exact answer, use the plan so far, which keeps to every hard limit, and start cold next time.
    if not qp.solved:
        qp.failed = True
        forget(qp)


def compute_gradient(qp: Solver) -> None:
    # The gradient at the plan.
    if qp.precise:
        multiply_precisely(qp.precise.hessian, qp.plan)
        for k in range(qp.size):
            qp.gradient[k] = qp.precise.linear.exact[k] + qp.precise.hessian.exact[k]
            qp.gradient[k] += qp.precise.linear.rest[k] + qp.precise.hessian.rest[k]
    else:
        multiply_add(qp.gradient, qp.base, qp.hessian, qp.plan)
    qp.stale = False
    if qp.soft:
        add_penalty(qp, qp.soft)


def improve(qp: Solver) -> None:
    newton_step(qp)
    if not qp.failed:
        find_blocker(qp)
        if qp.soft:
            shorten_step(qp, qp.soft)
        # Rounding can release and add the same limits for ever. If releasing them all keeps gaining nothing, stop.
        if qp.decrease <= qp.least:
            qp.idle += 1
            qp.stalled = qp.stalled and qp.released_side == FREE
            qp.solved = qp.idle > MOST_IDLE_STEPS and qp.released >= 0 and qp.released_side == FREE
        elif qp.length > 0.0:
            qp.idle = 0
            qp.stalled = False
        take_step(qp)
        if qp.soft:
            qp.settled = qp.settled and (qp.length >= 1.0 or qp.idle > MOST_IDLE_STEPS)
            qp.stale = qp.stale or qp.soft.warm_set
            qp.soft.warm_set = False
        if qp.refines:
            measure_step(qp)


def measure_step(qp: Solver) -> None:
    # With this conditioning a long step is not exact, so another one must confirm it.
    qp.coarse = False
    for i in range(qp.mv_count):
        tolerance = qp.trusted_step * qp.spans[i]  # The longest step of an MV that is exact enough
        for t in range(qp.moves):
            if not -tolerance <= qp.step[i * qp.moves + t] <= tolerance:
                qp.coarse = True
