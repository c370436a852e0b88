"""Seeded plants with decoupled PID and IMC laws, over the whole range of sizes, scales and options."""

import math
import warnings

import numpy as np

import loopwright as lw
from loopwright.models.convert import sampled_model

KINDS = ("static", "dynamic", "inverted", "imc")


def random_element(rng, gain, period, *, is_paired):
    lag, delay = period * rng.uniform(4, 40), period * rng.uniform(0, 4 if is_paired else 8) * (rng.random() < 0.8)
    second = f"({period * rng.uniform(0.2, 8):.6g}*s+1)"
    shape = rng.choice(
        ["1", f"1/{second}", f"({period * rng.uniform(-6, 12):.6g}*s+1)/{second}", f"1/({3 * period:.6g}*s+1)^2"],
        p=[0.55, 0.25, 0.1, 0.1],
    )
    return f"{gain:.9g}*exp(-{delay:.6g}*s)*{shape}/({lag:.6g}*s+1)"


def random_family_loop(seed):
    """A law, its plant, and a natural size for each output. Plants that the method refuses are passed over."""
    rng, kind = np.random.default_rng(seed), KINDS[seed % 4]
    while True:
        loops = 2 if kind == "dynamic" else int(rng.integers(1 + (kind != "imc"), 5))
        count, period = loops + (rng.random() < 0.15), float(10 ** rng.uniform(-2, 2))
        spans, sizes = 10 ** rng.uniform(-2, 4, count), 10 ** rng.uniform(-2, 4, loops)
        inputs = []
        for i, span in enumerate(spans):
            low = span * rng.uniform(-1, 0.5)
            limits = {"min": low if rng.random() < 0.9 else -math.inf, "max": low + span}
            limits["max_move"] = span * rng.uniform(0.005, 0.3) if rng.random() < 0.5 else math.inf
            inputs.append(lw.Input(name=f"u{i}", nominal=low + span * rng.uniform(0.2, 0.8), **limits))
        outputs = [lw.Output(name=f"y{j}", nominal=size * rng.uniform(-2, 2)) for j, size in enumerate(sizes)]
        steady = rng.normal(0, rng.choice([0.3, 0.8]), (loops, count)) * (rng.random((loops, count)) < 0.9)
        steady[range(loops), range(loops)] = rng.choice([-1, 1], loops) * rng.uniform(0.7, 1.5, loops)
        plant = [
            [random_element(rng, gain, period, is_paired=i == j) for i, gain in enumerate(row)]
            for j, row in enumerate(steady * sizes[:, None] / spans)
        ]
        keys = {}
        if kind != "imc":
            keys = {"decoupler": kind, "rule": str(rng.choice(["simc", "imc", "tyreus_luyben", "wang"]))}
            keys |= {"structure": str(rng.choice(["pi", "pid"])), "detuning": float(rng.choice([1, 2, 4]))}
        common = {"name": f"law{seed}", "sample_time": period, "inputs": inputs, "outputs": outputs}
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", UserWarning)
                precision = ("float32", "float64")[seed // 4 % 2]
                law = lw.tune("imc" if kind == "imc" else "pid", plant, precision=precision, **common, **keys)
        except lw.DesignError:
            continue
        return law, sampled_model(plant, steady.shape, period, controlled=count), sizes
