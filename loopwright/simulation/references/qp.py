"""The QP of a predictive law, stated and solved in CVXPY, with the answer polished to the last digits."""

import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import cholesky, qr, solve_triangular
from scipy.optimize import nnls

from loopwright.support.arrays import Array, Flags

_NEARLY_ACTIVE = 1e-3
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Limits:
    """By MV: the rate limit, and the range of the running sum of its moves.

    An MV with a number in `known` makes that move first and then stays; the others have NaN there.
    """

    max_move: Array
    below: Array
    above: Array
    known: Array

    def of(self, inputs: list[int]) -> "Limits":
        return Limits(self.max_move[inputs], self.below[inputs], self.above[inputs], self.known[inputs])


@dataclass(frozen=True)
class Solution:
    """A `plan` [MV][move]. `overshoot` is at least how far each first move would pass a limit that stops it."""

    plan: Array
    overshoot: Array


class ReferenceQp:
    """Minimise ½·zᵀ·hessian·z + gradientᵀ·z + ½·‖max(soft·z + excess, 0)‖² within the limits.

    Without CVXPY the polishing finds the active limits itself. That is quicker, but code is not verified against it.
    """

    def __init__(self, hessian: Array, soft: Array, inputs: int, with_cvxpy: bool = True) -> None:
        self._hessian, self._soft, self._inputs, self._with_cvxpy = hessian, soft, inputs, with_cvxpy
        self._moves = len(hessian) // inputs
        self._parts: dict[bytes, _FreeMvs] = {}

    def solve(self, gradient: Array, excess: Array, limits: Limits) -> Solution:
        free = np.isnan(limits.known)
        plan, overshoot = np.zeros((self._inputs, self._moves)), np.zeros(self._inputs)
        plan[~free, 0] = limits.known[~free]
        if free.any():
            chosen = np.repeat(free, self._moves)
            if free.tobytes() not in self._parts:
                hessian = self._hessian[np.ix_(chosen, chosen)]
                self._parts[free.tobytes()] = _FreeMvs(hessian, self._soft[:, chosen], self._moves)
            ends = np.array([limits.max_move, limits.max_move, limits.above, -limits.below])[:, free]
            plan[free], overshoot[free] = self._parts[free.tobytes()].solve(
                (gradient + self._hessian @ plan.ravel())[chosen],
                excess + self._soft @ plan.ravel(),
                np.repeat(ends, self._moves, axis=1).ravel(),
                self._with_cvxpy,
            )
        return Solution(plan, overshoot)


