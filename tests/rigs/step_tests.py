"""Logs of simulated step tests on plants of many kinds, for tests and benchmarks of `new --from`."""

import numpy as np

from loopwright.models.convert import sampled_model
from tests.rigs.builders import THREE_BY_THREE, WOOD_BERRY, write_log

PLANTS = {
    "one lag": [["2*exp(-3*s)/(30*s+1)"]],
    "four lags": [["-1.5/(10*s+1)^4"]],
    "mostly dead time": [["0.8*exp(-40*s)/(6*s+1)"]],
    "integrator": [["0.02*exp(-4*s)/s"]],
    "inverse response": [["(1-12*s)/((20*s+1)*(8*s+1))"]],
    "oscillating": [["3*exp(-2*s)/(100*s^2+6*s+1)"]],
    "column": WOOD_BERRY,
    "crossed pairs": [
        ["0.4*exp(-4*s)/(25*s+1)", "2*exp(-2*s)/(15*s+1)"],
        ["-1.5*exp(-3*s)/(20*s+1)", "0.3*exp(-5*s)/(30*s+1)"],
    ],
    "zero on the right": [
        ["1.5/(21*s+1)", "2.5/((21*s+1)*(13*s+1))"],
        ["2.5/((30*s+1)*(19*s+1))", "1.6/(30*s+1)"],
    ],
    "unlike units": [
        ["400*exp(-2*s)/(18*s+1)", "150*exp(-4*s)/(25*s+1)"],
        ["0.004*exp(-5*s)/(40*s+1)", "-0.01*exp(-2*s)/(22*s+1)"],
    ],
    "three by three": THREE_BY_THREE,
    "a spare input": [["2*exp(-2*s)/(20*s+1)", "0.7*exp(-6*s)/(35*s+1)"]],
    "an output too many": [["2*exp(-2*s)/(20*s+1)"], ["-exp(-5*s)/(30*s+1)"]],
}


def model_of(transfer, sample_time=1.0):
    shape = (len(transfer), len(transfer[0]))
    return sampled_model(transfer, shape, sample_time, controlled=shape[1])


def write_step_test(path, transfer, *, noise=0.01, rows=1200, level=10.0, seed=0, sample_time=1.0, time="t [s]"):
    """Write MV steps round 50 %, and return the options of `new`. `noise` and `level` are shares of a CV's spread."""
    model, chance = model_of(transfer, sample_time), np.random.default_rng(seed)
    moves = np.zeros((rows, model.inputs))
    for column in moves.T:
        start, side = int(chance.integers(rows // 60, rows // 15)), 1
        while start < rows:
            column[start:] = side * chance.choice([5.0, 8.0])
            start, side = start + int(chance.integers(rows // 24, rows // 8)), -side
    outputs = model.filter(moves)
    outputs += outputs.std(axis=0) * (level + noise * chance.standard_normal(outputs.shape))
    mvs = {f"valve{i} [%]": 50 + column for i, column in enumerate(moves.T, 1)}
    cvs = {f"level{j} [cm]": column for j, column in enumerate(outputs.T, 1)}
    write_log(path, **({time: np.arange(rows) * sample_time} if time else {}), **mvs, **cvs)
    return ["--from", path, "--inputs", ",".join(mvs), "--outputs", ",".join(cvs)]
