"""The emitted QP solver against CVXPY. benchmarks/random_qps.py runs 10,000 such problems."""

from functools import cache

import numpy as np
import pytest

from loopwright.laws.qp import Qp
from loopwright.simulation.references.qp import Limits, ReferenceQp
from loopwright.verify.engines.c import c_engine
from loopwright.verify.engines.st.engine import StEngine
from tests.rigs.builders import SANITIZED, STRICT, spoil
from tests.rigs.random_qps import Case, answers, judge, random_cases, random_qp, soft_matrix
from tests.rigs.solver import write_solver


@pytest.mark.long
def test_a_sample_of_random_qps_agrees_with_cvxpy(tmp_path, compiler):
    flags = (*STRICT, *SANITIZED, "-O0")
    found = [each for seed in range(8) for each in answers(seed, 32, tmp_path, compiler, flags=flags)]
    assert [each for each in found if each.flagged or not each.is_right("float32")] == []
    assert sum(each.saturated for each in found) > 20
    assert sum(each.exceeds_soft_limit for each in found) > 20
    assert max(each.condition for each in found) == pytest.approx(1e5, rel=0.01)


@pytest.mark.parametrize("seed", [0, 1, 3, 6])
def test_float64_agrees_to_nine_digits(seed, tmp_path, compiler):
    found = answers(seed, 24, tmp_path, compiler, "float64")
    assert [each for each in found if each.flagged or not each.is_right("float64")] == []


@pytest.mark.parametrize("seed", [0, 1, 3, 6])
def test_the_st_equals_the_c_bit_for_bit(seed, tmp_path, compiler):
    qp = random_qp(seed)
    law = write_solver(qp, tmp_path)
    st = StEngine(law, tmp_path)
    with c_engine(law, tmp_path, compiler) as c:
        for case in random_cases(qp, seed, 8):
            assert c.scan(case.pins).tobytes() == st.scan(case.pins).tobytes()


@cache
def solved_cases():
    """Return the first random QP, and cases of it with the plans that CVXPY finds."""
    qp = random_qp(0)
    reference = ReferenceQp(qp.hessian, soft_matrix(qp), len(qp.spans))
    cases = random_cases(qp, 0, 40)
    return qp, [(case, reference.solve(qp.gradient @ case.parameters, case.excess, case.limits).plan) for case in cases]


def judged(law, folder, compiler):
    qp, cases = solved_cases()
    with c_engine(law, folder, compiler) as block:
        return [judge(qp, 0, case, block.scan(case.pins), plan) for case, plan in cases]


@pytest.mark.long
@pytest.mark.parametrize("limit", [1, 2, 5])
def test_out_of_iterations_the_plan_is_flagged_and_still_feasible(limit, tmp_path, compiler):
    qp, _ = solved_cases()
    found = judged(write_solver(qp, tmp_path, iteration_limit=limit), tmp_path, compiler)
    assert any(each.flagged and each.error > 0.01 for each in found)
    assert all(each.is_right("float32") for each in found)


@pytest.mark.parametrize(
    ("old", "new", "fault"),
    [
        ("if (dual > 0.0f)", "if (dual > 1e30f)", "error"),
        ("room = rate_bound - ", "room = 9.0f * rate_bound - ", "violation"),
    ],
)
def test_the_comparison_finds_a_spoiled_solver(old, new, fault, tmp_path, compiler):
    qp, _ = solved_cases()
    law = write_solver(qp, tmp_path)
    spoil(tmp_path / "c" / "rig.c", old, new)
    assert any(getattr(each, fault) > 0.01 and not each.is_right("float32") for each in judged(law, tmp_path, compiler))


def test_a_problem_with_a_known_answer(tmp_path, compiler):
    """Each move wants 3. Moves are limited to 1 and their sum to 1.5, and the first matters twice as much."""
    qp = Qp(np.diag([2.0, 1.0, 1.0]), np.array([[-6.0], [-3.0], [-3.0]]), np.array([4.0]))
    limits = Limits(*np.array([[1.0], [-2.5], [1.5], [np.nan]]))
    assert ReferenceQp(qp.hessian, soft_matrix(qp), 1).solve(qp.gradient[:, 0], np.zeros(0), limits).plan[
        0
    ] == pytest.approx([1, 0.25, 0.25])
    with c_engine(write_solver(qp, tmp_path), tmp_path, compiler) as block:
        assert block.scan(Case("", np.ones(1), np.zeros(0), limits).pins) == pytest.approx([1, 0.25, 0.25, 0])
