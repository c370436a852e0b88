"""A log gives the same gains however it was saved."""

import numpy as np
import pytest

from loopwright import vrft
from loopwright.pipeline.study import study_of
from loopwright.project.loading import load_project
from tests.rigs.log_forms import CLOSE, EXACT, NAMES, save, timed, write_project


@pytest.fixture(scope="module")
def rows(shared_log):
    return np.loadtxt(shared_log("ufrgs_pilot_2x2.csv"), delimiter=",", skiprows=4)


@pytest.fixture(scope="module")
def distance(rows):
    """Measure how far a project's gains are from those for the arrays that NumPy reads, as a share of the largest."""
    expected = vrft(rows[:, 2:], rows[:, :2], ["0.03/(z-0.97)", "0.02/(z-0.98)"], sample_time=1.0)
    designed = {}

    def measure(project):
        # The projects differ only in their logs, and those that read alike share one design.
        log = project.log
        key = (log.matrix(NAMES).tobytes(), log.samples.tobytes(), log.restarts, log.is_cut)
        if key not in designed:
            designed[key] = study_of(project).designs[0].law.gains
        gains = designed[key]
        pairs = ((gains.kp, expected.kp), (gains.ki, expected.ki))
        return max(np.abs(found - right).max() / np.abs(right).max() for found, right in pairs)

    return measure


@pytest.mark.parametrize("form", EXACT)
def test_a_form_that_loses_nothing_gives_the_very_numbers(form, rows, distance, tmp_path):
    project = load_project(write_project(tmp_path, EXACT[form](tmp_path, rows)))
    assert np.array_equal(project.log.matrix(NAMES), rows)
    assert distance(project) == 0
    expected = []
    if form in ("spring", "autumn") or "in autumn" in form or "Chicago" in form:
        expected = [("clock-change", "change of the clock")]
    if form == "stamps without seconds":
        expected = [("coarse-time-stamps", "coarser than the samples")]
    for warning, (code, words) in zip(project.log.warnings, expected, strict=True):
        assert warning.code == code
        assert words in warning.text


@pytest.mark.parametrize("form", CLOSE)
def test_a_form_that_loses_samples_gives_the_gains_within_a_percent_and_says_what_it_did(
    form, rows, distance, tmp_path
):
    write, remark = CLOSE[form]
    project = load_project(write_project(tmp_path, write(tmp_path, rows)))
    assert distance(project) < 0.01
    assert remark in " ".join(map(str, project.log.warnings + project.log.notes))


def test_that_percent_is_missed_by_joining_across_a_gap_or_by_taking_every_fourth_row(rows, distance, tmp_path):
    joined = np.delete(rows, slice(3200, 3500), axis=0)
    aliased = rows + np.outer(np.cos(2 * np.pi * 1.002 * np.arange(len(rows))), [1, 1, 0, 0])
    for naive in (joined, aliased):
        assert distance(load_project(write_project(tmp_path, save(tmp_path, timed(range(len(naive)), naive))))) > 0.02
