"""The method "imc": its keys, and the filters that `speed` and the search tune."""

from typing import Literal

import numpy as np
from pydantic import Field

from loopwright.analysis.pairing import pairing_of
from loopwright.design.automatic.parameters import TuningParameter
from loopwright.design.method import Method, Problem, Proposal, Proposals, Tuning, TuningSpace
from loopwright.design.methods.imc.tune import imc
from loopwright.design.options import GIVE_PER_OUTPUT, PairedTable, Positives
from loopwright.laws.imc import ImcLaw


class ImcTable(PairedTable):
    method: Literal["imc"]
    filter_time_constant: Positives | None = Field(None, description=f"a positive time: {GIVE_PER_OUTPUT}")


def _design(table: ImcTable, problem: Problem) -> Tuning:
    pairing = pairing_of("auto" if table.pairing is None else table.pairing, problem.spec, problem.model)
    return imc(problem.spec, problem.model, pairing, table.filter_time_constant)


def _space(table: ImcTable, problem: Problem) -> TuningSpace:
    law = _design(table, problem).law
    assert isinstance(law, ImcLaw)
    key, filters = "filter_time_constant", TuningParameter(np.array([loop.time_constant for loop in law.loops]), -1)
    return TuningSpace(
        {key: filters}, lambda values: _design(table.model_copy(update={key: values[key].tolist()}), problem)
    )


def _proposals(problem: Problem) -> Proposals:
    return {"imc": [Proposal("runs the model beside the plant, and inverts it")]}


IMC = Method(ImcTable, _design, _space, _proposals, paced_keys=("filter_time_constant",))
