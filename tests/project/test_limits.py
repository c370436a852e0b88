"""benchmarks/limits.py has the time and the memory of these refusals."""

import shutil

import pytest

from tests.rigs.oversized import CASES

SLOW = {"states", "a packed MAT-file", "cells"}


@pytest.mark.parametrize(
    "case", [pytest.param(each, marks=pytest.mark.long) if each in SLOW else each for each in CASES]
)
def test_past_a_limit_the_refusal_names_it_and_nothing_is_written(case, loopwright, tmp_path):
    write, words = CASES[case]
    refused = loopwright("compare", write(tmp_path), "--out", tmp_path / "out")
    assert (refused.status, (tmp_path / "out").exists()) == (2, False)
    assert words in refused.err
    assert len(refused.err) < 1000
    shutil.rmtree(tmp_path)
