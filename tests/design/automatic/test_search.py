"""`tune = "auto"`: against problems with known answers, a search of every point, and the published tunings."""

from functools import cache

import numpy as np
import pytest
from scipy.signal import lfilter

import loopwright as lw
from loopwright.design.automatic.evaluator import LinearEvaluator
from loopwright.design.automatic.search import Search, SearchScore
from tests.rigs.published_tunings import CASES, compared
from tests.rigs.trials import COUPLED, LAG, METHODS, by_name, designed, model_and_trial


def nearest_in_a_disc(point):
    return SearchScore(float(np.sum((point - [3, 4]) ** 2)), np.array([np.sum(point**2) / 4 - 1]))


def test_the_search_ends_on_a_bound_that_curves():
    found = Search(nearest_in_a_disc, lambda _: True).best([[np.array([-1.0, 0.5])]])
    assert found == pytest.approx([1.2, 1.6], abs=0.05)
    assert nearest_in_a_disc(found).is_within


def test_the_search_never_moves_to_a_point_that_is_not_allowed():
    search = Search(nearest_in_a_disc, lambda point: point[0] < 0.5)
    assert search.best([[np.array([1.0, 1.0])]]) is None
    assert search.best([[np.array([1.0, 1.0]), np.zeros(2)]])[0] < 0.5


def test_a_second_region_is_followed_where_it_is_better():
    def two_valleys(point):
        return SearchScore(min((point[0] + 4) ** 2 + 1, (point[0] - 4) ** 2), np.array([-1.0]))

    found = Search(two_valleys, lambda _: True).best([[np.array([-4.0])], [np.array([2.5])]])
    assert found == pytest.approx([4], abs=0.1)


def by_polynomials(kp, ki, sp_step, load_step, pv_noise):
    """The IAE, the peak sensitivity and the noise of a PI on `LAG`, with none of the product's code."""
    pole = np.exp(-1 / 20)
    plant, law = [0, 0, 0, 0, 2 * (1 - pole)], [kp + ki, -kp]
    poles = np.convolve([1, -pole], [1, -1])
    closed = np.convolve(plant, law) + np.pad(poles, (0, 3))
    if np.abs(np.roots(closed)).max() >= 1:
        return np.inf, np.inf, np.inf
    steps, z = np.ones(1500), np.exp(1j * np.geomspace(1e-3, np.pi, 1000))
    load = lfilter(np.convolve(plant, [1, -1]), closed, steps) * load_step / sp_step
    iae = (np.abs(lfilter(poles, closed, steps)).sum() + np.abs(load).sum()) / 2
    peak = np.abs(np.polyval(poles[::-1], z) / np.polyval(closed[::-1], z)).max()
    pulse = lfilter(np.convolve(law, [1, -pole]), closed, np.eye(1, 1500)[0])
    return iae, peak, np.linalg.norm(pulse) * pv_noise / 100


@cache
def pi_grid(*sizes):
    return [by_polynomials(kp, kp / ti, *sizes) for kp in np.geomspace(0.4, 3, 50) for ti in np.geomspace(6, 40, 30)]


@pytest.mark.parametrize(("peak", "noise"), [(None, None), (1.3, None), (2.0, None), (None, 0.0015)])
def test_a_pi_is_as_good_as_the_best_of_a_grid(peak, noise):
    law = designed("pid", LAG, tune="auto", peak_sensitivity=peak, actuator_noise=noise)
    trial = model_and_trial(law, LAG)[1]
    peak, noise = peak or 1.6, noise or 0.01
    grid = pi_grid(trial.setpoints[0], trial.loads[0], trial.noise[0])
    best = min(iae for iae, ms, mv_noise in grid if ms <= peak and mv_noise <= noise)
    iae, ms, mv_noise = by_polynomials(
        law.gains.kp[0, 0], law.gains.ki[0, 0], trial.setpoints[0], trial.loads[0], trial.noise[0]
    )
    assert ms <= peak
    assert mv_noise <= noise
    assert 0.95 * best < iae < 1.01 * best


@pytest.mark.long
@pytest.mark.parametrize("name", METHODS)
def test_every_method_ends_at_one_of_its_bounds_and_within_both(name):
    keys = {"internal_model": "parallel"} if name == "pfc" else {}
    law, model, trial = by_name(name, tune="auto", peak_sensitivity=1.5, actuator_noise=0.005, **keys)
    figures = LinearEvaluator(law, model, trial).figures(law)
    shares = [lw.analyse_loop(law, METHODS[name][1])["peak_sensitivity"] / 1.5, figures.noise.max() / 0.005]
    assert 0.95 < max(shares) <= 1


def test_a_slow_actuator_gets_a_tuning_that_it_can_follow():
    free, slow = (designed("pid", LAG, tune="auto", max_move=most) for most in (np.inf, 0.1))
    assert slow.gains.kp[0, 0] < 0.7 * free.gains.kp[0, 0]


def test_a_bound_that_cannot_be_kept_is_reported():
    with pytest.warns(UserWarning, match=r"no tuning with a peak sensitivity of 1\.1 or less, and ends at \d"):
        designed("pid", [["exp(-2*s)/(10*s-1)"]], kp=[2.5], ki=[0.05], tune="auto", peak_sensitivity=1.1)


def test_a_search_gives_the_same_gains_twice():
    first, second = (designed("pid", COUPLED, tune="auto").gains for _ in range(2))
    assert (first.kp.tolist(), first.ki.tolist()) == (second.kp.tolist(), second.ki.tolist())


@pytest.mark.parametrize(
    ("plant", "keys", "message"),
    [
        (LAG, {"peak_sensitivity": 1.4}, 'bounds the search for a tuning. Add tune = "auto"'),
        (LAG, {"tune": "auto", "peak_sensitivity": 1}, "peak_sensitivity.*above 1"),
        (LAG, {"tune": "yes"}, 'tune.*"auto", or leave it out'),
        (LAG, {"speed": 0}, "speed.*0.5 is gentler"),
        (None, {"tune": "auto", "kp": [1.0]}, r"Add a \[plant\]"),
    ],
)
def test_keys_that_cannot_work_are_refused(plant, keys, message):
    signals = {"inputs": [lw.Input(name="u", min=0, max=1)], "outputs": [lw.Output(name="y")]}
    with pytest.raises(lw.InputError, match=message):
        lw.tune("pid", plant, name="law", sample_time=1.0, **signals, **keys)


@pytest.mark.long
@pytest.mark.parametrize("case", [case for case in CASES if "Hannuja" not in case and "MPC" not in case])
def test_the_search_beats_a_published_tuning_at_its_own_peak_and_noise(case):
    theirs, ours = compared(case)
    assert ours.iae < theirs.iae
    assert ours.peak <= theirs.peak
    assert ours.noise <= theirs.noise
