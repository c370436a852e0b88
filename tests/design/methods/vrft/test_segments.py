"""VRFT and identification on a log with long gaps, against the plant that made it."""

import numpy as np
import pytest
from scipy.signal import lfilter

from loopwright import InputError
from loopwright.design.methods.vrft.experiment import VrftData
from loopwright.design.methods.vrft.method import tune_logged
from loopwright.design.methods.vrft.tune import VrftSettings
from loopwright.identification.fit import identify
from loopwright.identification.record import PlantTest
from loopwright.identification.settings import FitSettings
from loopwright.logs.log import joins_of
from loopwright.models.convert import sampled_model
from tests.rigs.builders import write_log, write_project

GAIN = np.array([[1.0, 0.4], [-0.3, 0.6]])
POLE = 0.98
NAMES = (["u1", "u2"], ["y1", "y2"])


def plant(u, delay=0):
    return lfilter([0] * delay + [0, 1 - POLE], [1, -POLE], u, axis=0) @ GAIN.T


def with_gaps(count, delay=0):
    """The MVs go on moving in the gaps, and the sensors come back at another level."""
    u = np.repeat(np.random.default_rng(0).choice([-1.0, 1.0], (60, 2)), 40, axis=0)
    u[:20] = 0
    kept = np.flatnonzero([k < 200 or k % (2400 // (count + 1)) >= 117 for k in range(2400)])
    joins = joins_of(kept)
    return u[kept], plant(u, delay)[kept] + np.searchsorted(joins, np.arange(len(kept)), "right")[:, None], joins


def miss(u, y, joins=(), restarts=(), reference="0.03/(z-0.97)", is_cut=False, **settings):
    """The ideal controller for this plant and a reference pole of 0.97 is a PI."""
    model = sampled_model([reference] * 2, (2, 2), 1.0)
    result = tune_logged(
        VrftData(u, y, *NAMES, "the log", None, joins, restarts, is_cut), VrftSettings(model, **settings), 1.0, u[0]
    )
    ki = 0.03 * np.linalg.inv(GAIN)
    return max(np.abs(result.gains.ki / ki - 1).max(), np.abs(result.gains.kp / (ki * POLE / (1 - POLE)) - 1).max())


@pytest.mark.parametrize(
    ("settings", "allowed"),
    [({}, 1e-8), ({"structure": "pid"}, 1e-8), ({"spectral_correction": True}, 1e-8), ({"criterion": "older"}, 1e-3)],
)
def test_vrft_finds_the_ideal_controller_from_segments_and_not_from_their_rows_joined(settings, allowed):
    u, y, joins = with_gaps(3)
    assert miss(u, y, joins, **settings) < allowed
    assert miss(u, y, **settings) > 0.05


@pytest.mark.parametrize("lead", [2, 10, 100])
def test_vrft_takes_a_step_test_of_each_mv_from_a_file_of_its_own(lead):
    steps = [np.outer(np.arange(400) >= lead, 5 * each) for each in np.eye(2)]
    y = np.vstack([plant(u) + 3 * k for k, u in enumerate(steps)]) + np.random.default_rng(1).normal(0, 0.005, (800, 2))
    assert miss(np.vstack(steps) + 40, y, (400,), (400,)) < 0.02


def test_a_file_that_begins_in_mid_response_is_not_taken_to_be_at_rest():
    u, y, joins = with_gaps(1)
    assert miss(u, y, joins, joins) < 1e-8


def test_a_log_that_is_cut_in_mid_response_is_not_taken_to_be_at_rest():
    u, y, _ = with_gaps(0)
    assert miss(u[290:900], y[290:900], is_cut=True) < 1e-8
    assert miss(u[290:900], y[290:900]) > 0.01


def test_segments_that_are_all_too_short_are_refused():
    u, y, _ = with_gaps(0)
    with pytest.raises(InputError, match="10 rows without a gap"):
        miss(u, y, tuple(range(10, len(u), 10)))


@pytest.mark.parametrize(("structure", "gaps"), [("auto", 3), ("arx", 1), ("oe", 1), ("subspace", 1)])
def test_identification_finds_the_plant_from_segments(structure, gaps):
    u, y, joins = with_gaps(gaps, delay=7)
    y += np.random.default_rng(2).normal(0, 0.005, y.shape)
    found = identify(PlantTest("the log", u, y, *NAMES, 2, 1.0, "s", joins), FitSettings(structure))
    steps = np.stack([plant(np.outer(np.ones(300), each), 7) for each in np.eye(2)], axis=-1)
    responses = np.stack([found.model.filter_input(j, np.ones(300)) for j in range(2)], axis=-1)
    assert np.abs(responses - steps).max() < 0.01
    assert min(found.held_out_fit.values()) > 95
    assert not found.warnings


def test_the_same_rows_joined_fit_badly():
    u, y, _ = with_gaps(3, delay=7)
    assert (
        min(identify(PlantTest("the log", u, y, *NAMES, 2, 1.0, "s"), FitSettings("fopdt", held_out=0)).fit.values())
        < 85
    )


def test_a_project_builds_from_a_log_with_a_gap_and_pairs_its_instrument_by_time(loopwright, tmp_path):
    u = np.repeat(np.random.default_rng(3).choice([-1.0, 1.0], 30), 30) * (np.arange(900) > 9)
    y = lfilter([0, 0.2], [1, -0.9], u)
    for name, gap in (("first.csv", range(300, 380)), ("second.csv", range(600, 650))):
        kept = np.delete(np.arange(900), gap)
        write_log(tmp_path / name, t=kept, valve=u[kept], level=y[kept])
    signals = '[[inputs]]\nname = "valve"\nmin = -9\nmax = 9\n[[outputs]]\nname = "level"\n'
    tables = '[data]\nfile = "first.csv"\ntime = "t"\n[controllers.pi]\nmethod = "vrft"\nreference = "0.2/(z-0.8)"\n'
    project = write_project(tmp_path, f'name = "tank"\nsample_time = 1\n{signals}{tables}instrument = "second.csv"\n')
    run = loopwright("compare", project, "--out", tmp_path / "out")
    assert "kp  0.9  ki  0.1" in run.out
    assert "only the 770 that both have" in run.err
    assert "2 segments are used separately" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
