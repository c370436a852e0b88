"""Stability by the generalised Nyquist criterion, for dead times too long to be taken as states."""

import math

import numpy as np

from loopwright.models.network import Network
from loopwright.models.sampled import SampledModel
from loopwright.support.arrays import Array, Complex

_MOST_POINTS = 400_000
_AT_ONCE = 20_000


def poles_outside(radius: float, path: Network, plant: SampledModel, delay: int) -> int | None:
    """Count the closed-loop poles beyond `radius`, where the law alone has none. None if that takes too long.

    `delay` bounds the dead time of any way round the loop.
    """
    inputs = len(path.output)

    def parts(frequencies: Array) -> tuple[Complex, Complex]:
        points = radius * np.exp(1j * frequencies)
        return plant.response_at(points)[:, :, :inputs], path.response_at(points)

    def returned(frequencies: Array) -> Complex:
        chunks = np.array_split(frequencies, len(frequencies) // _AT_ONCE + 1)
        return np.concatenate([np.linalg.det(np.eye(plant.outputs) + np.matmul(*parts(each))) for each in chunks])

    coarse = np.append(0.0, np.geomspace(1e-3 * abs(radius - 1), math.pi, 1500))
    response, law = parts(coarse)
    # Above this band no locus can reach −1, whatever the dead times do to the phases.
    strong = np.abs(np.linalg.eigvals(np.abs(response) @ np.abs(law))).max(axis=1) > 0.8
    end = coarse[min(np.flatnonzero(strong).max(initial=0) + 1, len(coarse) - 1)]
    if end * delay * plant.outputs > _MOST_POINTS / 2:
        return None
    frequencies = np.union1d(coarse[coarse <= end], np.arange(0, end, 0.5 / (delay * plant.outputs)))
    values = returned(frequencies)
    for _ in range(30):
        steep = np.flatnonzero(np.abs(np.angle(values[1:] / values[:-1])) > 1.0)
        if not len(steep):
            break
        between = (frequencies[steep] + frequencies[steep + 1]) / 2
        frequencies = np.insert(frequencies, steep + 1, between)
        values = np.insert(values, steep + 1, returned(between))
    turned = float(np.angle(values[1:] / values[:-1]).sum())
    if end < math.pi:
        turned -= float(np.angle(1 + np.linalg.eigvals(np.matmul(*parts(np.array([end])))[0])).sum())
    return int(np.sum(np.abs(np.linalg.eigvals(plant.a)) > radius)) - round(turned / math.pi)
