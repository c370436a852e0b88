"""The parametric QP that every solver is given, and its float64 solution."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from benchmarks.solver.tools import BenchmarkError, require_package

Array = NDArray[np.float64]
# DAQP and OSQP both read this as "no limit".
NO_LIMIT = 1e30


@dataclass(frozen=True)
class SoftRows:
    """Costs ½·soft_weight·violation² of soft_low ≤ free·x + forced·z ≤ soft_high, row by row."""

    free: Array
    forced: Array
    soft_low: Array
    soft_high: Array
    soft_weight: Array


@dataclass(frozen=True)
class Problem:
    """Minimise ½zᵀ·hessian·z + (gradient·x)ᵀz plus the cost of the soft rows, where z[input * moves + step] is a move.

    For each input, |z| ≤ max_move and low ≤ u_prev + running sum of z ≤ high. A limit may be infinite.
    A scan's input row is [x, u_prev], and its output row is the first move of each MV.
    """

    hessian: Array
    gradient: Array
    inputs: int
    moves: int
    low: Array
    high: Array
    max_move: Array
    soft: SoftRows | None = None

    def __post_init__(self) -> None:
        n = self.variables
        shapes = {"hessian": (n, n), "gradient": (n, self.states)}
        _check_shapes(self, shapes | dict.fromkeys(("low", "high", "max_move"), (self.inputs,)))
        if self.soft is not None:
            rows = len(self.soft.free)
            shapes = {"free": (rows, self.states), "forced": (rows, n)}
            _check_shapes(self.soft, shapes | dict.fromkeys(("soft_low", "soft_high", "soft_weight"), (rows,)))

    @property
    def variables(self) -> int:
        return self.inputs * self.moves

    @property
    def states(self) -> int:
        return int(self.gradient.shape[-1])

    @property
    def move_scale(self) -> Array:
        """What errors are relative to: each input's move limit, or 1 if it has none."""
        return np.where(np.isfinite(self.max_move), self.max_move, 1.0)

    @property
    def bounded_inputs(self) -> list[int]:
        """The inputs that have a position limit."""
        return [i for i in range(self.inputs) if np.isfinite(self.low[i]) or np.isfinite(self.high[i])]

    def later_positions(self) -> Array:
        """Return the running sums of the bounded MVs from step two on: the first only bounds the first move."""
        return np.kron(np.eye(self.inputs)[self.bounded_inputs], np.tri(self.moves)[1:])

    def effective_soft_rows(self) -> SoftRows:
        """Return the soft rows without those whose cost no plan can change, such as the rows within a dead time."""
        soft = self.soft
        if soft is None:
            return SoftRows(np.zeros((0, self.states)), np.zeros((0, self.variables)), *np.zeros((3, 0)))
        limited = np.isfinite(soft.soft_low) | np.isfinite(soft.soft_high)
        keep = limited & soft.forced.any(axis=1) & (soft.soft_weight > 0)
        return SoftRows(**{name: values[keep] for name, values in vars(soft).items()})


def true_first_moves(problem: Problem, rows: ArrayLike) -> Array:
    """Return the first moves in float64. As defined, every limit is its own row and each soft row has a slack."""
    daqp = require_package("daqp", "daqp==0.11.0")
    soft = problem.effective_soft_rows()
    n, slacks = problem.variables, len(soft.free)
    hessian = np.diag(np.r_[np.zeros(n), np.ones(slacks)])
    hessian[:n, :n] = problem.hessian
    sums = np.kron(np.eye(problem.inputs), np.tri(problem.moves))
    constraints = np.block([[sums, np.zeros((n, slacks))], [soft.forced, np.diag(soft.soft_weight**-0.5)]])
    max_move = np.repeat(problem.max_move, problem.moves)
    first_moves = []
    for scan, row in enumerate(np.asarray(rows, dtype=np.float64)):
        x, u_prev = np.split(row, [problem.states])
        upper = np.r_[max_move, np.repeat(problem.high - u_prev, problem.moves), soft.soft_high - soft.free @ x]
        lower = np.r_[-max_move, np.repeat(problem.low - u_prev, problem.moves), soft.soft_low - soft.free @ x]
        linear = np.r_[problem.gradient @ x, np.zeros(slacks)]
        bounds = np.clip([upper, lower], -NO_LIMIT, NO_LIMIT)
        z, _, exit_flag, _ = daqp.solve(hessian, linear, constraints, *bounds, primal_tol=1e-10)
        if exit_flag < 1:
            raise BenchmarkError(f"Row {scan} has no float64 solution: DAQP's exit flag is {exit_flag}.")
        first_moves.append(z[: n : problem.moves])
    return np.array(first_moves)


def worst_error(problem: Problem, rows: ArrayLike, first_moves: ArrayLike) -> float:
    """Return the worst first-move error over the rate limit, for the float32 rows that the solver saw."""
    truth = true_first_moves(problem, np.asarray(rows, dtype=np.float32))
    return float(np.max(np.abs(np.asarray(first_moves) - truth) / problem.move_scale))


def _check_shapes(owner: object, shapes: dict[str, tuple[int, ...]]) -> None:
    for name, shape in shapes.items():
        if (found := np.shape(getattr(owner, name))) != shape:
            raise ValueError(f"{name} has the shape {found}, but the problem needs {shape}.")
