"""A predictive block: observe, plan, apply the first move, and tell the other agents."""

import math
from types import SimpleNamespace

from loopwright.codegen.algorithms import modes, observer
from loopwright.codegen.algorithms.modes import ScanBlock, ScanCv, ScanMv, apply_and_record, is_usable
from loopwright.codegen.algorithms.products import DenseMatrix, multiply
from loopwright.codegen.algorithms.solver.solve import forget, solve
from loopwright.codegen.algorithms.solver.workspace import Solver
from loopwright.codegen.declarations import Declarations
from loopwright.laws.condensed import Condensed, condense
from loopwright.laws.interface import Status
from loopwright.laws.predictive import PredictiveLaw
from loopwright.models.signals import with_unit


class CvConstants:
    """One CV's reference filter and soft limits."""

    def __init__(self, declare: Declarations, law: PredictiveLaw, j: int) -> None:
        cv, rate = law.outputs[j], float(1 - law.reference_poles[j])
        self.rate = declare.constant(f"{cv.name}_filter_rate", rate, "The share of its lag that the SP filter makes up")
        self.has_min, self.has_max = math.isfinite(cv.min), math.isfinite(cv.max)
        self.min = declare.constant(f"{cv.name}_soft_min", float(cv.min), with_unit("Soft low limit", cv.unit))
        self.max = declare.constant(f"{cv.name}_soft_max", float(cv.max), with_unit("Soft high limit", cv.unit))


