"""The ultimate point method from simulated tests and from logs that the test's own loops record."""

import math

import numpy as np
import pytest

import loopwright as lw
from loopwright.design.methods.mupm.simulated import Relays
from loopwright.models.convert import sampled_model
from tests.rigs.builders import THREE_BY_THREE, WOOD_BERRY, write_log
from tests.rigs.papers import MEASURED_RESPONSE
from tests.rigs.trials import codes
from tests.rigs.workloads import PILOT, johansson, signals, tuned

COLUMN = sampled_model(WOOD_BERRY, (2, 2), 0.25)
LOGS = {"step_logs": "steps.csv", "relay_log": "relay.csv", "sine_logs": "sine.csv"}


def found_response(workings):
    loops = [each for name, each in workings.items() if name != "ultimate point"]
    names = [each["input"] for each in loops]
    polar = np.array(
        [[[each[f"{part}_from_{name}"] for name in names] for each in loops] for part in ("magnitude", "phase")]
    )
    return polar[0] * np.exp(1j * np.radians(polar[1]))


@pytest.mark.parametrize(
    ("plant", "keys", "point"),
    [
        (WOOD_BERRY, {}, -0.4 + 0.08j),
        (WOOD_BERRY, {"point": "tyreus_luyben", "hysteresis": 0.05}, -0.31 + 0.023j),
        (WOOD_BERRY, {"structure": "pid"}, -0.6 - 0.28j),
        (WOOD_BERRY, {"structure": "pid", "point": "tyreus_luyben"}, -0.45 - 0.42j),
        (WOOD_BERRY, {"point": [-0.2, 0.1]}, -0.2 + 0.1j),
        (THREE_BY_THREE, {"point": [-0.3, 0.1]}, -0.3 + 0.1j),
        ([["-2*exp(-3*s)/(10*s+1)"]], {}, -0.4 + 0.08j),
    ],
)
def test_the_simulated_tests_find_the_response_and_a_locus_goes_to_the_point(plant, keys, point):
    tuning = tuned("mupm", plant, sample_time=0.25, limits=1, integral_detuning=1, **keys)
    frequency, gains = tuning.workings["ultimate point"]["frequency"], tuning.law.gains
    model = sampled_model(plant, (len(plant),) * 2, 0.25)
    exact = model.response_at(np.exp(0.25j * frequency))[0]
    assert found_response(tuning.workings) == pytest.approx(exact, abs=2e-3 * np.abs(exact).max())
    loci = np.linalg.eigvals(exact @ (gains.kp + gains.ki / (1j * frequency) + gains.kd * 1j * frequency))
    assert np.abs(loci - point).min() < 2e-3
    assert np.ptp(np.diag(gains.kp) * np.diag(model.steady_gains)) < 1e-3 * abs(
        gains.kp[0, 0] * model.steady_gains[0, 0]
    )


def test_on_a_single_loop_it_is_the_table_of_ziegler_and_nichols():
    plant = [["2*exp(-4*s)/(20*s+1)"]]
    found, table = (
        tuned(method, plant, sample_time=0.1, structure="pid", **keys).law.gains
        for method, keys in (("mupm", {}), ("pid", {"rule": "ziegler_nichols"}))
    )
    assert np.ravel([found.kp, found.ki, found.kd]) == pytest.approx(np.ravel([table.kp, table.ki, table.kd]), rel=0.06)


def test_the_bias_moves_until_a_loaded_relay_is_symmetric():
    relays, plant = (
        Relays(np.ones(1), np.ones(1), np.zeros(1), 1000),
        sampled_model("exp(-3*s)/(10*s+1)", (1, 1), 0.1).start(),
    )
    sample, drive = 0, np.zeros(1)
    while (drive := relays(sample, plant.output(drive))) is not None:
        plant.advance(drive + 0.4)
        sample += 1
    early, late = np.diff(relays.switches[0][2:5]), np.diff(relays.switches[0][-3:])
    assert np.ptp(early) > 20
    assert np.ptp(late) <= 2
    assert relays.bias == pytest.approx([-0.4], abs=0.03)


def test_loops_that_oscillate_apart_are_pointed_out():
    plant = [["exp(-2*s)/(5*s+1)", "0"], ["0", "exp(-9*s)/(20*s+1)"]]
    assert codes(tuned("mupm", plant, point="tyreus_luyben").warnings)[0] == "relay-periods-differ"


def test_it_runs_on_the_nonlinear_plant_and_says_that_it_detunes():
    plant = lw.builtin_plant("pilot_plant", constants={"actuator_lag": 2.5})
    rest = plant.equilibrium()
    inputs = [lw.Input(name=f"u{i}", min=0, max=100, nominal=value) for i, value in enumerate(rest.inputs)]
    outputs = [lw.Output(name=f"y{j}", nominal=value) for j, value in enumerate(rest.outputs)]
    with pytest.warns(UserWarning, match="unstable, so the integral gains were divided"):
        law = lw.tune(
            "mupm", plant, name="pilot", sample_time=1.0, inputs=inputs, outputs=outputs, relay_amplitude=[33.5, 24]
        )
    assert lw.simulate(law, plant, np.tile([21.0, 35.0], (2500, 1))).pv[-1] == pytest.approx([21, 35], abs=0.01)


