"""pyvrft on a 2×2 problem with first-order references and the practical filter."""

import numpy as np
import vrft as pyvrft
from scipy.signal import TransferFunction


def pyvrft_parameters(u, y, instrument, poles, names):
    def diagonal(elements):
        return [[TransferFunction(*each, dt=1) if i == j else 0 for j in range(2)] for i, each in enumerate(elements)]

    basis = {"p": ([1], [1]), "i": ([1, 0], [1, -1]), "d": ([1, -1], [1, 0])}
    elements = [[[TransferFunction(*basis[term], dt=1)] for term in name.strip("0")] for name in names.split()]
    reference = diagonal([([1 - a], [1, -a]) for a in poles])
    practical = diagonal([([1 - a, a - 1], np.poly([a, a])) for a in poles])
    return pyvrft.design(u, y, instrument, reference, [elements[:2], elements[2:]], practical).ravel()
