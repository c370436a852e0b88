"""The method "mpc": its keys, its design and its tunable parameters."""

from typing import Literal

from loopwright.design.method import Problem, Proposal
from loopwright.design.predictive.horizon import horizon_law, horizon_method
from loopwright.design.predictive.kalman import kalman_observer, kalman_space
from loopwright.design.predictive.options import ObserverTable
from loopwright.laws.predictive import PredictiveLaw


class MpcTable(ObserverTable):
    method: Literal["mpc"]


def _design(table: MpcTable, problem: Problem) -> PredictiveLaw:
    spec, plant = problem.spec, problem.model
    return horizon_law(spec, plant, table, kalman_observer(spec, plant, table))


_PROPOSALS = {"mpc": [Proposal("plans its moves within the limits, with a Kalman filter")]}
MPC = horizon_method(MpcTable, _design, kalman_space, lambda _: _PROPOSALS)
