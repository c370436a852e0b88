"""Sampled models that are wired together, as one system."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from loopwright.models.sampled import SampledModel
from loopwright.support.arrays import Array, Complex

Channels = list[int]
"""The channels of a network that carry one vector."""


@dataclass(frozen=True)
class _Link:
    model: SampledModel
    source: Channels
    target: Channels


class Network:
    """Each signal is the sum of the links that end in it. Dead times stay taps until states are asked for."""

    def __init__(self, inputs: int, outputs: int) -> None:
        self._size = 0
        self._links: list[_Link] = []
        self.input, self.output = self.signal(inputs), self.signal(outputs)

    def signal(self, width: int) -> Channels:
        self._size += width
        return list(range(self._size - width, self._size))

    def link(self, source: Channels, through: SampledModel | Array, target: Channels) -> None:
        model = through if isinstance(through, SampledModel) else SampledModel.static(through)
        self._links.append(_Link(model, source, target))

    @property
    def order(self) -> int:
        return sum(len(link.model.a) + sum(link.model.depths(link.model.inputs)) for link in self._links)

    @property
    def longest_delay(self) -> int:
        """A bound for any way through it that takes no link twice."""
        return sum(link.model.longest_delay for link in self._links)

    def response_at(self, points: Complex) -> Complex:
        """Return the transfer matrix [point][output][input] at points of the z plane."""
        balance = np.tile(np.eye(self._size, dtype=complex), (len(points), 1, 1))
        for link in self._links:
            balance[:, np.array(link.target)[:, None], link.source] -= link.model.response_at(points)
        return np.asarray(np.linalg.solve(balance, np.eye(self._size)[None, :, self.input])[:, self.output], complex)

    def state_space(self) -> tuple[Array, Array, Array, Array]:
        channels = np.eye(self._size)
        systems = [link.model.without_delay_lines(link.model.inputs) for link in self._links]
        a, b, c, d = (np.asarray(block_diag(*matrices), float) for matrices in zip(*systems, strict=True))
        sources = channels[[channel for link in self._links for channel in link.source]]
        targets = channels[:, [channel for link in self._links for channel in link.target]]
        solved = np.linalg.solve(channels - targets @ d @ sources, np.hstack([targets @ c, channels[:, self.input]]))
        by_state, by_input = np.asarray(solved[:, : len(a)], float), np.asarray(solved[:, len(a) :], float)
        return a + b @ sources @ by_state, b @ sources @ by_input, by_state[self.output], by_input[self.output]
