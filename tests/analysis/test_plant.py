"""Relative gains, pairing and zeros, against closed forms and python-control."""

from itertools import permutations

import control
import numpy as np
import pytest

import loopwright as lw
from loopwright.models.convert import sampled_model
from loopwright.models.elements import elements_of, matrix_at
from tests.rigs.builders import WOOD_BERRY
from tests.rigs.workloads import signals

pytestmark = pytest.mark.filterwarnings("ignore:The plant has a zero")


def analysed(plant, sample_time=1.0):
    shape = (len(plant[0]), len(plant)) if isinstance(plant, list) else (plant.ninputs, plant.noutputs)
    return lw.analyse_plant(plant, sample_time=sample_time, **signals(*shape, limits=1))


def lags(gains):
    return [[f"{gain}/(5*s+1)" for gain in row] for row in gains]


def zeros(found):
    return np.array([complex(*zero) for zero in found["zeros"]])


def test_cvs_that_share_an_integrator_have_no_finite_relative_gains():
    with pytest.warns(UserWarning, match="relative gains are infinite"):
        assert analysed([["1/s", "2/(s*(5*s+1))"], ["2/(s*(3*s+1))", "4/s"]])["rga"] == [[None, None]] * 2
    assert analysed([["1/s", "2/(s*(5*s+1))"], ["1/(s*(3*s+1))", "4/s"]])["rga"][0] == pytest.approx([2, -1], rel=1e-3)


def test_the_column_has_its_textbook_figures():
    found = analysed(WOOD_BERRY)
    assert found["gains"] == [[12.8, -18.9], [6.6, -19.4]]
    assert found["suggested_pairing"] == {"y1": "u1", "y2": "u2"}
    assert found["niederlinski"] == pytest.approx(1 - 18.9 * 6.6 / (12.8 * 19.4))
    assert found["right_half_plane_zeros"] == []


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.filterwarnings("ignore:A relative gain")
def test_the_suggestion_is_the_best_viable_pairing_in_any_units(seed):
    rng = np.random.default_rng(seed)
    gains = rng.normal(size=(4, 4))
    relative = gains * np.linalg.inv(gains).T
    viable = [
        order
        for order in permutations(range(4))
        if relative[range(4), order].min() > 0 and np.linalg.det(gains[:, order]) / gains[range(4), order].prod() > 0
    ]
    best = min(viable, key=lambda order: np.abs(np.log(relative[range(4), order])).sum())
    found = analysed(lags(gains * 10.0 ** rng.integers(-4, 5, 4) * 10.0 ** rng.integers(-4, 5, (4, 1))))
    assert np.array(found["rga"]) == pytest.approx(relative)
    assert list(found["suggested_pairing"].values()) == [f"u{i + 1}" for i in best]


def test_an_integrating_row_counts_by_its_slopes():
    found = analysed([["1/s", "3/(s*(2*s+1))"], ["2/(5*s+1)", "1/(s+1)"]])
    assert found["gains"] == [[None, None], [2, 1]]
    assert found["rga"][0][0] == pytest.approx(1 / (1 - 6), rel=1e-3)


def test_singular_and_nearly_singular_gains():
    assert analysed(lags([[1, 2], [2, 4]]))["suggested_pairing"] is None
    with pytest.warns(UserWarning, match="A relative gain is 101"):
        analysed(lags([[1, 2], [2, 4.04]]))


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.filterwarnings("ignore:A relative gain")
def test_zeros_and_elements_of_random_systems_agree_with_python_control(seed):
    rng = np.random.default_rng(seed)
    system = control.ss(rng.normal(size=(6, 6)) - 3 * np.eye(6), rng.normal(size=(6, 3)), rng.normal(size=(3, 6)), 0)
    expected = np.sort_complex(system.zeros())
    assert np.sort_complex(zeros(analysed(system, 0.005))) == pytest.approx(expected, rel=1e-6)
    sampled = system.sample(0.005)
    assert np.sort_complex(zeros(analysed(sampled, 0.005))) == pytest.approx(
        np.sort_complex(np.log(sampled.zeros()) / 0.005), rel=1e-5
    )
    elements = elements_of(sampled_model(system, (3, 3), 0.5), 3)
    assert matrix_at(elements, 0.5j)[0] == pytest.approx(system(1j))


@pytest.mark.parametrize("sample_time", [0.5, 0.003])
def test_zeros_that_dead_times_cause_are_exact(sample_time):
    """det G = 0 where exp(−2.6·s) = 0.5, which is a chain up the right half-plane."""
    plant = [["exp(-2*s)/(4*s+1)", "0.5*exp(-0.4*s)/(4*s+1)"], ["1/(7*s+1)", "exp(-s)/(7*s+1)"]]
    with pytest.warns(UserWarning, match="right half-plane, at 0.2666"):
        found = analysed(plant, sample_time)
    assert zeros(found)[:5] == pytest.approx((np.log(2) + 2j * np.pi * np.array([0, -1, 1, -2, 2])) / 2.6)
    assert found["right_half_plane_zeros"] == found["zeros"]


def test_a_repeated_zero_counts_twice_and_a_shared_pole_makes_none():
    assert zeros(analysed([["(1-5*s)/(3*s+1)^2", "0"], ["0", "(1-5*s)/(4*s+1)^2"]])) == pytest.approx([0.2, 0.2])
    assert analysed(lags([[1, 2], [3, -4]]))["zeros"] == []
