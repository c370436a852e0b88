"""The studies of Sha'aban et al. (Wood-Berry), Boeira et al. (GPC) and Arnold et al. (PFC).

The expected figures were computed from the papers' models without Loopwright, and are held to their last digit.
"""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter

import loopwright as lw
from loopwright.analysis.stability import closed_loop_poles
from loopwright.models.convert import sampled_model
from loopwright.simulation.kinds import reference_for
from tests.rigs.builders import WOOD_BERRY
from tests.rigs.workloads import BOEIRA, PILOT, SHAABAN, closed_loop, design, steps


@pytest.mark.parametrize("constrained", [True, False])
@pytest.mark.parametrize(
    ("keys", "mean_squares", "squared_errors"),
    [
        ({"method": "mpc"}, [0.23852, 0.10615], [7.887, 1.479]),
        ({"method": "dmpc", "padding": "repeat"}, [0.23992, 0.10479], [7.690, 1.504]),
        ({"method": "dmpc"}, [0.23971, 0.10596], [7.689, 1.496]),
    ],
)
def test_the_wood_berry_table(keys, mean_squares, squared_errors, constrained):
    setpoints = steps(101, {0: (0.5, 0), 50: (0.5, 0.5)})
    outputs = closed_loop(*design(plant=WOOD_BERRY, constrained=constrained, **SHAABAN | keys), setpoints).pv
    assert np.mean(outputs**2, axis=0) == pytest.approx(mean_squares, abs=5e-6)
    assert np.mean((outputs - setpoints) ** 2, axis=0) * [1e3, 1e2] == pytest.approx(squared_errors, abs=5e-4)


def test_the_published_mpc_row_was_scored_a_sample_early():
    setpoints = steps(102, {0: (0.5, 0), 50: (0.5, 0.5)})
    outputs = closed_loop(*design("mpc", WOOD_BERRY, **SHAABAN), setpoints).pv[1:]
    assert np.mean(outputs**2, axis=0) == pytest.approx([0.24100, 0.10863], abs=5e-6)
    assert np.mean((outputs - setpoints[:-1]) ** 2, axis=0) * [1e3, 1e2] == pytest.approx([5.412, 1.231], abs=5e-4)


@pytest.mark.parametrize(
    "change", [{"move_weights": weights} for weights in ([10, 10], [1, 10], 1, 0.1)] + [{"control_horizon": 1}], ids=str
)
@pytest.mark.long
def test_the_papers_padding_diverges_where_zero_padding_settles(change):
    setpoints = steps(1500, {0: (0.5, 0)})
    for padding, settles in (("zero", True), ("repeat", False)):
        law, plant = design("dmpc", WOOD_BERRY, padding=padding, constrained=False, **SHAABAN | change)
        error = np.abs(closed_loop(law, plant, setpoints).pv - setpoints)[-50:].max()
        assert error < 1e-3 if settles else not error < 1
        assert (closed_loop_poles(law, plant).max() < 1) == settles


@pytest.mark.parametrize("options", [{}, {"predictor": "arx"}, {"residual_gain": 1}, {"constrained": False}], ids=str)
@pytest.mark.parametrize(
    ("trajectory", "expected"), [("ahead", [[659, 42], [92, 433]]), ("flat", [[1038, 58], [95, 764]])]
)
def test_the_itae_of_gpc_on_the_pilot_plant(trajectory, expected, options):
    reference = {"reference_time_constant": -1 / math.log(0.95), "reference_trajectory": trajectory}
    law, plant = design("gpc", PILOT, **BOEIRA, **reference, **options)
    for step, row in zip(np.eye(2), expected, strict=True):
        errors = step - closed_loop(law, plant, np.tile(step, (401, 1))).pv
        assert np.arange(401) @ np.abs(errors) == pytest.approx(row, abs=0.5)


PREDICTORS = [{"predictor": "arx"}, {"residual_gain": 1}, {"residual_gain": 0.05}]


@pytest.mark.parametrize("predictor", PREDICTORS, ids=str)
@pytest.mark.parametrize(
    ("upset", "arx_offset"),
    [
        ({"input_loads": (1, 0)}, [-0.011, -0.089]),
        ({"output_loads": (0, 1)}, [-0.003, -0.079]),
        ({"gain": 1.2, "setpoint": 1}, [-0.002, -0.014]),
    ],
)
@pytest.mark.long
def test_only_the_plain_arx_predictor_leaves_an_offset(upset, arx_offset, predictor):
    upset = dict(upset)
    setpoints = np.full((4000, 2), float(upset.pop("setpoint", 0)))
    error = setpoints - closed_loop(*design("gpc", PILOT, **BOEIRA, **predictor), setpoints, **upset).pv
    assert error[-1] == (
        pytest.approx(arx_offset, abs=5e-4) if "predictor" in predictor else pytest.approx(0, abs=1e-6)
    )


@pytest.mark.parametrize(
    ("predictor", "noise_in_u2", "survives_delay"),
    list(zip(PREDICTORS, [0.21, 3.54, 0.33], [True, False, True], strict=True)),
)
@pytest.mark.long
def test_the_unfiltered_residual_is_too_fragile(predictor, noise_in_u2, survives_delay):
    law, plant = design("gpc", PILOT, constrained=False, **BOEIRA, **predictor)
    # The variance under white noise is the energy of the responses to a pulse in each PV.
    pulses = [np.pad([row], ((0, 1999), (0, 0))) for row in 0.01 * np.eye(2)]
    mvs = [closed_loop(law, plant, np.zeros((2000, 2)), noise=pulse).mv[:, 1] for pulse in pulses]
    # The expected figure is that of a finite sample of noise.
    assert np.linalg.norm(mvs) == pytest.approx(noise_in_u2, rel=0.05)
    delayed = sampled_model([[f"z^-2*{each}" for each in row] for row in PILOT], (2, 2), 1.0)
    assert (closed_loop_poles(law, delayed).max() < 1) == survives_delay