def record(path, drive, samples):
    """With offsets, noise and drift, and some time at rest before the test."""
    rng, plant, rows, u = np.random.default_rng(1), COLUMN.start(), [], np.zeros(2)
    for k in range(-20, samples):
        y = plant.output(u) + rng.normal(0, 0.003, 2) + 1e-6 * k
        u = np.array(drive(k, y), float) * (k >= 0)
        rows.append([*(u + 40), *(y + 90)])
        plant.advance(u)
    write_log(path, **dict(zip(("u1", "u2", "y1", "y2"), np.transpose(rows), strict=True)))


@pytest.fixture
def logs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sides = np.ones(2)

    def relays(_, y):
        sides[:] = np.where(sides * y > 0.02, -sides, sides)
        return sides * [0.1, -0.1]

    record("steps.csv", lambda k, _: [0.1, 0.1 * (k > 600)], 1200)
    record("relay.csv", relays, 900)
    switches = np.flatnonzero(np.diff(np.loadtxt("relay.csv", delimiter=",", skiprows=1)[300:, 1]) > 0)
    frequency = 2 * math.pi / np.diff(switches).mean()
    record("sine.csv", lambda k, _: [0, 0.05 * math.sin(frequency * k)], 600)
    return frequency


def from_logs(plant=None, **keys):
    return lw.tune("mupm", plant, name="column", sample_time=0.25, **signals(2), **LOGS | keys)


def test_recorded_logs_give_the_gains_of_the_exact_response(logs):
    exact = COLUMN.response_at(np.exp(1j * logs))[0]
    given = {"magnitude": np.abs(exact).tolist(), "phase": np.degrees(np.angle(exact)).tolist()}
    expected = tuned(
        "mupm", WOOD_BERRY, sample_time=0.25, frequency=4 * logs, static_gains=[12.8, -19.4], **given
    ).law.gains
    with pytest.warns(UserWarning, match="UNSTABLE.*cannot be checked"):
        gains = from_logs().gains
    assert gains.kp == pytest.approx(expected.kp, rel=0.02)
    assert gains.ki == pytest.approx(expected.ki, rel=0.05)
    assert from_logs(WOOD_BERRY).gains.kp.tolist() == gains.kp.tolist()


@pytest.mark.parametrize(
    ("name", "drive", "error", "message"),
    [
        ("relay", lambda k, _: [0.1, 0.1], lw.DesignError, "u1 does not keep up a regular oscillation in relay.csv"),
        (
            "relay",
            lambda k, _: np.random.default_rng(k + 20).choice([-0.1, 0.1], 2),
            lw.DesignError,
            "chatters on noise",
        ),
        ("sine", lambda k, _: [0, math.sin(0.3 * k)], lw.InputError, "sine.csv has a period of 20.9"),
        ("sine", lambda k, _: [0, 0.1], lw.InputError, "holds no steady sine"),
        ("steps", lambda k, _: [0.1, 0], lw.InputError, "u2 is never stepped"),
        ("steps", lambda k, _: [0.1, 0.1], lw.InputError, "step together"),
    ],
)
def test_a_log_that_does_not_show_what_it_should_is_refused(name, drive, error, message, logs):
    record(f"{name}.csv", drive, 600)
    with pytest.raises(error, match=message):
        from_logs()


def test_a_missing_sine_test_is_named_and_a_short_step_is_warned_of(logs):
    with pytest.raises(lw.InputError, match="Add a sine test of u"):
        from_logs(sine_logs=[])
    record("steps.csv", lambda k, _: [0.1, 0.1 * (k > 60)], 120)
    with pytest.warns(UserWarning, match="still moving|UNSTABLE") as caught:
        from_logs()
    assert "still moving" in str(caught[0].message)


@pytest.mark.parametrize(
    ("plant", "keys", "error", "message"),
    [
        (WOOD_BERRY, {"hysteresis": 50}, lw.DesignError, "never oscillates.*`hysteresis` \\(now 50"),
        ([["2/(50*s+1)"]], {}, lw.DesignError, "never oscillates.*chatter"),
        (johansson("non_minimum"), {}, lw.DesignError, 'Niederlinski.*y1 = "u2"'),
        ([["1/(9*s-1)"]], {}, lw.DesignError, "run away"),
        (PILOT, MEASURED_RESPONSE | {"integral_detuning": 1}, lw.DesignError, "unstable with integral_detuning = 1"),
        (
            [["9*exp(-9*s)/(s+1)"]],
            {"frequency": 0.3, "magnitude": [[1]], "phase": [[180]]},
            lw.DesignError,
            "however far",
        ),
        (PILOT, {"frequency": 0.11}, lw.InputError, "needs all of"),
        (PILOT, MEASURED_RESPONSE | {"hysteresis": 1}, lw.InputError, "different ways"),
        (PILOT, MEASURED_RESPONSE | {"phase": [[1]]}, lw.InputError, "phase: there are 1 rows"),
        (PILOT, MEASURED_RESPONSE | {"frequency": 9}, lw.InputError, "radians per s"),
        (PILOT, {"point": [0.4, 0.08]}, lw.InputError, "between -1 and 0"),
    ],
)
def test_what_gives_no_sound_gains_is_refused(plant, keys, error, message):
    with pytest.raises(error, match=message):
        tuned("mupm", plant, **keys)
