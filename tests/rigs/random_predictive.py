"""Seeded predictive laws over the whole range of plants, scales and options."""

import math
from itertools import count

import numpy as np

from loopwright import DesignError, Disturbance, Input, InputError, Output
from loopwright.analysis.stability import check_stability, closed_loop_poles
from loopwright.design.predictive.checks import design_warnings
from loopwright.laws.law import BlockSpec
from loopwright.models.convert import sampled_model
from tests.rigs.workloads import as_written

METHODS = ("mpc", "gpc", "dmpc", "mpc", "pfc")


def random_signals(rng, spans, sizes):
    inputs, outputs = [], []
    for i, span in enumerate(spans):
        low = span * rng.uniform(-1, 0.5)
        max_move = span * rng.uniform(0.01, 0.3) if rng.random() < 0.6 else math.inf
        high = low + span if rng.random() < 0.9 else math.inf
        inputs.append(
            Input(name=f"u{i}", min=low, max=high, max_move=max_move, nominal=low + span * rng.uniform(0.3, 0.7))
        )
    for j, size in enumerate(sizes):
        nominal = size * rng.uniform(-2, 2)
        low, high = (
            nominal + side * size * (rng.uniform(0.05, 0.5) if rng.random() < 0.2 else math.inf) for side in (-1, 1)
        )
        outputs.append(Output(name=f"y{j}", nominal=nominal, min=low, max=high))
    return inputs, outputs


def random_element(rng, period, kind):
    lag, second = period * rng.uniform(3, 30), period * rng.uniform(0.3, 5)
    delay = f"exp(-{period * rng.choice([0, 0, 1, rng.uniform(0, 4), rng.integers(0, 12)]):.17g}*s)"
    if kind == "integrating":
        return f"{delay}/({3 * lag}*s)"
    if kind == "unstable":
        return f"exp(-{period * rng.uniform(0, 2):.17g}*s)/({lag + 15 * period}*s-1)"
    shapes = [f"({lag}*s+1)", f"(({lag}*s+1)*({second}*s+1))", f"({lag * second}*s^2+{lag / 2}*s+1)"]
    shape = rng.integers(0, 3)
    return f"({-second * rng.uniform(-1, 1) * (shape > 0)}*s+1)*{delay}/{shapes[shape]}"


def random_keys(rng, method, period):
    if method == "pfc":
        return {"internal_model": rng.choice(["realigned", "parallel"]).item(), "siso": bool(rng.random() < 0.3)}
    options = {
        "constrained": False,
        "reference_time_constant": period * rng.uniform(1, 10),
        "reference_trajectory": "flat",
        "prediction_start": 2,
        **rng.choice([{"move_blocks": [1, 2, 4]}, {"control_horizon": int(rng.integers(1, 9))}]),
    }
    if method == "gpc":
        options |= {"residual_gain": rng.uniform(0.02, 0.5), "measured_poles": int(rng.integers(0, 3))}
    else:
        options |= {"noise_filter": period * rng.uniform(1, 6), "load_speed": 10 ** rng.uniform(-1, 1)}
    if method == "dmpc":
        options |= {"padding": "repeat", "separate_blocks": True}
    return {key: value for key, value in options.items() if rng.random() < 0.3}


def attempt(rng, seed):
    method = METHODS[seed % len(METHODS)]
    rows, columns = rng.integers(1, 4, 2) if method != "pfc" and rng.random() < 0.4 else [rng.integers(1, 4)] * 2
    period = float(10 ** rng.uniform(-2, 2))
    spans, sizes = 10 ** rng.uniform(-2, 3, rows), 10 ** rng.uniform(-2, 3, columns)
    loads = [Disturbance(name=f"d{k}", valid=(-5, 5)) for k in range(rng.integers(0, 2))]
    shape = (columns, rows + len(loads))
    gains = (np.eye(*shape) * rng.choice([-1, 1], shape) + rng.normal(0, 0.3, shape)) * sizes[:, None]
    gains /= [*spans, *(10 for _ in loads)]
    first = rng.choice(["stable", "stable", "integrating", "unstable"])
    elements = [
        [random_element(rng, period, first if (j, i) == (0, 0) else "") for i in range(shape[1])]
        for j in range(columns)
    ]
    if method == "pfc":
        elements = [[f"1/({period * rng.uniform(3, 30)}*s+1)"] * shape[1] for _ in range(columns)]
    matrix = [[f"({gains[j, i]})*{each}" for i, each in enumerate(row)] for j, row in enumerate(elements)]
    plant = sampled_model(matrix, shape, period, controlled=rows)
    inputs, outputs = random_signals(rng, spans, sizes)
    spec = BlockSpec(
        name=f"law{seed}",
        sample_time=period,
        inputs=inputs,
        outputs=outputs,
        disturbances=loads,
        precision=("float32", "float64")[seed % 2],
        method=method,
    )
    law = as_written(spec, plant, random_keys(rng, method, period))
    check_stability(law, plant, closed_loop_poles(law, plant))
    return law, plant, sizes


def random_predictive_loop(seed):
    """A law that design neither refuses nor finds too poor for its precision, its plant, and each output's size."""
    for number in count():
        try:
            law, plant, sizes = attempt(np.random.default_rng([seed, number]), seed)
        except (DesignError, InputError):
            continue
        if not any(warning.code == "qp-ill-conditioned" for warning in design_warnings(law, plant)):
            return law, plant, sizes
