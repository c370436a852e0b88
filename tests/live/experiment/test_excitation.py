"""The test signals, against the properties that define them."""

import math

import numpy as np
import pytest

from loopwright.live.experiment.excitation import prbs, settling_samples, sines_in_turn, steps_in_turn
from loopwright.project.loading import load_project
from tests.rigs.builders import TANK, write_project


@pytest.mark.parametrize("order", range(3, 11))
def test_a_whole_period_is_a_maximum_length_sequence(order):
    """Every window of `order` bits but one occurs once, and the autocorrelation has only two values."""
    length = 2**order - 1
    (signal,) = prbs(1, length, seed=order).T
    assert set(signal) == {-1, 1}
    windows = {tuple(np.roll(signal, shift)[:order]) for shift in range(length)}
    assert len(windows) == length
    assert [signal @ np.roll(signal, shift) for shift in range(length)] == [length] + [-1] * (length - 1)


@pytest.mark.parametrize("inputs", [2, 3, 5])
def test_the_mvs_are_uncorrelated_for_as_many_bits_as_can_be(inputs):
    signals, apart = prbs(inputs, 255, seed=0), 255 // inputs
    for shift in range(1 - apart, apart):
        products = signals.T @ np.roll(signals, shift, axis=0)
        assert (products[~np.eye(inputs, dtype=bool)] == -1).all()


@pytest.mark.parametrize("bits", [20, 40, 70, 150])
def test_a_part_of_a_period_is_still_balanced_and_independent(bits):
    signals = prbs(2, bits, seed=0)
    assert np.abs([*signals.mean(axis=0), signals.prod(axis=1).mean()]).max() <= 0.1


def test_the_seed_picks_the_sequence():
    assert np.array_equal(prbs(2, 63, seed=1), prbs(2, 63, seed=1))
    assert not np.array_equal(prbs(2, 63, seed=1), prbs(2, 63, seed=2))


def test_steps_and_sines_take_turns():
    assert steps_in_turn(2, 1).T.tolist() == [[1, -1, 0, 0, 0, 0], [0, 0, 0, 1, -1, 0]]
    wave = [0, 1, 0, -1, 0, 1, 0, -1, 0]
    assert sines_in_turn(2, 4, 2).T.round(12).tolist() == [wave + [0] * 9, [0] * 9 + wave]


@pytest.mark.parametrize(("element", "delay"), [("2*exp(-7*s)/(10*s+1)", 7), ("1/(s*(10*s+1))", 0)])
def test_a_lag_settles_to_a_hundredth_in_4_6_time_constants(tmp_path, element, delay):
    model = load_project(write_project(tmp_path, TANK.replace("2*exp(-1.5*s)/(10*s+1)", element))).plant
    assert settling_samples(model) == pytest.approx(delay + 10 * math.log(100), abs=2)
