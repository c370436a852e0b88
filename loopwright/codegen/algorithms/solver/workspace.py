"""The solver's tables and variables."""

import numpy as np

from loopwright.codegen.algorithms.precise import PreciseMatrix
from loopwright.codegen.algorithms.products import Matrix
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

PATIENCE = 6
"""The negligible steps in a row after which they count as rounding."""


class Soft:
    """An upper and a lower limit on one prediction are two limits. The caller sets `excess` as if nothing moved."""

    def __init__(self, declare: Declarations, rows: SoftRows, size: int) -> None:
        self.rows = len(rows.forced)
        self.uppers, self.count = rows.uppers, rows.uppers + rows.lowers
        self.doubled = self.count - self.rows
        self.free = Matrix(declare, "free_response", rows.free, "Predictions from the situation")
        self.forced = Matrix(declare, "forced_response", rows.forced, "Predictions from the plan")
        per_row, per_limit = [0.0] * self.rows, [0.0] * self.count
        self.unforced = declare.scratch("unforced", per_row, "By prediction: its change if no input moves")
        self.rise = declare.scratch("rise", per_row, "By prediction: its change under a plan or a step")
        self.excess = declare.scratch("excess", per_limit, "By soft limit: how far the prediction is beyond it")
        self.growth = declare.scratch("growth", per_limit, "By soft limit: what a step adds to the excess")
        self.effect = declare.scratch("effect", [0.0] * size, "By move: its effect on one prediction")
        self.counted = declare.state("counted", [False] * self.count, "By soft limit: it is part of the cost")
        self.hessian = declare.state("stiffened", [0.0] * (size + 1) ** 2, "The Hessian with the counted soft limits")
        self.most_wear = max(self.count // 2, 8)
        self.wear = declare.state("wear", self.most_wear, "Limits taken out of that Hessian since it was built")
        self.trusted = declare.scratch("trusted", False, "The counted limits are the last scan's, still unchecked")
        self.pressing = declare.scratch("pressing", False, "A prediction is beyond its soft limit")


class Precise:
    """The solver's three products, for a Hessian that would magnify their rounding too much."""

    def __init__(self, declare: Declarations, qp: Qp, precision: Precision) -> None:
        self.gain = PreciseMatrix(declare, "plan_gain", qp.gain, precision)
        self.linear = PreciseMatrix(declare, "cost_gain", qp.gradient, precision)
        self.hessian = PreciseMatrix(declare, "hessian", qp.hessian, precision)


class Solver:
    """The caller fills `situation` and the arrays by input, and reads `demand`, `failed` and `usable`.

    With `whole_plan`, it can read `plan` too.
    """

    def __init__(
        self,
        declare: Declarations,
        qp: Qp,
        situation: list[float],
        iteration_limit: int,
        precision: Precision,
        *,
        whole_plan: bool,
    ) -> None:
        self.whole_plan = whole_plan
        self.size, self.inputs, self.moves = len(qp.hessian), len(qp.spans), qp.moves
        self.shifts = qp.shifts
        self.width = self.size + 1
        self.iteration_limit = iteration_limit
        self.situation = situation
        self.refines = qp.condition > _WELL_CONDITIONED
        self.soft = Soft(declare, qp.soft, self.size) if qp.soft else None
        self.gain = Matrix(declare, "plan_gain", qp.gain, "The best plan without limits, from the situation")
        self.linear = Matrix(declare, "cost_gain", qp.gradient, "The cost's gradient, from the situation")
        # A last row and column of zeros stand for "no move", which spares the inner loops a test.
        self.hessian = Matrix(declare, "hessian", qp.hessian, "The cost's Hessian", padding=1)
        self.curvature = self.soft.hessian if self.soft else self.hessian.values
        self.each_input = each_of(self.inputs, written_out=self.inputs <= 2)
        self.precise = Precise(declare, qp, precision) if qp.hard_condition > _WELL_CONDITIONED else None
        self.spans = declare.table("spans", qp.spans, "By input: the size of its range")
        self.largest = declare.constant("boundless", LARGEST, "Beyond any limit")
        self.finite = declare.constant("finite", 1e37, "Beyond this, a sum counts as overflowed")
        eps = float(np.finfo(precision).eps)
        rounding = eps / (256 if self.precise else 16 if self.refines else 1)
        self.touching = declare.constant("touching", 4 * eps, "A share of a limit that counts as no room")
        # Later limits can force a first move onto its own, which it then misses by rounding.
        self.nearly = declare.constant("nearly", 1 - _NEGLIGIBLE[precision], "This share of a move limit reaches it")
        self.rounding = declare.constant("rounding", rounding, "A multiplier below this share of the gradient is zero")
        units = np.repeat(qp.spans, qp.moves)
        weakest = np.linalg.eigvalsh(qp.hessian * np.outer(units, units))[0]
        self.least = declare.constant(
            "least_decrease",
            max(float(weakest * (_NEGLIGIBLE[precision] / 4) ** 2), SMALLEST),
            "What a negligible step takes off the cost",
        )
        # A Newton step errs by about eps times the condition number, times its own length.
        trusted = _NEGLIGIBLE[precision] / min(20 * eps * qp.condition, 1.0)
        self.trusted_step = declare.constant("trusted_step", trusted, "A step up to this many spans is exact enough")

        per_input, per_move = [0.0] * self.inputs, [0.0] * self.size
        self.fastest = declare.scratch("move_limit", per_input, "By input: the largest move")
        self.above = declare.scratch("room_above", per_input, "By input: max minus the command")
        self.below = declare.scratch("room_below", per_input, "By input: min minus the command")
        self.pinned = declare.scratch("pinned", [False] * self.inputs, "By input: the solver may not move it")
        self.known = declare.scratch("known_move", per_input, "By input: the move that a pinned one makes now")
        self.demand = declare.scratch("first_move", per_input, "By input: the move to make now")
        self.failed = declare.scratch("fell_back", False, "The plan is feasible, but may not be the best")
        self.usable = declare.scratch("usable", False, "The situation is within the range of numbers")

        order = f"; element [input * {self.moves} + move]"
        self.plan = declare.state("plan", per_move, f"The planned moves{order}")
        self.ideal = declare.scratch("ideal", per_move, "By move: the best plan without limits")
        self.last_base = declare.state("last_base", per_input, "By input: the base gradient one scan ago, per span")
        self.warm = declare.state("warm", False, "The last scan left a working set to start from")
        self.sides = declare.state(
            "sides", [FREE] * 2 * self.size, "The working set, moves then positions: 1 upper, -1 lower"
        )
        self.base = declare.scratch("base_gradient", per_move, "By move: the gradient if nothing moves")
        self.gradient = declare.state("gradient", [0.0] * self.width, "By move: the gradient at the plan")
        self.step = declare.scratch("direction", [0.0] * self.width, "By move: the Newton step")

        self.offsetter = declare.state(
            "offsetter", [self.size] * self.width, "By move: the later one that offsets it; -1 if it is at a limit"
        )
        self.row_of = declare.state("row_of", [0] * self.size, "By move: the row of the factor that last raised it")
        self.freedom = declare.scratch("freedom", [0] * self.inputs, "By input: its moves less its limits in the set")
        self.all_freedom = declare.scratch("all_freedom", 0, "The sum of those: the rows that the factor needs")
        self.reshaped = declare.state("reshaped", [True] * self.inputs, "By input: its working set has changed")
        self.blocked_input = declare.scratch("blocked_input", 0, "The input whose limit cuts the step")
        self.released_input = declare.scratch("released_input", 0, "The input whose limit was last released")
        self.rank = declare.state("rank", 0, "The rows in the factor")
        self.raised = declare.state("raised", [0] * self.size, "By row of the factor: the move that it raises")
        self.lowered = declare.state("lowered", [0] * self.size, "By row of the factor: the move that it lowers")
        self.factor = declare.state(
            "factor", [0.0] * max(self.size * (self.size - 1) // 2, 1), "L of the reduced Hessian L*D*L', by rows"
        )
        self.inverse = declare.state("pivot_inverse", per_move, "By row of the factor: 1/D")
        self.filled = declare.scratch("filled", 0, "The elements of the factor that are in use")
        self.amount = declare.scratch("amount", per_move, "By row of the factor: how far to go in its direction")
        self.work = declare.scratch("reduced", per_move, "By row of the factor: working values")

        self.bound = declare.scratch("bound", False, "A limit is in the way")
        self.settled = declare.scratch("settled", False, "The plan is the best that the working set allows")
        self.stale = declare.scratch("stale", False, "The plan has changed since the gradient was computed")
        self.decrease = declare.scratch("decrease", 0.0, "Twice what the whole Newton step takes off the cost")
        self.length = declare.scratch("step_length", 0.0, "The share of the Newton step that is taken")
        self.blocker = declare.scratch("blocker", 0, "The limit that cuts the step, or -1")
        self.heading = declare.scratch("heading", 0.0, "Positive if that is an upper limit")
        self.stalled = declare.scratch("stalled", False, "The plan has not moved since limits were released")
        self.released = declare.scratch("released", 0, "The limit that was last released, or -1")
        self.lone_side = declare.scratch("lone_side", 0, "Its side, if it was released alone and just now")
        self.pull = declare.scratch("released_pull", 0.0, "Its multiplier, times the span")
        self.noise = declare.scratch("noise", 0.0, "Multipliers up to this size have proved to be rounding")
        self.idle = declare.scratch("idle_steps", 0, "Negligible steps in a row")
        self.solved = declare.scratch("solved", False, "The plan is the best one")
        self.coarse = declare.scratch("coarse", False, "The last step was not negligible")
