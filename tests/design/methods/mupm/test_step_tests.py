"""Static gains from step tests as people record them, on a plant that SciPy simulates."""

import numpy as np
import pytest

import loopwright as lw
from loopwright.design.methods.mupm.records import LoopRecord
from loopwright.design.methods.mupm.steps import static_gains
from tests.rigs.logged_plants import WOOD_BERRY, respond
from tests.rigs.trials import codes

GAINS = np.array([[12.8, -18.9], [6.6, -19.4]])


def record(rows, first, second, *, noise=0.0, spikes=()):
    """`first` and `second` are the corners of each MV. Noise and spikes are only in what is read back."""
    inputs = np.column_stack([np.interp(np.arange(rows), *np.transpose(each)) for each in (first, second)])
    random = np.random.default_rng(rows)
    read = inputs + noise * random.normal(size=inputs.shape)
    read[list(spikes)] += 0.7
    return LoopRecord(
        "steps.csv", 40 + read, 90 + respond(WOOD_BERRY, inputs) + 0.01 * random.normal(size=read.shape), ["a", "b"]
    )


def step(at, ramp=1, size=1.0):
    return [(at - 1, 0), (at - 1 + ramp, size)]


STILL = [(0, 0)]
STAIRS = [corner for k in range(10) for corner in ((19 + 7 * k, k / 10), (20 + 7 * k, (k + 1) / 10))]


@pytest.mark.parametrize(
    "records",
    [
        pytest.param([record(420, step(1), step(220))], id="one row at rest"),
        pytest.param([record(420, step(20), step(220), noise=0.005)], id="slight noise"),
        pytest.param([record(420, step(20), step(220), noise=0.03)], id="noise"),
        pytest.param(
            [record(220, step(20), STILL, noise=0.01), record(221, STILL, step(20), noise=0.01)], id="two logs"
        ),
        pytest.param([record(420, step(20), step(220), spikes=(40, 300))], id="spikes"),
        pytest.param([record(5000, step(20), step(220))], id="a long last hold"),
        pytest.param([record(5400, step(5000), step(5200))], id="a long rest"),
        pytest.param([record(900, step(20, 30), step(300, 400))], id="ramps"),
        pytest.param([record(520, STAIRS, step(320, size=-0.01))], id="stairs"),
        pytest.param([record(660, [*step(20), (219, 1), (220, 0)], [*step(420), (649, 1), (650, 0)])], id="cut short"),
    ],
)
def test_the_gains_are_found_without_a_warning(records):
    gains, warnings = static_gains(records)
    assert gains == pytest.approx(GAINS, rel=0.03)
    assert warnings == []


@pytest.mark.parametrize(
    ("second", "noise", "message"),
    [
        (STILL, 0.01, "b is never stepped"),
        (step(220, size=0.02), 0.01, "b is never stepped.*above its noise"),
        (step(20, 400), 0.0, "step together"),
        (step(22), 0.0, "step together"),
    ],
)
def test_an_mv_without_a_hold_of_its_own_is_refused(second, noise, message):
    with pytest.raises(lw.InputError, match=message):
        static_gains([record(620, step(20), second, noise=noise)])


def test_a_short_hold_that_is_needed_is_warned_of():
    assert codes(static_gains([record(900, step(20), step(30))])[1]) == ["step-not-settled"]