class _FreeMvs:
    """The problem in scaled moves x: minimise ½‖root·x − target‖² with rows·x ≤ ends. The last rows are soft."""

    def __init__(self, hessian: Array, soft: Array, moves: int) -> None:
        size = len(hessian)
        self._moves, self._size = moves, size
        self._scale = np.repeat(1 / np.sqrt(np.diag(hessian)[::moves]), moves)
        self._hessian, self._soft = hessian * np.outer(self._scale, self._scale), soft * self._scale
        self._root: Array = cholesky(self._hessian)
        self._inverse_root: Array = solve_triangular(self._root, np.eye(size))
        sums = np.kron(np.eye(size // moves), np.tri(moves))
        self._rows = np.vstack([np.eye(size), -np.eye(size), sums, -sums, self._soft])

    def solve(self, gradient: Array, excess: Array, limits: Array, with_cvxpy: bool) -> tuple[Array, Array]:
        size = self._size
        target = -self._inverse_root.T @ (gradient * self._scale)
        ends = np.concatenate([limits / np.tile(self._scale, 4), -excess])
        best, forces = self._inverse_root @ target, np.zeros(4 * size)
        if (broken := self._rows @ best > ends).any():
            candidates = self._by_cvxpy(gradient * self._scale, target, ends) if with_cvxpy else broken
            best, forces = self._polish(target, ends, candidates)
        held = forces.reshape(4, size)
        overshoot = (held[0] - held[1] + held[2] - held[3]) * self._scale
        return (best * self._scale).reshape(-1, self._moves), overshoot[:: self._moves]

    @cached_property
    def _statement(self) -> Any:
        import cvxpy as cp

        moves = cp.Variable(self._size, name="moves")
        gradient = cp.Parameter(self._size, name="gradient")
        limits = cp.Parameter((4, self._size), name="limits")
        positions = cp.vec(cp.cumsum(cp.reshape(moves, (-1, self._moves), order="C"), axis=1), order="C")
        cost = cp.quad_form(moves, cp.psd_wrap(self._hessian)) / 2 + gradient @ moves
        constraints = [moves <= limits[0], -moves <= limits[1], positions <= limits[2], -positions <= limits[3]]
        if len(self._soft):
            slack = cp.Variable(len(self._soft))
            cost += cp.sum_squares(slack) / 2
            constraints.append(self._soft @ moves + cp.Parameter(len(self._soft), name="excess") <= slack)
        return cp.Problem(cp.Minimize(cost), constraints)

    def _by_cvxpy(self, gradient: Array, target: Array, ends: Array) -> Flags:
        """Return the limits that CVXPY's answer reaches, or nearly so. If it finds none, all are candidates."""
        import cvxpy as cp

        size, problem = self._size, self._statement
        # Standing still is feasible, which bounds the answer. Limits beyond it only spoil the scaling.
        distance = np.linalg.norm(target) + np.linalg.norm(np.minimum(ends[4 * size :], 0))
        reach: Array = 4 * distance * np.linalg.norm(self._rows @ self._inverse_root, axis=1)
        near = np.minimum(ends, reach)
        unit = min(float(near[: 4 * size].max()), distance) or 1.0
        values = {"gradient": gradient, "limits": near[: 4 * size].reshape(4, size), "excess": -near[4 * size :]}
        for name, parameter in problem.param_dict.items():
            parameter.value = values[name] / unit
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            try:
                problem.solve(solver=cp.CLARABEL)
            except cp.SolverError:
                return ends < reach
        if problem.var_dict["moves"].value is None:
            return ends < reach
        moves = problem.var_dict["moves"].value * unit
        room: Array = ends - self._rows @ moves
        return room <= _NEARLY_ACTIVE * float(np.abs(moves).max())

    def _polish(self, target: Array, ends: Array, candidates: Flags) -> tuple[Array, Array]:
        """Solve exactly on the active set: an interior point has half the digits that verification in float64 needs."""
        hard = 4 * self._size
        while True:
            active = self._active_among(np.flatnonzero(candidates), target, ends)
            best, forces = self._on_limits(active[active < hard], active[active >= hard], target, ends)
            missed = ~candidates & (self._rows @ best - ends > _ROUNDING * (np.abs(self._rows) @ np.abs(best)))
            if not missed.any():
                return best, forces
            candidates = candidates | missed

    def _active_among(self, rows: NDArray[np.intp], target: Array, ends: Array) -> NDArray[np.intp]:
        """Find the active limits by Lawson and Hanson's least-distance problem, which picks independent ones."""
        slacks = np.eye(len(rows))[:, rows >= 4 * self._size]
        normals = np.hstack([self._rows[rows] @ self._inverse_root, slacks])
        lengths = np.linalg.norm(normals, axis=1)
        beyond = (normals[:, : self._size] @ target - ends[rows]) / lengths
        if not np.any(beyond > 0):
            return rows[:0]
        system = np.vstack([-normals.T / lengths, beyond / max(np.linalg.norm(target), beyond.max())])
        weights, _ = nnls(system, np.eye(len(system))[-1], maxiter=50 * len(rows))
        return rows[weights > 0]

    def _on_limits(
        self, hard: NDArray[np.intp], soft: NDArray[np.intp], target: Array, ends: Array
    ) -> tuple[Array, Array]:
        """Return the optimum on these hard limits with these soft ones exceeded, and each hard limit's multiplier."""
        root, target = np.vstack([self._root, self._rows[soft]]), np.append(target, ends[soft])
        forces = np.zeros(4 * self._size)
        if not len(hard):
            return np.asarray(np.linalg.lstsq(root, target)[0], float), forces
        basis, triangle, order = qr(self._rows[hard].T, pivoting=True)
        rank = np.count_nonzero(np.abs(np.diag(triangle)) > 1e-10)
        hard, triangle, across, along = hard[order[:rank]], triangle[:rank, :rank], basis[:, :rank], basis[:, rank:]
        best = across @ solve_triangular(triangle, ends[hard], trans="T")
        if along.size:
            best = best + along @ np.linalg.lstsq(root @ along, target - root @ best)[0]
        forces[hard] = solve_triangular(triangle, across.T @ root.T @ (target - root @ best))
        return best, forces
