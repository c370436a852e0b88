"""The quadratic program that a predictive block solves on every scan, as plain tables."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from loopwright.support.arrays import Array


@dataclass(frozen=True, eq=False)
class SoftRows:
    """Predictions free·x + forced·z, scaled so that half the square of an excess is its cost.

    The first `uppers` rows have an upper limit, and the last `lowers` rows a lower one.
    """

    free: Array
    forced: Array
    uppers: int
    lowers: int


@dataclass(frozen=True, eq=False)
class Qp:
    """Minimise ½·zᵀ·hessian·z + (gradient·x)ᵀ·z, plus the cost of the `soft` rows, for the parameter vector x.

    z holds each MV's moves in turn. Every move is limited, and so is each MV's running sum.
    `spans` has the size of each MV's range, against which a step counts as negligible.
    """

    hessian: Array
    gradient: Array
    spans: Array
    soft: SoftRows | None = None
    shifts: bool = False
    """The next plan will be more like this one a sample later than like this one as it is."""

    @property
    def moves(self) -> int:
        return len(self.hessian) // len(self.spans)

    @property
    def ample_iterations(self) -> int:
        """A limit that random, badly posed problems hardly ever reach."""
        return 20 + 6 * len(self.hessian) + (self.soft.uppers + self.soft.lowers if self.soft else 0)

    @cached_property
    def gain(self) -> Array:
        """The best plan, where no limit is in the way, is gain·x."""
        return np.asarray(-cho_solve(cho_factor(self.hessian), self.gradient), float)

    @cached_property
    def hard_condition(self) -> float:
        """The Hessian's condition number, with its diagonal scaled to one, because units do not affect rounding."""
        return self._condition_with(self.hessian)

    @cached_property
    def condition(self) -> float:
        """A bound on that number, whichever soft limits are exceeded."""
        return self._condition_with(self.hessian + (self.soft.forced.T @ self.soft.forced if self.soft else 0.0))

    def _condition_with(self, stiffened: Array) -> float:
        size = np.sqrt(np.diag(self.hessian))
        scale = np.outer(size, size)
        weakest = np.linalg.eigvalsh(self.hessian / scale)[0] if size.all() else 0.0
        return float(np.linalg.eigvalsh(stiffened / scale)[-1] / weakest) if weakest > 0 else np.inf
