"""Seeded QPs that are hard on an active-set solver, and the emitted solver's answers beside CVXPY's."""

from dataclasses import dataclass

import numpy as np

from loopwright.laws.qp import Qp, SoftRows
from loopwright.simulation.references.qp import Limits, ReferenceQp
from loopwright.support.units import LARGEST
from loopwright.verify.engines.c import c_engine
from tests.rigs.solver import write_solver

KINDS = ("ordinary", "degenerate", "saturated", "drifting")
LARGEST_CONDITION = 1e5
ALLOWED_ERROR = {"float32": 1e-3, "float64": 1e-9}
ALLOWED_VIOLATION = {"float32": 1e-6, "float64": 1e-14}
"""In spans. A plan's running sum is rounded; the block clips its MV exactly."""


def single(values):
    """Pins are rounded first, so that the solver and CVXPY get the same problem."""
    return np.asarray(values, np.float32).astype(float)


def step_responses(rng, cvs, mvs, moves):
    """The dynamic matrix of a random plant, whose rows and columns are as nearly parallel as a real one's."""
    steps = moves + rng.integers(2, 16)
    lags, gains = 10 ** rng.uniform(0, 1.7, (2, cvs, 1, mvs, 1)), rng.normal(size=(2, cvs, 1, mvs, 1))
    age = np.maximum(np.arange(1, steps + 1)[:, None, None] - np.arange(moves), 0)
    return (gains * (1 - np.exp(-age / lags))).sum(axis=0).reshape(cvs * steps, mvs * moves)