class ScanAgent:
    """One agent: its observer, and its solver or its gain. It numbers its own MVs and CVs from 0."""

    def __init__(self, declare: Declarations, block: "PredictiveBlock", part: Condensed) -> None:
        law, agent = part.law, part.agent
        self.mvs = [(n, block.mvs[i]) for n, i in enumerate(agent.inputs)]
        self.cvs = [(n, *block.cv_constants[j]) for n, j in enumerate(agent.outputs)]
        self.title = ", ".join(mv.title for _, mv in self.mvs)
        self.observer = observer.Observer(declare, part, block.moved)
        self.parameters, self.layout = self.observer.parameters, part.layout
        self.others = list(part.layout.plans.items())
        self.solver: Solver | None = None
        self.bands = []
        self.moves = part.moves if law.exchanges_plans or law.constrained else 1
        if law.constrained:
            self.solver = Solver(
                declare, part.qp, self.parameters, part.iteration_limit, law.precision, block.exchanges
            )
            self.plan = self.solver.plan
            for band in part.bands:
                _, cv, constants = self.cvs[band.output]
                name = f"{law.outputs[cv.index].name}_{'max' if band.upper else 'min'}_scale"
                scale = declare.constant(name, band.root_weight, "The square root of the soft limit's weight")
                self.bands.append((band, cv, constants.max if band.upper else constants.min, scale))
        else:
            gain = part.gain[:: part.moves // self.moves]
            self.gain = DenseMatrix(declare, "plan_gain", gain, "The optimal moves, from the parameter vector")
            self.plan = declare.scratch("plan", [0.0] * len(gain), f"The moves; element [MV * {self.moves} + move]")


class PredictiveBlock(ScanBlock):
    def __init__(self, declare: Declarations, law: PredictiveLaw) -> None:
        super().__init__(declare, law)
        self.slots = len(law.plan_times)
        self.exchanges, self.repeats = law.exchanges_plans, law.padding == "repeat"
        self.winds_up = not law.anti_windup
        self.cv_constants = [(cv, CvConstants(declare, law, cv.index)) for cv in self.cvs]
        sources = law.moved + len(law.disturbances)
        self.moved = declare.state("last_move", [0.0] * sources, "By MV, then DV: its latest change")
        meaning = f"The moves still planned; element [MV * {self.slots} + move]"
        self.plans = declare.state("plans", [0.0] * law.moved * self.slots, meaning)
        used = {source for agent in law.agents for source, _ in agent.model.taps}
        self.loads = [(dv, source) for source, dv in enumerate(self.dvs, law.moved) if source in used]
        # Of each MV that is exchanged: the pin of its last move, and those of its plan with their places in `plans`.
        pins = []
        for source, signal in enumerate([*law.inputs, *law.partners] if law.partners else []):
            applied, *later = (declare[pin] for pin in law.interface.pins("plan", signal))
            planned = [SimpleNamespace(place=place, pin=pin) for place, pin in enumerate(later, source * self.slots)]
            pins.append(SimpleNamespace(source=source, title=signal.title, applied=applied, planned=planned))
        self.sent, self.received = pins[: self.mv_count], pins[self.mv_count :]
        self.agents = []
        for part in condense(law):
            prefix = f"{law.inputs[part.agent.inputs[0]].name[:16].strip('_')}_" if len(law.agents) > 1 else ""
            self.agents.append(ScanAgent(declare.within(prefix), self, part))
        self.open_loop = declare.scratch("uncorrected", False, "The model runs without the PVs on this scan")
        self.overflowed = declare.state("overflowed", False, "The model has left the range of numbers")
        self.fell_back = declare.scratch("any_fell_back", False, "A solver has fallen back")
        self.exceeded = declare.scratch("soft_limit_exceeded", False, "A PV is beyond a soft limit")
        self.has_soft_limits = any(cv.has_soft_limits for cv in law.outputs)
        if law.constrained:
            self.further_bits.append((self.fell_back, Status.SOLVER_FELL_BACK.value))
        if self.has_soft_limits:
            self.further_bits.append((self.exceeded, Status.SOFT_LIMIT_EXCEEDED.value))


def savings(law: PredictiveLaw) -> list[str]:
    """Return the changes to the design that would take less memory."""
    if law.method == "pfc":
        return []
    hints = []
    if len(law.move_times) > 1:
        hints.append("plan fewer moves (`control_horizon`), or cover the same time by blocking (`move_blocks`)")
    if law.constrained and any(cv.has_soft_limits for cv in law.outputs):
        hints.append("lower `limit_samples`, each of which costs memory for a soft limit")
    if (delay := max(agent.model.longest_delay for agent in law.agents)) > 2 * len(law.move_times) + 20:
        hints.append(f"raise `sample_time`, because a dead time of {delay} samples costs memory for each")
    return [*hints, "set constrained = false"] if law.constrained else hints


def scan(block: PredictiveBlock) -> None:
    modes.begin_scan(block)
    read_changes(block)
    # At a start, and after an overflow, the plant is taken to be at rest.
    if block.starting or block.overflowed:
        block.overflowed = False
        start_at_rest(block)
    for agent in block.agents:
        observe(block, agent)
    # Plan the moves. A bad PV never gets this far.
    block.fell_back = False
    if not (block.hold or block.starting):
        for agent in block.agents:
            plan(block, agent)
        block.hold = block.overflowed
    for mv in block.mvs:
        if block.winds_up:
            apply_without_anti_windup(block, mv, mv.index)
        else:
            apply_and_record(block, mv, block.moved)
    if block.exchanges:
        share_plans(block)
    if block.has_soft_limits:
        watch_soft_limits(block)
    modes.end_scan(block)


def read_changes(block: PredictiveBlock) -> None:
    for pins in block.received:
        # {pins.title}: a plan that is not a number holds the automatic MVs.
        block.hold = block.hold or not is_usable(block, pins.applied)
        for planned in pins.planned:
            block.hold = block.hold or not is_usable(block, planned.pin)
    # The observer needs good PVs on this scan and on the last.
    block.open_loop = block.hold or block.starting or block.was_held
    for pins in block.received:
        # {pins.title}: what its own block has done, and plans to do.
        block.moved[pins.source] = 0.0
        if is_usable(block, pins.applied):
            block.moved[pins.source] = pins.applied
        if not block.hold:
            for planned in pins.planned:
                block.plans[planned.place] = planned.pin
    for dv, source in block.loads:
        # {dv.title}: its change since the last scan, if it was good on both.
        block.moved[source] = 0.0
        if modes.is_valid(block, dv):
            if dv.was_good and not block.starting:
                block.moved[source] = dv.pv - dv.pv_last
            dv.pv_last = dv.pv
            dv.was_good = True
        else:
            dv.was_good = False


def start_at_rest(block: PredictiveBlock) -> None:
    for n in range(block.mv_count + len(block.received)):
        block.moved[n] = 0.0
    for n in range(block.mv_count * block.slots):
        block.plans[n] = 0.0
    for agent in block.agents:
        observer.clear(agent.observer)
        if agent.solver:
            forget(agent.solver)


def observe(block: PredictiveBlock, agent: ScanAgent) -> None:
    observer.advance(agent.observer)
    # Correct the model by the PVs. After a start or a hold skip this, so that nothing bumps.
    if block.open_loop:
        observer.go_uncorrected(agent.observer)
    else:
        for j, cv, _constants in agent.cvs:
            agent.observer.innovation[j] = cv.pv - cv.pv_last
        observer.correct(agent.observer)
    # Complete the parameter vector, which holds all that the plan depends on.
    if not block.hold:
        for j, cv, constants in agent.cvs:
            measure(block, agent, j, cv, constants)


def measure(block: PredictiveBlock, agent: ScanAgent, j: int, cv: ScanCv, constants: CvConstants) -> None:
    # {cv.title}: the error.
    agent.parameters[agent.layout.errors + j] = cv.sp - cv.pv
    if agent.observer.smooths:
        agent.parameters[agent.layout.errors + j] -= agent.observer.offset[j]
    cv.pv_last = cv.pv
    if agent.layout.filtered:
        # How far the filtered SP lags. The filter starts from the PV.
        sp_lag = cv.pv - cv.sp  # The filtered SP minus the SP
        if not block.open_loop:
            sp_lag = agent.parameters[agent.layout.lags + j]
            sp_lag = sp_lag - constants.rate * sp_lag + (cv.sp_last - cv.sp)
        agent.parameters[agent.layout.lags + j] = sp_lag
        cv.sp_last = cv.sp


def plan(block: PredictiveBlock, agent: ScanAgent) -> None:
    for source, start in agent.others:
        # The agent of {agent.title} takes another's plan as known.
        for n in range(block.slots):
            agent.parameters[start + n] = block.plans[source * block.slots + n]
    if agent.solver:
        plan_within_limits(block, agent, agent.solver)
    else:
        # {agent.title}: the unconstrained optimum.
        multiply(agent.plan, agent.gain, agent.parameters)
        for n, mv in agent.mvs:
            block.delta_mv[mv.index] = agent.plan[n * agent.moves]
            block.overflowed = block.overflowed or not is_usable(block, block.delta_mv[mv.index])


def plan_within_limits(block: PredictiveBlock, agent: ScanAgent, qp: Solver) -> None:
    for n, mv in agent.mvs:
        state_limits(block, qp, n, mv)
    for band, cv, limit, scale in agent.bands:
        # {cv.title}: how far it is beyond a soft limit now.
        beyond = cv.pv - limit  # A CV's excess over a soft limit, weighted
        if agent.observer.smooths:
            beyond += agent.observer.offset[band.output]
        beyond *= scale if band.upper else -scale
        if qp.soft:
            for c in band.limits:
                qp.soft.excess[c] = beyond
    solve(qp)
    # Only the first move of the plan is made.
    block.overflowed = block.overflowed or not qp.usable
    block.fell_back = block.fell_back or qp.failed
    for n, mv in agent.mvs:
        block.delta_mv[mv.index] = qp.first_move[n]


def state_limits(block: PredictiveBlock, qp: Solver, n: int, mv: ScanMv) -> None:
    # {mv.title}: the limits on its moves. In manual, or beyond a changed limit, its move is fixed.
    above = mv.high - mv.applied  # The room from an MV up to its high limit
    below = mv.low - mv.applied  # The room down to its low limit, which is negative
    qp.rate_limit[n] = mv.rate_limit
    qp.above[n] = above
    qp.below[n] = below
    qp.fixed[n] = False
    if mv.man or above < 0.0 or below > 0.0:
        qp.fixed[n] = True
        imposed = 0.0  # The move of an MV that is fixed
        if mv.man and is_usable(block, mv.track):
            imposed = mv.track - mv.applied
        if imposed > above:
            imposed = above
        elif imposed < below:
            imposed = below
        qp.fixed_move[n] = imposed


def apply_without_anti_windup(block: PredictiveBlock, mv: ScanMv, i: int) -> None:
    # {mv.title}: NO ANTI-WINDUP. The model follows the planned move, and all that a limit cuts is deferred.
    if block.starting or block.hold or mv.man:
        block.deferred[i] = 0.0
        block.delta_mv[i] = 0.0
    planned_move = block.delta_mv[i]  # An MV's first move, without what is deferred
    block.delta_mv[i] += block.deferred[i]
    apply_and_record(block, mv, block.moved)
    if not (block.starting or block.hold or mv.man):
        block.deferred[i] = block.delta_mv[i] - block.moved[i]
        block.moved[i] = planned_move


def share_plans(block: PredictiveBlock) -> None:
    for agent in block.agents:
        for i, mv in agent.mvs:
            # {mv.title}: the rest of its plan, for the other agents' next scan.
            for n in range(block.slots):
                block.plans[mv.index * block.slots + n] = 0.0
            if not (block.hold or block.starting or (agent.solver.fixed[i] if agent.solver else mv.man)):
                for n in range(block.slots - 1):
                    block.plans[mv.index * block.slots + n] = agent.plan[i * block.slots + 1 + n]
                if block.repeats:
                    block.plans[(mv.index + 1) * block.slots - 1] = agent.plan[(i + 1) * block.slots - 1]
    for pins in block.sent:
        # {pins.title}: send its move and its plan to the other blocks.
        pins.applied = block.moved[pins.source]
        for planned in pins.planned:
            planned.pin = block.plans[planned.place]


def watch_soft_limits(block: PredictiveBlock) -> None:
    # Report a PV beyond a soft limit.
    block.exceeded = False
    for cv, constants in block.cv_constants:
        if constants.has_max:
            block.exceeded = block.exceeded or cv.pv > constants.max
        if constants.has_min:
            block.exceeded = block.exceeded or cv.pv < constants.min
    block.exceeded = block.exceeded and not block.hold
