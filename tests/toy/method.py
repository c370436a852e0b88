"""A toy method: integral action through the inverse of the steady-state gains."""

from typing import Literal

import numpy as np
from pydantic import Field

from loopwright.design.method import Method, Proposal, Tuning, for_each, key_space
from loopwright.design.options import ControllerTable, Positives
from tests.toy.law import IntegralLaw


class InverseTable(ControllerTable):
    method: Literal["inverse"]
    reset_time: Positives = Field(50.0, description="a positive time")


def design(table, problem):
    spec = problem.spec
    times = for_each("reset_time", table.reset_time, spec.outputs)
    rate = np.linalg.inv(problem.model.steady_gains) * spec.sample_time / times
    return Tuning(IntegralLaw(**spec.common_fields(), rate=rate))


def space(table, problem):
    times = for_each("reset_time", table.reset_time, problem.spec.outputs)
    return key_space("reset_time", times, table, lambda changed: design(changed, problem))


INVERSE = Method(InverseTable, design, space, lambda _: {"inverse": [Proposal("integral action alone")]})
