"""A law's linear filter, laid out as a block runs it."""

import numpy as np

from loopwright.models.sampled import SampledModel
from loopwright.support.arrays import Array


class FilterTables:
    """Its memory holds the states of `model`, then for each source its latest value and the earlier ones.

    `step` gives the states' changes from that memory, and `output` the outputs of `readout`, which has the same states.
    """

    def __init__(self, model: SampledModel, readout: SampledModel) -> None:
        self.order = self.size = len(model.a)
        self.latest: dict[int, int] = {}
        """By source, its place."""
        self.lines: list[range] = []
        """The places whose values move up by one on each scan."""
        depths = np.maximum(model.depths(model.inputs), readout.depths(model.inputs)).tolist()
        for source in sorted({source for source, _ in model.taps + readout.taps}):
            self.latest[source] = self.size
            if depths[source]:
                self.lines.append(range(self.size, self.size + depths[source]))
            self.size += depths[source] + 1
        # With a − I in place of a, float32 keeps the digits of a slow pole.
        self.step = self._by_place(model.a - np.eye(self.order), model.b, model)
        self.output = self._by_place(readout.c, readout.d, readout)

    def _by_place(self, by_state: Array, by_tap: Array, model: SampledModel) -> Array:
        matrix = np.zeros((len(by_state), self.size))
        matrix[:, : self.order] = by_state
        matrix[:, [self.latest[source] + delay for source, delay in model.taps]] = by_tap
        return matrix
