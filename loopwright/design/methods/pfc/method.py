"""The method "pfc": its keys, its design and its tunable parameters."""

from typing import Literal

import numpy as np
from pydantic import Field

from loopwright.design.automatic.parameters import TuningParameter
from loopwright.design.method import Method, Problem, Proposal, Proposals, Tuning, TuningSpace
from loopwright.design.methods.pfc.tune import pfc
from loopwright.design.options import GIVE_SWITCH, GIVE_TIMES, ControllerTable, Weights
from loopwright.design.predictive.checks import design_warnings
from loopwright.laws.predictive import PredictiveLaw


class PfcTable(ControllerTable):
    method: Literal["pfc"]
    reference_time_constant: Weights | None = Field(None, description=GIVE_TIMES)
    internal_model: Literal["realigned", "parallel"] = Field("realigned", description='"realigned" or "parallel"')
    siso: bool = Field(False, description=GIVE_SWITCH)
    constrained: bool | None = Field(None, description=GIVE_SWITCH)
    anti_windup: bool = Field(True, description=GIVE_SWITCH)


def _design(table: PfcTable, problem: Problem) -> Tuning:
    options = (table.internal_model, table.siso, table.constrained, table.anti_windup)
    return Tuning(pfc(problem.spec, problem.model, table.reference_time_constant, *options))


def _space(table: PfcTable, problem: Problem) -> TuningSpace:
    law = _design(table, problem).law
    assert isinstance(law, PredictiveLaw)
    key, lags = (
        "reference_time_constant",
        TuningParameter(np.maximum(law.reference_time_constant, law.sample_time / 2), -1),
    )
    return TuningSpace(
        {key: lags}, lambda values: _design(table.model_copy(update={key: values[key].tolist()}), problem)
    )


def _proposals(problem: Problem) -> Proposals:
    about = "steers every CV along a reference, one sample ahead"
    return {"pfc": [Proposal(about, {"internal_model": model}) for model in ("parallel", "realigned")]}


PFC = Method(PfcTable, _design, _space, _proposals, check=lambda law, problem: design_warnings(law, problem.model))
