"""The solver's tables and variables."""

import numpy as np

from loopwright.codegen.algorithms.precise import PreciseMatrix
from loopwright.codegen.algorithms.products import DenseMatrix
from loopwright.codegen.declarations import SMALLEST, Declarations, each_of
from loopwright.laws.law import Precision
from loopwright.laws.qp import Qp, SoftRows
from loopwright.support.units import LARGEST

FREE = 0
"""The side of a limit that is not in the working set. An upper one in it has 1, and a lower one −1."""

_WELL_CONDITIONED = 2e3
"""Up to this condition number, plain products and one Newton step are within the tolerance of verification."""

_NEGLIGIBLE = {"float32": 1e-4, "float64": 1e-11}
"""A step below this share of the span is within that tolerance."""

MOST_IDLE_STEPS = 6
"""The negligible steps in a row after which they count as rounding."""


class SoftLimits:
    """An upper and a lower limit on one prediction are two limits. The caller sets `excess` as if nothing moved."""

    def __init__(self, declare: Declarations, rows: SoftRows, size: int) -> None:
        self.rows = len(rows.forced)
        self.uppers, self.count = rows.uppers, rows.uppers + rows.lowers
        self.doubled = self.count - self.rows
        self.free = DenseMatrix(declare, "free_response", rows.free, "The predictions, from the parameter vector")
        self.forced = DenseMatrix(declare, "forced_response", rows.forced, "The predictions, from the plan")
        per_row, per_limit = [0.0] * self.rows, [0.0] * self.count
        self.unforced = declare.scratch("free_change", per_row, "By prediction: its change if no MV moves")
        self.delta_cv = declare.scratch("forced_change", per_row, "By prediction: its change under a plan or a step")
        self.excess = declare.scratch("excess", per_limit, "By soft limit: how far the prediction is beyond it")
        self.delta_excess = declare.scratch("delta_excess", per_limit, "By soft limit: what a step adds to the excess")
        self.effect = declare.scratch("effect", [0.0] * size, "By move: its effect on one prediction")
        self.active = declare.state("soft_active", [False] * self.count, "By soft limit: it is part of the cost")
        self.hessian = declare.state("soft_hessian", [0.0] * (size + 1) ** 2, "The Hessian with the active soft limits")
        self.most_downdates = max(self.count // 2, 8)
        self.downdates = declare.state("downdates", self.most_downdates, "Limits removed since soft_hessian was built")
        self.warm_set = declare.scratch("soft_warm", False, "soft_active is still the last scan's, unchecked")
        self.violated = declare.scratch("soft_violated", False, "A prediction is beyond its soft limit")


class PreciseProducts:
    """The solver's three products, for a Hessian that would magnify their rounding too much."""

    def __init__(self, declare: Declarations, qp: Qp, precision: Precision) -> None:
        self.gain = PreciseMatrix(declare, "plan_gain", qp.gain, precision)
        self.linear = PreciseMatrix(declare, "cost_gain", qp.gradient, precision)
        self.hessian = PreciseMatrix(declare, "hessian", qp.hessian, precision)


class Solver:
    """Fill `parameters` and the arrays by MV. Read `first_move`, `failed`, `usable` and, with `whole_plan`, `plan`."""

    def __init__(
        self, declare: Declarations, qp: Qp, parameters: list[float], limit: int, precision: Precision, whole_plan: bool
    ) -> None:
        self.parameters, self.iteration_limit, self.whole_plan = parameters, limit, whole_plan
        self.size, self.mv_count, self.moves = len(qp.hessian), len(qp.spans), qp.moves
        self.shifts, self.width = qp.shifts, self.size + 1
        self.refines = qp.condition > _WELL_CONDITIONED
        self.soft = SoftLimits(declare, qp.soft, self.size) if qp.soft else None
        self.gain = DenseMatrix(declare, "plan_gain", qp.gain, "The unconstrained optimum, from the parameter vector")
        self.linear = DenseMatrix(declare, "cost_gain", qp.gradient, "The cost's gradient, from the parameter vector")
        # A last row and column of zeros stand for "no move", which spares the inner loops a test.
        self.hessian = DenseMatrix(declare, "hessian", qp.hessian, "The cost's Hessian", padding=1)
        self.curvature = self.soft.hessian if self.soft else self.hessian.values
        self.each_mv = each_of(self.mv_count, written_out=self.mv_count <= 2)
        self.precise = PreciseProducts(declare, qp, precision) if qp.hard_condition > _WELL_CONDITIONED else None
        self.spans = declare.table("spans", qp.spans, "By MV: its span")
        self.largest = declare.constant("full_move", LARGEST, "A move that reaches any limit")
        self.finite = declare.constant("overflow_level", 1e37, "Beyond this, a sum counts as overflowed")
        eps, negligible = float(np.finfo(precision).eps), _NEGLIGIBLE[precision]
        rounding = eps / (256 if self.precise else 16 if self.refines else 1)
        self.zero_room = declare.constant("zero_room", 4 * eps, "A share of a limit that counts as no room")
        # Later limits can force a first move onto its own, which it then misses by rounding.
        self.reach_share = declare.constant("reach_share", 1 - negligible, "This share of a rate limit reaches it")
        self.zero_multiplier = declare.constant("zero_dual", rounding, "The gradient's share that is rounding")
        units = np.repeat(qp.spans, qp.moves)
        weakest = np.linalg.eigvalsh(qp.hessian * np.outer(units, units))[0]
        least = max(float(weakest * (negligible / 4) ** 2), SMALLEST)
        self.least = declare.constant("least_decrease", least, "What a negligible step takes off the cost")
        # A Newton step errs by about eps times the condition number, times its own length.
        trusted = negligible / min(20 * eps * qp.condition, 1.0)
        self.trusted_step = declare.constant("trusted_step", trusted, "A step up to this many spans is exact enough")

        per_mv, per_move = [0.0] * self.mv_count, [0.0] * self.size
        self.rate_limit = declare.scratch("rate_limit", per_mv, "By MV: its rate limit, per scan")
        self.above = declare.scratch("room_above", per_mv, "By MV: its high limit minus its value")
        self.below = declare.scratch("room_below", per_mv, "By MV: its low limit minus its value")
        self.fixed = declare.scratch("fixed", [False] * self.mv_count, "By MV: the solver may not move it")
        self.fixed_move = declare.scratch("fixed_move", per_mv, "By MV: the move that it makes now, if fixed")
        self.first_move = declare.scratch("first_move", per_mv, "By MV: the move to make now")
        self.failed = declare.scratch("fell_back", False, "The plan is feasible, but may not be optimal")
        self.usable = declare.scratch("usable", False, "The parameter vector is within the range of numbers")

        self.plan = declare.state("plan", per_move, f"The planned moves; element [MV * {self.moves} + move]")
        self.optimum = declare.scratch("optimum", per_move, "By move: the unconstrained optimum")
        self.last_base = declare.state("last_gradient", per_mv, "By MV: its base_gradient one scan ago, per span")
        self.warm = declare.state("warm", False, "The last scan left a working set to start from")
        meaning = "Rate limits, then position limits: 1 upper, -1 lower, 0 free"
        self.sides = declare.state("working_set", [FREE] * 2 * self.size, meaning)
        self.base = declare.scratch("base_gradient", per_move, "By move: the gradient if nothing moves")
        self.gradient = declare.state("gradient", [0.0] * self.width, "By move: the gradient at the plan")
        self.step = declare.scratch("direction", [0.0] * self.width, "By move: the Newton step")

        meaning = "By move: the later one that offsets it; -1 if it is at a limit"
        self.dependent = declare.state("dependent", [self.size] * self.width, meaning)
        self.row_of = declare.state("row_of", [0] * self.size, "By move: the row of the factor that last raised it")
        self.free_count = declare.scratch("free_count", [0] * self.mv_count, "By MV: its moves less its active limits")
        self.free_total = declare.scratch("free_total", 0, "The degrees of freedom: the rows that the factor needs")
        self.set_changed = declare.state("set_changed", [True] * self.mv_count, "By MV: its working set has changed")
        self.blocked_mv = declare.scratch("blocked_mv", 0, "The MV whose limit cuts the step")
        self.released_mv = declare.scratch("released_mv", 0, "The MV whose limit was last released")
        self.rank = declare.state("rank", 0, "The rows in the factor")
        self.raised = declare.state("raised", [0] * self.size, "By row of the factor: the move that it raises")
        self.lowered = declare.state("lowered", [0] * self.size, "By row of the factor: the move that it lowers")
        triangle = [0.0] * max(self.size * (self.size - 1) // 2, 1)
        self.factor = declare.state("factor", triangle, "L of the reduced Hessian L*D*L', by rows")
        self.inverse = declare.state("pivot_inverse", per_move, "By row of the factor: 1/D")
        self.filled = declare.scratch("filled", 0, "The elements of the factor that are in use")
        self.amount = declare.scratch("backward", per_move, "By row of the factor: the step in its direction")
        self.work = declare.scratch("forward", per_move, "By row of the factor: the forward substitution")

        self.constrained = declare.scratch("constrained", False, "A limit is in the way")
        self.settled = declare.scratch("settled", False, "The plan is the best that the working set allows")
        self.stale = declare.scratch("gradient_stale", False, "The plan has changed since the gradient was computed")
        self.decrease = declare.scratch("decrease", 0.0, "Twice what the whole Newton step takes off the cost")
        self.length = declare.scratch("step_length", 0.0, "The share of the Newton step that is taken")
        self.blocker = declare.scratch("blocker", 0, "The limit that cuts the step, or -1")
        self.blocker_side = declare.scratch("blocker_side", 0.0, "Positive if the blocker is an upper limit")
        self.stalled = declare.scratch("stalled", False, "The plan has not moved since limits were released")
        self.released = declare.scratch("released", 0, "The limit that was last released, or -1")
        self.released_side = declare.scratch("released_side", 0, "Its side, if it was released alone and just now")
        self.multiplier = declare.scratch("released_dual", 0.0, "Its multiplier, times the span")
        self.noise = declare.scratch("dual_noise", 0.0, "Multipliers up to this size have proved to be rounding")
        self.idle = declare.scratch("idle_steps", 0, "Negligible steps in a row")
        self.solved = declare.scratch("solved", False, "The plan is optimal")
        self.coarse = declare.scratch("needs_refining", False, "The last step was not negligible")
