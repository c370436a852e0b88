"""Seeded laws, plants and scans over the whole range of sizes, scales and options."""

import math

import numpy as np

from loopwright import Disturbance, Input, Output, PidGains, PidLaw
from loopwright.analysis.stability import closed_loop_poles
from loopwright.models.convert import sampled_model


def random_loop(seed):
    """A law, a plant that it stabilises, and a natural size for each output."""
    rng = np.random.default_rng(seed)
    rows, columns = rng.integers(1, 6, 2)
    period = float(10 ** rng.uniform(-2, 2))
    spans, sizes = 10 ** rng.uniform(-2, 4, rows), 10 ** rng.uniform(-2, 4, columns)
    inputs = []
    for i, span in enumerate(spans):
        low = span * rng.uniform(-1, 0.5)
        inputs.append(
            Input(
                name=f"u{i}",
                min=low if rng.random() < 0.9 else -math.inf,
                max=low + span if rng.random() < 0.9 else math.inf,
                max_move=span * rng.uniform(0.005, 0.3) if rng.random() < 0.5 else math.inf,
                nominal=low + span * rng.uniform(0.2, 0.8),
            )
        )
    outputs = []
    for j, size in enumerate(sizes):
        nominal = size * rng.uniform(-2, 2)
        valid = [nominal + side * size * (3 if rng.random() < 0.5 else math.inf) for side in (-1, 1)]
        outputs.append(Output(name=f"y{j}", nominal=nominal, valid=tuple(valid)))
    loads = [Disturbance(name=f"d{k}", valid=(-5, 5)) for k in range(rng.integers(0, 2))]

    steady = rng.normal(size=(columns, rows + len(loads)))
    scaled = steady * sizes[:, None] / [*spans, *(10 for _ in loads)]
    text = "{:.17g}*exp(-{:.17g}*s)/({:.17g}*s+1)"
    matrix = [[text.format(k, period * rng.uniform(0, 3), period * rng.uniform(5, 40)) for k in row] for row in scaled]
    plant = sampled_model(matrix, scaled.shape, period, controlled=rows)

    inverse = steady[:, :rows].T / np.linalg.norm(steady[:, :rows], 2) ** 2 * spans[:, None] / sizes
    kp, kd = (inverse * rng.uniform(0, 2, inverse.shape) * (rng.random(inverse.shape) < 0.8) for _ in range(2))
    ki = inverse * rng.uniform(0.005, 0.1) * (rng.random((rows, 1)) < 0.85) / period
    kd *= period * (rng.random() < 0.6)
    options = {
        "setpoint_weight": rng.choice([0, 0.7, 1], columns),
        "derivative_weight": rng.choice([0, 0.3, 1], columns),
        "derivative_filter": rng.choice([0, 0.4, 6], columns) * period,
    }
    settings = {"inputs": inputs, "outputs": outputs, "disturbances": loads, "sample_time": period}
    while True:
        gains = PidGains(kp, ki, kd, **options)
        law = PidLaw(name=f"law{seed}", precision=("float32", "float64")[seed % 2], gains=gains, **settings)
        if closed_loop_poles(law, plant).max() < 1 + 1e-9:
            return law, plant, sizes
        kp, ki, kd = kp / 2, ki / 4, kd / 2


def random_scans(law, sizes, seed, count=400):
    """Noise, set-point steps, spells of manual, resets and bad values, around the operating point."""
    rng = np.random.default_rng(seed)
    pins = np.tile(law.resting_scan(), (count, 1))

    def spells(values):
        return np.repeat(values, 10, axis=0)[:count]

    shape, valves = (count // 10 + 1, len(sizes)), (count // 10 + 1, len(law.inputs))
    pins[:, law.interface.columns("sp", law.outputs)] += spells(rng.normal(0, 0.4, shape) * sizes)
    pins[:, law.interface.columns("pv", law.outputs)] += rng.normal(0, 0.01, (count, len(sizes))) * sizes
    pins[:, law.interface.columns("bad", law.outputs)] = rng.random((count, len(sizes))) < 0.005
    pins[:, law.interface.columns("pv", law.disturbances)] = rng.normal(0, 2, (count, len(law.disturbances)))
    pins[:, law.interface.columns("man", law.inputs)] = spells(rng.random(valves) < 0.15)
    pins[:, law.interface.columns("track", law.inputs)] += spells(
        rng.normal(0, 0.4, valves) * [v.span for v in law.inputs]
    )
    spoilt = (rng.random(pins.shape) < 0.003) & [pin.type == "real" for pin in law.interface.inputs]
    pins[spoilt] = rng.choice([math.nan, math.inf, -math.inf], spoilt.sum())
    pins[:, -1] = rng.random(count) < 0.01
    pins[0, -1] = 1
    return pins
