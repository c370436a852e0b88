"""Designs and trials on plants that are given as expressions, for the tests of automatic design."""

import warnings
from functools import cache

import numpy as np

import loopwright as lw
from loopwright.api.arguments import process_of
from loopwright.design.automatic.trial import trial_of

LAG = [["2*exp(-3*s)/(20*s+1)"]]
STATES = [["2/(20*s+1)", "0"], ["0", "-1.5/(12*s+1)"]]
COUPLED = [["2*exp(-2*s)/(20*s+1)", "0.8*exp(-4*s)/(25*s+1)"], ["0.9*exp(-5*s)/(30*s+1)", "-1.5*exp(-3*s)/(15*s+1)"]]

METHODS = {
    "pi": ("pid", COUPLED, {}),
    "pid": ("pid", COUPLED, {"structure": "pid"}),
    "decoupled": ("pid", COUPLED, {"decoupler": "dynamic"}),
    "mupm": ("mupm", COUPLED, {}),
    "imc": ("imc", COUPLED, {}),
    "pfc": ("pfc", STATES, {}),
    "gpc": ("gpc", COUPLED, {}),
    "mpc": ("mpc", COUPLED, {}),
    "dmpc": ("dmpc", COUPLED, {}),
}


def designed(method, plant, *, limit=50.0, max_move=np.inf, **keys):
    signals = {
        "inputs": [lw.Input(name=f"u{i}", min=-limit, max=limit, max_move=max_move) for i in range(len(plant[0]))],
        "outputs": [lw.Output(name=f"y{j}") for j in range(len(plant))],
    }
    return lw.tune(method, plant, name="law", **signals, **{"sample_time": 1.0} | keys)


@cache
def by_name(name, **more):
    """The law of one of the `METHODS`, its model and its trial."""
    method, plant, keys = METHODS[name]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        law = designed(method, plant, **keys | more)
    return law, *model_and_trial(law, plant)


def model_and_trial(law, plant):
    process = process_of(law, plant)
    return process.linear, trial_of(law, process, [None] * len(plant))


def codes(findings):
    return [each.code for each in findings]
