"""The scan of a predictive block: observe, plan, apply the first move, and tell the other agents."""

from loopwright.codegen.algorithms.modes import Valve, apply_and_record, begin_scan, end_scan, is_usable, is_valid
from loopwright.codegen.algorithms.observer import advance, clear, correct, go_uncorrected
from loopwright.codegen.algorithms.predictive_block import Planner, PredictiveBlock, SoftBand, Target
from loopwright.codegen.algorithms.products import multiply
from loopwright.codegen.algorithms.solver.solve import forget, solve
from loopwright.codegen.algorithms.solver.workspace import Solver


def scan(block: PredictiveBlock) -> None:
    begin_scan(block)
    read_changes(block)
    # At a start the plant is taken to be at rest.
    if block.starting or block.lost:
        block.lost = False
        start_at_rest(block)
    for planner in block.planners:
        observe(block, planner)
    block.fell_back = False
    # Plan the moves. A bad reading never gets this far.
    if not (block.hold or block.starting):
        for planner in block.planners:
            plan(block, planner)
        block.hold = block.lost
    for valve in block.valves:
        if block.winds_up:
            apply_without_anti_windup(block, valve, valve.index)
        else:
            apply_and_record(block, valve, block.moved)
    if block.exchanges:
        share_plans(block)
    if block.watches:
        watch_soft_limits(block)
    end_scan(block)


def read_changes(block: PredictiveBlock) -> None:
    for pins in block.received:
        # {pins.title}: a plan that is not a number holds the automatic outputs.
        block.hold = block.hold or not is_usable(block, pins.applied)
        for planned in pins.planned:
            block.hold = block.hold or not is_usable(block, planned.pin)
    block.afresh = block.hold or not block.had_readings
    for pins in block.received:
        # {pins.title}: what its own block has done, and plans to do.
        block.moved[pins.source] = 0.0
        if is_usable(block, pins.applied):
            block.moved[pins.source] = pins.applied
        if not block.hold:
            for planned in pins.planned:
                block.plans[planned.place] = planned.pin
    for load in block.loads:
        # {load.reading.title}: its change since the last scan, if it was good on both.
        block.moved[load.source] = 0.0
        if is_valid(load.reading):
            if load.known and not block.starting:
                block.moved[load.source] = load.reading.pv - load.last
            load.last = load.reading.pv
            load.known = True
        else:
            load.known = False


def start_at_rest(block: PredictiveBlock) -> None:
    for source in range(block.inputs + len(block.received)):
        block.moved[source] = 0.0
    for place in range(block.inputs * block.slots):
        block.plans[place] = 0.0
    for planner in block.planners:
        clear(planner.observer)
        if planner.solver:
            forget(planner.solver)


def observe(block: PredictiveBlock, planner: Planner) -> None:
    advance(planner.observer)
    # Correct the model by the readings. After a start or a bad reading skip this, so that nothing bumps.
    if block.afresh:
        go_uncorrected(planner.observer)
    else:
        for j, target in planner.targets:
            planner.observer.surprise[j] = target.loop.pv - target.pv
        correct(planner.observer)
    if not block.hold:
        for j, target in planner.targets:
            measure(block, planner, j, target)


def measure(block: PredictiveBlock, planner: Planner, j: int, target: Target) -> None:
    # {target.loop.title}: the error.
    planner.situation[planner.layout.errors + j] = target.loop.sp - target.loop.pv
    if planner.observer.smooths:
        planner.situation[planner.layout.errors + j] -= planner.observer.offset[j]
    target.pv = target.loop.pv
    if planner.layout.filtered:
        # How far the filtered set point lags. The filter starts from the measurement.
        lag = target.loop.pv - target.loop.sp
        if not block.afresh:
            lag = planner.situation[planner.layout.lags + j]
            lag = lag - target.rate * lag + (target.sp - target.loop.sp)
        planner.situation[planner.layout.lags + j] = lag
        target.sp = target.loop.sp