def test_gpc_is_the_papers_recursion_on_past_pvs():
    """The free response iterates A·y = B·u + d from the PVs, written out here without any state space."""
    law, beta, rng = design("gpc", PILOT, residual_gain=0.3, **BOEIRA)[0], 0.3, np.random.default_rng(0)
    a = [np.poly([0.9926, 0.9943]), np.array([1, -0.9943, 0])]
    b = np.array([[[0, 0, 3.972e-5], [0, -2.974e-3, 2.974e-3]], [[0, 6.331e-3, 0], [0, 2.720e-3, 0]]])
    dynamic = np.block([[lfilter(b[j, i], a[j], np.tri(31, 30), axis=0)[1:] for i in range(2)] for j in range(2)])
    gain = np.linalg.solve(2 * dynamic.T @ dynamic + np.eye(60), 2 * dynamic.T)[[0, 30]]
    block, y, u, d = reference_for(law), np.zeros((3, 2)), np.zeros((3, 2)), np.zeros(2)
    block.scan(law.resting_scan())
    for setpoint, pv in rng.normal(size=(25, 2, 2)):
        y, u = np.vstack([pv, y[:2]]), np.vstack([u[0], u[:2]])
        d += beta * (np.einsum("jk,kj->j", a, y) - np.einsum("jik,ki->j", b, u) - d)
        past_y, past_u, free = y[:2], u[:2], []
        for _ in range(30):
            free.append(
                np.einsum("jik,ki->j", b[:, :, 1:], past_u) + d - np.einsum("jk,kj->j", np.array(a)[:, 1:], past_y)
            )
            past_y, past_u = np.vstack([free[-1], past_y[0]]), np.vstack([u[0], past_u[0]])
        u[0] += gain @ (setpoint - free).T.ravel()
        pins = law.resting_scan()
        pins[law.interface.columns("sp", law.outputs)], pins[law.interface.columns("pv", law.outputs)] = (
            setpoint,
            pv,
        )
        assert block.scan(pins)[:2] == pytest.approx(u[0], rel=1e-7)


LOW, HIGH = np.array([0, 0.075, 0.075]), np.array([0.412, math.inf, math.inf])


def three_tanks(law, clip):
    """The levels in the scenario with three leaks, by a Runge-Kutta loop of this test's own."""

    def rates(levels, u, leaks):
        speeds = np.sqrt(2 * 9.81 * np.maximum(levels, 0))
        flows = np.array([u[0], u[1] * speeds[0], u[2] * speeds[1], 0.1 * speeds[2]])
        return (-np.diff(flows) - leaks * speeds) / [1, 2, 1]

    setpoints = steps(2000, {0: [0.5] * 3, 50: [0.6] * 3, 1600: [0.4] * 3})
    leaks = 0.02 * steps(2000, {400: [1, 0, 0], 600: 0, 800: [0, 1, 0], 1000: 0, 1200: [0, 0, 1], 1400: 0})
    block, pins, levels = reference_for(law), law.resting_scan(), [np.full(3, 0.5)]
    block.scan(pins)
    for setpoint, leak in zip(setpoints, leaks, strict=True):
        h = levels[-1]
        pins[law.interface.columns("sp", law.outputs)], pins[law.interface.columns("pv", law.outputs)] = setpoint, h
        u = block.scan(pins)[:3]
        u = np.clip(u, LOW, HIGH) if clip else u
        slopes = [rates(h, u, leak)]
        for step in (0.05, 0.05, 0.1):
            slopes.append(rates(h + step * slopes[-1], u, leak))
        levels.append(h + 0.1 * np.average(slopes, axis=0, weights=[1, 2, 2, 1]))
    return setpoints - levels[:-1]


@pytest.mark.parametrize("internal_model", ["realigned", "parallel"])
@pytest.mark.parametrize(
    ("siso", "limits", "realigned", "parallel"),
    [
        (True, "none", (1.951, 1.951), (13.443, 13.891)),
        (False, "none", (1.916, 1.916), (6.538, 6.667)),
        (True, "unknown to the law", (4.501, 4.615), (29.135, 32.047)),
        (True, "in the law", (3.356, 3.387), (16.775, 18.479)),
        (False, "unknown to the law", (2.449, 3.538), (6.875, 8.395)),
        (False, "in the law", (2.011, 2.662), (6.553, 7.292)),
    ],
)
@pytest.mark.long
def test_the_pfc_table(siso, limits, realigned, parallel, internal_model):
    """A block always has anti-windup, so the rows without it have the plant clip what a law without limits asks."""
    rest = lw.builtin_plant("three_tank").equilibrium()
    inputs = [lw.Input(name=f"u{i}", min=LOW[i], max=HIGH[i], nominal=rest.inputs[i]) for i in range(3)]
    if limits != "in the law":
        inputs = [replace(mv, min=-math.inf, max=math.inf) for mv in inputs]
    law = lw.predictive(
        "pfc",
        "three_tank",
        name="tanks",
        sample_time=0.1,
        inputs=inputs,
        outputs=[lw.Output(name=f"h{j}", nominal=0.5) for j in range(3)],
        reference_time_constant=2.0,
        internal_model=internal_model,
        siso=siso,
    )
    errors = three_tanks(law, clip=limits == "unknown to the law")
    found = (0.1 * np.abs(errors.sum(axis=1)).sum(), 0.1 * np.abs(errors).sum())
    assert found == pytest.approx(realigned if internal_model == "realigned" else parallel, abs=5e-4)
