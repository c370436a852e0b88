"""The toy law as a linear system."""

import numpy as np

from loopwright.models.network import Network
from loopwright.models.sampled import SampledModel


def integral_path(law, frozen):
    rate, identity = law.rate.copy(), np.eye(len(law.outputs))
    rate[list(frozen)] = 0.0
    network = Network(len(law.outputs), len(law.inputs))
    network.link(network.input, SampledModel.plain(identity, identity, rate, rate), network.output)
    return network
