"""The PID matrix in velocity form: each scan adds a move to the value that was applied."""

from loopwright.codegen.algorithms.modes import ScanBlock, ScanCv, ScanMv, apply_move, begin_scan, end_scan, is_usable
from loopwright.codegen.declarations import EMPTY_SUM, SHORT, Declarations, each_of
from loopwright.laws.pid import MOST_DEFERRED_SPANS, PidLaw


class SpWeight:
    """The weight of the SP in one term. A weight of 0 or 1 needs no constant and no product."""

    def __init__(self, declare: Declarations, cv: str, term: str, value: float) -> None:
        self.is_zero, self.is_one = value == 0, value == 1
        self.factor = declare.constant(f"{cv}_{term.lower()}_weight", value, f"Weight of the SP in the {term} term")


class CvOptions:
    """How the law weights and filters one CV."""

    def __init__(self, declare: Declarations, law: PidLaw, j: int) -> None:
        name, lag = law.outputs[j].name, float(law.gains.derivative_filter[j])
        self.p_weight = SpWeight(declare, name, "P", float(law.gains.setpoint_weight[j]))
        self.d_weight = SpWeight(declare, name, "D", float(law.gains.derivative_weight[j]))
        self.has_filter = lag != 0
        self.lag = declare.constant(f"{name}_d_filter", lag, f"Time constant of the D filter [{law.time_unit}]")


class PidBlock(ScanBlock):
    is_decoupled = False
    """Then the room to a limit, as the anti-windup is told it, can be negative."""

    def __init__(self, declare: Declarations, law: PidLaw) -> None:
        super().__init__(declare, law)
        is_small = self.mv_count * self.cv_count <= SHORT
        self.defers_at_once = self.mv_count == 1 and not self.is_decoupled
        self.each_mv = each_of(self.mv_count, written_out=is_small)
        self.each_cv = each_of(self.cv_count, written_out=is_small or self.cv_count <= 2)
        self.options = [(cv, CvOptions(declare, law, cv.index)) for cv in self.cvs]
        self.has_derivative = law.gains.has_derivative
        self.kp, self.ki = (declare[law.interface.tunable(role)] for role in ("kp", "ki"))
        self.kd = declare[law.interface.tunable("kd")] if self.has_derivative else []
        per_mv, per_cv = [0.0] * self.mv_count, [0.0] * self.cv_count
        self.slope = declare.state("slope", per_cv, "By CV: the filtered slope of the error, for the D term")
        self.error = declare.scratch("error", per_cv, "By CV: SP minus PV")
        self.delta_error = declare.scratch("delta_error", per_cv, "By CV: the change in the error, for the P term")
        self.delta_slope = declare.scratch("delta_slope", per_cv, "By CV: the change in slope")
        self.most_spans = declare.constant("deferred_spans", MOST_DEFERRED_SPANS, "The most MV spans that are deferred")
        self.delta_pd = declare.scratch("delta_pd", per_mv, "By MV: the change in the P and D terms")
        self.delta_i = declare.scratch("delta_i", per_mv, "By MV: the change in the I term")
        self.loop_applied = declare.scratch("loop_applied", per_mv, "By MV: its PID loop's move that takes effect")
        self.delta_cut = declare.scratch("delta_cut", per_mv, "By MV: what the limits have cut from an automatic move")
        self.above = declare.scratch("room_above", per_mv, "By MV: the distance up to its high limit")
        self.below = declare.scratch("room_below", per_mv, "By MV: the distance down to its low limit")


def scan(block: PidBlock) -> None:
    begin_scan(block)
    control(block)
    for mv in block.mvs:
        apply_move(block, mv)
        block.loop_applied[mv.index] = block.delta_applied
    if block.defers_at_once:
        for mv in block.mvs:
            defer_alone(block, mv, block.delta_mv[0], block.delta_applied, block.starting or block.hold or mv.man)
    elif block.limited and not (block.starting or block.hold):
        for mv in block.mvs:
            # {mv.title}: its room, and what the limits have cut from its move in automatic.
            block.above[mv.index] = mv.high - mv.applied
            block.below[mv.index] = mv.applied - mv.low
            block.delta_cut[mv.index] = 0.0
            if not mv.man:
                block.delta_cut[mv.index] = block.delta_mv[mv.index] - block.loop_applied[mv.index]
        for i in block.each_mv:
            defer_cut(block, i, block.delta_cut[i])
    else:
        # With no MV at a limit in automatic, nothing is deferred.
        for i in block.each_mv:
            block.deferred[i] = 0.0
            block.deferred_carry[i] = 0.0
    end_scan(block)


def control(block: PidBlock) -> None:
    # The control law, which never sees a bad PV.
    if not block.hold:
        # After a start or a hold, begin from the present values, so that nothing bumps.
        if block.starting or block.was_held:
            for cv in block.cvs:
                cv.sp_last = cv.sp
                cv.pv_last = cv.pv
                if block.has_derivative:
                    block.slope[cv.index] = 0.0
        # The move, in velocity form. The gains act on changes only, so retuning does not bump.
        for cv, options in block.options:
            measure(block, cv, options, cv.index)
        for i in block.each_mv:
            compute_move(block, i)
        for cv in block.cvs:
            cv.sp_last = cv.sp
            cv.pv_last = cv.pv


