"""Campestrini, Eckhard, Chía and Boeira (2016), Tables 1 and 2; the pilot plant's controller; and pyvrft."""

import numpy as np
import pytest
from scipy.signal import lfilter

from loopwright import vrft
from tests.rigs.example_log import pilot_inputs, pilot_outputs
from tests.rigs.peer import pyvrft_parameters

TABLE_1_GAIN = np.array([[0.09516, 0.03807], [-0.02974, 0.04758]])
TABLE_2_GAIN = np.array([[0.095, 0.04], [-0.03, 0.05]])
TABLE_2_POLES = [(0.92, 0.8), (0.9, 0.85)]
TABLE_2_REFERENCE = (0.8, 0.6)
TABLE_2 = [
    ("pid pid pid pid", (0.1097, 0, 0)),
    ("pid pid pi pid", (0.1225, 0.0110, 0.0220)),
    ("pid pi pi pid", (0.2704, 0.1822, 0.2061)),
    ("pi pi pi pi", (1.4153, 1.0602, 1.1053)),
    ("pid 0 0 pid", (1.9354, 1.5141, 1.2949)),
    ("pi 0 0 pi", (6.1916, 4.5490, 4.8738)),
]
PILOT_REFERENCE = ["0.03/(z-0.97)", "0.02/(z-0.98)"]


def steps(rows, starts):
    return (np.arange(rows)[:, None] >= starts).astype(float)


def lags(poles):
    return [f"(1-{pole})/(z-{pole})" for pole in poles]


def through_lags(poles, signal):
    return np.column_stack([lfilter([0, 1 - a], [1, -a], x) for a, x in zip(poles, signal.T, strict=True)])


def table_2_plant(u):
    lagged = [lfilter([0, 1], np.poly(poles), x) for poles, x in zip(TABLE_2_POLES, u.T, strict=True)]
    return np.column_stack(lagged) @ TABLE_2_GAIN.T


def table_2_design(number, names):
    structure = np.reshape(names.split(), (2, 2)).tolist()
    u, options = steps(200, [10, 100]), {"criterion": "older"} if number == 1 else {}
    if number == 2:
        # The ideal loop's own input, G⁻¹·Td·r, and the filter (I − Td)·G.
        ahead = through_lags(TABLE_2_REFERENCE, steps(201, [10, 100]))[1:] @ np.linalg.inv(TABLE_2_GAIN).T
        u = np.column_stack([lfilter(np.poly(p), [1], x) for p, x in zip(TABLE_2_POLES, ahead.T, strict=True)])
        options["filter"] = [
            [f"(z-1)/(z-{a})*{gain}*z/((z-{p})*(z-{q}))" for gain, (p, q) in zip(row, TABLE_2_POLES, strict=True)]
            for a, row in zip(TABLE_2_REFERENCE, TABLE_2_GAIN, strict=True)
        ]
    return vrft(u, table_2_plant(u), lags(TABLE_2_REFERENCE), sample_time=1, structure=structure, **options)


def table_2_cost(gains):
    """Σ‖y − Td·r‖² in closed loop, simulated here with nothing from the package."""
    r = steps(200, [10, 100])
    u, e = np.zeros((200, 2)), np.zeros((200, 2))
    for k in range(200):
        e[k] = r[k] - table_2_plant(u)[k]
        u[k] = gains.kp @ e[k] + gains.ki @ e.sum(axis=0) + gains.kd @ (e[k] - e[k - 1])
    return np.sum((table_2_plant(u) - through_lags(TABLE_2_REFERENCE, r)) ** 2)


@pytest.mark.parametrize(
    ("poles", "criterion", "published", "tolerance"),
    [
        ((0.9, 0.9), "unbiased", [0.7606, 0.08, -0.6086, -0.064, 0.4754, 0.05, 1.521, 0.16], 5e-4),
        ((0.9, 0.9), "older", [0.7606, 0.08, -0.6086, -0.064, 0.4754, 0.05, 1.521, 0.16], 5e-4),
        ((0.9, 0.6), "unbiased", [0.7606, 0.08, -2.434, -0.256, 0.475, 0.05, 6.085, 0.64], 5e-4),
        # The paper prints the last entry as 0.632, which its own criterion does not give.
        ((0.9, 0.6), "older", [0.7613, 0.08, -0.468, -0.256, 0.899, 0.049, 5.975, 0.642], 2e-3),
    ],
)
def test_table_1(poles, criterion, published, tolerance):
    u = steps(600, [0, 300])
    y = lfilter([0, 1], [1, -0.9048], u, axis=0) @ TABLE_1_GAIN.T
    gains = vrft(u, y, lags(poles), sample_time=1, criterion=criterion, subtract_first_row=False)
    assert np.stack([gains.kp, gains.ki], axis=-1).ravel() == pytest.approx(published, abs=tolerance)


@pytest.mark.filterwarnings("ignore:The controller accounts for only")
@pytest.mark.parametrize(("structure", "published"), TABLE_2)
def test_table_2(structure, published):
    costs = [table_2_cost(table_2_design(number, structure)) for number in (1, 2, 3)]
    assert costs == pytest.approx(published, abs=1e-4)


def test_the_full_pid_is_the_papers_ideal_controller():
    gains = table_2_design(3, "pid pid pid pid")
    numerators = np.stack([gains.kp + gains.ki + gains.kd, -gains.kp - 2 * gains.kd, gains.kd], axis=-1)
    published = [1.681, -2.891, 1.237, -2.689, 4.625, -1.979, 1.008, -1.765, 0.7714, 6.387, -11.18, 4.886]
    assert [float(f"{value:.4g}") for value in numerators.ravel()] == published


def parameters(gains, names):
    return [getattr(gains, f"k{term}").flat[k] for k, name in enumerate(names.split()) for term in name.strip("0")]


@pytest.mark.parametrize("structure", [names for names, _ in TABLE_2])
def test_pyvrft_agrees_on_every_structure(structure):
    u = steps(200, [10, 100])
    expected = pyvrft_parameters(u, table_2_plant(u), table_2_plant(u), TABLE_2_REFERENCE, structure)
    assert parameters(table_2_design(3, structure), structure) == pytest.approx(expected, abs=1e-8)


def test_pyvrft_agrees_with_instruments():
    rng = np.random.default_rng(5)
    u = pilot_inputs(1500)
    y, second = (pilot_outputs(u) + rng.normal(0, 0.05, u.shape) for _ in range(2))
    y[0] = second[0] = 0
    gains = vrft(u, y, PILOT_REFERENCE, sample_time=1, instrument=second)
    expected = pyvrft_parameters(u, y, second, (0.97, 0.98), "pi pi pi pi")
    assert parameters(gains, "pi pi pi pi") == pytest.approx(expected, abs=1e-8)


def test_pyvrft_agrees_on_the_real_log(shared_log):
    rows = np.loadtxt(shared_log("ufrgs_pilot_2x2.csv"), delimiter=",", skiprows=4)
    y, u = np.hsplit(rows - rows[0], 2)
    gains = vrft(rows[:, 2:], rows[:, :2], PILOT_REFERENCE, sample_time=1)
    expected = pyvrft_parameters(u, y, y, (0.97, 0.98), "pi pi pi pi")
    assert parameters(gains, "pi pi pi pi") == pytest.approx(expected, abs=1e-8)
