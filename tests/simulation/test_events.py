import math
import random
from fractions import Fraction

import numpy as np
import pytest
from scipy.stats import kstest

from loopwright import Disturbance, Output, PidGains
from loopwright.simulation.events import apply_events, measurement_noise
from loopwright.simulation.scenarios import scenario_from_events
from tests.rigs.builders import make_law


def test_a_ramp_starts_from_wherever_the_signal_is():
    law = make_law(PidGains(1.0), outputs=[Output(name="y", nominal=2)], disturbances=[Disturbance(name="d")])
    events = {
        "setpoints": [{"at": 6.5, "y": {"to": 0, "over": 2}}, {"at": 1.5, "y": {"to": 12, "over": 10}}],
        "disturbances": [{"at": 2, "d": 4}, {"at": 2, "d": {"to": 0, "over": 4}}],
        "loads": [{"at": 8, "u1": {"to": 8, "over": 8}}],
    }
    scenario, time = scenario_from_events("s", law, 12, events), np.arange(13)
    assert scenario.setpoints[:, 0] == pytest.approx(np.interp(time, [1.5, 6.5, 8.5], [2, 7, 0]))
    assert scenario.disturbances[:, 0] == pytest.approx(np.interp(time, [1, 2, 6], [0, 4, 0]))
    assert scenario.input_loads[:, 0] == pytest.approx(np.maximum(time - 8, 0))


@pytest.mark.parametrize("name", ["ramp", "over", "to", "until"])
def test_no_word_of_the_syntax_is_taken_from_the_signals(name):
    law = make_law(PidGains(1.0), outputs=[Output(name=name)])
    events = [{"at": 1, name: 5}, {"at": 2, name: {"to": 7, "over": 2}}]
    assert scenario_from_events("s", law, 4, {"setpoints": events}).setpoints[:, 0].tolist() == [0, 5, 5, 6, 7]


def test_a_leak_lasts_until_its_end_or_the_next_entry():
    column = np.zeros(9)
    events = [{"at": 0.1, "until": 0.3, "tank1": 2}, {"at": 0.5, "until": 99, "tank1": 3}, {"at": 0.7, "tank1": 0}]
    apply_events("leaks", events, {"tank1": column}, 0.8, 0.1)
    assert column.tolist() == [0, 2, 2, 0, 0, 3, 3, 0, 0]


def test_noise_is_white_and_normal_and_each_cv_has_its_own():
    law = make_law(PidGains([1.0, 1.0]))
    noise = measurement_noise(law, {"y1": 0.5, "y2": 2.0}, 3, 10_000)
    unit = noise / [0.5, 2.0]
    assert unit.std(axis=0) == pytest.approx(1, abs=4 / math.sqrt(2 * len(unit)))
    assert kstest(unit.ravel(), "norm").pvalue > 0.01
    assert np.corrcoef(np.hstack([unit[1:], unit[:-1]]).T) == pytest.approx(np.eye(4), abs=4 / math.sqrt(len(unit)))
    assert np.array_equal(measurement_noise(law, {"y2": 2.0}, 3, 50), noise[:50] * [0, 1])
    assert not np.isin(measurement_noise(law, 2.0, 4, 50), noise).any()


def test_noise_is_exact_arithmetic_on_pythons_portable_generator():
    chance = random.Random(0).random
    expected = [float(sum(Fraction(chance()) for _ in range(12))) - 6 for _ in range(20)]
    assert measurement_noise(make_law(PidGains(1.0)), 1.0, 0, 20)[:, 0].tolist() == expected