def weighted_change(cv: ScanCv, weight: SpWeight) -> float:
    """Return the change in weight·SP − PV."""
    return (
        cv.pv_last - cv.pv
        if weight.is_zero
        else (cv.sp - cv.sp_last if weight.is_one else weight.factor * (cv.sp - cv.sp_last)) - (cv.pv - cv.pv_last)
    )


def measure(block: PidBlock, cv: ScanCv, options: CvOptions, j: int) -> None:
    block.error[j] = cv.sp - cv.pv
    block.delta_error[j] = weighted_change(cv, options.p_weight)
    if block.has_derivative and options.has_filter:
        block.delta_slope[j] = (weighted_change(cv, options.d_weight) - block.sample_time * block.slope[j]) / (
            options.lag + block.sample_time
        )
        block.slope[j] += block.delta_slope[j]
    elif block.has_derivative:
        block.previous = block.slope[j]
        block.slope[j] = weighted_change(cv, options.d_weight) / block.sample_time
        block.delta_slope[j] = block.slope[j] - block.previous


def compute_move(block: PidBlock, i: int) -> None:
    first = i * block.cv_count  # Where an MV's row of gains begins
    block.delta_pd[i] = block.deferred_carry[i]
    for j in block.each_cv:
        block.delta_pd[i] += block.kp[first + j] * block.delta_error[j]
        if block.has_derivative:
            block.delta_pd[i] += block.kd[first + j] * block.delta_slope[j]
    block.delta_i[i] = EMPTY_SUM
    for j in block.each_cv:
        block.delta_i[i] += block.ki[first + j] * block.error[j]
    block.delta_i[i] *= block.sample_time
    block.delta_mv[i] = block.deferred[i] + block.delta_pd[i] + block.delta_i[i]
    # A gain that is not a number counts as a bad input.
    if not is_usable(block, block.delta_mv[i]):
        block.hold = True


def defer_alone(block: PidBlock, mv: ScanMv, asked: float, made: float, idle: bool) -> None:
    defer(block, 0, made, made != asked and not idle, asked < made, mv.high - mv.applied, mv.applied - mv.low)


def defer_cut(block: PidBlock, i: int, excess: float) -> None:
    defer(block, i, block.loop_applied[i], excess != 0.0, excess < 0.0, block.above[i], block.below[i])


def defer(block: PidBlock, i: int, applied: float, is_cut: bool, is_downward: bool, above: float, below: float) -> None:
    """Defer what the limits have cut from the move of MV i, which has this room above and below."""
    # Anti-windup. The I term stops at a limit. What a limit cuts from the P and D terms is deferred, not lost, or
    # noise and decaying kicks would drive the MV away from the limit.
    block.previous = block.deferred[i]
    block.deferred[i] = 0.0
    block.deferred_carry[i] = 0.0
    if is_cut:
        if block.defers_at_once:
            block.limited = True
        side = 1.0  # 1 if an upward move was cut, -1 if a downward one
        if is_downward:
            side = -side
        # 1. Add the cut to what was deferred. The I term counts only if it leads off the limit.
        cut = block.delta_pd[i] - applied  # What this scan adds to deferred
        if side * block.delta_i[i] < 0.0:
            cut += block.delta_i[i]
        pending = block.previous + cut  # The new deferred, before it is bounded
        # 2. Bound that by the size of the P term, plus this scan's push towards the limit.
        first = i * block.cv_count  # Where an MV's row of gains begins
        bound = EMPTY_SUM  # The most that may be deferred
        for j in block.each_cv:
            bound += side * block.kp[first + j] * block.error[j]
        ceiling = above  # An upper limit on that bound
        if is_downward:
            ceiling = below
        if bound > 0.0:
            ceiling += bound
        if bound < 0.0:
            bound = -bound
        if side * block.delta_pd[i] > 0.0:
            bound += side * block.delta_pd[i]
        # 3. Only the P term may reach past the limit, so the MV leaves it when the error turns.
        if bound > ceiling:
            bound = ceiling
        ceiling = block.most_spans * (above + below)
        if bound > ceiling:
            bound = ceiling
        if block.has_derivative:
            # The D term comes on top, because its decay will take it back.
            d_term = EMPTY_SUM  # The D term, positive towards the limit
            for j in block.each_cv:
                d_term += side * block.kd[first + j] * block.slope[j]
            if d_term > 0.0:
                bound += d_term
        # 4. Defer up to the bound. Without I action defer all, since nothing else makes it good.
        integrates = False  # The MV has integral action
        for j in block.each_cv:
            integrates = integrates or block.ki[first + j] != 0.0
        if side * pending > 0.0:
            block.deferred[i] = pending
        if integrates and side * pending > bound and (side * pending >= 0.0 or not block.is_decoupled):
            block.deferred[i] = side * bound
        if block.deferred[i] == pending:
            block.deferred_carry[i] = cut - (pending - block.previous)