def random_qp(seed):
    """Half are shaped like a plant's, half have random eigenvectors. A third have soft limits."""
    rng = np.random.default_rng(seed)
    mvs = rng.integers(1, 5)
    moves = rng.choice([1, 2, 3, 4, 6, 8, 12, 30 // mvs])
    size, spans = mvs * moves, single(10 ** rng.uniform(-2.5, 2.5, mvs))
    if seed % 2:
        response = step_responses(rng, rng.integers(1, 4), mvs, moves)
        shape = response.T @ response
    else:
        basis = np.linalg.qr(rng.normal(size=(size, size)))[0]
        shape = basis * 10 ** rng.uniform(-6, 0, size) @ basis.T
    shape /= np.linalg.norm(shape, 2)
    forced = step_responses(rng, rng.integers(1, 3), mvs, moves) if seed % 3 == 0 else np.zeros((0, size))
    forced *= 10 ** rng.uniform(0, 1.5) / (np.linalg.norm(forced) or 1)
    units = np.repeat(spans, moves)

    def with_ridge(ridge):
        soft = SoftRows(np.zeros((len(forced), 1)), forced / units, len(forced), len(forced) // 2)
        hessian = ((shape + shape.T) / 2 + ridge * np.eye(size)) / np.outer(units, units)
        # The parameter vector is a least-squares residual, as in a controller, or the gradient itself.
        gradient = np.linalg.cholesky(hessian) if seed % 4 in (1, 2) else np.eye(size)
        return Qp(hessian, gradient, spans, soft if len(forced) else None, shifts=seed % 5 < 2)

    # Every fourth is as badly conditioned as is allowed.
    wanted = LARGEST_CONDITION if seed % 8 < 2 else LARGEST_CONDITION ** rng.uniform(0.1, 1)
    low, high = 1e-9, 1e6
    for _ in range(40):
        middle = np.sqrt(low * high)
        low, high = (middle, high) if with_ridge(middle).condition > wanted else (low, middle)
    return with_ridge(high)


def soft_matrix(qp):
    if not qp.soft:
        return np.zeros((0, len(qp.hessian)))
    return np.vstack([qp.soft.forced[: qp.soft.uppers], -qp.soft.forced[len(qp.soft.forced) - qp.soft.lowers :]])


@dataclass
class Case:
    kind: str
    parameters: np.ndarray
    excess: np.ndarray
    limits: Limits

    @property
    def pins(self):
        limits = self.limits
        ends = [limits.max_move, limits.below, limits.above, np.nan_to_num(limits.known), ~np.isnan(limits.known)]
        return np.concatenate([self.parameters, self.excess, *ends])


def random_limits(rng, qp, kind):
    spans, mvs = qp.spans, len(qp.spans)
    if kind == "degenerate":
        # Whole numbers of moves reach each end exactly, so limits on moves and on positions coincide.
        steps = 2 ** rng.integers(0, 4, mvs)
        rate_limit, used = spans / steps, rng.integers(0, steps + 1) / steps
    else:
        rate_limit = np.where(rng.random(mvs) < 0.25, LARGEST, spans * 10 ** rng.uniform(-2, 0, mvs))
        used = np.clip(rng.uniform(-0.2, 1.2, mvs), 0, 1)
    below, above = -used * spans, (1 - used) * spans
    known = np.where(rng.random(mvs) < 0.08, rng.uniform(below, above), np.nan)
    return Limits(*map(single, (rate_limit, below, above, known)))


def walk(rng, qp, limits):
    """A feasible plan that often runs along its limits."""
    plan, position = np.zeros((len(qp.spans), qp.moves)), np.zeros(len(qp.spans))
    for t in range(qp.moves):
        move = rng.choice([-1, -1, 0, 0.5, 1, 1], len(position)) * np.minimum(limits.max_move, qp.spans)
        plan[:, t] = np.clip(position + move, limits.below, limits.above) - position
        position += plan[:, t]
    return plan.ravel()


def random_cases(qp, seed, count):
    """Unrelated problems in a row, which mislead a warm start, and "drifting" ones, which follow the one before."""
    rng, soft = np.random.default_rng([seed, 1]), soft_matrix(qp)
    units, cases = np.repeat(qp.spans, qp.moves), []
    for number in range(count):
        kind = KINDS[number % len(KINDS)] if number % 8 != 2 else "ordinary"
        if kind == "drifting":
            last = cases[-1]
            parameters, excess = (each * rng.normal(1, 0.05, len(each)) for each in (last.parameters, last.excess))
            cases.append(Case(kind, single(parameters), single(excess), last.limits))
            continue
        limits = random_limits(rng, qp, kind)
        point = walk(rng, qp, limits)
        reach = np.abs(soft) @ np.repeat(np.minimum(limits.max_move, qp.spans), qp.moves)
        excess = reach * (rng.normal(-0.2, 0.4) + rng.normal(0, 0.05, len(soft)))
        if kind == "degenerate":
            # The optimum lies on limits that hold nothing back, so their multipliers are zero.
            gradient = -qp.hessian @ point + rng.normal(size=len(point)) / units * (rng.random(len(point)) < 0.15)
            excess = np.where(rng.random(len(soft)) < 0.5, -soft @ point, excess)
        elif kind == "saturated":
            gradient = rng.normal(size=len(point)) / units * 10 ** rng.uniform(1, 4)
        else:
            gradient = -qp.hessian @ (
                point * rng.normal(0, 2) + rng.normal(size=len(point)) * units * rng.random() ** 3
            )
        cases.append(Case(kind, single(np.linalg.solve(qp.gradient, gradient)), single(excess), limits))
    return cases


@dataclass
class Answer:
    """Errors are in spans: `error` from CVXPY's plan, `violation` beyond the hard limits."""

    seed: int
    kind: str
    condition: float
    flagged: bool
    error: float
    first_error: float
    violation: float
    exceeds_soft_limit: bool
    saturated: bool

    def is_right(self, precision):
        """NaN fails both comparisons."""
        agrees = self.flagged or self.error <= ALLOWED_ERROR[precision]
        return agrees and self.violation <= ALLOWED_VIOLATION[precision]


def judge(qp, seed, case, result, expected):
    plan, spans, limits = result[:-1].reshape(expected.shape), qp.spans[:, None], case.limits
    positions, free = plan.cumsum(axis=1), np.isnan(limits.known)
    beyond = np.max(
        [
            np.where(free[:, None], np.abs(plan) - limits.max_move[:, None], -spans),
            positions - limits.above[:, None],
            limits.below[:, None] - positions,
        ],
        axis=0,
    )
    errors = np.abs(plan - expected) / spans
    return Answer(
        seed,
        case.kind,
        qp.condition,
        bool(result[-1]),
        errors.max(),
        errors[:, 0].max(),
        (beyond / spans).max(),
        bool(np.any(soft_matrix(qp) @ expected.ravel() + case.excess > 0)),
        bool(np.all(beyond[free] > -1e-6 * spans[free])),
    )


def answers(seed, count, folder, compiler, precision="float32", flags=()):
    qp = random_qp(seed)
    reference = ReferenceQp(qp.hessian, soft_matrix(qp), len(qp.spans))
    with c_engine(write_solver(qp, folder, precision), folder, compiler, flags) as block:
        return [
            judge(
                qp,
                seed,
                case,
                block.scan(case.pins),
                reference.solve(qp.gradient @ case.parameters, case.excess, case.limits).plan,
            )
            for case in random_cases(qp, seed, count)
        ]
