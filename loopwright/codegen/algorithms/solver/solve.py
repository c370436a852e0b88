"""The solver's main loop. Every plan that it holds is feasible, so it can stop at any time."""

from loopwright.codegen.algorithms.precise import PreciseMatrix, multiply_precisely
from loopwright.codegen.algorithms.products import Matrix, multiply, multiply_add
from loopwright.codegen.algorithms.solver.limits import find_blocker, release_limits, settle_first_moves, take_step
from loopwright.codegen.algorithms.solver.newton import newton_step, update_factor
from loopwright.codegen.algorithms.solver.soft import add_penalty, check_soft, shorten_step, start_soft
from loopwright.codegen.algorithms.solver.start import check_ideal, check_jump, start_plan
from loopwright.codegen.algorithms.solver.workspace import FREE, PATIENCE, Solver


def solve(qp: Solver) -> None:
    qp.failed = False
    qp.usable = True
    if qp.soft:
        # What the limited outputs do if no input moves.
        multiply(qp.soft.unforced, qp.soft.free, qp.situation)
    # Begin from the last plan while limits are in play. After a jump, or with none in play, try without limits.
    qp.bound = True
    for attempt in range(2):
        if not qp.warm:
            try_without_limits(qp)
        if attempt == 1 or not qp.bound:
            break
        # The gradient if nothing moves.
        from_situation(qp, qp.base, qp.linear, qp.precise.linear if qp.precise else None)
        if not qp.warm:
            break
        check_jump(qp)
        if qp.warm:
            break
    if qp.bound:
        solve_with_limits(qp)


def forget(qp: Solver) -> None:
    qp.warm = False
    qp.rank = 0
    if qp.soft:
        qp.soft.wear = qp.soft.most_wear


def from_situation(qp: Solver, result: list[float], plain: Matrix, precise: PreciseMatrix | None) -> None:
    if precise:
        multiply_precisely(precise, qp.situation)
        for k in range(qp.size):
            result[k] = precise.exact[k] + precise.rest[k]
    else:
        multiply(result, plain, qp.situation)


def try_without_limits(qp: Solver) -> None:
    # The best plan if there were no limits.
    from_situation(qp, qp.ideal, qp.gain, qp.precise.gain if qp.precise else None)
    check_ideal(qp)
    if qp.soft:
        check_soft(qp, qp.soft)
    if qp.bound:
        for i in qp.each_input:
            qp.usable = qp.usable and -qp.largest <= qp.demand[i] <= qp.largest
        qp.bound = qp.usable
    elif qp.whole_plan:
        for k in range(qp.size):
            qp.plan[k] = qp.ideal[k]


def solve_with_limits(qp: Solver) -> None:
    start_plan(qp)
    if qp.soft:
        start_soft(qp, qp.soft)
    qp.stale = True
    qp.stalled = False
    qp.lone_side = FREE
    qp.noise = 0.0
    qp.coarse = False
    qp.idle = 0
    qp.solved = False
    # The active-set method: step to the best plan that the working set allows, then release what holds it back.
    for _iteration in range(qp.iteration_limit):
        if qp.stale:
            compute_gradient(qp)
        qp.released = -1
        if qp.settled or (qp.all_freedom == 0 if qp.soft else False):
            release_limits(qp)
            if qp.released >= 0:
                qp.stalled = True
            elif not (qp.refines and qp.coarse and qp.all_freedom > 0):
                qp.solved = True
                break
        update_factor(qp)
        if not qp.failed:
            improve(qp)
        if qp.failed or qp.solved:
            break
    settle_first_moves(qp)
    qp.warm = qp.all_freedom < qp.size or (qp.soft.pressing if qp.soft else False)
    # Without an exact answer, use the plan so far, which keeps to every hard limit, and start afresh next time.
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
            qp.stalled = qp.stalled and qp.lone_side == FREE
            qp.solved = qp.idle > PATIENCE and qp.released >= 0 and qp.lone_side == FREE
        elif qp.length > 0.0:
            qp.idle = 0
            qp.stalled = False
        take_step(qp)
        if qp.soft:
            qp.settled = qp.settled and (qp.length >= 1.0 or qp.idle > PATIENCE)
            qp.stale = qp.stale or qp.soft.trusted
            qp.soft.trusted = False
        if qp.refines:
            measure_step(qp)


def measure_step(qp: Solver) -> None:
    # With this conditioning a long step is not exact, so another one must confirm it.
    qp.coarse = False
    for i in range(qp.inputs):
        least = qp.trusted_step * qp.spans[i]
        for t in range(qp.moves):
            if not -least <= qp.step[i * qp.moves + t] <= least:
                qp.coarse = True
