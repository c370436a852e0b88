"""The emitted C and a linear plant in one compiled program, which runs many scans for each request."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np

from loopwright.laws.law import Law
from loopwright.models.plants.process import Plant
from loopwright.models.sampled import SampledModel
from loopwright.support.arrays import Array
from loopwright.support.progress import checkpoint
from loopwright.verify.engines.c import started_driver
from loopwright.verify.engines.compiler import Compiler
from loopwright.verify.engines.process import Child

_SCANS_AT_ONCE = 1000
"""Few enough that a large QP still answers in time."""


class CompiledLoop:
    """templates/verify/loop_driver.c.j2 describes the requests."""

    def __init__(self, law: Law, child: Child) -> None:
        self._law, self._child, self._unsent = law, child, np.zeros(0)

    def start(self, plant: Plant) -> None:
        assert isinstance(plant, SampledModel)
        system = np.block([[plant.a, plant.b], [plant.c, plant.d]])
        entries = np.column_stack([*system.nonzero(), system[system != 0]])
        sizes = [0, len(plant.a), len(plant.taps), len(entries), plant.longest_delay + 1]
        self._unsent = np.concatenate([sizes, np.ravel(plant.taps), entries.ravel()])

    def run(self, pins: Array, loads: Array, scans: int) -> Array:
        law, width, replies = self._law, len(self._law.outputs) + len(self._law.inputs), []
        offsets = np.append(loads, np.zeros(len(law.disturbances)))
        offsets -= [signal.nominal for signal in (*law.inputs, *law.disturbances)]
        for done in range(0, scans, _SCANS_AT_ONCE):
            checkpoint()
            count = min(scans - done, _SCANS_AT_ONCE)
            request, self._unsent = np.concatenate([self._unsent, [count], pins, offsets]), np.zeros(0)
            replies.append(self._child.exchange(request.tobytes(), 8 * width * count))
        return np.frombuffer(b"".join(replies)).reshape(scans, width)


@contextmanager
def compiled_loop(law: Law, folder: Path, compiler: Compiler) -> Iterator[CompiledLoop]:
    with ExitStack() as cleanup:
        yield CompiledLoop(law, started_driver("loop_driver.c.j2", law, folder, compiler, cleanup))