def plan(block: PredictiveBlock, planner: Planner) -> None:
    for source, start in planner.others:
        # The agent of {planner.title} takes another's plan as known.
        for slot in range(block.slots):
            planner.situation[start + slot] = block.plans[source * block.slots + slot]
    if planner.solver:
        plan_within_limits(block, planner, planner.solver)
    else:
        # {planner.title}: the best moves if there were no limits.
        multiply(planner.plan, planner.gain, planner.situation)
        for n, valve in planner.valves:
            block.move[valve.index] = planner.plan[n * planner.moves]
            block.lost = block.lost or not is_usable(block, block.move[valve.index])


def plan_within_limits(block: PredictiveBlock, planner: Planner, qp: Solver) -> None:
    for n, valve in planner.valves:
        state_limits(block, qp, n, valve)
    for soft in planner.bands:
        state_soft_limit(planner, qp, soft)
    solve(qp)
    block.lost = block.lost or not qp.usable
    block.fell_back = block.fell_back or qp.failed
    for n, valve in planner.valves:
        block.move[valve.index] = qp.demand[n]


def state_limits(block: PredictiveBlock, qp: Solver, n: int, valve: Valve) -> None:
    # {valve.title}: the room to move. In manual, or beyond a changed limit, its move is known.
    above = valve.high - valve.applied
    below = valve.low - valve.applied
    qp.fastest[n] = valve.fastest
    qp.above[n] = above
    qp.below[n] = below
    qp.pinned[n] = False
    if valve.man or above < 0.0 or below > 0.0:
        qp.pinned[n] = True
        known = 0.0
        if valve.man and is_usable(block, valve.track):
            known = valve.track - valve.applied
        if known > above:
            known = above
        elif known < below:
            known = below
        qp.known[n] = known


def state_soft_limit(planner: Planner, qp: Solver, soft: SoftBand) -> None:
    # {soft.target.loop.title}: how far it is beyond a soft limit now.
    beyond = soft.target.loop.pv - (soft.target.max if soft.band.upper else soft.target.min)
    if planner.observer.smooths:
        beyond += planner.observer.offset[soft.band.output]
    beyond = beyond * (soft.root_weight if soft.band.upper else -soft.root_weight)
    if qp.soft:
        for c in soft.band.limits:
            qp.soft.excess[c] = beyond


def apply_without_anti_windup(block: PredictiveBlock, valve: Valve, i: int) -> None:
    # {valve.title}: NO ANTI-WINDUP. The model follows the move that was asked for, and what is refused stays owed.
    if block.starting or block.hold or valve.man:
        block.owed[i] = 0.0
        block.move[i] = 0.0
    planned = block.move[i]
    block.move[i] += block.owed[i]
    apply_and_record(block, valve, block.moved)
    if not (block.starting or block.hold or valve.man):
        block.owed[i] = block.move[i] - block.granted[i]
        block.moved[i] = planned


def share_plans(block: PredictiveBlock) -> None:
    for planner in block.planners:
        for n, valve in planner.valves:
            # {valve.title}: the rest of its plan, for the other agents' next scan.
            for slot in range(block.slots):
                block.plans[valve.index * block.slots + slot] = 0.0
            if not (block.hold or block.starting or (planner.solver.pinned[n] if planner.solver else valve.man)):
                for slot in range(block.slots - 1):
                    block.plans[valve.index * block.slots + slot] = planner.plan[n * block.slots + 1 + slot]
                if block.repeats:
                    block.plans[(valve.index + 1) * block.slots - 1] = planner.plan[(n + 1) * block.slots - 1]
    for pins in block.sent:
        pins.applied = block.moved[pins.source]
        for planned in pins.planned:
            planned.pin = block.plans[planned.place]


def watch_soft_limits(block: PredictiveBlock) -> None:
    # Report a measurement beyond a soft limit.
    block.exceeded = False
    for target in block.targets:
        if target.has_max:
            block.exceeded = block.exceeded or target.loop.pv > target.max
        if target.has_min:
            block.exceeded = block.exceeded or target.loop.pv < target.min
    block.exceeded = block.exceeded and not block.hold
